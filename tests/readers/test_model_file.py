import io
from fractions import Fraction
from pathlib import Path

import pytest
import sympy
from awkward import ODD_CHAIN
from hypothesis import given

import symchain as sc
from symchain import testing
from symchain.readers.model_file import model_text

POSITIVE = sympy.Symbol("x", positive=True)


@pytest.mark.parametrize(
    "model",
    [
        ODD_CHAIN,
        sc.Chain([[..., "1e-40"], ["1 - exp(-lambda)", ...]], [2, (None, "a")]),
        sc.Chain([[..., POSITIVE / (1 + POSITIVE)], ["1/exp(1)", ...]]),
        sc.Chain([[1.0, 3e-19], [1 / 3, 2 / 3]], [0.5, True]),
        sc.Chain([["1/3", ...], [0, 1]]).to_mpmath(60),
        sc.illness_death(),
        sc.illness_death(0.1, 1 / 3, 2),
    ],
    ids=lambda model: model.arithmetic,
)
def test_a_model_file_loses_nothing(model, tmp_path):
    sc.save_model(model, tmp_path / "model.toml")
    loaded = sc.load_model(tmp_path / "model.toml")
    assert (loaded, loaded.arithmetic, loaded.to_sympy()) == (model, model.arithmetic, model.to_sympy())


@given(testing.chains())
def test_any_exact_chain_survives_the_model_file(chain):
    assert sc.load_model(io.StringIO(model_text(chain))) == chain


def test_a_stored_version_1_file_opens():
    chain = sc.load_model(Path(__file__).parents[1] / "stored" / "model-version-1.toml")
    assert chain.states == ("well", 2, (None, "dead"))
    assert (chain["well", 2], chain["well", "well"]) == (POSITIVE, Fraction(9, 10) - POSITIVE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 4\n[rows.a]\na = 1", "Upgrade symchain"),
        ("version = 1\n[rows.a]\na = 1/1", "line 4.*quotes"),
        ("version = 1\nstate = []\n[rows.a]\na = 1", "Did you mean 'states'"),
        ("version = 1\n[rows.a]\na = \"__import__('os')\"", "from 'a' to 'a'"),
        ("version = 1\n[rows.a]\na = true", "from 'a' to 'a'"),
        ("version = 1\nrows = 3", "rows are missing"),
    ],
)
def test_a_bad_model_file_is_explained(text, message):
    with pytest.raises(sc.SymchainError, match=message):
        sc.load_model(io.StringIO(f'format = "symchain-model"\n{text}\n'))


def test_what_cannot_be_stored_faithfully_is_refused(tmp_path):
    with pytest.raises(sc.SymchainError, match="plain names"):
        sc.save_model(sc.Chain([[..., sympy.Symbol("p-q")], [0, 1]]), tmp_path / "model.toml")
    assert not list(tmp_path.iterdir())
