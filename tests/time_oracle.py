"""The definitions in continuous time, from scipy's matrix exponential. Shares no code with the package."""

import itertools
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
from enumerator import matrix_of, questions
from hypothesis import strategies as st
from scipy.integrate import fixed_quad
from scipy.linalg import expm

import symchain as sc
from symchain import testing


def generator_of(chain):
    return sc.Generator({x: {y: 3 * p for y, p in row.items() if x != y} for x, row in matrix_of(chain).items()})


@st.composite
def time_questions(draw, max_states=4):
    """A generator, which may change at the time 3/4, with a start, a target and a taboo set that may all overlap."""
    case = draw(questions(max_states))
    model = generator_of(case.chain)
    if draw(st.booleans()):
        size = len(model.states)
        model = sc.PiecewiseGenerator({0: model, Fraction(3, 4): generator_of(draw(testing.chains(size, size)))})
    return SimpleNamespace(model=model, start=case.start, target=case.target, taboo=case.taboo)


class Oracle:
    """Each state stands twice: in the first stay, which no taboo constrains, and later."""

    def __init__(self, model, start):
        self.states, self.size = model.states, len(model.states)
        self.pieces = {float(since): piece.to_numpy() for since, piece in getattr(model, "pieces", {0: model}).items()}
        self.start = np.array([float(start.get(state, 0)) for state in self.states] + [0] * self.size)

    def mask(self, states):
        return np.array([state in states for state in self.states], dtype=float)

    def jumps(self, time):
        rates = self.pieces[max(since for since in self.pieces if since <= time)]
        return rates - np.diag(rates.diagonal())

    def mass(self, avoided, time, since=0, before=None):
        """Where those are at `time` who have entered no avoided state since `since`."""
        cuts = sorted({since, time, *(cut for cut in self.pieces if since < cut < time)})
        mass = self.start if before is None else before
        for first, last in itertools.pairwise(cuts):
            jumps = self.jumps(first)
            kept, staying = jumps * (1 - self.mask(avoided)), -np.diag(jumps.sum(axis=1))
            mass = mass @ expm(np.block([[staying, kept], [0 * kept, kept + staying]]) * (last - first))
        return mass

    def by_state(self, mass):
        return mass[: self.size] + mass[self.size :]

    def survival(self, states, time):
        return self.mass(states, time).sum()

    def transition(self, target, taboo, time):
        return self.by_state(self.mass(taboo, time)) @ self.mask(target)

    def dual(self, target, taboo, until, time, lifted=False):
        if time <= until:
            return 0
        given = self.mass(target + taboo, until)
        later = self.mass(target if lifted else target + taboo, time, until, given / given.sum())
        return self.by_state(later) @ self.jumps(time) @ self.mask(target)

    def earning(self, rewards, taboo, rate, time):
        """A mapping of rewards has (from, to) for the transitions."""
        jumps = self.jumps(time)
        amounts = [
            rewards.get(a, 0) + sum(jumps[i, j] * rewards.get((a, b), 0) for j, b in enumerate(self.states))
            for i, a in enumerate(self.states)
        ]
        return np.exp(-rate * time) * self.by_state(self.mass(taboo, time)) @ amounts

    def integral(self, function, last, kinks=()):
        cuts = sorted({0, last, *(cut for cut in (*self.pieces, *kinks) if cut < last)})
        return sum(fixed_quad(np.vectorize(function, "d"), a, b, n=14)[0] for a, b in itertools.pairwise(cuts))

    def density(self, target, taboo, time):
        return self.by_state(self.mass(target + taboo, time)) @ self.jumps(time) @ self.mask(target)
