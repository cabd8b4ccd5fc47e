"""Columns that have no role, but look as if they should: an entry time, a competing event, or a person's id."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symchain.errors import listing
from symchain.findings import Finding, Remedy, worded
from symchain.readers.columns.status import event_pairs
from symchain.readers.columns.times import is_indicator
from symchain.readers.data_sheet import DataSheet
from symchain.readers.offers import spelt
from symchain.readers.options import Options, usual
from symchain.readers.recognition import names
from symchain.readers.recognition.guesses import event_like, event_type_column, has_repeats, precedes
from symchain.samples.states import END_STATE
from symchain.tables.columns import column
from symchain.tables.storage import plain_name


def mention_entry(sheet: DataSheet, used: Sequence[int | None], end: int) -> None:
    if sheet.reading.start or sheet.reading.origin or sheet.find("start") is not None:
        return
    for index in sheet.others(used):
        name = sheet.header[index]
        if not names.sounds_like_entry(name) or column(sheet, index).kind != "number" or is_indicator(sheet[index]):
            continue
        found = f"{name!r} is not used as an entry time, so everyone is at risk from 0."
        remedy = Remedy(
            f"If people enter late, on the clock of {sheet.header[end]!r}, give {{}}.", "start_column", name
        )
        same_clock = ("age" in plain_name(name)) == ("age" in plain_name(sheet.header[end]))
        if same_clock and precedes(sheet, index, end, 0.9):
            sheet.caution(found, remedy)
        else:
            sheet.notes.append(Finding(found, remedy))


def mention_people(sheet: DataSheet) -> None:
    """Where each row is taken for a person."""
    if sheet.find("id") is not None:
        return
    if (kind := event_type_column(sheet)) is not None:
        name = sheet.header[kind]
        sheet.caution(
            f"Each row counts as a person, but each person has a row for each value of {name!r}, so these are pooled.",
            Remedy("For one person with several events, leave out the id and give {}.", "event_type", name),
        )
        return
    for index, name in enumerate(sheet.header):
        if (plain_name(name) in usual("id") or names.sounds_like_id(name)) and has_repeats(sheet, index):
            found = (
                f"Each row counts as a person of its own, though {name!r} has only {sheet[index].n_unique():,} values."
            )
            if sheet.reading.id:
                sheet.notes.append(found)
            else:
                sheet.caution(found, Remedy("If those are the people, give {}.", "id", name))


def _with_events(sentence: str, options: Options) -> str:
    return sentence.format(spelt(options, "events"))


def mention_events(sheet: DataSheet, used: Sequence[int | None], end: int, status: int, had: np.ndarray) -> None:
    """Beside one time and status for each person, of whom those marked `had` an event."""
    header, own = sheet.header, (sheet.header[end], sheet.header[status])
    pairs = dict(event_pairs(sheet.with_options(dict.fromkeys(("time", "status", "stop")))).values())
    times = {mark: time for time, mark in pairs.items()}
    is_death = bool(END_STATE.search(" ".join([header[status], *sheet.labelled(status).drop_nulls().unique()])))
    for index in () if is_death else sheet.others(used):
        if END_STATE.search(header[index]) and is_indicator(sheet[index]) and not sheet[index].has_nulls():
            died = sheet[index].str.contains("(?i)^(1|true)").to_numpy()
            if count := int((died & ~had).sum()):
                events = {header[status]: own, header[index]: (header[times.get(index, end)], header[index])}
                instead = worded(python="read them with {}", command="give {} in place of the time and the status")
                sheet.caution(
                    f"{count:,} of the censored have {header[index]!r}, so the probabilities are for a world without "
                    "it. " + _with_events(f"If it competes, {instead}.", {"events": events, "final": header[index]})
                )
    if others := event_like(sheet, list(used), end, late=True):
        columns = [header[i] for i in others]
        found = f"{listing(columns)} may hold the times of other events."
        remedy = Remedy("If so, give {}.", "events", columns)
        if not is_death and any(map(names.sounds_like_death, columns)):
            sheet.caution(found, remedy)
        else:
            sheet.notes.append(Finding(found, remedy))


def mention_other_events(sheet: DataSheet, used: Sequence[int | None], end: int) -> None:
    """Beside the events that were named."""
    if others := [sheet.header[i] for i in event_like(sheet, list(used), end, late=True)]:
        found, remedy = f"{listing(others)} is not used.", Remedy("If it dates an event, add {}.", "events", others)
        if any(map(names.sounds_like_death, others)):
            sheet.caution(found, remedy)
        else:
            sheet.notes.append(Finding(found, remedy))
