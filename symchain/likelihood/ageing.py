"""Segments cut into pieces, so that periods change and covariates move on within them."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from symchain import budget
from symchain.arithmetic.sparse import ranges
from symchain.errors import SymchainError
from symchain.findings import Remedy, caution
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.segments import FREELY, STAYING, STEP, Rows, Segments, period_marks

_CELLS, _FEWEST_CELLS, _HALVINGS = 50, 4, 8
_PARTS = 24  # of the longest follow-up, for covariates that are declared to move
_USUAL_PIECES = 2_000_000  # about the most, if nobody asks for more
_CELLS_A_PIECE = 60
# Relative errors in the rates that show in the curves: from holding a covariate, and from cuts too far apart.
_LAG, _BEND = 0.03, 0.01


def span(rows: Rows) -> tuple[float, float]:
    return float(rows.time.min()), float((rows.time + rows.length).max())


def _cell_count(rows: Rows) -> int:
    return int(np.clip(_USUAL_PIECES // len(rows), _FEWEST_CELLS, _CELLS))


def usual_width(rows: Rows) -> float:
    first, last = span(rows)
    return float(f"{(last - first) / _cell_count(rows) or 1:.2g}")


def even_cuts(rows: Rows, width: float) -> np.ndarray:
    first, last = span(rows)
    cells = _CELLS_A_PIECE * max(rows.length.sum(), last - first) / width
    budget.require(
        "cells",
        cells,
        f"A width of {width:g} cuts the data too finely: a fit of {{}} numbers",
        f"Try {usual_width(rows):g}",
    )
    lowest = math.floor(first / width + 1e-9)
    return width * np.arange(lowest, max(math.ceil(last / width - 1e-9), lowest + 1) + 1)


def usual_cuts(segments: Segments) -> np.ndarray:
    """Even ones; more where events crowd; and ever closer ones toward the start, where a hazard may be steep."""
    rows, (first, last) = segments.rows, span(segments.rows)
    cuts = np.linspace(first, last if last > first else first + 1, _cell_count(rows) + 1)
    if segments.kind == STAYING and len(events := np.unique((rows.time + rows.length)[rows.jump])) > 1:
        cuts = np.union1d(
            cuts, np.quantile((events[1:] + events[:-1]) / 2, np.linspace(0, 1, len(cuts)), method="lower")
        )
    halvings = min(_HALVINGS, len(cuts) // 6) * bool(segments.clock_columns())
    return np.union1d(cuts, cuts[0] + (cuts[1] - cuts[0]) / 2.0 ** np.arange(1, halvings + 1))


@dataclass(frozen=True)
class _Parts:
    """Of the scored rows: each part's row, its two ends, and the time at which its covariates are taken."""

    source: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    when: np.ndarray


def _at_cuts(rows: Rows, cuts: np.ndarray) -> _Parts:
    """A part's covariates are those midway between its two cuts."""
    stop, speck = rows.time + rows.length, 1e-9 * np.diff(cuts).min()
    first = (np.searchsorted(cuts, rows.time + speck, "right") - 1).clip(0, len(cuts) - 2)
    counts = np.maximum(np.searchsorted(cuts, stop - speck).clip(max=len(cuts) - 1) - first, 1)
    source, cell = np.repeat(np.arange(len(rows)), counts), ranges(first, counts)
    head, tail, left, right = cell == first[source], cell == (first + counts - 1)[source], cuts[cell], cuts[cell + 1]
    return _Parts(
        source, np.where(head, rows.time[source], left), np.where(tail, stop[source], right), (left + right) / 2
    )


def _pieces(segments: Segments, parts: _Parts) -> Segments:
    whole, unseen = segments.scored.take(parts.source), segments.kind == FREELY
    head, tail = np.diff(parts.source, prepend=-1) != 0, np.diff(parts.source, append=-1) != 0
    x = whole.x + segments.paces[:, None] * (parts.when - whole.time)
    # A jump at the very end of a period belongs to it.
    inside = np.where(head | (parts.stop > parts.start), parts.start + parts.stop, np.roll(parts.start + parts.stop, 1))
    x[segments.period_columns()] = period_marks(segments.periods, inside / 2)
    pieces = dataclasses.replace(
        whole,
        time=parts.start,
        length=parts.stop - parts.start,
        origin=np.where(head | (not unseen), whole.origin, -1),
        seen=np.where(tail, whole.seen, len(segments.masks) - 1 if unseen else whole.origin),
        jump=whole.jump & tail,
        x=x,
    )
    return dataclasses.replace(segments, pieces=pieces, source=parts.source)


