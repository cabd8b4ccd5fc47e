"""The usual regressions: log-linear intensities, or a multinomial logit against staying. They are fitted without sympy.

A move's linear predictor is its base plus Σ effect × (term - centre). The search works at the centres, where the base
and the effects are nearly independent; users see the base at 0.
"""

from __future__ import annotations

import dataclasses
import decimal
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symchain.aliases import Entry, State, Transition
from symchain.errors import SymchainError
from symchain.likelihood.naming import column_symbols, distinct, spelt_out
from symchain.models.chain import Chain
from symchain.models.generator import Generator
from symchain.samples.cohort import symbol_name
from symchain.samples.states import States
from symchain.samples.terms import Term, term_values


@dataclass(frozen=True, eq=False)
class LogLinear:
    """`grid` names each move's base and effects. `symbols` are those of the design's rows.

    A parameter in `fixed` has that value as users see it, so a move whose base is fixed is not centred.
    """

    states: States
    continuous: bool
    moves: np.ndarray  # (move, 2), sorted
    terms: Sequence[Term]
    centres: np.ndarray
    grid: np.ndarray
    symbols: Sequence[str]
    fixed: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @cached_property
    def places(self) -> np.ndarray:
        """The row and the column of each entry, sorted. A chain has one for staying too."""
        stays = np.repeat(np.arange(0 if self.continuous else len(self.states)), 2).reshape(-1, 2)
        every = np.vstack([self.moves, stays])
        return every[np.lexsort(every.T[::-1])].T

    @cached_property
    def _moved(self) -> np.ndarray:
        return np.flatnonzero(self.places[0] != self.places[1])

    @cached_property
    def free(self) -> np.ndarray:
        return ~np.isin(self.grid, list(self.fixed)).reshape(self.grid.shape)

    @cached_property
    def names(self) -> list[str]:
        return self.grid[self.free].tolist()

    @cached_property
    def _row_starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.places[0], prepend=-1))

    def uses(self) -> list[set[str]]:
        """For each entry, its parameters and the symbols of its covariates."""
        covariates = {self.symbols[row] for term in self.terms for row in term.rows}
        own = [set(names[free]) | covariates for names, free in zip(self.grid, self.free)]
        if self.continuous:
            return own
        by_origin: dict[int, set[str]] = {}
        for (origin, _), names in zip(self.moves.tolist(), own):
            by_origin.setdefault(origin, set()).update(names)
        return [by_origin.get(origin, set()) for origin in self.places[0].tolist()]

    def positive(self) -> dict[str, bool]:
        """Whether each parameter must be."""
        return {name: self.continuous and not k for names in self.grid.tolist() for k, name in enumerate(names)}

    def centred(self, x: np.ndarray) -> np.ndarray:
        """An array (1 + term, row), with 1 for the base."""
        return np.vstack([np.ones(x.shape[1]), term_values(self.terms, x) - self.centres[:, None]])

    def _parts(self, theta: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each move's base, and the rest of its predictor as an array (move, row)."""
        table = np.empty(self.grid.shape)
        table[self.free], table[~self.free] = theta, [self.fixed[name] for name in self.grid[~self.free]]
        shift = (table[:, 1:] @ self.centres) * ~self.free[:, 0]
        return table[:, :1], table[:, 1:] @ design[1:] + shift[:, None]

    def values(self, theta: np.ndarray, design: np.ndarray) -> np.ndarray:
        """An array (entry, row)."""
        base, rest = self._parts(theta, design)
        if self.continuous:
            return np.where(base > 0, base * np.exp(rest), base)
        odds = np.zeros((self.places.shape[1], design.shape[1]))
        odds[self._moved] = base + rest
        odds = np.exp(odds - np.maximum.reduceat(odds, self._row_starts)[self.places[0]])
        return odds / np.add.reduceat(odds, self._row_starts)[self.places[0]]

    def pull_back(self, theta: np.ndarray, design: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """From derivatives (entry, row) in the entries, those (parameter, row) in the parameters."""
        weighted = slopes * values
        if not self.continuous:
            weighted = (weighted - values * np.add.reduceat(weighted, self._row_starts)[self.places[0]])[self._moved]
        found = weighted[:, None] * design
        if self.continuous:
            found[:, 0] = slopes * np.exp(self._parts(theta, design)[1])
        if not self.free[:, 0].all():
            found[:, 1:] += (weighted * ~self.free[:, :1])[:, None] * self.centres[:, None]
        return found[self.free]

    def jacobian(self, theta: np.ndarray, design: np.ndarray, values: np.ndarray) -> np.ndarray:
        """An array (row, entry, parameter) of the entries' derivatives."""
        units = np.eye(len(values))[:, :, None]
        return np.array([self.pull_back(theta, design, values, unit) for unit in units]).transpose(2, 0, 1)

    def from_origin(self, origin: int) -> LogLinear:
        own = self.moves[:, 0] == origin
        return dataclasses.replace(self, moves=self.moves[own], grid=self.grid[own])

    def model(self, theta: np.ndarray) -> Chain | Generator:
        """With the parameters put in as decimals, each base as a rate or an odds at 0. Covariates stay symbols."""
        import sympy

        terms = [term.expression([sympy.Symbol(name) for name in self.symbols]) for term in self.terms]
        rows: dict[State, dict[State, Entry]] = {label: {} for label in self.states.labels}
        for (i, j), (base, *effects) in zip(self.moves, theta.reshape(self.grid.shape).tolist()):
            exponent, factor = (
                -float(np.dot(effects, self.centres)) + base * (not self.continuous),
                base if self.continuous else 1,
            )
            with decimal.localcontext(prec=17):  # at 0 it may be past the range of floats
                at_zero = sympy.Rational(
                    *(decimal.Decimal(factor) * decimal.Decimal(exponent).exp()).as_integer_ratio()
                )
            rest = sympy.Add(*(sympy.Rational(repr(effect)) * term for effect, term in zip(effects, terms)))
            rows[self.states.labels[i]][self.states.labels[j]] = at_zero * sympy.exp(rest)
        if self.continuous:
            return Generator(rows)
        totals = {a: sympy.Add(1, *row.values()) for a, row in rows.items()}
        return Chain(
            {a: {b: odds / totals[a] for b, odds in {a: sympy.S.One, **row}.items()} for a, row in rows.items()}
        )


def _centre(values: np.ndarray) -> float:
    """A round number amid the values. An indicator is left as it is, so that the base is its reference level's."""
    if np.isin(values[:1000], (0, 1)).all() and np.isin(values, (0, 1)).all():
        return 0.0
    spread = values.std()
    return round(float(values.mean()), -int(np.floor(np.log10(spread)))) if spread else 0.0


def parameter_names(states: States, moves: np.ndarray, prefixes: Sequence[str], taken: Collection[str]) -> np.ndarray:
    """An array (move, prefix) of names such as rate_well_ill and age_well_ill."""
    tags = [symbol_name(f"_{label}") for label in states.labels]
    tags = tags if len(set(tags)) == len(tags) else [f"_{i}" for i in range(len(tags))]
    plain = [tags[i] + tags[j] for i, j in moves]
    own = distinct(plain, [f"{tags[i]}_to{tags[j]}" for i, j in moves])
    first = distinct(list(map(symbol_name, prefixes)), list(map(spelt_out, prefixes)))
    names = [prefix + tag for tag in own for prefix in first]
    return np.array(distinct(names, [f"{prefix}_of{tag}" for tag in own for prefix in first], taken)).reshape(
        -1, len(first)
    )


def regression(
    states: States,
    allowed: Sequence[Transition],
    terms: Sequence[Term],
    columns: Sequence[str],
    x: np.ndarray,
    continuous: bool,
    taken: Collection[str] = (),
) -> LogLinear:
    """The parameters are rate_a_b, or intercept_a_b, and an effect x_a_b for each term x."""
    moves = np.array(sorted(set(map(states.pair, allowed))), dtype=np.int64).reshape(-1, 2)
    if (stays := moves[:, 0] == moves[:, 1]).any():
        raise SymchainError(
            f"Staying in {states.labels[moves[stays.argmax(), 0]]!r} is always allowed. List only the moves."
        )
    base, symbols = "rate" if continuous else "intercept", column_symbols(columns)
    prefixes = [base, *(f"effect of {term.name}" if term.name == base else term.name for term in terms)]
    grid = parameter_names(states, moves, prefixes, [*symbols, *taken])
    return LogLinear(
        states, continuous, moves, terms, np.array(list(map(_centre, term_values(terms, x)))), grid, symbols
    )
