"""Derived formulas, against the values of chains that the search never saw."""

import pickle

import numpy as np
import pytest
import sympy
from made_up import tangled_chain

import symchain as sc

NAMED = ["j", "h", "k"]
EVERY = sc.AnyChain(NAMED, irreducible=True)
n, m = sympy.symbols("n m")
f, g = sympy.Function("f"), sympy.Function("g")


def fostabs(chain):
    return {"f": chain.first_passage("j", "k", "h"), "g": chain.first_passage("j", "h", "k")}


def halves(chain):
    return {**fostabs(chain), "c": chain.first_passage("h", "k")}


def means(chain):
    return {x + y: chain.mean_passage_time(x, y) for x, y in ("jh", "jk", "hk", "kh")}


PROBLEMS = {
    "FRETAB": lambda c: (c.first_passage("j", "k", "h", "pre"), fostabs(c)),
    "dual": lambda c: (c.dual_first_passage("j", "k", "h", 3), fostabs(c)),
    "first visit": lambda c: (c.first_passage("j", "k"), halves(c)),
    "deconvolution": lambda c: (c.first_passage("h", "k"), {**fostabs(c), "c": c.first_passage("j", "k")}),
    "renewal": lambda c: (c.transition("j", "j"), {"f": c.first_passage("j", "j")}),
    "life table": lambda c: (c.survival("j", "k"), {"s": c.first_passage("j", "k", conditioning="pre")}),
    "Kac": lambda c: (c.mean_passage_time("j", "j"), {"pi": c.stationary_distribution()["j"]}),
    "commute": lambda c: (
        c.mean_passage_time("j", "k") + c.mean_passage_time("k", "j"),
        {"pi": c.stationary_distribution()["j"], "e": c.hitting_probability("j", "k", "j"), "x": c["j", "h"]},
    ),
    "race": lambda c: (c.hitting_probability("j", "h", "k"), means(c)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_formula_for_every_chain_gives_the_values_of_real_ones(name):
    found = sc.derive(*PROBLEMS[name](EVERY), chain=EVERY)
    assert (found.status, found.proof.status, "every irreducible chain" in found.proof.scope) == (
        "derived",
        "proved",
        True,
    )
    function = pickle.loads(pickle.dumps(found.lambdify()))
    for seed in range(3):
        wanted, known = PROBLEMS[name](tangled_chain(NAMED, 3, seed))
        if isinstance(wanted, sc.Curve):
            assert function(*(x.to_numpy(12) for x in known.values()))[:10] == pytest.approx(
                wanted.to_numpy(9), abs=1e-9
            )
        else:
            assert found.formula.subs({sympy.Symbol(x): value for x, value in known.items()}) == wanted
            assert function(**{x: float(value) for x, value in known.items()}) == pytest.approx(float(wanted))


@pytest.mark.parametrize("name", list(PROBLEMS)[:6])
def test_the_result_has_the_exact_values_of_the_quantity(name):
    chain = sc.Chain(
        {
            "j": {"j": "1/5", "h": "p", "k": "q", 0: ...},
            "h": {0: "r", "k": "s", "j": ...},
            "k": {"j": 1},
            0: {"h": "u", "k": "v", 0: ...},
        }
    )
    wanted, known = PROBLEMS[name](chain)
    found, point = sc.derive(wanted, known), dict.fromkeys(chain.parameters, "1/7") | {"p": "1/3", "s": "1/2"}
    assert found.result.subs(point).values(15) == wanted.subs(point).values(15)
    assert found.result.subs(point).to_numpy(8) == pytest.approx(wanted.subs(point).to_numpy(8), abs=1e-9)


def test_the_papers_formulas_come_out_as_printed():
    def total(function, last):
        return sympy.Sum(function(m), (m, 0, last))

    assert sc.derive(*PROBLEMS["FRETAB"](EVERY)).formula == f(n) / (1 - total(f, n - 1) - total(g, n - 1))
    dual = sc.derive(*PROBLEMS["dual"](EVERY))
    assert (dual.formula, dual.proof.from_step) == (f(n) / (1 - total(f, 3) - total(g, 3)), 4)
    t = sympy.Symbol("t")
    assert sc.derive(EVERY.dual_first_passage("j", "k", "h", "t"), fostabs(EVERY)).formula == f(n) / (
        1 - total(f, t) - total(g, t)
    )
    later = sympy.Sum(g(m) * sympy.Function("c")(n - m), (m, 0, n))
    assert sc.derive(*PROBLEMS["first visit"](EVERY)).formula == f(n) + later
    assert str(sc.derive(*PROBLEMS["commute"](EVERY), chain=EVERY).formula) == "1/(e*pi)"


def test_in_time_and_for_every_length():
    rates, t, u = sc.Generator.generic(["j", "h", "k", "x"]), *sympy.symbols("t u")
    hazard = sc.derive(rates.first_passage("j", "k", "h", "pre"), fostabs(rates))
    assert hazard.formula == f(t) / (1 - sympy.Integral(f(u), (u, 0, t)) - sympy.Integral(g(u), (u, 0, t)))
    renewal = sc.derive(
        rates.transition("j", "k"), {"f": rates.first_passage("j", "k"), "g": rates.transition("k", "k")}
    )
    assert renewal.formula == sympy.Integral(f(u) * g(t - u), (u, 0, t))
    game = sc.BirthDeath("p", "1 - p", absorbing=[0, "N"])
    known = {"h": game.hitting_probability("k", "N"), "N": "N", "k": "k", "p": "p"}
    wald = sc.derive(game.mean_passage_time("k", [0, "N"]), known, chain=game)
    assert wald.formula.equals(sympy.sympify("(N*h - k) / (2*p - 1)", {"N": sympy.Symbol("N")}))


def test_where_no_formula_exists():
    pi, fair = EVERY.stationary_distribution(), sc.BirthDeath("1/2", "1/2", absorbing=[0, "N"])
    for found in (
        sc.derive(EVERY.mean_passage_time("j", "k"), {"a": pi["j"], "b": pi["k"], "c": pi["j"] + pi["k"]}, chain=EVERY),
        sc.derive(EVERY.first_passage("j", "k"), fostabs(EVERY)),
        sc.derive(fair.mean_passage_time("k", [0, "N"]), {"h": fair.hitting_probability("k", "N")}, chain=fair),
    ):
        assert (found.status, bool(found), found.formula) == ("impossible", False, None)
    assert sc.derive("p", {"a": "p^2"}, chain=sc.Chain([[..., "p"], [0, 1]])).status == "undecided"  # it is a root


def test_a_formula_that_needs_all_states_named_or_reversibility_is_found_only_there():
    def shares(chain):
        pi = chain.stationary_distribution()
        return pi["j"], {"a": pi["h"], "b": pi["k"]}

    def way_back(chain):
        time = chain.mean_passage_time
        return time("k", "j"), {"jk": time("j", "k"), **means(chain), "hj": time("h", "j")}

    assert str(sc.derive(*shares(sc.Chain.generic(NAMED))).formula) == "-a - b + 1"
    assert sc.derive(*shares(EVERY), chain=EVERY).status == "impossible"
    balanced = sc.AnyChain(NAMED, reversible=True)
    assert str(sc.derive(*way_back(balanced), chain=balanced).formula) == "hj - hk - jh + jk + kh"
    assert sc.derive(*way_back(EVERY), chain=EVERY).status == "impossible"


def test_a_coincidence_in_the_first_steps_is_not_taken_for_a_formula():
    passage = sc.Chain.generic(["j", "k"]).first_passage("j", "k")
    found = sc.derive(passage + passage.between(40, 40), {"f": passage})
    assert found.status != "derived"


def test_a_formula_must_have_a_value_wherever_the_quantity_has():
    two = sc.Chain([[..., "p"], ["q", ...]])
    stays = two.transition(1, 1)  # it is 1 at step 0, where the ratio of 1 - stays to its lag would divide by zero
    assert sc.derive(two.transition(0, 1), {"u": stays}).status != "derived"
    found = sc.derive(two.transition(0, 1), {"f": two.first_passage(0, 1), "u": stays})
    assert found.result.values(4) == two.transition(0, 1).values(4)


def test_typeset_and_bad_input():
    found = sc.derive(*PROBLEMS["FRETAB"](EVERY))
    for text in (found.to_markdown(), found.to_latex(), found._repr_html_()):
        assert r"\frac{f{\left(n \right)}}" in text
    with pytest.raises(sc.SymchainError, match="one value, or array"):
        found.lambdify()(np.zeros(3))
    for quantity, known, words in ((1, {}, "by names"), (1, {"a b": 1}, "by names"), (0.5, {"a": "p"}, "floats")):
        with pytest.raises(sc.SymchainError, match=words):
            sc.derive(quantity, known)
