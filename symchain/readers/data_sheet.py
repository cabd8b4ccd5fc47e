"""A sheet whose columns have roles, such as the id or the time: what every reader starts from."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from symchain.aliases import TableSource
from symchain.errors import SymchainError, listing
from symchain.findings import Remedy
from symchain.readers.offers import Offer, declared, question
from symchain.readers.options import USUAL_NAMES, Options, Reading, column_flag, usual
from symchain.tables.sheet import Sheet, UsualNames, sheet_pieces
from symchain.tables.storage import plain_name

MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "NaT", "."]
_NAMES = UsualNames(
    # Some names of a status, such as "dead", are usual values too.
    frozenset(name for role in USUAL_NAMES if role != "status" for name in usual(role) if len(name) > 1),
    frozenset(usual("id")),
)


class Unclear(SymchainError):
    """What the columns are for is not known, so other readings are worth offering."""


@dataclass(frozen=True)
class DataSheet(Sheet):
    """Missing cells are null. The `reading` has what the user `asked` for, and any guesses that were added to it.

    `heeded` gathers the declarations that have had an effect, and `record` those that would repeat the reading.
    """

    reading: Reading
    heeded: set[str] = dataclasses.field(default_factory=set)
    record: dict[str, object] = dataclasses.field(default_factory=dict)
    asked: Reading | None = None
    file: str | None = None  # the source's name, if it has one

    def with_options(self, options: Options) -> DataSheet:
        """None takes an option back."""
        reading = Reading.of({**declared(self.reading), **options})
        return dataclasses.replace(self, reading=reading, asked=self.asked or self.reading)

    def declare(self, **options: object) -> None:
        """Record how the table is read. A column may be given by its number."""
        for name, value in options.items():
            if value is not None and value != "":
                self.record[name] = self.header[value] or None if isinstance(value, int) else value

    def unclear(self, problem: str, row: int | np.integer | None = None) -> SymchainError:
        return Unclear(str(self.error(problem, row)))

    def ask(self, problem: str, *offers: Offer, row: int | np.integer | None = None) -> SymchainError:
        return question(str(self.error(problem, row)), offers, self.asked or self.reading, self.file)

    def by_row(self, role: str) -> bool:
        return getattr(self.reading, role) == "row" and "row" not in self.header

    def is_none(self, role: str) -> bool:
        """Whether the user said that no column has this role."""
        return getattr(self.reading, role, None) == "none" and "none" not in self.header

    def given(self, role: str) -> list[int]:
        """The columns that the user named for a role, which may be several."""
        if (names := getattr(self.reading, role)) is None or self.by_row(role) or self.is_none(role):
            return []
        return [self.named(name) for name in ([names] if names in self.header else names.split(","))]

    def find(self, role: str) -> int | None:
        """The column that the user named for a role, or else the one with a usual name."""
        if (given := getattr(self.reading, role, None)) is not None:
            return None if self.by_row(role) or self.is_none(role) else self.named(str(given))
        taken = {plain_name(str(getattr(self.reading, other, None) or "")) for other in USUAL_NAMES}
        taken |= {plain_name(name) for names in self.reading.events.values() for name in names[-1:]}
        taken |= {plain_name(self.reading.origin or "")} if role == "from_" else set()
        plain = {plain_name(header): header for header in self.header if plain_name(header) not in taken}
        found = next((name for name in usual(role) if name in plain), None)
        if found is not None and sum(plain_name(header) == found for header in self.header) > 1:
            raise self.error(f"two columns are called {plain[found]!r}. Rename one.")
        return None if found is None else self.header.index(plain[found])

    def require(self, role: str) -> int:
        if (found := self.find(role)) is None:
            raise self.unclear(
                f"there is no {role.rstrip('_')} column among {listing(filter(None, self.header))}. "
                f"Name it with {column_flag(role)}."
            )
        return found

    def described(self, what: str, roles: Mapping[str, int | None]) -> str:
        columns = ", ".join(f"{role} in {self.header[i]!r}" for role, i in roles.items() if i is not None)
        return f"{what}: {columns}" if columns else what

    def taken_as(self, what: str, roles: Mapping[str, int | None], otherwise: str | Remedy) -> DataSheet:
        """The same sheet, whose errors say what it was taken for, and what else it could be."""
        other = "" if self.reading.layout else f" {otherwise}"
        return dataclasses.replace(self, guess=f"(The table was taken as {self.described(what, roles)}.{other})")


def _with_nulls(sheet: DataSheet) -> DataSheet:
    """The user's own codes, such as 9 or 0, are ordinary values in a column of ids, times or weights."""
    own = [f"{code}{ending}" for code in sheet.reading.missing for ending in ("", ".0", ",0", ".00", ",00")]
    roles = ("id", "time", "start", "stop", "order", "weight", "frequency") if own else ()
    plain = {
        i for role in roles for i in (*sheet.given(role), None if getattr(sheet.reading, role) else sheet.find(role))
    }
    columns = [
        (pl.col(f"c{i}"), MISSING if i in plain else [*MISSING, *sheet.spellings(i, own)])
        for i in range(len(sheet.header))
    ]
    cells = sheet.cells.select(pl.when(~c.is_in(codes)).then(c) for c, codes in columns)
    return dataclasses.replace(sheet, cells=cells, parsed={})


def data_pieces(source: TableSource, reading: Reading) -> Iterator[DataSheet]:
    """The table in consecutive pieces, which share one list of notes."""
    file = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    return (_with_nulls(DataSheet(**vars(piece), file=file)) for piece in sheet_pieces(source, reading, _NAMES))


def read_sheet(source: TableSource, reading: Reading) -> DataSheet:
    pieces = data_pieces(source, reading)
    return next(pieces).joined(pieces).trimmed()
