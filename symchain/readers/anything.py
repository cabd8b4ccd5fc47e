"""Reading a file of whichever kind it turns out to be."""

from __future__ import annotations

import dataclasses
import io
import os
import re
from collections.abc import Collection, Sequence
from typing import cast

from symchain.aliases import FileSource, TableSource
from symchain.models.generator import AnyModel
from symchain.readers.columns.steps import UnevenVisits
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.histories.choice import has_changes, sheet_histories
from symchain.readers.histories.events import Purpose
from symchain.readers.histories.spells import change_histories, spell_histories, spell_paths
from symchain.readers.histories.suggestions import read_or_offer
from symchain.readers.model_file import FORMAT, load_model
from symchain.readers.options import Options, Reading
from symchain.readers.paths.reading import sheet_paths
from symchain.readers.recognition.layouts import layout_of
from symchain.readers.sequences import sheet_sequences
from symchain.readers.square.counts import read_counts, sheet_counts
from symchain.readers.square.matrices import sheet_model
from symchain.readers.visits import sheet_visits
from symchain.samples.counts import Counts
from symchain.samples.event_times import EventTimes
from symchain.samples.histories import Histories
from symchain.samples.paths import Paths
from symchain.samples.sequences import Sequences
from symchain.samples.visits import Visits
from symchain.tables.decoding import opened, source_name

# A larger table of visits is only counted, which needs little memory.
LARGEST_HELD = 250_000_000
_HEAD = 1 << 16


Contents = Paths | Counts | Histories | Visits | EventTimes | Sequences | AnyModel
Kinds = tuple[type[Contents], ...]


def _sample(
    sheet: DataSheet, layout: str, wanted: Collection[type]
) -> Paths | Counts | Histories | Visits | EventTimes | Sequences:
    if layout == "counts":
        return sheet_counts(sheet)
    if layout == "sequences":
        return sheet_sequences(sheet)
    if layout == "visits":
        return sheet_visits(sheet)
    if layout == "spells":
        histories, whole = spell_histories(dataclasses.replace(sheet, notes=[*sheet.notes]))
        return spell_paths(sheet) if whole and Paths in wanted else histories
    if layout not in ("long", "wide", "joined"):
        as_states = EventTimes not in wanted
        return sheet_histories(sheet, layout, Purpose(finds_death=as_states, guesses_final=as_states))
    undecided = layout == "long" and sheet.reading.layout is None and Histories in wanted
    own_times = Visits in wanted and layout != "joined" and sheet.reading.step is None and not sheet.reading.snap
    try:
        if undecided and Paths not in wanted and has_changes(dataclasses.replace(sheet, notes=[])):
            return change_histories(sheet)
        if own_times and Paths not in wanted:
            return sheet_visits(sheet)
        return sheet_paths(dataclasses.replace(sheet, notes=[*sheet.notes]), layout)
    except UnevenVisits:
        if undecided and has_changes(dataclasses.replace(sheet, notes=[])):
            return change_histories(sheet)
        if own_times:
            sheet.notes.append(
                "The visits are unevenly spaced, so they keep their times, and the model is in continuous time."
            )
            return sheet_visits(sheet)
        raise


def _with_head(source: TableSource) -> tuple[TableSource, bytes]:
    """The source, in a form that can still be read, and its first bytes."""
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        return source, b""
    with opened(source) as stream:
        if isinstance(source, str | os.PathLike) and os.path.isfile(source):
            return source, stream.read(_HEAD)
        held = io.BytesIO(stream.read())  # a pipe can be read only once
    held.name = source_name(source)
    return held, held.getvalue()[:_HEAD]


def read_anything(
    source: TableSource,
    options: Options,
    normalize: bool = False,
    counts_suffice: bool = False,
    wanted: Collection[type] = (),
) -> tuple[Contents, Sequence[str]]:
    """The data or the model, and notes on how it was read. Where it can be one of several kinds, it is a `wanted`
    one."""
    name, reading = source_name(source), Reading.of(options)
    file = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    source, head = _with_head(source)
    if name.lower().endswith(".toml") or re.search(rb"format\s*=\s*.%b" % FORMAT.encode(), head.replace(b"\0", b"")):
        model = load_model(cast(FileSource, source), normalize=normalize, encoding=reading.encoding)
        kind = type(model).__name__.replace("wise", "wise ").lower()
        return model, [f"Read {name} as a {kind} of {len(model.states):,} states."]
    is_large = isinstance(source, str) and os.path.getsize(source) > LARGEST_HELD
    if counts_suffice and is_large and not reading.weight:
        counts = read_counts(source, **options)
        return counts, [*counts.notes, "The file is large, so only its counts are kept, and the model is not checked."]

    def read(sheet: DataSheet) -> tuple[Contents, Sequence[str]]:
        layout = layout_of(sheet, follow_up=Histories in wanted and Paths not in wanted)
        if layout in ("matrix", "intensities"):
            return sheet_model(sheet, normalize), sheet.notes
        data = _sample(sheet, layout, wanted)
        return data, data.notes

    def suits(layout: str) -> bool:
        return (Visits if layout == "visits" else Histories) in wanted

    return read_or_offer(dataclasses.replace(read_sheet(source, reading), file=file), read, suits)
