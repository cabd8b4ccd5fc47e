"""An analysis's figures, drawn; and figures as files."""

from __future__ import annotations

import io
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from symchain.aliases import Axes, Label
from symchain.analysis.result import Curves, Diagram, Figure, Forest, Shares, Subject
from symchain.curves.curve import Curve
from symchain.display.colours import COHORTS
from symchain.display.diagram import draw_diagram
from symchain.display.lines import draw_forest, draw_stack, finish
from symchain.display.output import write_whole
from symchain.errors import one_of
from symchain.inference.estimate import Estimate

Drawing = Callable[[Axes], object]
Colours = Mapping[Label, str]
_DASHES = ("-", "--", ":", "-.")


def _styles(subject: Curves, colours: Colours) -> Iterator[tuple[str, str]]:
    """Curves of one state differ in their dashes."""
    if not subject.states or not all(state in colours for state in subject.states):
        return ((colour, "-") for colour in itertools.cycle(COHORTS))
    states = list(subject.states)
    return itertools.cycle((colours[x], _DASHES[states[:i].count(x) % len(_DASHES)]) for i, x in enumerate(states))


def _draw_fitted(ax: Axes, curve: Estimate, label: str, horizon: float | None) -> None:
    """Without its limits, which would hide those of the curve that it stands beside."""
    curve.plot(ax, horizon if curve.inner.endless else min(horizon or math.inf, curve.points.max()), label)
    ax.collections[-1].remove()


def _draw_curves(subject: Curves, colours: Colours, ax: Axes) -> Axes:
    styles, fitted = _styles(subject, colours), list(subject.fitted.items())
    for place, (label, curve) in enumerate(subject.curves.items()):
        entry, last, (colour, dashes) = None if label is None else str(label), subject.horizon, next(styles)
        ax.set_prop_cycle(color=[colour] * 2, linestyle=[dashes, "--"])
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
        for name, model in fitted[place : place + 1]:
            _draw_fitted(ax, model, str(name), subject.horizon)
    return finish(ax, subject.title, subject.clock or ax.get_xlabel())


def _draw(subject: Subject, colours: Colours, ax: Axes) -> object:
    if isinstance(subject, Curves):
        return _draw_curves(subject, colours, ax)
    if isinstance(subject, Shares):
        shares = {str(state): share for state, share in subject.shares.items()}
        draw_stack(ax, subject.times, shares, [colours[state] for state in subject.shares] if colours else None)
        return finish(ax, subject.title, subject.clock)
    if isinstance(subject, Forest):
        ax.figure.figure.set_figheight(1.1 + 0.42 * len(subject.names))
        own = [colours.get(state, COHORTS[0]) for state in subject.states]
        draw_forest(ax, subject.names, np.array(subject.ratios), own)
        return finish(ax, "", f"{subject.kind}, with 95% limits")
    if isinstance(subject, Diagram):
        model, states = subject.model, subject.model.inner.states
        roles = states.mask(subject.target), states.taboo(subject.taboo)
        own = [colours[state] for state in model.states] if colours else []
        return draw_diagram(ax, model.states, model.inner.edges(), *roles, own)
    if colours:
        ax.set_prop_cycle(color=list(colours.values()))
    return subject(ax)


def drawing(figure: Figure, colours: Colours) -> Drawing:
    return partial(_draw, figure.subject, colours)


def _with_legend_below(ax: Axes) -> None:
    """Beside the axes it would leave a narrow screen no room for them."""
    if (legend := ax.get_legend()) is None or not ax.axison:
        return
    names, figure = [text.get_text() for text in legend.get_texts()], ax.figure.figure
    columns = max(1, min(len(names), 52 // (max(map(len, names)) + 5)))
    handles = [handle for handle in legend.legend_handles if handle is not None]
    figure.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(names) / columns))
    legend.remove()


def render(draw: Drawing, kind: str, narrow: bool = False) -> bytes:
    """The figure's bytes, made without pyplot and so without a window or global state."""
    import matplotlib
    import matplotlib.figure

    figure = matplotlib.figure.Figure(figsize=(4.9, 3.2) if narrow else (7.4, 4), layout="constrained")
    content = io.BytesIO()
    # In SVG the text stays text, which the viewer sets in whatever script it is in.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "symchain", "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph")
        draw(ax := figure.subplots())
        if narrow:
            _with_legend_below(ax)
        figure.savefig(
            content, format=kind, dpi=150, metadata={"Date": None, "Creator": None} if kind == "svg" else None
        )
    return content.getvalue()


def figure_kind(path: Path) -> str:
    one_of("kind of plot file", path.suffix.lower(), (".png", ".svg", ".pdf"))
    return path.suffix.lower()[1:]


def save_figure(draw: Drawing, path: Path) -> None:
    write_whole(path, render(draw, figure_kind(path)))
