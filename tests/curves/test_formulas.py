"""What is handed to sympy behaves in sympy."""

import pickle

import mpmath
import pytest
import sympy
from enumerator import questions
from hypothesis import given

import symchain as sc

p, n, t = sympy.symbols("p n t")
THIRD = sympy.Rational(1, 3)
CUBIC = sc.Chain([[..., "p", 0, 0], [0, "1/7", "3/7", ...], ["1/5", "2/5", "1/5", "1/5"], [0, 0, 0, 1]])
REACHED = CUBIC.time_to_absorption(0, 3)


def test_a_root_sum_differentiates_through_its_roots():
    expected = REACHED.at(4).diff(p).subs(p, THIRD)
    slope = REACHED.closed_form(n).diff(p)
    assert slope.subs({n: 4, p: THIRD}) == slope.subs(p, THIRD).subs(n, 4) == expected
    assert float(expected) == pytest.approx(0.87895, abs=1e-5)
    assert float(slope.subs({n: 4, p: 1 / 3})) == pytest.approx(float(expected), rel=1e-13)
    assert float(slope.evalf(subs={n: 4, p: THIRD})) == pytest.approx(float(expected), rel=1e-13)


def test_two_calls_give_one_formula_which_pickles_and_prints():
    hazard = CUBIC.first_passage(0, 3, conditioning="pre")
    for curve in (REACHED, hazard.cumulative().running_product()):
        formula = curve.closed_form(n)
        assert formula == curve.closed_form(n) == pickle.loads(pickle.dumps(formula))
        assert hash(formula) == hash(curve.closed_form(n))
        assert "RootSum" in sympy.latex(formula)
    assert REACHED.closed_form(n) != REACHED.subs({"p": "1/2"}).closed_form(n)


def exponential(generator, time):
    with mpmath.workdps(200):
        rates = generator.to_sympy() * sympy.Rational(time)
        return mpmath.expm(mpmath.matrix([[mpmath.mpf(x.p) / x.q for x in row] for row in rates.tolist()]))


@pytest.mark.parametrize("time", ["1", "1/100000", "40"])
@pytest.mark.parametrize(
    "rows",
    [
        {0: {1: 1}, 1: {2: 1}, 2: {0: 1}},
        {0: {1: 2}, 1: {2: 3}, 2: {3: 1}, 3: {0: 5}},
        {0: {1: "1e6"}, 1: {2: "1e-6", 0: 1}, 2: {0: 1, 3: "1e-9"}},
    ],
    ids=["three-cycle", "four-cycle", "stiff"],
)
def test_exact_transition_probabilities_become_the_right_floats(rows, time):
    generator = sc.Generator(rows)
    found, expected = generator.transition_matrix(time), exponential(generator, time)
    for j in range(len(generator.states)):
        assert float(found[0, j]) == pytest.approx(float(expected[0, j]), rel=1e-14, abs=0)
    slope = generator.transition(0, 2).closed_form(t).diff(t).subs(t, sympy.Rational(time))
    with mpmath.workdps(200):
        change = sum(expected[0, k] * generator[k, 2].p / generator[k, 2].q for k in generator.states)
        assert float(slope) == pytest.approx(float(change), rel=1e-12, abs=0)


@given(questions())
def test_a_closed_form_at_a_step_is_a_real_float(case):
    curve = case.chain.transition(case.start, case.target, case.taboo)
    formula = curve.closed_form(n)
    assert [float(formula.subs(n, step)) for step in (0, 5)] == pytest.approx([float(curve.at(0)), float(curve.at(5))])


def test_a_formula_where_its_eigenvalues_coincide_gives_no_number():
    ring = sc.Chain({i: {i: "1/2", (i + 1) % 3: "1/4" if i < 2 else "p", 3: ...} for i in range(3)} | {3: {3: 1}})
    assert ring.first_passage(0, 3).closed_form(n).subs({p: 0}).subs(n, 3) in (
        sympy.nan,
        ring.first_passage(0, 3).subs({p: 0}).at(3),
    )
