"""Segments cut at the same times for everyone, so that covariates which keep pace with the clock move within them."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from symchain.errors import SymchainError
from symchain.findings import Remedy, caution
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.segments import FREELY, STAYING, STEP, Rows, Segments
from symchain.samples.covariates import ranges

_CELLS, _FEWEST_CELLS, _HALVINGS = 50, 4, 8
# About how many pieces there are at most if nobody asks for them, and if somebody does.
_USUAL_PIECES, _MOST_PIECES = 2_000_000, 50_000_000
# Relative errors in the rates that show in the curves: from holding a covariate, and from cuts too far apart.
_LAG, _BEND = 0.03, 0.01


def span(rows: Rows) -> tuple[float, float]:
    return float(rows.time.min()), float((rows.time + rows.length).max())


def usual_width(rows: Rows) -> float:
    first, last = span(rows)
    return float(f"{(last - first) / np.clip(_USUAL_PIECES // len(rows), _FEWEST_CELLS, _CELLS) or 1:.2g}")


def even_cuts(rows: Rows, width: float) -> np.ndarray:
    first, last = span(rows)
    if max(rows.length.sum(), last - first) / width > _MOST_PIECES:
        raise SymchainError(f"A width of {width:g} cuts the data too finely. Try {usual_width(rows):g}.")
    return first + width * np.arange(math.ceil((last - first) / width) + 1)


def usual_cuts(segments: Segments) -> np.ndarray:
    """Even ones; more where events crowd; and ever closer ones toward the start, where a hazard may be steep."""
    cuts, rows = even_cuts(segments.rows, usual_width(segments.rows)), segments.rows
    if segments.kind == STAYING and len(events := np.unique((rows.time + rows.length)[rows.jump])) > 1:
        cuts = np.union1d(
            cuts, np.quantile((events[1:] + events[:-1]) / 2, np.linspace(0, 1, len(cuts)), method="lower")
        )
    halvings = min(_HALVINGS, len(cuts) // 6) * bool(segments.clock_columns())
    return np.union1d(cuts, cuts[0] + (cuts[1] - cuts[0]) / 2.0 ** np.arange(1, halvings + 1))


def cut(segments: Segments, cuts: np.ndarray) -> Segments:
    """In each piece, a covariate that moves has its value midway between the two cuts."""
    rows, stop = segments.rows, segments.rows.time + segments.rows.length
    if segments.kind == STEP or not segments.paces.any():
        raise SymchainError(
            "A width is for continuous time, and a covariate that is the clock or keeps pace with it from each of a "
            "person's rows to the next. Leave it out, or correct the covariate."
        )
    speck = 1e-9 * np.diff(cuts).min()
    first = (np.searchsorted(cuts, rows.time + speck, "right") - 1).clip(max=len(cuts) - 2)
    counts = np.maximum(np.searchsorted(cuts, stop - speck).clip(max=len(cuts) - 1) - first, 1)
    source, cell = np.repeat(np.arange(len(rows)), counts), ranges(first, counts)
    whole, left, right = rows.take(source), cuts[cell], cuts[cell + 1]
    head, tail = cell == first[source], cell == (first + counts - 1)[source]
    start, unseen = np.where(head, whole.time, left), segments.kind == FREELY
    pieces = dataclasses.replace(
        whole,
        time=start,
        length=np.where(tail, stop[source], right) - start,
        origin=np.where(head | (not unseen), whole.origin, -1),
        seen=np.where(tail, whole.seen, len(segments.masks) - 1 if unseen else whole.origin),
        jump=whole.jump & tail,
        x=whole.x + segments.paces[:, None] * ((left + right) / 2 - whole.time),
    )
    note = f"Within intervals, {segments.moving()} moves on at {len(cuts) - 1:,} fixed times."
    return dataclasses.replace(segments, pieces=pieces, source=source, cuts=cuts, notes=[*segments.notes, note])


def cautions(formulas: Formulas, theta: np.ndarray, segments: Segments) -> list[str]:
    """Whether it makes a difference that such covariates are held: over each interval, or else between cuts."""
    if segments.kind == STEP or not segments.paces.any():
        return []
    chosen = np.random.default_rng(0).permutation(len(segments.pieces))[:20_000]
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
        return [
            caution(found, Remedy("To let it move within intervals, give {}.", "width", usual_width(segments.rows)))
        ]
    if cuts is not None and shift > _BEND:
        found = f"The rates bend between the cuts, which shifts them by about {shift:.0%}."
        finer = float(f"{np.diff(cuts).max() / 20:.1g}")
        return [caution(found, Remedy("Give a smaller width, such as {}.", "width", finer))]
    return []
