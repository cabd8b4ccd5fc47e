"""Covariates that move with the clock, as age does, and the segments cut so that they move within them too."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from symchain.errors import Caution, SymchainError
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.segments import FREELY, STEP, Rows, Segments
from symchain.samples.cohort import ranges

_PIECES, _FEWEST_PAIRS = 50, 10
# How many pieces there are at most if nobody asks for them, and if somebody does.
_USUAL_ROWS, _MOST_ROWS = 1_000_000, 50_000_000
# A change in the logarithm of a rate, over half an interval, that shows in the curves.
_NOTICEABLE = 0.03


class Lag(Caution):
    """That a covariate is held where it should move; `width` would mend that."""

    finding: str
    width: float


def paces(segments: Segments) -> np.ndarray:
    """How fast each column moves with the clock; 0 if it does not, or not evenly. An age in whole years does."""
    rows, found = segments.rows, np.zeros(len(segments.design.columns))
    pairs = np.flatnonzero(np.diff(rows.person[:20_000]) == 0)
    if len(pairs) >= _FEWEST_PAIRS and (passed := rows.time[pairs + 1] - rows.time[pairs]).any():
        change = rows.x[:, pairs + 1] - rows.x[:, pairs]
        pace = change @ passed / (passed @ passed)
        found = pace * (((change - pace[:, None] * passed) ** 2).sum(axis=1) < 0.15 * (change**2).sum(axis=1))
    found[segments.clock_columns()] = 1
    return found


def usual_width(rows: Rows) -> float:
    span = (rows.time + rows.length).max() - rows.time.min()
    return float(f"{max(span / _PIECES, rows.length.sum() / max(_USUAL_ROWS, len(rows))) or 1:.2g}")


def cut(segments: Segments, width: float) -> Segments:
    """The segments cut at the same times for everyone. A covariate that moves has its value midway between cuts."""
    rows, pace = segments.rows, paces(segments)
    if segments.kind == STEP or not pace.any():
        raise SymchainError("width is for a covariate that moves with the clock, in continuous time. Leave it out.")
    if rows.length.sum() / width > _MOST_ROWS:
        raise SymchainError(f"A width of {width:g} cuts the data too finely. Try {usual_width(rows):g}.")
    zero, stop = rows.time.min(), rows.time + rows.length
    first = np.floor((rows.time - zero) / width + 1e-9).astype(np.int64)
    counts = np.maximum(np.ceil((stop - zero) / width - 1e-9).astype(np.int64) - first, 1)
    source, cell = np.repeat(np.arange(len(rows)), counts), ranges(first, counts)
    whole, left = rows.take(source), zero + cell * width
    head, tail = cell == first[source], cell == (first + counts - 1)[source]
    start = np.where(head, whole.time, left)
    unseen = segments.kind == FREELY
    pieces = dataclasses.replace(
        whole,
        time=start,
        length=np.where(tail, stop[source], left + width) - start,
        origin=np.where(head | (not unseen), whole.origin, -1),
        seen=np.where(tail, whole.seen, len(segments.masks) - 1 if unseen else whole.origin),
        jump=whole.jump & tail,
        x=whole.x + pace[:, None] * (left + width / 2 - whole.time),
    )
    names = " and ".join(np.array(segments.design.columns)[pace != 0])
    note = f"Within an interval, {names} moves on after each {width:g} units of time."
    return dataclasses.replace(segments, pieces=pieces, source=source, width=width, notes=[*segments.notes, note])


def lag(formulas: Formulas, theta: np.ndarray, segments: Segments) -> list[str]:
    """A caution, if holding such a covariate over each interval makes a difference."""
    if segments.kind == STEP or segments.width is not None or not (pace := paces(segments)).any():
        return []
    rows = segments.rows.take(slice(None, None, 1 + len(segments.rows) // 5_000))
    held, moved = (formulas(theta, rows.x + pace[:, None] * rows.length * share)[0] for share in (0, 0.5))
    exposure = (formulas.rows == rows.origin[:, None]) | (rows.origin[:, None] < 0)
    weights = exposure * (rows.weight * rows.length)[:, None] * (np.arange(len(formulas.rows)) < formulas.moves)
    # Among all moves, so that one rare transition with a wild effect does not count for much.
    shift = float((weights * abs(moved - held)).sum() / (weights * held).sum())
    if not _NOTICEABLE < shift < math.inf:
        return []
    names = " and ".join(np.array(segments.design.columns)[pace != 0])
    width = usual_width(segments.rows)
    finding = f"{names} is held over each interval at its first value, which shifts the rates by about {shift:.0%}."
    note = Lag(f"{finding} To let it move within intervals, give width={width:g}.")
    note.finding, note.width = finding, width
    return [note]
