"""Telling what kind of table a sheet is. Where two readings are plausible, the user is asked."""

from __future__ import annotations

import re
from collections import defaultdict

from symchain.errors import SymchainError, listing
from symchain.findings import flag, worded
from symchain.readers.columns.observations import series_column
from symchain.readers.columns.times import is_indicator
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import flags
from symchain.readers.recognition.follow_up import entered_column, follow_up_layout, is_recurrent
from symchain.readers.recognition.square import listed_ends, square_layout
from symchain.readers.recognition.strings import joined_column
from symchain.tables.columns import column
from symchain.tables.dates import MONTH_NAME
from symchain.tables.storage import plain_name


class MatchedSets(SymchainError):
    """The table holds no follow-up, but sets of cases and controls."""


def step_families(sheet: DataSheet) -> list[list[int]]:
    """Groups of two or more columns whose names differ only in a number or are dates, such as t0, t1, t2."""
    groups = defaultdict(list)
    for i, name in enumerate(sheet.header):
        if re.search(r"\d", name):
            groups[
                re.sub(rf"((?<![^ _])-)?(\b{MONTH_NAME}\W*)?\d[\d.,/: -]*(\b{MONTH_NAME}\W*\d+)?", "#", name.casefold())
            ].append(i)
    return [group for group in groups.values() if len(group) > 1]


def _events_layout(sheet: DataSheet) -> str:
    """One event with a time for everyone, beside a status, is a time and a status."""
    reading, columns = sheet.reading, [name for names in sheet.reading.events.values() for name in names]
    if reading.layout not in (None, "events", "status", "histories"):
        raise sheet.error(f"{flag('events')} does not apply to the layout {reading.layout}. Leave one out.")
    if (
        len(columns) == 1
        and (sheet.given("status") or reading.censored)
        and not sheet[sheet.named(columns[0])].has_nulls()
    ):
        return "events" if reading.until or reading.stop else "status"
    return "events"


def layout_of(sheet: DataSheet, square: str | None = None, follow_up: bool = False) -> str:
    """The choice of reader may have said how to take an ambiguous `square` table, or that this is `follow_up`."""
    reading = sheet.reading
    if reading.events or sheet.given("event_type"):
        return _events_layout(sheet)
    if reading.status or reading.censored:
        if reading.layout not in (None, "status", "recurrent", "histories", "events"):
            raise sheet.error(
                f"{flags('status', 'censored')} do not apply to the layout {reading.layout}. Leave one out."
            )
        if reading.layout:
            return reading.layout
        if sheet.find("from_") is not None and entered_column(sheet) is not None:
            return "histories"
        return "recurrent" if is_recurrent(sheet) else "status"
    if reading.layout:
        return reading.layout
    if not (reading.columns or reading.state or reading.time or reading.from_) and (
        found := square_layout(sheet, square)
    ):
        return found
    families, person = step_families(sheet), sheet.find("id")
    repeats = person is None or sheet[person].n_unique() < len(sheet.lines)
    visits = sheet.find("state") is not None and (not families or (repeats and sheet.find("time") is not None))
    if sheet.find("from_") is not None and (
        sheet.find("to") is not None or (sheet.find("stop") is not None and not visits)
    ):
        if sheet.find("stop") is not None:
            return "histories"
        return "matrix" if sheet.find("probability") is not None and sheet.find("count") is None else "counts"
    if sheet.find("stop") is not None and sheet.find("from_") is not None and entered_column(sheet) is not None:
        return "histories"
    if found := follow_up_layout(sheet, families, follow_up):
        return found
    timeless = sheet.find("time") is None and not (reading.time or reading.columns or families)
    if (
        timeless
        and (person is None or not repeats or plain_name(sheet.header[person]) == "path")
        and joined_column(sheet) is not None
    ):
        return "joined"
    if reading.state or reading.time or (visits and not reading.columns):
        return "long"
    if (
        person is None
        and sheet.find("time") is None
        and not reading.columns
        and len(families) == 0
        and series_column(sheet) is not None
    ):
        return "long"
    if person is None and not reading.columns and listed_ends(sheet, "count"):
        return "counts"
    if all(sheet.find(role) is not None for role in ("age", "outcome")) and not families:
        return "sequences"
    if sheet.find("until") is not None and not families:
        return "events"
    if (
        person is not None
        and repeats
        and timeless
        and (outcome := sheet.find("outcome")) is not None
        and is_indicator(sheet[outcome])
    ):
        raise MatchedSets(
            f"{sheet.name} looks like matched sets, with no times. "
            + worded(python="Use conditional_logit.", command="Use symchain matched.")
        )
    if person is not None and repeats and not families:
        return "long"
    has_words = all(column(sheet, i).values is None or column(sheet, i).levels for i in sheet.others([person]))
    if reading.columns or families or not reading.header or person is not None or (has_words and not sheet.header[0]):
        return "wide"
    raise sheet.unclear(
        f"the columns {listing(filter(None, sheet.header))} are not recognised as follow-up. For one row a visit, "
        "name the columns with "
        f"{flags('id', 'time', 'state')}; for a time and a status, with {flags('time', 'status')}; for one row a "
        f"person give {flag('layout', 'wide')}; if the first row is data, add {flag('header', False)}."
    )


def wrong_layout(sheet: DataSheet, layout: str, wanted: str) -> SymchainError:
    readers = {"matrix": "chain", "intensities": "chain"} | dict.fromkeys(("long", "wide", "joined"), "paths")
    readers |= dict.fromkeys(("status", "recurrent", "changes", "spells"), "histories")
    reader = f"read_{readers.get(layout, layout)}" + (" or read_visits" if layout == "long" else "")
    remedy = worded(python=f"Use {reader}, or say", command="Say")
    return sheet.unclear(
        f"this looks like a table of the kind {layout!r}, not {wanted}. {remedy} what it is with "
        f"{flag('layout', 'KIND')}."
    )
