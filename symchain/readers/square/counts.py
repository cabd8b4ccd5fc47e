"""Transition counts: from a table of them, or from paths."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Unpack

import numpy as np
import polars as pl

from symchain.aliases import Number, TableSource, Time
from symchain.errors import SymchainError, listing
from symchain.findings import flag
from symchain.inner import around
from symchain.models.model import Model
from symchain.readers.columns.labels import check_ends, fold
from symchain.readers.columns.people import row_numbers
from symchain.readers.data_sheet import DataSheet, data_pieces
from symchain.readers.options import Case, Duplicates, Labels, Layout, OtherOptions, Reading, as_layout, reader
from symchain.readers.paths.reading import sheet_paths
from symchain.readers.paths.streaming import stream_counts
from symchain.readers.recognition.guesses import with_guesses
from symchain.readers.recognition.layouts import layout_of, wrong_layout
from symchain.readers.square.cells import transition_cells
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths
from symchain.tables.numbers import plain_numbers
from symchain.tables.storage import DateOrder, DecimalMark


def sheet_counts(sheet: DataSheet) -> Counts:
    labels, rows, cols, cells = transition_cells(sheet, "count")
    numbers = plain_numbers(sheet, cells, "count", whole=True).cast(pl.Float64).to_numpy()
    if (wrong := ~((numbers >= 0) & (numbers == np.floor(numbers)))).any():
        problem = f"{cells[int(wrong.argmax())]!r} is not a count. " + str(
            as_layout("For probabilities, read it with {}.", "matrix")
        )
        raise sheet.error(problem, wrong.argmax() % len(sheet.lines))
    table = np.zeros((len(labels),) * 2)
    table[rows, cols] = numbers
    check_ends(sheet, labels, *np.nonzero(table))
    note = f"Read {sheet.name} as {table.sum():,.0f} transition counts, from row to column; states {listing(labels)}."
    return Counts(table, labels, notes=[*sheet.notes, note])


def _source_counts(source: TableSource, reading: Reading) -> Counts:
    pieces = data_pieces(source, reading)
    first, second = next(pieces), next(pieces, None)
    if second is not None and layout_of(first) == "long":
        return stream_counts(itertools.chain([first, second], pieces))
    sheet = with_guesses(first.joined(itertools.chain([] if second is None else [second], pieces)).trimmed())
    layout = layout_of(sheet, square="counts")
    if layout == "counts":
        return sheet_counts(sheet)
    if layout not in ("long", "wide", "joined", "spells"):
        raise wrong_layout(sheet, layout, "counts")
    if not reading.frequency or reading.weight:
        paths = sheet_paths(sheet, layout)
        return around(Counts, paths.inner.tally, notes=paths.notes)
    # Counting needs no copies of people, however many they are.
    row_numbers(sheet, "frequency")
    as_weights = dataclasses.replace(reading, weight=reading.frequency, frequency=None)
    paths = sheet_paths(dataclasses.replace(sheet, reading=as_weights), layout)
    tally, notes = paths.inner.tally, [note for note in paths.notes if "sampling weights" not in note]
    return around(
        Counts,
        dataclasses.replace(Counts(tally.table, paths.states, tally.starts).inner, step=tally.step),
        notes=tuple(notes),
    )


def require_one_step(parts: Iterable[Paths | Counts | Model]) -> None:
    if len(steps := {getattr(part.inner, "step", None) for part in parts} - {None}) > 1:
        raise SymchainError(
            f"The files have different steps ({listing(sorted(map(str, steps)))}), so their transitions do not "
            f"compare. Put their times in one unit, and give {flag('step', 'LENGTH')}."
        )


def added(parts: Sequence[Paths | Counts], case: Case | None) -> Counts:
    """The counts of several files' paths or counts. Spellings of a state are settled as within one file."""
    require_one_step(parts)
    counts: list[Counts] = [part.counts if isinstance(part, Paths) else part for part in parts]
    total = sum(counts[1:], counts[0])
    spellings: dict[str, list[str]] = {}
    for label in total.states:
        spellings.setdefault(fold(label), []).append(label)
    twins = {labels[0]: labels for labels in spellings.values() if len(labels) > 1}
    if twins and case is None:
        raise SymchainError(
            f"The files spell a state in different ways: {listing(next(iter(twins.values())))}. If they are the same, "
            f"give {flag('case', 'merge')}; if not, {flag('case', 'keep')}."
        )
    return total.merge(twins) if case == "merge" else total


@reader
def read_counts(
    *sources: TableSource,
    layout: Layout | None = None,
    id: str | None = None,
    time: str | None = None,
    state: str | None = None,
    columns: Sequence[str] | str = (),
    step: Time | None = None,
    snap: bool = False,
    duplicates: Duplicates | None = None,
    weight: str | None = None,
    frequency: str | None = None,
    labels: Labels | None = None,
    dates: DateOrder | None = None,
    from_: str | None = None,
    to: str | None = None,
    case: Case | None = None,
    missing: Iterable[Number] | Number = (),
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool = True,
    **other: Unpack[OtherOptions],
) -> Counts:
    """Read transition counts from tables of counts, or count them in paths. A large long table is streamed.

    Args:
        *sources: Files or data frames.

    Returns:
        The counts, added over the sources.

    Example:
        >>> import symchain as sc
        >>> sc.read_counts({"from": ["a", "a"], "to": ["a", "b"], "count": [30, 10]})["a", "b"]
        10
    """
    reading = Reading.of_call(locals())
    if not sources:
        raise SymchainError("read_counts needs at least one file or data frame.")
    return added([_source_counts(source, reading) for source in sources], reading.case)
