"""Gradients of a curve in the entries of its chain, and the transitions that it depends on most."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from symchain.aliases import Axes, State
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.curves.derivatives import differentiate
from symchain.curves.evaluation import float_values
from symchain.curves.recurrences import ZERO, Node, Tangent, Walk, descendants
from symchain.display.escaping import plot_text
from symchain.display.lines import axes, finish
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError


def walks(root: Node) -> list[Walk]:
    return [node for node in descendants(root) if isinstance(node, Walk)]


def gradient(root: Node, matrix: Matrix, count: int, starts: Collection[Vector] = ()) -> np.ndarray:
    """An array (entry or start state, step) of derivatives. Only the given `starts` count as variable."""

    def leaf(node: Node) -> Node:
        return Tangent(**node._fields(), in_start=node.start in starts) if isinstance(node, Walk) else ZERO

    return np.broadcast_to(
        float_values(differentiate(root, leaf), count), (len(matrix.data) + walks(root)[0].size, count)
    )


class Sensitivities(Printable):
    """How a curve's value moves with each transition probability, the rest of its row being rescaled.

    Attributes:
        name: What the value is.
        rows: Tuples of (from, to, probability, derivative, elasticity), the largest elasticity first. The elasticity is
            the percentage by which the value changes when the probability grows by one per cent of itself.
    """

    def __init__(self, name: str, labels: tuple[State, ...], root: Node, matrix: Matrix, step: int) -> None:
        value = float_values(root, step + 1)[step]
        chance = FLOAT.array(matrix.data)
        if np.isnan(value):
            raise NoValueError(f"{name} has no value at step {step}, so it has no sensitivities there.")
        raw = gradient(root, matrix, step + 1)[: len(chance), step]
        self.name, rows = f"Sensitivity of {name} at step {step}", []
        for e, (i, j, _) in enumerate(matrix.entries()):
            others = [f for f in range(*matrix.row_starts[i : i + 2]) if f != e]
            if others:
                slope = float(chance[others] @ (raw[e] - raw[others]) / chance[others].sum())
                piece, origin = divmod(i, len(labels))
                breaks = walks(root)[0].breaks
                left = f"{labels[origin]}, from step {breaks[piece]}" if breaks else labels[origin]
                rows.append(
                    (
                        left,
                        labels[j % len(labels)],
                        float(chance[e]),
                        slope,
                        slope * chance[e] / value if value else 0.0,
                    )
                )
        self.rows = sorted(rows, key=lambda row: -abs(row[4]))

    def table(self) -> Table:
        """The derivatives and elasticities.

        Returns:
            A table with a row for each transition.
        """
        rows = [(str(a), str(b), *numbers) for a, b, *numbers in self.rows]
        return Table(self.name, ["from", "to", "probability", "derivative", "elasticity"], rows)

    def plot(self, ax: Axes | None = None, most: int = 12) -> Axes:
        """Draw the largest elasticities as bars.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.
            most: The number of bars.

        Returns:
            The axes.
        """
        shown, ax = self.rows[:most], axes(ax)
        labels = [plot_text(f"{row[0]} → {row[1]}") for row in shown]
        ax.barh(range(len(shown)), [row[4] for row in shown], tick_label=labels)
        ax.invert_yaxis()
        return finish(ax, self.name, "elasticity")
