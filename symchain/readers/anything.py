"""Reading a file of whichever kind it turns out to be."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Sequence
from typing import Any

from symchain.readers.data_sheet import read_sheet
from symchain.readers.histories.events import sheet_events
from symchain.readers.histories.intervals import interval_histories
from symchain.readers.layouts import layout_of
from symchain.readers.model_file import FORMAT, load_model
from symchain.readers.options import Reading
from symchain.readers.paths.reading import sheet_paths
from symchain.readers.sequences import sheet_sequences
from symchain.readers.square.counts import read_counts, sheet_counts
from symchain.readers.square.matrices import sheet_chain
from symchain.tables.decoding import opened, source_name

# A larger table of visits is only counted, which needs little memory.
LARGEST_HELD = 250_000_000


def read_anything(
    source: str | io.BytesIO,
    options: dict[str, Any],
    normalize: bool = False,
    events: Sequence[str] = (),
    counts_suffice: bool = False,
) -> tuple[Any, Sequence[str]]:
    """Paths, Counts, Histories, EventTimes, Sequences, a Chain or a Generator, and notes on how it was read."""
    name, reading = source_name(source), Reading.of(options)
    with opened(source) as stream:
        if isinstance(source, str) and not os.path.isfile(source):  # a pipe can be read only once
            source = io.BytesIO(stream.read())
            source.name = name
        head = source.getvalue()[: 1 << 16] if isinstance(source, io.BytesIO) else stream.read(1 << 16)
    if name.lower().endswith(".toml") or re.search(rb"format\s*=\s*.%b" % FORMAT.encode(), head.replace(b"\0", b"")):
        model = load_model(source, normalize=normalize, encoding=reading.encoding)
        return model, [f"Read {name} as a {type(model).__name__.lower()} of {len(model.states):,} states."]
    if counts_suffice and not isinstance(source, io.BytesIO) and os.path.getsize(source) > LARGEST_HELD:
        counts = read_counts(source, **options)
        return counts, [
            *counts.notes,
            "The file is large, so only its counts are kept, and the model is not checked.",
        ]
    sheet = read_sheet(source, reading)
    layout = "events" if events else layout_of(sheet)
    if layout == "matrix":
        return sheet_chain(sheet, normalize), sheet.notes
    readers = {"counts": sheet_counts, "histories": interval_histories, "sequences": sheet_sequences}
    data: Any = (
        sheet_events(sheet, events)
        if layout == "events"
        else readers[layout](sheet)
        if layout in readers
        else sheet_paths(sheet, layout)
    )
    return data, data.notes
