"""From stays, however they were written, to checked histories."""

from __future__ import annotations

import numpy as np

from symchain.errors import SymchainError, listing
from symchain.readers.columns.labels import check_ends
from symchain.readers.columns.people import sample_of
from symchain.readers.data_sheet import DataSheet
from symchain.samples.cohort import Roster
from symchain.samples.histories import Histories
from symchain.samples.states import States
from symchain.samples.stays import CodedHistories, Stays, checked_stays
from symchain.samples.times import Timescale, caution_near_ties


def histories_of(
    sheet: DataSheet,
    stays: Stays,
    rows: np.ndarray,
    labels: list[str],
    roster: Roster,
    how: str,
    clock: Timescale,
    loose: bool = True,
    status: str | None = None,
) -> Histories:
    """`rows` holds each stay's row in the sheet. Stays that come with their stages are in order already."""
    if not len(rows):
        raise sheet.error("nobody is followed for any time. Check the columns of times.")
    try:
        stays, notes = (
            (stays, tuple(caution_near_ties(stays.stop)))
            if stays.stages is not None
            else checked_stays(stays, labels, roster.ids, sheet.lines[rows], loose)
        )
    except SymchainError as error:
        raise sheet.error(str(error)) from None
    if not len(stays.person):
        raise sheet.error("nobody is followed for any time. Check the columns of times.")
    check_ends(sheet, labels, stays.origin, stays.end)
    sheet.notes.append(
        f"Read {sheet.name} as the histories of {len(roster.ids):,} people, from {how}; states {listing(labels)}."
    )
    return sample_of(sheet, Histories, CodedHistories(States(labels), stays, roster, clock, status=status), *notes)
