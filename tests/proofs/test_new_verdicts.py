"""Each kind of verdict against an oracle that uses fractions, or mpmath, and nothing of the package."""

import itertools
import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symchain as sc

NAMED = ["j", "h", "k"]
few = settings(max_examples=25, deadline=None)


def stochastic(chance, size, absorbing=()):
    rows = [[chance.choice([0, 1, 2, 7]) + (i == j) for j in range(size)] for i in range(size)]
    return [
        [Fraction(int(i == j)) if i in absorbing else Fraction(x, sum(row)) for j, x in enumerate(row)]
        for i, row in enumerate(rows)
    ]


def walk(matrix, start, end, taboo, count):
    vector, values = [Fraction(i == start) for i in range(len(matrix))], []
    for n in range(count):
        values.append(vector[end])
        vector = [
            sum(x * row[j] for i, (x, row) in enumerate(zip(vector, matrix)) if not n or i not in taboo)
            for j in range(len(matrix))
        ]
    return np.array(values, dtype=object)


def fractions(chain):
    return [[Fraction(str(chain[a, b])) for b in chain.states] for a in chain.states]


state, taboos = st.integers(0, 2), st.sets(st.integers(0, 2), max_size=2)


@few
@given(state, state, state, taboos, taboos, st.booleans(), st.booleans())
def test_decompositions_for_any_number_of_states(a, b, via, taboo, other, honest, ratio):
    """Splitting at the first visit to `via` is right with one taboo throughout, and `via` outside it."""
    other = taboo if honest else other

    def sides(p, convolve):
        arrival = p(a, via, taboo | {via}, True)
        return p(a, b, taboo, False), p(a, b, taboo | {via}, False), convolve(arrival, p(via, b, other, True))

    def truth(matrix, count):
        def p(i, j, avoided, later):
            return walk(matrix, i, j, avoided, count) * (np.arange(count) >= later)

        whole, direct, rest = sides(p, lambda x, y: np.convolve(x, y)[:count])
        return whole == direct + rest

    chain = sc.AnyChain(NAMED)
    whole, direct, rest = sides(
        lambda i, j, avoided, later: chain.transition(NAMED[i], NAMED[j], [NAMED[x] for x in avoided]).between(
            int(later)
        ),
        sc.Curve.convolve,
    )
    scale = chain.survival("j", "k") if ratio else 1
    proof = sc.prove(whole / scale, direct / scale + rest / scale)
    if proof:
        assert all(truth(stochastic(random.Random(size), size), 9).all() for size in (3, 5, 7))
    else:
        found = proof.counterexample
        assert not truth(fractions(found.chain), found.step + 1)[-1]


def test_what_holds_only_for_small_chains_is_refuted_by_a_larger_one():
    def hankel(chain):
        p = chain.transition("j", "j")
        rows = [[p.lag(i + j) for j in range(3)] for i in range(3)]
        return sum(
            int(sympy.LeviCivita(*order)) * math.prod(row[j] for row, j in zip(rows, order))
            for order in itertools.permutations(range(3))
        )

    assert sc.prove(hankel(sc.Chain.generic(["j", "x"])), 0, 4)
    assert len(sc.prove(hankel(sc.AnyChain(["j"])), 0, 4).counterexample.chain.states) > 2


def test_curves_for_proofs_have_no_values():
    unnamed, indexed = (
        sc.AnyChain(NAMED).transition("j", "k"),
        sc.Chain([[..., "1/2"], [0, 1]]).survival(0, 1).held_at("t"),
    )
    for curve, ask in itertools.product(
        (unnamed, indexed), (lambda c: c.at(3), lambda c: c.limit(), lambda c: c.closed_form(), lambda c: c.to_numpy(3))
    ):
        with pytest.raises(sc.SymchainError):
            ask(curve)


@few
@given(st.integers(0, 99), state, state, taboos, st.sets(st.integers(0, 2), min_size=2), st.integers(0, 1))
def test_two_indices(seed, a, b, taboo, through, late):
    chain = sc.Chain(matrix := stochastic(random.Random(seed), 3))
    split = sum(chain.transition(a, r, taboo).held_at(f"m + {late}") * chain.transition(r, b, taboo) for r in through)
    proof = sc.prove(chain.transition(a, b, taboo).held_at("m + n"), split)

    def holds(m, n):
        return walk(matrix, a, b, taboo, m + n + 1)[-1] == sum(
            walk(matrix, a, r, taboo, m + late + 1)[-1] * walk(matrix, r, b, taboo, n + 1)[-1] for r in through
        )

    if proof:
        assert all(holds(m, n) for m in range(7) for n in range(5))
    else:
        assert not holds(proof.counterexample.values["m"], proof.counterexample.step)


