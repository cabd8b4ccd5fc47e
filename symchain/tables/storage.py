"""How a table is stored, as far as the user has had to say."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "spreadsheet"]
DecimalMark = Literal["point", "comma"]
DAYS_IN = {
    "seconds": 1 / 86_400,
    "minutes": 1 / 1_440,
    "hours": 1 / 24,
    "days": 1,
    "weeks": 7,
    "months": 365.25 / 12,
    "quarters": 365.25 / 4,
    "years": 365.25,
}


@dataclass(frozen=True)
class Storage:
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: bool = True


def plain_name(name: str) -> str:
    """A header as it is compared with the usual names: a unit in brackets, case and punctuation do not matter."""
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*", "", name)).casefold()
