"""The definitions, taken literally: list every path and add up fractions. Shares no code with the package."""

from fractions import Fraction
from types import SimpleNamespace

from hypothesis import strategies as st

from symchain import testing


def fraction(value):
    return Fraction(int(value.p), int(value.q))


def matrix_of(chain):
    return {a: {b: fraction(chain[a, b]) for b in chain.states} for a in chain.states}


class Enumerator:
    def __init__(self, chain, start, length):
        pieces = getattr(chain, "pieces", {0: chain})
        self.paths = [((state,), Fraction(p)) for state, p in start.items() if p]
        for step in range(length):
            rows = matrix_of(pieces[max(since for since in pieces if since <= step)])
            self.paths = [((*path, b), w * p) for path, w in self.paths for b, p in rows[path[-1]].items() if p]

    def probability(self, event, given=lambda path: True):
        """None where the condition has probability zero."""
        condition = sum(w for path, w in self.paths if given(path))
        return sum(w for path, w in self.paths if given(path) and event(path)) / condition if condition else None

    def mean(self, amount):
        return sum(w * amount(path) for path, w in self.paths)


def clear(path, states, first, last):
    return all(path[m] not in states for m in range(first, last + 1))


@st.composite
def questions(draw, max_states=4):
    """A chain with a start, a target and a taboo set, which may all overlap."""
    chain = draw(testing.chains(1, max_states))
    point = st.sampled_from(chain.states).map(lambda state: {state: Fraction(1)})
    one = st.sampled_from(chain.states).map(lambda state: [state])
    return SimpleNamespace(
        chain=chain,
        start=draw(point | testing.start_distributions(chain.states)),
        target=draw(one | testing.state_sets(chain.states, 1)),
        taboo=draw(one | testing.state_sets(chain.states) | st.just([])),
    )