def in_time(rates, start, end, t):
    q = mpmath.matrix(rates)
    for i in range(len(rates)):
        q[i, i] = -sum(rates[i])
    return mpmath.expm(q * t)[start, end]


@few
@given(st.lists(st.integers(0, 3), min_size=6, max_size=6), state, state, state, st.sampled_from(["=", "≤", "ratio"]))
def test_claims_in_continuous_time(numbers, a, b, c, kind):
    rates = [[0, *numbers[:2]], [numbers[2], 0, numbers[3]], [*numbers[4:], 0]]
    model = sc.Generator({i: {j: x for j, x in enumerate(row) if x} for i, row in enumerate(rates)}, [0, 1, 2])
    left, right, stay = model.transition(a, c), model.transition(b, c), model.transition(0, 0)
    proof = {
        "=": lambda: sc.prove(left, right),
        "≤": lambda: sc.prove_at_most(left, right),
        "ratio": lambda: sc.prove(left / stay * left, right**2 / stay),
    }[kind]()
    with mpmath.workdps(150):
        gaps = [
            in_time(rates, a, c, t) - in_time(rates, b, c, t)
            for t in ([mpmath.mpf(proof.counterexample.values["t"])] if proof.counterexample else (0.01, 0.4, 2, 9))
        ]
    gaps = gaps if kind == "≤" else list(map(abs, gaps))
    assert proof.status != "undecided" or kind == "≤"
    assert (max(gaps) > 1e-130) == (proof.status == "refuted") or proof.status == "undecided"


def test_arithmetic_in_continuous_time():
    model = sc.Generator({0: {1: "a"}, 1: {2: "b"}})
    first, second = model.first_passage(0, 1), model.first_passage(1, 2)
    a, b, t = sympy.symbols("a b t")
    density, values = a * b * (sympy.exp(-a * t) - sympy.exp(-b * t)) / (b - a), {"a": 2, "b": 3}
    for curve, formula in (
        (first.convolve(second), density),
        (first.convolve(second).derivative(), density.diff(t)),
        (model.first_passage(0, 2).derivative("a"), density.diff(a)),
        ((first * second - 1).integral(), a * b * (1 - sympy.exp(-(a + b) * t)) / (a + b) - t),
        (-first / second**2, -a / b**2 * sympy.exp((2 * b - a) * t)),
    ):
        expected = float(formula.subs({a: 2, b: 3, t: 1}))
        found = (
            float(curve.subs(values).at(1)),
            curve.subs(values).to_numpy([1])[0],
            curve.lambdify(["a", "b"], [1])([2, 1], 3)[0, 0],
        )
        assert found == pytest.approx((expected,) * 3, rel=1e-11)
    assert first.convolve(second).integral().limit() == 1
    assert model.time_to_absorption(0, 1).subs(values).median() == pytest.approx(math.log(2) / 2)
    assert (model.time_to_absorption(0, 1).subs(values) / 2).quantile("0.6") == math.inf


@few
@given(st.integers(0, 999), st.booleans(), st.booleans())
def test_dominance(seed, symbolic, near):
    chance = random.Random(seed)
    first, second = stochastic(chance, 3, [2]), stochastic(chance, 3, [2])
    second = [second[0], *first[1:]] if near else second

    def with_p(matrix, p):
        return (
            [[matrix[0][0] * (1 - p), matrix[0][1] + matrix[0][0] * p, matrix[0][2]], *matrix[1:]]
            if symbolic
            else matrix
        )

    curves = [sc.Chain(with_p(matrix, sympy.Symbol("p"))).time_to_absorption(0, 2) for matrix in (first, second)]
    proof = sc.prove_at_most(*curves, where={"p": (0, "1/2")} if symbolic else None)

    def gap(p, count):
        return walk(with_p(second, p), 0, 2, (), count) - walk(with_p(first, p), 0, 2, (), count)

    assert symbolic or proof.status != "undecided"
    if proof:
        assert all(gap(Fraction(k, 8), 60).min() >= 0 for k in range(5))
    elif found := proof.counterexample:
        p = Fraction(str(found.values.get("p", 0)))
        assert 0 <= p <= 0.5
        assert gap(p, found.step + 1)[-1] < 0