def _in_periods(segments: Segments) -> _Parts:
    first, last = span(segments.scored)
    parts = _at_cuts(segments.scored, np.array([first, *segments.periods, last if last > first else first + 1]))
    return dataclasses.replace(parts, when=segments.scored.time[parts.source])


def cut_at_periods(segments: Segments) -> Segments:
    """Covariates keep their values from the start of each interval."""
    return segments if segments.kind == STEP or not segments.periods else _pieces(segments, _in_periods(segments))


def cut(segments: Segments, cuts: np.ndarray) -> Segments:
    """At the same times for everyone."""
    if segments.kind == STEP or not segments.paces.any():
        raise SymchainError(
            "A width is for continuous time, and a covariate that is the clock or keeps pace with it from each of a "
            "person's rows to the next. Leave it out, or correct the covariate."
        )
    if segments.periods:
        apart = abs(cuts[:, None] - np.array(segments.periods)).min(axis=1) > 1e-6 * np.diff(cuts).min()
        cuts = np.union1d(cuts[apart], segments.periods)
    notes = [*segments.notes, f"Within intervals, {segments.moving()} moves on at {len(cuts) - 1:,} fixed times."]
    if guessed := segments.guessed():
        names = " and ".join(segments.design.columns[row] for row in guessed)
        notes.append(
            caution(
                f"{names} is taken to move with the clock, as it seems to in the data.",
                segments.declaration("Confirm that with {}.", guessed),
            )
        )
    return dataclasses.replace(_pieces(segments, _at_cuts(segments.scored, cuts)), cuts=cuts, notes=notes)


def subdivide(segments: Segments) -> Segments:
    """Each interval in equal parts, with the covariates at their middles; and a jump with those at its very time."""
    rows, parts = segments.scored, _in_periods(segments)
    longest = np.add.reduceat(rows.length, np.flatnonzero(np.diff(rows.person, prepend=-1))).max()
    width = max(longest / _PARTS, rows.length.sum() / _USUAL_PIECES) or 1
    counts = np.maximum(np.ceil((parts.stop - parts.start) / width - 1e-9).astype(np.int64), 1)
    jumps = rows.jump[parts.source] & (np.diff(parts.source, append=-1) != 0) & (parts.stop > parts.start)
    part, rank = np.repeat(np.arange(len(counts)), counts + jumps), ranges(0 * counts, counts + jumps)
    start, stop = (
        parts.start[part] + (parts.stop - parts.start)[part] * np.minimum((rank + k) / counts[part], 1) for k in (0, 1)
    )
    found = _pieces(segments, _Parts(parts.source[part], start, stop, (start + stop) / 2))
    return dataclasses.replace(found, notes=[*segments.notes, f"{segments.moving()} moves on within intervals."])


def cautions(formulas: Formulas, theta: np.ndarray, segments: Segments) -> list[str]:
    """Whether it makes a difference that such covariates are held: over each interval, or else between cuts."""
    if segments.kind == STEP or not segments.paces.any() or (segments.declared and segments.cuts is None):
        return []
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(segments.pieces.length))[:20_000]
    rows, cuts = segments.pieces.take(chosen), segments.cuts

    def rates(later: np.ndarray | float) -> np.ndarray:
        return formulas(theta, rows.x + segments.paces[:, None] * later)[0][:, : formulas.moves]

    if cuts is None:
        truer = rates(rows.length / 2)
    else:  # Gauss's two points give the mean between the cuts
        reach = np.diff(cuts)[np.searchsorted(cuts[1:-1], rows.time + rows.length / 2)] / math.sqrt(12)
        truer = (rates(-reach) + rates(reach)) / 2
    # Among all moves, so that one rare transition with a wild effect does not count for much.
    exposed = (formulas.rows[: formulas.moves] == rows.origin[:, None]) | (rows.origin[:, None] < 0)
    weights, held = exposed * (rows.weight * rows.length)[:, None], rates(0)
    shift = float((weights * abs(truer - held)).sum() / (weights * held).sum())
    if cuts is None and shift > _LAG:
        found = f"{segments.moving()} is held over each interval, which shifts the rates by about {shift:.0%}."
        declaring = segments.declaration("To let it move, give {}.", np.flatnonzero(segments.paces).tolist())
        return [
            caution(found, declaring, Remedy("Or give {} to cut the intervals.", "width", usual_width(segments.rows)))
        ]
    if cuts is not None and shift > _BEND:
        found = f"The rates bend between the cuts, which shifts them by about {shift:.0%}."
        finer = float(f"{np.diff(cuts).max() / 20:.1g}")
        return [caution(found, Remedy("Give a smaller width, such as {}.", "width", finer))]
    return []
