"""The state diagram. States stand on an ellipse in their given order, so that no box can cover another.

All lengths are in inches; on smaller axes the whole drawing is scaled down, text included.
"""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symchain.aliases import Axes, State, Value
from symchain.display.escaping import plot_text
from symchain.display.lines import axes
from symchain.display.table import brief
from symchain.errors import LimitError

MOST_STATES = 120
_MOST_LABELLED = 20
_STATE_POINTS, _EDGE_POINTS = 10, 8
_FILLS = {"target": "#bfe3c0", "taboo": "#f6c6bd", "target and taboo": "#f3e2a9", "": "#eef2f7"}
_ALONG = np.linspace(0, 1, 121)[:, None]


def _half_size(text: str, points: float) -> np.ndarray:
    from matplotlib.textpath import TextPath

    lines = text.split("\n")
    width = max(TextPath((0, 0), f"|{plot_text(line)}|", size=points).get_extents().width for line in lines)
    return np.array([width, 1.25 * points * len(lines)]) / 144


def _inside(points: np.ndarray, centres: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """An array (point, box)."""
    return (abs(points[:, None] - centres) < halves).all(axis=-1)


@dataclass
class Layout:
    """Boxes as centres and half sizes, each edge as a line of points, and where the edges' labels go."""

    names: list[str]
    centres: np.ndarray
    halves: np.ndarray
    lines: list[np.ndarray]
    labels: list[tuple[str, np.ndarray, np.ndarray]]

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        boxes = [*zip(self.centres, self.halves), *((centre, half) for _, centre, half in self.labels)]
        points = np.vstack([*self.lines, *(centre + sign * half for centre, half in boxes for sign in (1, -1))])
        return points.min(axis=0) - 0.15, points.max(axis=0) + np.array([0.15, 0.45])


def _centres(halves: np.ndarray, gap: float) -> np.ndarray:
    angles = np.pi - 2 * np.pi * np.arange(len(halves)) / len(halves)
    unit = np.column_stack([np.cos(angles), np.sin(angles) * (0.8 if len(halves) > 4 else 0.65)])
    a, b = np.triu_indices(len(halves), 1)
    needed = (halves[a] + halves[b] + gap) / np.maximum(abs(unit[a] - unit[b]), 1e-9)
    return unit * needed.min(axis=1).max(initial=0.01)


def _chord(i: int, j: int, centres: np.ndarray, halves: np.ndarray, two_way: bool) -> np.ndarray:
    """A curve from box to box, drawn toward the middle until it clears the other boxes."""
    a, b = centres[i], centres[j]
    aside = np.array([a[1] - b[1], b[0] - a[0]]) / np.hypot(*(b - a)) * (0.22 + 0.04 * np.hypot(*(b - a))) * two_way
    for pull in (0, 0.15, 0.3, 0.5, 0.75, 1):
        control = (1 - pull) * (a + b) / 2 + aside
        line = (1 - _ALONG) ** 2 * a + 2 * _ALONG * (1 - _ALONG) * control + _ALONG**2 * b
        if not np.delete(_inside(line, centres, halves + 0.1), [i, j], axis=1).any():
            break
    return line[~_inside(line, centres[[i, j]], halves[[i, j]] + 0.03).any(axis=1)]


def _loop(centre: np.ndarray, half: np.ndarray) -> np.ndarray:
    outward = centre / np.hypot(*centre)
    angles = np.arctan2(*outward[::-1]) + np.pi * (1 - 2 * _ALONG)
    middle = centre + outward * ((half / np.maximum(abs(outward), 1e-9)).min() + 0.09)
    line = middle + 0.15 * np.hstack([np.cos(angles), np.sin(angles)])
    return line[~_inside(line, centre[None], half[None] + 0.02)[:, 0]]


def _labels(layout: Layout, edges: Sequence[tuple[int, int, str]]) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """A clear place on its own edge for every label; or no labels, because a misplaced one would mislead."""
    placed: list[tuple[str, np.ndarray, np.ndarray]] = []
    for number, ((i, j, text), line) in enumerate(zip(edges, layout.lines)):
        half = _half_size(text, _EDGE_POINTS)
        others = np.vstack([np.empty((0, 2)), *layout.lines[:number], *layout.lines[number + 1 :]])
        spots = line[[int(len(line) * share) for share in (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.12)]]
        if i == j:
            outward = layout.centres[i] / np.hypot(*layout.centres[i])
            spots = spots[:1] + outward * (
                (half / np.maximum(abs(outward), 1e-9)).min() + np.array([[0.06], [0.12], [0.2]])
            )
        centres = np.vstack([layout.centres, *(centre for _, centre, _ in placed)])
        halves = np.vstack([layout.halves, *(size for _, _, size in placed)])
        free = ~_inside(spots, centres, halves + half).any(axis=1) & ~_inside(others, spots, half).any(axis=0)
        if not free.any():
            return []
        placed.append((text, spots[free.argmax()], half))
    return placed


def _weight(value: Value) -> float | None:
    return None if isinstance(value, str) or getattr(value, "free_symbols", None) else float(value)


def _edge_text(value: Value) -> str:
    """With three digits for each number, in a formula too."""
    if _weight(value) is not None:
        return f"{float(value):.3g}"
    if hasattr(value, "atoms"):
        numbers = [x for x in value.atoms() if x.is_Float or (x.is_Rational and max(abs(x.p), x.q) > 999)]
        value = value.xreplace({x: x.evalf(3) for x in numbers})
    return textwrap.fill(brief(value), 24)


def arrange(states: Sequence[State], edges: Sequence[tuple[int, int, Value]]) -> Layout:
    if len(states) > MOST_STATES:
        raise LimitError(
            f"A diagram of more than {MOST_STATES} states is unreadable. Merge states, or use to_graphviz()."
        )
    names = [textwrap.fill(str(state), 18) or " " for state in states]
    halves = np.array([np.maximum(_half_size(name, _STATE_POINTS) + 0.06, [0.2, 0]) for name in names])
    texts = [(i, j, _edge_text(x)) for i, j, x in edges]
    pairs = {(i, j) for i, j, _ in edges}
    labelled = len(edges) <= _MOST_LABELLED
    for gap in (1.0, 1.4, 1.9, 0.5) if labelled else (0.8 if len(states) < 12 else 0.24,):
        centres = _centres(halves, gap)
        lines = [
            _loop(centres[i], halves[i]) if i == j else _chord(i, j, centres, halves, (j, i) in pairs)
            for i, j, _ in edges
        ]
        layout = Layout(names, centres, halves, lines, [])
        layout.labels = _labels(layout, texts) if labelled else []
        if layout.labels:
            break
    return layout


def draw_diagram(
    ax: Axes | None,
    states: Sequence[State],
    edges: Sequence[tuple[int, int, Value]],
    target: np.ndarray,
    taboo: np.ndarray,
    colours: Sequence[str] = (),
) -> Axes:
    """Axes that are alone in their figure resize it to fit. With the states' `colours`, outlines alone show roles."""
    from matplotlib.colors import to_hex, to_rgb
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyBboxPatch, Patch, Polygon

    layout, ax = arrange(states, edges), axes(ax)
    low, high = layout.bounds()
    widening = np.array([max(3.6 - (high - low)[0], 0) / 2, 0])
    low, high = low - widening, high + widening
    figure: Figure = ax.figure.figure
    if len(figure.axes) == 1:
        figure.set_layout_engine("none")
        figure.set_size_inches(high - low)
        ax.set_position((0, 0, 1, 1))
    scale = (ax.get_position().size * figure.get_size_inches() / (high - low)).min()
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.axis("off")
    weights = [_weight(value) for _, _, value in edges]
    heaviest = max([weight for weight in weights if weight], default=1)
    for line, weight in zip(layout.lines, weights):
        width = 1 if weight is None else 0.5 + 1.5 * (weight / heaviest) ** 0.5
        back = max(np.flatnonzero(np.hypot(*(line - line[-1]).T) >= 0.09), default=0)
        along = (line[-1] - line[back]) / np.hypot(*(line[-1] - line[back]))
        across = np.array([-along[1], along[0]]) * (0.028 + 0.008 * width)
        ax.plot(*line[: back + 2].T, color="#55606e", linewidth=width * scale, solid_capstyle="butt")
        ax.add_patch(
            Polygon(
                [line[-1], line[-1] - 0.1 * along + across, line[-1] - 0.1 * along - across],
                color="#55606e",
                linewidth=0,
            )
        )
    roles = [" and ".join(["target"] * bool(a) + ["taboo"] * bool(b)) for a, b in zip(target, taboo)]
    style: dict[str, dict[str, Any]] = {
        role: {
            "edgecolor": "#222",
            "linestyle": "--" if "taboo" in role else "-",
            "linewidth": (2 if "target" in role else 1) * scale,
        }
        for role in _FILLS
    }
    fills = [to_hex(0.65 + 0.35 * np.array(to_rgb(x))) for x in colours] or [_FILLS[role] for role in roles]
    for name, centre, half, role, fill in zip(layout.names, layout.centres, layout.halves, roles, fills):
        ax.add_patch(
            FancyBboxPatch(
                tuple(centre - half),
                2 * half[0],
                2 * half[1],
                boxstyle="round,pad=0,rounding_size=0.07",
                zorder=3,
                facecolor=fill,
                **style[role],
            )
        )
        ax.text(
            centre[0], centre[1], plot_text(name), ha="center", va="center", fontsize=_STATE_POINTS * scale, zorder=4
        )
    for text, centre, _ in layout.labels:
        backing = {"facecolor": "white", "edgecolor": "none", "pad": scale}
        ax.text(
            centre[0],
            centre[1],
            plot_text(text),
            ha="center",
            va="center",
            fontsize=_EDGE_POINTS * scale,
            bbox=backing,
            zorder=4,
        )
    keys: list[Patch | Line2D] = [
        Patch(label=role, facecolor="white" if colours else fill, **style[role])
        for role, fill in _FILLS.items()
        if role and role in roles
    ]
    if not layout.labels and any(weights):
        keys += ax.plot([], [], color="#55606e", label="thicker is more likely")
    if keys:
        ax.legend(handles=keys, loc="upper left", ncols=len(keys), frameon=False, fontsize=_EDGE_POINTS * scale)
    return ax
