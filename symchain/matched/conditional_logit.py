"""Conditional logistic regression on the matched sets of a file or a data frame."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import polars as pl

from symchain.aliases import Column, Number, TableSource
from symchain.errors import SymchainError, listing
from symchain.matched.regression import ConditionalLogit, fit_columns
from symchain.readers.columns.covariates import row_covariate
from symchain.readers.columns.labels import encode_ids
from symchain.readers.columns.outcomes import BINARY_WORDS, read_outcomes
from symchain.readers.columns.people import caution_unused, repeated, row_numbers, weights_and_repeats
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.options import Case, Categories, OtherOptions, Reading, reader, usual
from symchain.samples.cohort import Roster
from symchain.samples.columns import numeric_column
from symchain.samples.covariates import rows_of
from symchain.samples.design import Design
from symchain.tables.numbers import floats
from symchain.tables.storage import DecimalMark, plain_name

_SET_NAMES = ("set", "setid", "matchedset", "stratum", "strata", "pair", "pairid")


def _names(source: TableSource) -> set[Any]:
    """The columns of a mapping or an eager frame; none for a file."""
    return (
        set()
        if isinstance(source, pl.LazyFrame)
        else set(source if isinstance(source, Mapping) else getattr(source, "columns", ()))
    )


def _ready_columns(source: Any, names: Sequence[str]) -> dict[str, np.ndarray] | None:
    """The named columns of a frame, where they are already numbers with none missing."""
    if not set(names) <= _names(source) or any(isinstance(source[name], np.ma.MaskedArray) for name in names):
        return None
    if any(hasattr(getattr(source[name], "dtype", None), "categories") for name in names):
        return None
    columns = {name: np.asarray(source[name]) for name in names}
    plain = all(c.ndim == 1 and c.dtype.kind in "biuf" and np.isfinite(c).all() for c in columns.values())
    return columns if plain else None


def _counted_rows(
    table: DataSheet, member: np.ndarray, ids: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The rows as often as they count, their sets, and the sets' weights.

    A frequency that is the same throughout each set counts identical sets; otherwise it counts rows within them.
    """
    rows = np.arange(len(member))
    if table.reading.frequency:
        table.filled(table.require("frequency"))
        counts = row_numbers(table, "frequency")
        if (counts != counts[np.unique(member, return_index=True)[1]][member]).any():
            rows = repeated(table, counts)
            table.notes.append("The frequencies differ within sets, so they count identical members of a set.")
            table = dataclasses.replace(table, reading=dataclasses.replace(table.reading, frequency=None))
        else:
            table.notes.append("The frequencies are the same within each set, so they count identical sets.")
    weights, repeats = weights_and_repeats(table, member, ids)
    sets = np.unique(member[rows]) if repeats is None else repeated(table, repeats)
    rows = rows[np.argsort(member[rows], kind="stable")]
    places, numbers = rows_of(member[rows], sets)
    return rows[places], numbers, None if weights is None else weights[sets]


@reader
def conditional_logit(
    source: TableSource,
    outcome: str | None = None,
    covariates: Sequence[str] | None = None,
    by: str | None = None,
    offset: str | Column | None = None,
    *,
    weight: str | None = None,
    frequency: str | None = None,
    categories: Categories = (),
    case: Case | None = None,
    missing: Iterable[Number] | Number = (),
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool = True,
    **other: Unpack[OtherOptions],
) -> ConditionalLogit:
    """Exact conditional logistic regression of a 0/1 outcome within matched sets.

    Args:
        source: A file's name, "-" for standard input, an open file, or a data frame.
        outcome: The column of outcomes; by default the one with a usual name.
        covariates: The columns of covariates; by default all the others.
        by: The column of matched sets; by default the one with a usual name.
        offset: A known term of the log odds: a column's name, or a number for each row.

    Returns:
        The fitted coefficients, with errors and tests.

    Example:
        >>> import symchain as sc
        >>> pairs = {"pair": [1, 1, 2, 2, 3, 3], "case": [1, 0] * 3, "exposed": [1, 0, 1, 0, 0, 1]}
        >>> round(sc.conditional_logit(pairs, "case", ["exposed"], by="pair").odds_ratio("exposed").value, 6)
        2.0
    """
    reading = Reading.of_call(locals())
    if covariates is not None:
        covariates = (
            list(covariates)
            if isinstance(covariates, Iterable) and not isinstance(covariates, str)
            else [str(covariates)]
        )
    named = [offset] if isinstance(offset, str) else []
    if covariates is not None and reading == Reading(outcome=outcome) and (by or not _names(source) & set(_SET_NAMES)):
        wanted = [outcome or "outcome", by or "id", *covariates, *named]
        if (ready := _ready_columns(source, wanted)) is not None:
            return fit_columns(ready, wanted[0], covariates, wanted[1], offset)
    table = read_sheet(source, dataclasses.replace(reading, id=str(by)) if by else reading)
    groups = [i for i, name in enumerate(table.header) if plain_name(name) in _SET_NAMES and table.reading.id is None]
    sets = groups[0] if groups else table.require("id")
    result = table.require("outcome")
    shift = table.named(named[0]) if named else None
    if covariates is None:
        rest = [
            i
            for i in table.others([sets, result, shift, *table.given("weight"), *table.given("frequency")])
            if plain_name(table.header[i]) not in usual("id")
        ]
        texts = [
            i for i in rest if not table[i].str.to_lowercase().str.contains(rf"\d|^({'|'.join(BINARY_WORDS)})$").any()
        ]
        covariates = [table.header[i] for i in rest if i not in texts]
        caution_unused(table, rest, "is used as a covariate")
        if texts:
            names = listing(table.header[i] for i in texts)
            table.caution(
                f"The column {names} holds no numbers, and is not used. To use its categories, name it among the "
                "covariates."
            )
    caution_unused(table, table.others([sets, result, shift, *map(table.named, covariates)]))
    if len(set(covariates)) < len(covariates):
        raise SymchainError("Name each covariate only once.")
    complete = np.all([table[table.named(name)].is_not_null().to_numpy() for name in covariates], axis=0)
    if covariates and complete.any() and not complete.all():
        table.caution(f"{(~complete).sum():,} of {len(complete):,} rows lack a covariate, and are left out.")
        table = table.rows(complete)
        offset = offset if offset is None or named else numeric_column(offset, "offset")[complete]
    every = np.arange(len(table.lines))
    for name in covariates:
        table.filled(table.named(name))
    roster = Roster(every, {name: row_covariate(table, table.named(name)) for name in covariates})
    design = Design.of(roster, covariates, every, every, {})
    table.notes.extend(design.notes())
    columns, covariates = dict(zip(design.columns, design.values)), design.columns
    rows, member, weights = _counted_rows(table, *encode_ids(table, sets))
    columns = {name: values[rows] for name, values in (columns | {" outcome": read_outcomes(table, result)}).items()}
    note = f"Read {table.name} as matched sets in {table.header[sets]!r}, with the outcome in {table.header[result]!r}."
    offset = offset if shift is None else floats(table, shift).to_numpy()
    if offset is not None and (known := numeric_column(offset, "offset")).shape == table.lines.shape:
        offset = known[rows]
    return fit_columns(
        columns | {" set": member}, " outcome", covariates, " set", offset, [*table.notes, note], weights
    )
