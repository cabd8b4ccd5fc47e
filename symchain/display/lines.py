"""Line plots in one style. Matplotlib is imported on first use."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import numpy.typing as npt

from symchain.aliases import Axes
from symchain.display.escaping import plot_text


def axes(ax: Axes | None = None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def finish(ax: Axes, title: str, xlabel: str, ylabel: str = "") -> Axes:
    ax.set_title(plot_text(textwrap.fill(title, 62)), fontsize=10, loc="left")
    ax.set_xlabel(plot_text(xlabel))
    ax.set_ylabel(plot_text(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    return ax


def draw_line(
    ax: Axes,
    x: npt.ArrayLike,
    y: npt.ArrayLike,
    band: tuple[np.ndarray, np.ndarray] | None = None,
    label: str | None = None,
    stairs: bool = False,
) -> None:
    """One curve with its band. Labelled curves enter the legend, also when the label starts with an underscore."""
    (line,) = ax.plot(x, y, drawstyle="steps-post" if stairs else "default", linewidth=1.6)
    if band is not None:
        ax.fill_between(x, *band, step="post" if stairs else None, color=line.get_color(), alpha=0.2, linewidth=0)
    if label is not None:
        line.set_label("\u200b" * label.startswith("_") + plot_text(textwrap.fill(label, 28)))
        ax.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))  # beside, so it covers nothing


def draw_at_risk(
    ax: Axes, count: Callable[[np.ndarray], np.ndarray], span: tuple[float, float], whole: bool, label: str | None
) -> None:
    """A row of numbers under the axes, in the colour of the last line, below any that are there."""
    from matplotlib.ticker import MaxNLocator

    if not (rows := sum(text.get_gid() == "at-risk" for text in ax.texts)):
        ticks = np.asarray(MaxNLocator(7, integer=whole, steps=[1, 2, 5, 10]).tick_values(*span))
        ax.set_xticks(ticks[(ticks >= span[0]) & (ticks <= span[1])])
    ticks = np.asarray(ax.get_xticks()).astype(int if whole else float)
    style: dict[str, Any] = {
        "textcoords": "offset points",
        "fontsize": 8,
        "color": ax.lines[-1].get_color(),
        "va": "top",
    }
    depth = -38 - 12 * rows
    for tick, number in zip(ticks, count(ticks).tolist()):
        ax.annotate(f"{number:,}", (tick, 0), (0, depth), ("data", "axes fraction"), ha="center", **style)
    name = plot_text(textwrap.shorten(f"at risk{f', {label}' if label else ''}", 36, placeholder="..."))
    ax.annotate(name, (1, 0), (14, depth), "axes fraction", gid="at-risk", **style)


def draw_stack(ax: Axes, x: np.ndarray, shares: Mapping[str, np.ndarray], stairs: bool) -> None:
    """Shares that sum to 1, the first on top."""
    areas = ax.stackplot(x, *reversed(list(shares.values())), step="post" if stairs else None, alpha=0.85)
    names = [plot_text(textwrap.fill(name, 28)) for name in shares]
    ax.legend(areas[::-1], names, frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_ylim(0, 1)
    ax.margins(x=0)
