"""A model's entries, and their derivatives, as numpy functions of its parameters and covariates."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np

from symchain.aliases import Expr
from symchain.arithmetic.entries import read
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.substitution import Substitution
from symchain.likelihood.regressions import LogLinear
from symchain.models.transitions import Transitions


def _expressions(matrix: Matrix) -> list[Expr]:
    import sympy

    entries = (sympy.sympify(matrix.arithmetic.public(entry)) for entry in matrix.data)
    # exp(a + b x) is held as a product, whose factors could overflow where it does not.
    return [sympy.powsimp(x, combine="exp", deep=True) if x.count(sympy.exp) > 1 else x for x in entries]


class Formulas:
    """The model's entries come first, then any chances of recording one state as another, and then any chances of the
    first state. Those are the moves of `initial` from one more state, in which people are before they are seen.

    `columns` maps each covariate's symbol to its row in the data.
    """

    def __init__(
        self,
        model: Transitions | LogLinear,
        records: Transitions | None,
        columns: Mapping[str, int],
        initial: Transitions | None = None,
    ) -> None:
        self.model, self.records, self.initial, self.columns = model, records, initial, dict(columns)
        self.regression = model if isinstance(model, LogLinear) else None
        matrices = [x.entries for x in (model, records) if isinstance(x, Transitions)]
        matrices += (
            [] if initial is None else [initial.entries.keep_rows(np.arange(len(initial.states)) == len(model.states))]
        )
        places = [
            *([self.regression.places] if self.regression else []),
            *(np.array([x.rows, x.cols]) for x in matrices),
        ]
        self.rows, self.cols = np.hstack(places).astype(np.int64)
        self.moves = len(places[0][0])
        self.first_initial = len(self.rows) - (0 if initial is None else len(places[-1][0]))
        self._written = [entry for matrix in matrices for entry in _expressions(matrix)]
        self._unwritten = len(self.rows) - len(self._written)
        self.uses = [
            *(self.regression.uses() if self.regression else ()),
            *({symbol.name for symbol in entry.free_symbols} for entry in self._written),
        ]
        own = self.regression.names if self.regression else []
        self.names = sorted(set(own).union(*self.uses[self._unwritten :]) - set(columns))
        self.numbers = {name: p for p, name in enumerate(self.names)}
        self._own = np.array([self.numbers[name] for name in own], dtype=np.int64)
        self._pairs = [
            (e, self.numbers[name])
            for e in range(self._unwritten, len(self.rows))
            for name in sorted(self.uses[e] - set(columns))
        ]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_function"}

    def substituted(self, values: Mapping[str, float]) -> Formulas:
        """With some parameters fixed, at values as users see them."""
        change = Substitution(values, self.names)
        if isinstance(self.model, LogLinear):
            fixed = {name: nearest_float(read(value)) for name, value in values.items() if name in self.model.names}
            model: Transitions | LogLinear = dataclasses.replace(self.model, fixed={**self.model.fixed, **fixed})
        else:
            model = self.model.substituted(change)
        records, initial = (None if x is None else x.substituted(change) for x in (self.records, self.initial))
        return Formulas(model, records, self.columns, initial)

    @cached_property
    def _function(self) -> Callable[..., list[np.ndarray]]:
        import sympy

        # Plain stand-ins keep users' names out of the code that sympy generates.
        standing = {name: sympy.Symbol(f"v{i}", real=True) for i, name in enumerate([*self.names, *self.columns])}
        entries = [x.xreplace({symbol: standing[symbol.name] for symbol in x.free_symbols}) for x in self._written]
        slopes = [entries[e - self._unwritten].diff(standing[self.names[p]]) for e, p in self._pairs]
        return sympy.lambdify(list(standing.values()), entries + slopes, "numpy", cse=True, docstring_limit=0)

    @np.errstate(all="ignore")
    def __call__(self, theta: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """The entries as an array (row of x, entry), with one row if none varies; and the chain rule, which takes
        derivatives (entry, row) in the entries to derivatives (parameter, row)."""
        x = x if self.columns else x[:, :1]
        values, model = np.empty((len(self.rows), x.shape[1])), self.regression
        if model is not None:
            design = model.centred(x)
            values[: self._unwritten] = model.values(theta[self._own], design)
        found = self._function(*theta, *(x[row] for row in self.columns.values())) if self._written else []
        for e, entry in enumerate(found[: len(self._written)], self._unwritten):
            values[e] = entry

        @np.errstate(all="ignore")
        def pull_back(slopes: np.ndarray) -> np.ndarray:
            scores, own = np.zeros((len(theta), slopes.shape[1])), slice(self._unwritten)
            if model is not None:
                scores[self._own] = model.pull_back(theta[self._own], design, values[own], slopes[own])
            for (e, p), derivative in zip(self._pairs, found[len(self._written) :]):
                scores[p] += slopes[e] * derivative
            return scores

        return values.T, pull_back

    @np.errstate(all="ignore")
    def jacobian(self, theta: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries, and their derivatives as an array (row of x, entry, parameter)."""
        values, model = self(theta, x)[0], self.regression
        full = np.zeros((*values.shape, len(theta)))
        if model is not None:
            design = model.centred(x[:, : len(values)])
            full[:, : self._unwritten, self._own] = model.jacobian(
                theta[self._own], design, values.T[: self._unwritten]
            )
        found = self._function(*theta, *(x[row] for row in self.columns.values())) if self._written else []
        for (e, p), derivative in zip(self._pairs, found[len(self._written) :]):
            full[:, e, p] = derivative
        return values, full

    def place(self, entry: int) -> str:
        if entry >= self.first_initial:
            return f"starting in {self.model.states.labels[self.cols[entry]]!r}"
        a, b = (self.model.states.labels[axis[entry]] for axis in (self.rows, self.cols))
        return f"{a!r} → {b!r}" if entry < self.moves else f"{a!r} recorded as {b!r}"

    @cached_property
    def effects(self) -> dict[str, set[int]]:
        """The parameters that multiply a covariate in an exponent, each with the rows of those covariates."""
        found: dict[str, set[int]] = {}
        if (model := self.regression) is not None:
            found = {str(name): set(term.rows) for names in model.grid for name, term in zip(names[1:], model.terms)}
        for power in self._powers:
            for symbol in power.free_symbols:
                used = {x.name for x in power.exp.diff(symbol).free_symbols} & set(self.columns)
                if used and symbol.name in self.names:
                    found.setdefault(symbol.name, set()).update(self.columns[name] for name in used)
        return dict(sorted(found.items()))

    @cached_property
    def _powers(self) -> set[Expr]:
        if not self._written:
            return set()
        import sympy

        return set().union(*(entry.atoms(sympy.exp) for entry in self._written))

    def ratios_of(self, name: str, theta: np.ndarray, x: np.ndarray) -> list[str]:
        """The kinds of ratio, "hazard" or "odds", whose logarithm is linear in a parameter that stands in an exp."""
        if (model := self.regression) is not None and name in model.names:
            return ["hazard"] * (name in self.effects) if model.continuous else ["odds"]
        if not any(symbol.name == name for power in self._powers for symbol in power.free_symbols):
            return []
        unit = np.array(self.names) == name
        values, slopes = self.jacobian(theta, x)
        steepest = np.nanmax(abs(slopes[..., self.numbers[name]] / values), initial=0)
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
