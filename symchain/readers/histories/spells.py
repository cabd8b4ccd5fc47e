"""Event histories from rows that name one state each: spells with a start and an end, or dated changes."""

from __future__ import annotations

import numpy as np

from symchain.findings import Remedy, worded
from symchain.readers.columns.labels import encode_cells, encode_ids
from symchain.readers.columns.observations import observations
from symchain.readers.columns.people import roster_of
from symchain.readers.columns.plausibility import check_states
from symchain.readers.columns.times import own_times
from symchain.readers.data_sheet import DataSheet
from symchain.readers.histories.assembly import histories_of
from symchain.readers.options import as_layout
from symchain.samples.histories import Histories
from symchain.samples.paths import Paths
from symchain.samples.stays import Stays, in_order
from symchain.samples.times import Timescale
from symchain.tables.columns import column
from symchain.tables.storage import DAYS_IN

_OTHERWISE = Remedy("If the column says how each row ended, not where it was spent, name it with {}.", "status")


def _linked(person: np.ndarray, start: np.ndarray, stop: np.ndarray, codes: np.ndarray) -> tuple[Stays, np.ndarray]:
    """Each stay ends in the state of the one that starts just then. Also which stays have a length."""
    moves = np.append((np.diff(person) == 0) & (start[1:] == stop[:-1]) & (np.diff(codes) != 0), False)
    stays = Stays(person, start, stop, codes, np.where(moves, np.roll(codes, -1), -1))
    return stays, (stop != start) | moves


def spell_histories(sheet: DataSheet) -> tuple[Histories, bool]:
    """The histories, and whether their times are whole steps, with both ends of a spell included."""
    sheet = sheet.taken_as("one row a spell", {}, _OTHERWISE)
    roles = {role: sheet.require(role) for role in ("id", "start", "stop", "state")}
    sheet = sheet.taken_as("one row a spell", roles, _OTHERWISE)
    person, ids = encode_ids(sheet, roles["id"])
    sheet.filled(roles["start"])
    codes, labels = encode_cells(sheet, sheet.labelled(roles["state"], filled=True))
    check_states(sheet, [roles["state"]], codes, labels)
    times, unit = own_times(sheet, [roles["start"], roles["stop"]], person)
    roster, rows = roster_of(sheet, list(roles.values()), person, ids, times[0]), in_order(person, times[0])
    person, (start, stop), codes = person[rows], times[:, rows], codes[rows]
    followed, open_ = np.append(np.diff(person) == 0, False), sheet[roles["stop"]].is_null().to_numpy()[rows]
    if (wrong := open_ & np.isin(codes, codes[followed])).any():
        raise sheet.error("the spell has no end. Fill in when it ended, or when observation did.", rows[wrong.argmax()])
    stop = np.where(open_, start, stop)
    gaps = np.roll(start, -1) - stop
    dated = column(sheet, roles["start"]).kind == "date" and not sheet.stored(roles["start"]).period
    dated = dated or sheet.reading.dates == "spreadsheet"
    tick = 1 / DAYS_IN[unit] if dated and unit else 1  # a day, or one unit
    abutting = followed & (abs(gaps - tick) < 1e-9 * tick)
    whole = (abs(times.astype(float) / tick - np.round(times.astype(float) / tick)) < 1e-9).all()
    inclusive = whole and (gaps[followed] != 0).all() and 2 * abutting.sum() > followed.sum()
    if inclusive:
        stop = np.where(abutting, np.roll(start, -1), stop)
        sheet.notes.append("Each spell starts one after the last ends, so both its ends count as spent in it.")
    stays, kept = _linked(person, start, stop, codes)
    if unseen := int((followed & (np.roll(start, -1) > stop) & (np.roll(codes, -1) != codes)).sum()):
        sheet.caution(f"{unseen:,} changes of state fall in gaps between spells, and are not counted.")
    sheet.declare(layout="spells", **roles)
    how, clock = sheet.described("spells", roles), Timescale(None, unit)
    return histories_of(sheet, stays.take(kept), rows[kept], labels, roster, how, clock), inclusive and not dated


def spell_paths(sheet: DataSheet) -> Paths:
    histories, whole = spell_histories(sheet)
    if not whole and sheet.reading.step is None:
        raise sheet.error(
            "these are spells in continuous time. "
            + worded(python="Use read_histories, or give step=.", command="Give --step LENGTH.")
        )
    paths = histories.to_paths(sheet.reading.step or 1)
    paths.notes = (*histories.notes, *paths.notes)
    return paths


def change_histories(sheet: DataSheet) -> Histories:
    """Each row dates the entry into its state. One that repeats the state only extends the observation."""
    seen = observations(sheet, "dated changes of state")
    sheet, clock, until = seen.sheet, seen.sheet.require("time"), seen.sheet.find("until")
    sheet.filled(seen.roles["state"] or 0)
    everyone, columns = seen.in_sheet_order(seen.person), [clock] if until is None else [clock, until]
    times, unit = own_times(sheet, columns, everyone)
    rows = seen.rows[kept := seen.single(seen.clock.values)]
    person, codes, start = seen.person[kept], seen.codes[kept], times[0][rows]
    last = np.append(np.diff(person) != 0, True)
    transient = np.isin(codes, codes[~last])
    ends = (
        start
        if until is None
        else np.where(sheet[until].is_null().to_numpy()[rows] | ~transient, start, times[1][rows])
    )
    stays, lasting = _linked(person, start, np.where(last, ends, np.roll(start, -1)), codes)
    arrived = np.append(True, (np.diff(person) != 0) | (np.diff(codes) != 0))
    if cut := int((last & arrived & transient & ~lasting).sum()):
        sheet.caution(
            f"{cut:,} people are last seen on entering a state that others leave, so their time in it is lost, and its "
            f"intensities are overstated.",
            Remedy("Add a closing row for each, or name the end with {}.", "until_column", "COLUMN"),
        )
    if sheet.reading.layout is None:
        sheet.caution(
            "Each row is taken to date a change exactly.",
            as_layout("If the rows are visits, read them with {}.", "visits"),
        )
    roster = roster_of(sheet, [*seen.roles.values(), until], everyone, seen.ids, times[0])
    seen.declare("changes")
    sheet.declare(until=until)
    how = sheet.described("dated changes of state", seen.roles)
    return histories_of(
        sheet,
        stays.take(lasting),
        rows[lasting],
        seen.labels,
        roster,
        how,
        Timescale(None if seen.clock.floating else sheet.header[clock], unit),
    )
