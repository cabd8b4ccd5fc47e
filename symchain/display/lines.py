"""Line plots in one style. Matplotlib is imported on first use."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from symchain.aliases import Axes
from symchain.display.escaping import plot_text

_WIDEST = 200  # of the ratios that set a forest plot's axis


def axes(ax: Axes | None = None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def finish(ax: Axes, title: str, xlabel: str, ylabel: str = "") -> Axes:
    ax.set_title(plot_text(textwrap.fill(title, 56)), fontsize=10, loc="left")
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


def draw_at_risk(ax: Axes, count: Callable[[np.ndarray], np.ndarray], span: tuple[float, float], whole: bool) -> None:
    """A row of numbers under the axes, in the colour of the last line, below any that are there."""
    from matplotlib.ticker import MaxNLocator

    style: dict[str, Any] = {"textcoords": "offset points", "fontsize": 9, "va": "top"}
    if not (rows := sum(text.get_gid() == "at-risk" for text in ax.texts)):
        ticks = np.asarray(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]).tick_values(*span))
        ax.set_xticks(ticks[(ticks >= span[0]) & (ticks <= span[1])])
        ax.annotate("at risk", (0, 0), (0, -27), "axes fraction", color="#55606e", **style)
    ticks = np.asarray(ax.get_xticks()).astype(int if whole else float)
    for k, (tick, number) in enumerate(zip(ticks, count(ticks).tolist())):
        style |= {"color": ax.lines[-1].get_color(), "gid": None if k else "at-risk"}
        ax.annotate(f"{number:,}", (tick, 0), (0, -40 - 12 * rows), ("data", "axes fraction"), ha="center", **style)


def draw_stack(ax: Axes, x: np.ndarray, shares: Mapping[str, np.ndarray], colours: Sequence[str] | None) -> None:
    """Shares that sum to 1, the first on top."""
    areas = ax.stackplot(x, *reversed(list(shares.values())), step="post", colors=colours and colours[::-1])
    names = [plot_text(textwrap.fill(name, 28)) for name in shares]
    ax.legend(areas[::-1], names, frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_ylim(0, 1)
    ax.margins(x=0)


def draw_forest(ax: Axes, names: Sequence[str], ratios: np.ndarray, colours: Sequence[str]) -> None:
    """Rows of (ratio, lower, upper) on a logarithmic axis. Limits that run off it end in an arrow."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    plain = ratios[(ratios > 1 / _WIDEST) & (ratios < _WIDEST)]
    low, high = min(plain.min(initial=1) / 1.15, 0.9), max(plain.max(initial=1) * 1.15, 1.1)
    for place, (row, colour) in enumerate(zip(ratios, colours)):
        ax.plot(row[1:].clip(low, high), [place, place], color=colour, linewidth=1.8)
        for value, marker in zip(row, "s<>"):
            if (low < value < high) == (marker == "s"):
                ax.plot(np.clip(value, low, high), place, marker, color=colour, clip_on=False)
    ax.axvline(1, color="#55606e", linewidth=1)
    ax.set(xscale="log", xlim=(low, high), ylim=(len(names) - 0.5, -0.5))
    ax.set_yticks(range(len(names)), [plot_text(textwrap.fill(name, 24)) for name in names], fontsize=9)
    if high / low < 4:
        ax.set_xticks([x for x in (0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 3) if low <= x <= high])
    else:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
