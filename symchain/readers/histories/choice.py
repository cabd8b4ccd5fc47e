"""From a layout to the module that reads it as histories."""

from __future__ import annotations

from symchain.readers.columns.observations import observations
from symchain.readers.columns.status import event_pairs, status_columns
from symchain.readers.data_sheet import DataSheet
from symchain.readers.histories.events import Purpose, sheet_events
from symchain.readers.histories.intervals import interval_histories
from symchain.readers.histories.spells import change_histories, spell_histories
from symchain.readers.histories.status_rows import status_histories
from symchain.readers.recognition.layouts import wrong_layout
from symchain.samples.event_times import EventTimes
from symchain.samples.histories import Histories


def sheet_histories(sheet: DataSheet, layout: str, purpose: Purpose) -> Histories | EventTimes:
    if layout == "histories" and (
        sheet.find("from_") is not None or not (sheet.reading.status or status_columns(sheet))
    ):
        return interval_histories(sheet)
    if layout in ("histories", "status"):
        several = not sheet.reading.events and len(event_pairs(sheet)) > 1
        return sheet_events(sheet, purpose) if several else status_histories(sheet)
    if layout == "recurrent":
        return status_histories(sheet, recurrent=True)
    if layout == "spells":
        return spell_histories(sheet)[0]
    if layout == "events":
        return sheet_events(sheet, purpose)
    if layout == "changes" or (layout == "long" and has_changes(sheet)):
        return change_histories(sheet)
    raise wrong_layout(sheet, layout, "event histories")


def has_changes(sheet: DataSheet) -> bool:
    """Whether a long table looks like dated changes of state: no state is repeated, except by a closing row."""
    return sheet.find("time") is not None and observations(sheet).lists_changes()
