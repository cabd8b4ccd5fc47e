"""Birth–death chains of any length, against fractions from the first-step equations at every length up to 30."""

from fractions import Fraction

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symchain as sc

k, N, i = sympy.symbols("k N i")
FAIR = sc.BirthDeath("1/2", "1/2", absorbing=[0, "N"])
GAME = sc.BirthDeath("p", "1 - p", absorbing=[0, "N"])
LENGTH = FAIR.mean_passage_time("k", [0, "N"])
MOVES = [
    "1/2",
    "1/3",
    "1/5",
    "(N - k)/(2*N)",
    "k/(2*N)",
    "k*(N - k)/N^2",
    "1/(k + 2)",
    "(k + 1)/(3*k + 4)",
    "1/(k^2 + 2)",
    "0",
]


def value(formula, length, level):
    """Sums and products term by term."""

    def at(part, point):
        if isinstance(part, sympy.Sum | sympy.Product):
            *inner, (index, low, high) = part.limits
            term = part.func(part.function, *inner) if inner else part.function
            terms = [at(term, point | {index: sympy.S(x)}) for x in range(at(low, point), at(high, point) + 1)]
            return (sympy.Add if isinstance(part, sympy.Sum) else sympy.Mul)(*terms)
        return part.func(*(at(x, point) for x in part.args)) if part.args else point.get(part, part)

    return at(formula, {N: sympy.S(length), k: sympy.S(level)})


def solved(up, down, fixed, gain):
    """The x with x = fixed on its keys, and up (x' - x) + down (x" - x) + gain = 0 elsewhere: Thomas's algorithm."""
    slopes = []
    for j in range(len(up)):
        ratio, offset = slopes[-1] if slopes else (0, 0)
        pivot = up[j] + down[j] * (1 - ratio)
        slopes.append((0, fixed[j]) if j in fixed else (up[j] / pivot, (gain[j] + down[j] * offset) / pivot))
    found = [0]
    for ratio, offset in reversed(slopes):
        found.append(ratio * found[-1] + offset)
    return found[:0:-1]


def entries(text, length):
    formula = sympy.sympify(text, {"N": N})
    return [Fraction(str(formula.subs({N: length, k: j}))) for j in range(length + 1)]


