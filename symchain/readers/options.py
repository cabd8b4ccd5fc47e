"""The options that settle how a file is read, and the column names that are recognised without them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

from symchain.errors import SymchainError, one_of, unknown
from symchain.tables.storage import Storage, flag

LAYOUTS = ("long", "wide", "counts", "matrix", "histories", "events", "sequences")

# For each role, its usual names in order of preference, in lower case and without punctuation.
USUAL_NAMES = {
    "id": "id personid patientid subjectid participantid womanid pid patid ptnum usubjid subjid person patient subject "
    "participant individual woman mother path caseid recordid unit set stratum matchedset pair",
    "time": "time step t day days week weeks month months year years visit wave period cycle date visitdate timepoint "
    "timestamp datetime age",
    "state": "state status stage healthstate rating condition",
    "start": "start tstart starttime startdate entry entrytime entrydate entryage begin t0",
    "stop": "stop tstop stoptime stopdate exit exittime exitdate end endtime enddate t1 time",
    "from_": "from fromstate statefrom origin source istate",
    "to": "to tostate stateto destination nextstate target",
    "count": "count counts n freq frequency",
    "probability": "probability prob p",
    "until": "until end endtime exit exittime exitage stop censor censoring censored censortime followup futime "
    "lastseen interview interviewage",
    "order": "order gravidity pregnancy occasion birthorder",
    "age": "age maternalage",
    "outcome": "outcome case event miscarriage y status",
}


def usual(role: str) -> list[str]:
    return USUAL_NAMES[role].split()


def column_flag(role: str, value: str = "COLUMN") -> str:
    """Some roles share their name with another flag, such as --start."""
    return flag(role, value, "-column" * (role in ("start", "stop", "from_", "to", "order", "age", "until")))


@dataclasses.dataclass(frozen=True)
class Reading(Storage):
    """Every reader takes these as keyword arguments; docs/files.md describes them."""

    layout: str | None = None
    id: str | None = None
    time: str | None = None
    state: str | None = None
    start: str | None = None
    stop: str | None = None
    from_: str | None = None
    to: str | None = None
    until: str | None = None
    order: str | None = None
    age: str | None = None
    outcome: str | None = None
    columns: Sequence[str] = ()
    step: Any = None
    snap: bool = False
    case: str | None = None
    duplicates: str | None = None
    missing: Sequence[str] = ()

    @classmethod
    def of(cls, options: dict[str, Any]) -> Reading:
        names = [field.name for field in dataclasses.fields(cls)]
        for name in options:
            if name not in names:
                raise unknown("reading option", name, names)
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            if name in ("columns", "missing"):
                several = value.split(",") if name == "columns" and isinstance(value, str) else value
                given[name] = [
                    str(x).strip()
                    for x in (several if isinstance(several, Iterable) and not isinstance(several, str) else [several])
                ]
            elif name in ("header", "snap") and not isinstance(value, bool):
                raise SymchainError(
                    f"The option {name} is True or False; got {value!r}. The header's row is found by itself."
                )
            elif name not in ("header", "snap", "step"):
                given[name] = str(value)
        reading = cls(**given)
        choices = {
            "layout": LAYOUTS,
            "dates": ("dmy", "mdy"),
            "case": ("merge", "keep"),
            "duplicates": ("first", "last"),
            "decimal": ("point", "comma"),
        }
        for name, allowed in choices.items():
            if getattr(reading, name) is not None:
                one_of(f"choice for {name}", getattr(reading, name), allowed)
        if reading.delimiter not in (None, "tab", "space") and len(str(reading.delimiter)) != 1:
            raise SymchainError(f"The delimiter is one character, or tab, or space; got {reading.delimiter!r}.")
        return reading
