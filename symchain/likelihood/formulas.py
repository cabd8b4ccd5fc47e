"""A model's entries, and their derivatives, as numpy functions of its parameters and covariates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from symchain.aliases import Expr
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix
from symchain.models.transitions import Transitions


def _expressions(matrix: Matrix) -> list[Expr]:
    import sympy

    return [sympy.sympify(matrix.arithmetic.public(entry)) for entry in matrix.data]


class Formulas:
    """The model's entries come first, and then any chances of recording one state as another.

    `columns` maps each covariate's symbol to its row in the data.
    """

    def __init__(self, model: Transitions, records: Transitions | None, columns: Mapping[str, int]) -> None:
        import sympy

        matrices = [model.entries, *([] if records is None else [records.entries])]
        self.model, self.records, self.columns, self.moves = model, records, dict(columns), len(model.entries.data)
        self.rows, self.cols = (
            np.concatenate([getattr(m, axis) for m in matrices]).astype(np.int64) for axis in ("rows", "cols")
        )
        # exp(a + b x) is held as a product, whose factors could overflow where it does not.
        self.entries = [
            sympy.powsimp(x, combine="exp", deep=True) if x.count(sympy.exp) > 1 else x
            for m in matrices
            for x in _expressions(m)
        ]
        self.uses = [{symbol.name for symbol in entry.free_symbols} for entry in self.entries]
        self.names = sorted(set().union(*self.uses) - set(columns))
        self.pairs = [(e, p) for e, used in enumerate(self.uses) for p, name in enumerate(self.names) if name in used]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_function"}

    @cached_property
    def _function(self) -> Callable[..., list[np.ndarray]]:
        import sympy

        # Plain stand-ins keep users' names out of the code that sympy generates.
        standing = {name: sympy.Symbol(f"v{i}", real=True) for i, name in enumerate([*self.names, *self.columns])}
        entries = [x.xreplace({symbol: standing[symbol.name] for symbol in x.free_symbols}) for x in self.entries]
        slopes = [entries[e].diff(standing[self.names[p]]) for e, p in self.pairs]
        return sympy.lambdify(list(standing.values()), entries + slopes, "numpy", cse=True, docstring_limit=0)

    def __call__(self, theta: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, Sequence[np.ndarray]]:
        """The entries as an array (row of x, entry), with one row if none varies; and the derivative for each pair."""
        with np.errstate(all="ignore"):
            found = self._function(*theta, *(x[row] for row in self.columns.values()))
        values = np.empty((x.shape[1] if self.columns else 1, len(self.entries)), order="F")
        for e in range(len(self.entries)):
            values[:, e] = found[e]
        return values, found[len(self.entries) :]

    def place(self, entry: int) -> str:
        a, b = (self.model.states.labels[axis[entry]] for axis in (self.rows, self.cols))
        return f"{a!r} → {b!r}" if entry < self.moves else f"{a!r} recorded as {b!r}"

    @cached_property
    def effects(self) -> dict[str, set[int]]:
        """The parameters that multiply a covariate in an exponent, each with the rows of those covariates."""
        import sympy

        found: dict[str, set[int]] = {}
        for power in set().union(*(entry.atoms(sympy.exp) for entry in self.entries)):
            for symbol in power.free_symbols:
                used = {x.name for x in power.exp.diff(symbol).free_symbols} & set(self.columns)
                if used and symbol.name in self.names:
                    found.setdefault(symbol.name, set()).update(self.columns[name] for name in used)
        return dict(sorted(found.items()))

    def ratios_of(self, name: str, theta: np.ndarray, x: np.ndarray) -> list[str]:
        """The kinds of ratio, "hazard" or "odds", whose logarithm is linear in a parameter that stands in an exp."""
        import sympy

        if not any(
            symbol.name == name for e in self.entries for power in e.atoms(sympy.exp) for symbol in power.free_symbols
        ):
            return []
        unit = np.array(self.names) == name
        values, slopes = self(theta, x)
        steepest = max(np.nanmax(abs(s / values[:, e]), initial=0) for (e, p), s in zip(self.pairs, slopes) if unit[p])
        values = np.array([self(theta + unit * k * 0.01 / (steepest or 1), x)[0] for k in (-1, 0, 1)])
        record = np.arange(len(self.rows)) >= self.moves
        row, moved = self.rows + record * len(self.model.states), self.rows != self.cols
        staying = 1 - values @ ((row[:, None] == row) & moved[:, None])
        chance = record | (not self.model.continuous)
        scales = [
            ("hazard", values),
            ("hazard", -np.log(np.where(chance, staying, np.nan))),
            ("odds", values / np.where(chance, staying, np.nan)),
        ]
        used = (moved & np.array([name in uses for uses in self.uses]) & (values[1] > 0).any(axis=0)).nonzero()[0]
        bends = ((kind, np.diff(np.log(scale[..., used]), 2, axis=0)) for kind, scale in scales)
        return [kind for kind, bend in bends if (abs(bend) < 1e-11).all()]

    def numeric(self, values: np.ndarray, breaks: tuple[Fraction | int, ...]) -> Transitions:
        """The model with these entries; with several rows of them, one piece from each of the `breaks`."""
        size, count, model = len(self.model.states), len(values), self.model
        shift = np.repeat(np.arange(count) * size, self.moves)
        places = (np.tile(axis[: self.moves], count) + shift for axis in (self.rows, self.cols))
        matrix = Matrix.of(
            FLOAT, size * count, next(places), next(places), np.maximum(values[:, : self.moves], 0).ravel()
        )
        return Transitions(model.states, matrix, model.continuous, breaks=breaks * (count > 1))
