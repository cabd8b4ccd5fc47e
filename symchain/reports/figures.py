"""Figures that combine several results, and figures as files."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np

from symchain.aliases import Axes, ByLabel
from symchain.display.lines import draw_stack, finish
from symchain.display.output import write_whole
from symchain.errors import one_of
from symchain.inference.estimate import Estimate

Drawing = Callable[[Axes], object]


class Plottable(Protocol):
    @property
    def plot(self) -> Callable[..., Axes]: ...


def side_by_side(
    results: ByLabel[Plottable],
    title: str,
    horizon: float | None = None,
    clock: str | None = None,
    at_risk: bool = False,
) -> Drawing:
    """Several curves on one pair of axes: cohorts, or the chain and the life table."""

    def draw(ax: Axes) -> Axes:
        for label, result in results.items():
            more = {"at_risk": True} if at_risk and isinstance(result, Estimate) else {}
            ends = isinstance(result, Estimate) and result.axis == "step" and not result.inner.endless
            last = min(horizon, result.points.max()) if ends and horizon and isinstance(result, Estimate) else horizon
            result.plot(ax, horizon=last, label=str(label), **more)
        return finish(ax, title, clock or ax.get_xlabel())

    return draw


def stacked(x: np.ndarray, shares: ByLabel[np.ndarray], title: str, clock: str, stairs: bool = True) -> Drawing:
    def draw(ax: Axes) -> Axes:
        draw_stack(ax, x, {str(state): share for state, share in shares.items()}, stairs)
        return finish(ax, title, clock)

    return draw


def render(draw: Drawing, kind: str, size: tuple[float, float] = (7.4, 4)) -> bytes:
    """The figure's bytes, made without pyplot and so without a window or global state."""
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    content = io.BytesIO()
    # In SVG the text stays text, which the viewer sets in whatever script it is in.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "symchain", "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph")
        draw(figure.subplots())
        figure.savefig(
            content, format=kind, dpi=150, metadata={"Date": None, "Creator": None} if kind == "svg" else None
        )
    return content.getvalue()


def figure_kind(path: Path) -> str:
    one_of("kind of plot file", path.suffix.lower(), (".png", ".svg", ".pdf"))
    return path.suffix.lower()[1:]


def save_figure(draw: Drawing, path: Path) -> None:
    write_whole(path, render(draw, figure_kind(path)))