def test_curves_that_cross_very_late():
    """Half die at once and half at the rate 1e-6, against all at 1.1e-6."""
    mixed = sc.Chain([[..., "1e-6"], [0, 1]]).survival(0, 1) / 2
    found = sc.prove_at_most(mixed, sc.Chain([[..., "1.1e-6"], [0, 1]]).survival(0, 1)).counterexample
    assert found.step == math.ceil(math.log(2) / (math.log1p(-1e-6) - math.log1p(-1.1e-6)))
    assert found.lhs > found.rhs


@few
@given(st.lists(st.integers(-4, 6), min_size=6, max_size=6))
def test_signs_of_polynomials_on_a_region(c):
    p, q = sympy.symbols("p q")
    formula = c[0] + c[1] * p + c[2] * q + c[3] * p * q + c[4] * p**2 + c[5] * q**2
    proof = sc.prove_at_most(
        0,
        formula,
        chain=sc.Chain([[..., "p", "q"], [0, 1, 0], [0, 0, 1]]),
        where={"p": ("1/10", None), "q": (0, "2 * p")},
    )
    if proof:
        grid = [(x / 40, y / 40) for x in range(4, 41) for y in range(min(2 * x, 40 - x) + 1)]
        assert np.min(sympy.lambdify([p, q], formula)(*np.array(grid).T)) >= -1e-12
    elif found := proof.counterexample:
        assert formula.subs({p: (x := found.values["p"]), q: (y := found.values["q"])}) < 0
        assert 10 * x >= 1 and 0 <= y <= min(2 * x, 1 - x)


def test_the_work_shown_is_right():
    z = sympy.Symbol("z")

    def terms(function):
        return [sympy.expand(function.diff(z, k).subs(z, 0) / math.factorial(k)) for k in range(4)]

    chain = sc.Chain([[..., "p"], ["q", ...]])
    curve, (p, q) = chain.transition(0, 1), sympy.symbols("p q")
    (_, left), (_, right) = sc.prove(curve, chain.first_passage(0, 1).convolve(chain.transition(1, 1))).work
    assert sympy.cancel(left.rhs - right.rhs) == 0
    assert terms(left.rhs) == [sympy.expand((sympy.Matrix([[1 - p, p], [q, 1 - q]]) ** k)[0, 1]) for k in range(4)]
    proof = sc.prove(curve / chain.transition(0, 0), curve / (1 - curve))
    shown = {str(equation.lhs): equation.rhs for _, equation in proof.work}
    relations = {sympy.Symbol(name): value for name, value in shown.items() if name[0] == "u"}
    assert sympy.cancel(shown["D"].subs(relations)) == 0 != sympy.cancel(shown["D"])
    for name, value in relations.items():
        sequences = {x: terms(shown[str(x).upper()])[3] for x in (name, *value.free_symbols)}
        assert sympy.expand((name - value).subs(sequences)) == 0
    assert r"\frac" in proof.to_markdown()


def test_a_relation_between_parts_is_not_used_where_it_divides_by_zero():
    a, b = (sc.Generator([[..., rate], [0, 0]]).transition(0, 0) for rate in "pq")
    positive = a / b * a.convolve(b)
    assert sc.prove_at_most(positive, 0, where={"p": ("1/3", "1/2"), "q": ("p", "p")}).status != "proved"
    assert sc.prove_at_most(0, positive, where={"p": (1, 2), "q": ("p", 4)})


def test_a_true_claim_is_not_refuted_before_a_long_lag_ends():
    late = sc.Chain([[..., "1/1000"], [0, 1]]).time_to_absorption(0, 1).lag(1700)
    assert sc.prove_at_most(0, late / (sc.Curve.step() - "1600.5")).status != "refuted"


def test_a_true_claim_is_not_refuted_by_a_constant_that_cancels():
    decay = sc.Generator([[..., 1], [0, 0]]).transition(0, 0)
    assert sc.prove_at_most(decay * Fraction(1, 10**401), decay * "1 - exp(-1/10^400)").status != "refuted"
    assert sc.prove_at_most(decay * "exp(1)", decay * "sqrt(7)").status == "refuted"