@settings(max_examples=settings.default.max_examples // 2)
@given(st.sampled_from(MOVES[:-1]), st.sampled_from(MOVES), st.booleans(), st.booleans(), st.integers(0, 4))
def test_formulas_give_the_fractions_of_every_length(first, second, flipped, rates, question):
    moves = (second, first) if flipped else (first, second)
    chain = sc.BirthDeath(*moves, rates=rates)
    is_stuck = [entries(move, 5)[end] == 0 for move, end in zip(moves, (0, 5))]
    if question == 4 and not any(is_stuck):
        formula = chain.stationary_distribution()["k"]
    elif question == 3 and not is_stuck[0]:
        formula = chain.mean_passage_time("k", "N")
    elif question == 2 and not is_stuck[1]:
        formula = chain.mean_passage_time("k", 0)
    else:
        question = int(question > 0 and moves[0] != "0")
        formula = chain.mean_passage_time("k", "N", 0, True) if question else chain.hitting_probability("k", "N", 0)
    for length in (2, 3, 4, 7) if formula.has(sympy.Sum, sympy.Product) else range(2, 31):
        up, down = (entries(move, length) for move in moves)
        up[length], down[0], ones = 0, 0, [1] * (length + 1)
        if question == 4:
            weights = [Fraction(1)]
            for j in range(length):
                weights.append(weights[-1] * up[j] / down[j + 1])
            wanted = [weight / sum(weights) for weight in weights]
        elif question >= 2:
            wanted = solved(up, down, {length if question == 3 else 0: 0}, ones)
        else:
            wanted = chances = solved(up, down, {0: 0, length: 1}, [0] * (length + 1))
            if question:
                wanted = [
                    time / (chance or 1) for time, chance in zip(solved(up, down, {0: 0, length: 0}, chances), chances)
                ]
        assert all(value(formula, length, level) == wanted[level] for level in {1, length // 2, length - 1})


@pytest.mark.parametrize("rates", [False, True])
@pytest.mark.parametrize(
    "question",
    [("k", "k"), (0, 0), ("N", "N", 0), ("k", "k", [0, "N"]), (3, "N", 1), ("k + 1", "k"), (0, "N", 0), ("k", 2)],
)
def test_returns_and_other_levels_agree_with_the_chain_of_one_length(question, rates):
    every = sc.BirthDeath("1/(k + 2)", "1/3", rates=rates)
    start, target, taboo = (*question, ())[:3]
    formulas = every.hitting_probability(start, target, taboo), every.mean_passage_time(start, target, taboo, True)
    for length, level in ((5, 3), (6, 5), (4, 3)):
        chain = every.subs({"N": length})
        places = [
            [sympy.sympify(x, {"N": N}).subs({N: length, k: level}) for x in part]
            for part in ([start], [target], taboo if isinstance(taboo, list | tuple) else [taboo])
        ]
        (first,), goal, banned = ([int(x) for x in part] for part in places)
        wanted = chain.hitting_probability(first, goal, banned), chain.mean_passage_time(first, goal, banned, True)
        assert tuple(value(formula, length, level) for formula in formulas) == wanted


def test_closed_forms():
    assert k * (N - k) == LENGTH
    assert sc.BirthDeath("(N - k)/N", "k/N").stationary_distribution()["k"] == sympy.binomial(N, k) / 2**N
    assert sc.BirthDeath("(N - k)/N", 0).mean_passage_time(0, "N") == N * sympy.harmonic(N)
    assert FAIR.hitting_probability(3, "N") == sympy.Piecewise((3 / N, N >= 4))
    assert FAIR.mean_passage_time("k", "N") == sympy.oo
    assert GAME.subs({"p": "1/2"}).hitting_probability("k", "N") == k / N
    assert sympy.lambdify((k, N), LENGTH)(3, 10) == 21


def test_sympy_gives_the_right_number_for_nested_sums():
    urn = sc.BirthDeath("(N-k)/N", "k/N")
    for formula, wanted in (
        (urn.mean_passage_time(0, "k"), Fraction(8, 3)),
        (urn.mean_passage_time("k", 0), Fraction(56, 3)),
    ):
        assert (
            formula.subs({N: 4, k: 2}).doit()
            == sympy.lambdify((N, k), formula, "sympy")(sympy.S(4), sympy.S(2)).doit()
            == wanted
        )
        assert float(formula.subs({N: 4, k: 2})) == pytest.approx(wanted)


def test_special_values_are_named():
    proof = sc.prove(GAME.hitting_probability("k", "N"), "(1 - ((1-p)/p)^k) / (1 - ((1-p)/p)^N)", chain=GAME)
    assert "p ≠ 1/2" in proof.conditions
    assert "every N ≥ 2 and 1 ≤ k ≤ N - 1" in proof.scope


@pytest.mark.parametrize(
    ("wrong", "length"),
    [
        (LENGTH + sympy.prod(N - j for j in range(2, 13)), 13),
        (LENGTH + sympy.Max(0, N - 12), 13),
        (LENGTH + sympy.floor(k / 400), 401),
        (LENGTH * sympy.binomial(12, N) / sympy.binomial(12, N) + sympy.binomial(N, 13), 13),
        (LENGTH + sympy.binomial(k, 12), 13),
    ],
)
def test_what_holds_only_for_short_chains_is_refuted_at_a_stated_length(wrong, length):
    found = sc.prove(LENGTH, wrong, chain=FAIR).counterexample
    assert found.values["N"] == length
    assert found.chain.mean_passage_time(int(found.values["k"]), [0, length]) == found.lhs != found.rhs


def test_sums_that_are_written_otherwise_are_proved_by_the_first_step_equations():
    chain, j = sc.BirthDeath("1/(k^2 + 2)", "1/3"), sympy.Symbol("j")
    scale = sympy.Product((j**2 + 2) / 3, (j, 1, i - 1))
    falls = sympy.Sum(scale, (i, k + 1, N)) / sympy.Sum(scale, (i, 1, N))
    assert sc.prove(1 - chain.hitting_probability("k", "N", 0), falls, chain=chain)
    assert sc.prove(chain.hitting_probability("k", "N", 0), falls, chain=chain).status == "refuted"
    assert sc.prove(sympy.Sum(1 / (N - i + 1), (i, 1, N)), "harmonic(N)", chain=FAIR)


BOUNDS = ["N^2/4", "N^2/5", "36", "N - 1", "N", "k*N", "2^N", "2^k", "N*harmonic(N)", "k*(N - k) + (-1)^N", "100*k"]


@pytest.mark.parametrize("bound", BOUNDS)
@pytest.mark.parametrize("above", [True, False])
def test_inequalities_agree_with_every_length_up_to_30(bound, above):
    sides = [LENGTH, sympy.sympify(bound, {"N": N})][:: 1 if above else -1]
    proof = sc.prove_at_most(*sides, chain=FAIR)
    gap = sympy.lambdify((N, k), sides[1] - sides[0], [{"harmonic": lambda n: sum(1 / j for j in range(1, n + 1))}])
    if (found := proof.counterexample) is not None:
        assert gap(int(found.values["N"]), int(found.values["k"])) < 0
    else:
        assert proof.status == "proved" or bound == "2^N"
        assert all(gap(length, level) >= 0 for length in range(2, 31) for level in range(1, length))


def test_inequalities_in_a_parameter_and_ranges():
    wins = GAME.hitting_probability("k", "N")
    assert sc.prove_at_most(wins, GAME.hitting_probability("k + 1", "N"), chain=GAME).scope.count("k ≤ N - 2")
    assert sc.prove_at_most(wins, 1, chain=GAME)
    assert sc.prove_at_most(wins, "k/N", chain=GAME).counterexample.values["p"] > Fraction(1, 2)
    assert sc.prove_at_most(12, LENGTH, chain=FAIR, where={"N": (13, None)})
    assert sc.prove_at_most(FAIR.hitting_probability(3, "N"), "3/4", chain=FAIR)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: sc.BirthDeath("(k - 3)^2/N^2", "1/9"), "up is 0 at level 3"),
        (lambda: sc.BirthDeath("2/3", "2/3"), "lies in"),
        (lambda: sc.BirthDeath(0.5, "1/2"), "float"),
        (lambda: sc.BirthDeath("1/2", "1/2", top=10), "use subs"),
        (lambda: sc.BirthDeath("1/2", "1/2", absorbing=[1]), "Only the ends"),
        (lambda: FAIR.hitting_probability("j", "N"), "A level lies between"),
        (FAIR.stationary_distribution, "never left"),
        (lambda: sc.prove(sc.Curve.step(), 0, chain=FAIR), "not curves"),
        (lambda: sc.prove("factorial(10^9)", 0, chain=FAIR), "exponent"),
    ],
)
def test_bad_input(ask, words):
    with pytest.raises(sc.SymchainError, match=words):
        ask()
