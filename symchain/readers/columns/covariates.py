"""The columns that have no role, as covariates of the type that their source, their cells or the user gave them."""

from __future__ import annotations

import dataclasses

import numpy as np

from symchain.errors import SymchainError, listing, unknown
from symchain.findings import Finding, Remedy
from symchain.readers.columns.labels import canonical, encode_cells
from symchain.readers.data_sheet import DataSheet
from symchain.samples.covariates import Covariate, typed
from symchain.tables.columns import column

_MOST_LABELS = 10_000
_MOST_CODES = 6


def declared_categories(sheet: DataSheet) -> dict[int, tuple[str, ...]]:
    return {sheet.named(name): levels for name, levels in sheet.reading.categories.items()}


def _levels(sheet: DataSheet, index: int, given: tuple[str, ...], labels: list[str]) -> list[str]:
    """The levels that were declared, as the column spells them."""
    found: list[str] = []
    for level in given:
        spelt = [x for x in map(canonical, sheet.spellings(index, [level])) if x in labels]
        if not spelt and not found:
            raise sheet.error(f"in {sheet.header[index]!r}: {unknown('level', level, labels)}")
        if not spelt:
            sheet.caution(f"Nobody has the level {level!r} of {sheet.header[index]!r}, which has {listing(labels)}.")
        found += spelt[:1]
    return found


def _may_be_codes(name: str, numbers: np.ndarray) -> tuple[str, ...]:
    """1, 2, 3 may be doses, or arms. Nothing in the cells can tell, so the note says what was assumed."""
    if not 2 < len(numbers) <= _MOST_CODES or sorted(numbers) != list(np.arange(len(numbers)) + min(numbers)):
        return ()
    if min(numbers) not in (0, 1):
        return ()
    return (
        Finding(f"{name!r} is a number, with one slope.", Remedy("If it holds codes, give {}.", "categories", [name])),
    )


def row_covariate(sheet: DataSheet, index: int) -> Covariate:
    """With a value for each row."""
    name, found, declared = sheet.header[index], column(sheet, index), declared_categories(sheet).get(index)
    if sheet.header.count(name) > 1:
        return Covariate.flawed(str(sheet.error(f"two columns are called {name!r}. Rename one.")), len(sheet.lines))
    cells = sheet.labelled(index) if found.plain is None or sheet.stored(index).labels else found.plain
    try:
        if cells.n_unique() > _MOST_LABELS:
            raise SymchainError(f"{sheet.name}: {name!r} has over {_MOST_LABELS:,} values, too many for groups.")
        codes, labels = encode_cells(sheet, cells, f"{name} value")
    except SymchainError as error:
        if declared is not None:
            raise
        if found.values is None or found.kind == "category":
            return Covariate.flawed(found.problem or str(error), len(cells))
        return Covariate(found.values, no_cohorts=str(error), notes=found.notes)
    coded, stored = Covariate(codes, labels), [canonical(level) for level in found.levels]
    if declared is not None:
        return coded.in_order([*_levels(sheet, index, declared, labels), *stored])
    numbers = None
    if found.values is not None:
        numbers = np.empty(len(labels))
        numbers[codes[codes >= 0]] = found.values[codes >= 0]
    notes = (*found.notes, *(_may_be_codes(name, numbers) if numbers is not None else ()))
    return typed(name, coded, dataclasses.replace(found, levels=tuple(stored), notes=notes), numbers)
