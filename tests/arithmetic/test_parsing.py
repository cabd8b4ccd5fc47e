import contextlib

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symchain as sc
from symchain.arithmetic.entries import scalar
from symchain.arithmetic.parsing import parse

a, b, c = sympy.symbols("a b c")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b - c", a - b - c),
        ("a / b / c", a / (b * c)),
        ("-a**2", -(a**2)),
        ("2^3^2", 512),
        ("a**-1 * (b + .5e1)", (b + 5) / a),
        ("1 − exp(-a) + sqrt(b) * log(c)", 1 - sympy.exp(-a) + sympy.sqrt(b) * sympy.log(c)),
        ("0.1", sympy.Rational(1, 10)),
    ],
)
def test_grammar(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize("name", ["beta", "gamma", "lambda", "S", "I", "E", "N", "pi", "oo", "λ", "x0"])
def test_names_are_ordinary(name):
    chain = sc.Chain({"a": {"a": ..., "b": name}, "b": {"b": 1}})
    assert chain.mean_passage_time("a", "b") == 1 / sympy.Symbol(name)
    assert chain.first_passage("a", "b").lambdify([name], 1)(0.25)[1] == 0.25


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "a.b",
        "a[0]",
        "2a",
        "a b",
        "(a",
        "a)",
        "",
        "1/0",
        "0**-1",
        "log(0)",
        "sqrt(-1)",
        "f(a)",
        "0,5",
    ],
)
def test_anything_else_is_refused_with_its_place(text):
    with pytest.raises(sc.SymchainError, match=r"at character \d"):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "p**999999999",
        "9**9**9",
        "((p**999)**999)**999",
        "((9**999)**999)**999",
        "1e999999999",
        "exp(exp(exp(99)))",
        "exp(999999999*log(9))",
        "2**(999999999 + p)",
        "sqrt(7**999*11**999 + 2)",
        "(a + b + c + d + e + f)**999",
        "(" * 500 + "p" + ")" * 500,
        "p+" * 50_000 + "p",
    ],
    ids=lambda text: text[:25],
)
def test_explosive_expressions_are_refused(text):
    with pytest.raises(sc.LimitError):
        scalar(text)


PIECES = st.sampled_from([*"ab019.e+-*/^() ", "**", "exp(", "log(", "sqrt(", "999", "1e99"])


@settings(max_examples=settings.default.max_examples * 10)
@given(st.text(max_size=20) | st.lists(PIECES, max_size=14).map("".join))
def test_fuzzed_text_gives_a_value_or_our_error(text):
    with contextlib.suppress(sc.SymchainError):
        assert len(scalar(text).data) == 1


TERMS = st.lists(st.tuples(st.fractions(-3, 3, max_denominator=4), *[st.integers(0, 3)] * 3), max_size=14)


@given(TERMS, TERMS)
def test_fast_conversion_builds_exactly_what_sympy_builds(top, bottom):
    top, bottom = (sympy.Add(*(k * a**i * b**j * c**m for k, i, j, m in terms)) for terms in (top, bottom))
    vector = scalar(top)
    assert vector.arithmetic.public(vector.data[0]) == top
    if bottom != 0:
        vector = scalar(top / bottom)
        quotient = vector.arithmetic.public(vector.data[0])
        assert not quotient.args or quotient == quotient.func(*quotient.args)
        assert sympy.cancel(quotient - top / bottom) == 0
