import functools
import itertools
import operator
import random

import sympy
from hypothesis import given
from hypothesis import strategies as st

import symchain as sc

BLOCKS = "AB"
# A row vector's path through the blocks, which ends in a column of ones.
TERMS = st.lists(
    st.tuples(st.sampled_from([1, 1, -1, 2]), st.text(BLOCKS, min_size=1, max_size=3)), min_size=1, max_size=4
)


def value(terms, start, block, ones):
    words = ([start(w[0]), *(block(a, b) for a, b in itertools.pairwise(w)), ones(w[-1])] for _, w in terms)
    return functools.reduce(operator.add, (c * functools.reduce(operator.mul, w) for (c, _), w in zip(terms, words)))


def concrete(sizes, chance):
    total, cuts = sum(sizes), {"A": slice(sizes[0]), "B": slice(sizes[0], None)}
    weights = [[chance.randint(1, 50) for _ in range(total)] for _ in range(total + 1)]
    rows = sympy.Matrix([[sympy.Rational(w, sum(row)) for w in row] for row in weights])
    return (
        lambda a: rows[-1, :][:, cuts[a]],
        lambda a, b: rows[:-1, :][cuts[a], cuts[b]],
        lambda a: sympy.ones(sizes[BLOCKS.index(a)], 1),
    )


@given(TERMS, TERMS, st.booleans(), st.integers(0, 99))
def test_verdicts_on_blocks_agree_with_concrete_chains_of_other_sizes(left, right, extend, seed):
    if extend:  # summing over one more step changes nothing, unless a term is left out
        right = [(c, word + block) for c, word in left for block in BLOCKS][: 99 if seed % 2 else -1]
    model = sc.BlockChain(list(BLOCKS))
    proof = model.prove(
        *(value(terms, model.start, lambda a, b: model[a, b], model.ones) for terms in (left, right)), {}
    )
    chains = [concrete(sizes, random.Random(seed)) for sizes in ((1, 1), (3, 1), (3, 4))]
    holds = all(value(left, *chain) == value(right, *chain) for chain in chains)
    assert proof.status == ("proved" if holds else "refuted")


@given(st.sampled_from(BLOCKS), st.sampled_from(BLOCKS), st.integers(-1, 2))
def test_a_wrong_invariant_or_claim_about_a_sequence_is_never_proved(source, sink, factor):
    model = sc.BlockChain(list(BLOCKS), absorbing="B", start="A")
    alive = model.sequence("alive", model.start("A"), lambda v: v * model["A", "A"])
    gone = model.sequence("gone", model.zero, lambda g: g + factor * alive * model["A", sink] * model.ones(sink))
    rest = model.one - (alive if source == "A" else model.start("A")) * model.ones("A")
    true = (source, sink, factor) == ("A", "B", 1) or (source, factor) == ("B", 0)
    assert bool(model.prove(gone, rest, {gone: rest})) == true


def test_a_refuted_claim_about_matrices_prints_and_hashes_with_any_labels():
    model = sc.BlockChain([1, 2])
    proof = model.prove(model[1, 1] * model[1, 2], model[1, 2], {})
    assert "the left side is Matrix" in repr(proof)
    assert proof._repr_html_().startswith("<table")
    assert len({proof, sc.prove("p", "q"), sc.prove("p", "q")}) == 2
