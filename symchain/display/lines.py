"""Line plots in one style. Matplotlib is imported on first use."""

from __future__ import annotations

import textwrap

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
