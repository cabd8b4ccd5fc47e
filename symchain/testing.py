"""Helpers for users' own tests: exact comparison of curves, and Hypothesis strategies for chains."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from symchain.aliases import Entry, Label, State, Value
from symchain.arithmetic.entries import read, vector_of
from symchain.arithmetic.probabilities import differs
from symchain.curves.curve import Curve
from symchain.display.table import cell_text
from symchain.errors import NoValueError, SymchainError, whole_number
from symchain.models.chain import Chain

if TYPE_CHECKING:
    from hypothesis.strategies import DrawFn, SearchStrategy

__all__ = ["assert_curve_equal", "chains", "start_distributions", "state_sets"]


def _value(curve: Curve, step: int) -> Value:
    try:
        return curve[step]
    except NoValueError:
        return None


def _same(first: Entry | None, second: Entry | None) -> bool:
    if first is None or second is None:
        return first is second
    values = [read(first), read(second)]
    if not all(vector_of([value]).arithmetic.is_exact for value in values):
        raise SymchainError('An exact comparison cannot take floats. Write numbers like "0.25" or "1/4".')
    pair = vector_of(values)
    return not differs(pair.arithmetic, *pair.data)


def assert_curve_equal(
    curve: Curve, expected: Sequence[Entry | None] | Mapping[int, Entry | None] | Curve, horizon: int | None = None
) -> None:
    """Assert exact equality, and show the first step that differs.

    Args:
        curve: The curve to test.
        expected: The values from step 0, a mapping from step to value, or another curve. None stands for a step without
            a value.
        horizon: The last step at which to compare two curves.

    Example:
        >>> import symchain as sc
        >>> sc.testing.assert_curve_equal(sc.Chain([["1/2", "1/2"], [0, 1]]).first_passage(0, 1), [0, "1/2", "1/4"])
    """
    __tracebackhide__ = True
    if isinstance(expected, Curve):
        expected = [_value(expected, n) for n in range(whole_number(horizon, "To compare two curves, horizon") + 1)]
    wanted = dict(expected if isinstance(expected, Mapping) else enumerate(expected))
    if not wanted:
        raise SymchainError("There are no expected values, so nothing would be tested.")
    for step in sorted(wanted):
        if not _same(found := _value(curve, step), wanted[step]):
            got, want = ("no value" if v is None else cell_text(v, 50) for v in (found, wanted[step]))
            raise AssertionError(f"{curve.name} first differs at step {step}:\n  got      {got}\n  expected {want}")


def _shares(draw: DrawFn, size: int, largest: int) -> list[Fraction]:
    from hypothesis import strategies as st

    weights = draw(st.lists(st.just(0) | st.integers(1, largest), min_size=size, max_size=size))
    if not any(weights):
        weights[draw(st.integers(0, size - 1))] = 1
    return [Fraction(weight, sum(weights)) for weight in weights]


def chains(min_states: int = 1, max_states: int = 5, absorbing: int = 0, max_weight: int = 9) -> SearchStrategy[Chain]:
    """Exact chains on the states "s0", "s1", ..., often reducible or periodic.

    Args:
        min_states: The fewest states.
        max_states: The most states.
        absorbing: How many of the last states are absorbing.
        max_weight: Each row is whole weights up to this, divided by their sum.

    Returns:
        A Hypothesis strategy.

    Example:
        >>> import symchain as sc
        >>> from hypothesis import find
        >>> find(sc.testing.chains(2, 2), lambda chain: True).states
        ('s0', 's1')
    """
    from hypothesis import strategies as st

    @st.composite
    def chain(draw: DrawFn) -> Chain:
        size = draw(st.integers(max(min_states, absorbing), max_states))
        cycle = draw(st.sampled_from([1, 1, 1, 2, 3]))
        rows = []
        for i in range(size):
            following = [j for j in range(size) if (j - i - 1) % cycle == 0] or [0]
            following = [i] if i >= size - absorbing else following
            shares = dict(zip(following, _shares(draw, len(following), max_weight)))
            rows.append([shares.get(j, 0) for j in range(size)])
        return Chain(rows, [f"s{i}" for i in range(size)])

    return chain()


def state_sets(states: Sequence[State], min_size: int = 0) -> SearchStrategy[list[Label]]:
    """Lists of distinct states, for targets and taboos.

    Args:
        states: The states to choose from.
        min_size: The fewest to choose.

    Returns:
        A Hypothesis strategy.

    Example:
        >>> import symchain as sc
        >>> from hypothesis import find
        >>> find(sc.testing.state_sets(["a", "b"], 1), lambda states: True)
        ['a']
    """
    from hypothesis import strategies as st

    return st.lists(st.sampled_from(list(states)), min_size=min_size, unique=True)


def start_distributions(states: Sequence[State]) -> SearchStrategy[dict[Label, Fraction]]:
    """Mappings from state to an exact probability.

    Args:
        states: The states to spread the probability over.

    Returns:
        A Hypothesis strategy.

    Example:
        >>> import symchain as sc
        >>> from hypothesis import find
        >>> sum(find(sc.testing.start_distributions(["a", "b"]), lambda start: True).values())
        Fraction(1, 1)
    """
    from hypothesis import strategies as st

    return st.composite(lambda draw: dict(zip(states, _shares(draw, len(states), 9))))()
