"""Where in a box a value is at most a level."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symchain import budget
from symchain.aliases import Axes, Entry, Ranges
from symchain.arithmetic.entries import scalar
from symchain.curves.bounds.enclosing import Enclosure
from symchain.curves.bounds.search import described, halved, positive
from symchain.curves.tree import Tree
from symchain.display.lines import axes, finish
from symchain.display.table import Printable, Table
from symchain.errors import SymchainError
from symchain.findings import substituting

Cell = tuple[Fraction, ...]
_MOST_OPEN = 20_000


@dataclass(frozen=True, repr=False)
class Region(Printable):
    """Where a value is at most a level. Everywhere else in the box it is surely above.

    Attributes:
        name: The condition.
        parameters: The one or two that vary.
        inside: Where it surely holds: intervals (low, high), or rectangles (low, high, low, high).
        boundary: Where it may or may not hold, in the same form.
    """

    name: str
    parameters: tuple[str, ...]
    inside: list[Cell]
    boundary: list[Cell]
    _box: Cell

    def table(self) -> Table:
        """The parts.

        Returns:
            A table with a row for each.
        """
        parts = sorted([(cell, "yes") for cell in self.inside] + [(cell, "perhaps") for cell in self.boundary])
        columns = [f"{name} {end}" for name in self.parameters for end in ("from", "to")]
        rows = [(*map(float, cell), word) for cell, word in parts]
        return Table(f"Where {self.name}", [*columns, "holds"], rows, ["It holds nowhere in the box."] * (not rows))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the region, with its boundary darker.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.

        Returns:
            The axes.
        """
        from matplotlib.collections import PolyCollection

        ax, box = axes(ax), [*map(float, self._box), 0, 1]
        for cells, colour in ((self.inside, "#9ecae1"), (self.boundary, "#08519c")):
            sides = ([*map(float, cell), 0, 1][:4] for cell in cells)
            ax.add_collection(
                PolyCollection([[(a, c), (b, c), (b, d), (a, d)] for a, b, c, d in sides], color=colour, linewidth=0.3)
            )
        finish(ax, f"Where {self.name}", self.parameters[0])
        ax.set(xlim=box[:2], ylim=box[2:4], ylabel="".join(self.parameters[1:]))
        ax.yaxis.set_visible(len(self.parameters) > 1)
        return ax


def _merged(cells: list[Cell]) -> list[Cell]:
    """Neighbours along the first parameter become one."""
    found: list[Cell] = []
    for cell in sorted(cells, key=lambda cell: (cell[2:], cell)):
        if found and found[-1][1:] == (cell[0], *cell[2:]):
            cell = (found.pop()[0], *cell[1:])
        found.append(cell)
    return found


def region(tree: Tree, name: str, step: float, where: Ranges, below: Entry, resolution: Entry | None) -> Region:
    given = scalar(below, "The level")
    if (level := given.arithmetic.approximate(given.data[0])) is None:
        raise SymchainError(f"The level must be a number; got {below!r}.")
    with budget.timed():
        enclose = Enclosure(tree, step, where)
        if (size := len(enclose.names)) > 2:
            raise SymchainError(
                f"A region is for one or two parameters, and the curve has {size}. Fix some with {substituting()}."
            )
        finest = max((1e-9, 1 / 256)[size - 1] if resolution is None else positive(resolution, "The resolution"), 1e-14)

        def cells(centres: np.ndarray, radius: np.ndarray) -> list[Cell]:
            corners = (zip(enclose.point(x - radius).values(), enclose.point(x + radius).values()) for x in centres.T)
            return [tuple(end for pair in corner for end in pair) for corner in corners]

        radius = np.full(size, 0.5)
        centres, inside = radius[:, None], []
        box = cells(centres, radius)[0]
        while centres.size and 2 * radius.max() > finest and centres.shape[1] < _MOST_OPEN:
            centres, radius = halved(centres, radius)
            low, high, _ = enclose(centres, np.broadcast_to(radius[:, None], centres.shape))
            inside += cells(centres[:, high < np.nextafter(level, -np.inf)], radius)
            centres = centres[:, (high >= np.nextafter(level, -np.inf)) & (low <= np.nextafter(level, np.inf))]
    return Region(
        f"{described(name, step)} is at most {below}",
        enclose.names,
        _merged(inside),
        _merged(cells(centres, radius)),
        box,
    )
