"""An analysis's figures, drawn; and figures as files."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from symchain.aliases import Axes
from symchain.analysis.result import Curves, Figure, Shares
from symchain.curves.curve import Curve
from symchain.display.lines import draw_stack, finish
from symchain.display.output import write_whole
from symchain.errors import one_of
from symchain.inference.estimate import Estimate

Drawing = Callable[[Axes], object]


def _draw_curves(subject: Curves, ax: Axes) -> Axes:
    for place, (label, curve) in enumerate(subject.curves.items()):
        entry, last = None if label is None else str(label), subject.horizon
        if isinstance(curve, Estimate):
            if last and curve.axis == "step" and not curve.inner.endless:
                last = min(last, curve.points.max())
            at_risk = subject.at_risk == "all" or (subject.at_risk == "first" and not place)
            curve.plot(ax, last, entry, at_risk)
        elif last is None:
            curve.plot(ax, label=entry)
        elif isinstance(curve, Curve):
            curve.plot(ax, int(last), entry)
        else:
            curve.plot(ax, last, entry)
    return finish(ax, subject.title, subject.clock or ax.get_xlabel())


def _draw_shares(subject: Shares, ax: Axes) -> Axes:
    draw_stack(ax, subject.times, {str(state): share for state, share in subject.shares.items()}, True)
    return finish(ax, subject.title, subject.clock)


def drawing(figure: Figure) -> Drawing:
    if isinstance(figure.subject, Curves):
        return partial(_draw_curves, figure.subject)
    if isinstance(figure.subject, Shares):
        return partial(_draw_shares, figure.subject)
    return figure.subject


def render(draw: Drawing, kind: str, size: tuple[float, float] = (7.4, 4)) -> bytes:
    """The figure's bytes, made without pyplot and so without a window or global state."""
    import matplotlib
    import matplotlib.figure

    figure = matplotlib.figure.Figure(figsize=size, layout="constrained")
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
