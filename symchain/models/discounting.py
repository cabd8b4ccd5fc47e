"""Discounting, given as a factor or as a rate."""

from __future__ import annotations

import dataclasses

import numpy as np

from symchain.aliases import Entry
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common, scalar
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import blocks, stacked
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.tabulated.entries import TabulatedMatrix
from symchain.curves.flows import Flow
from symchain.curves.twins import exact_rows
from symchain.errors import SymchainError, warn
from symchain.models.distribution import Distribution
from symchain.samples.states import States

_SMALLEST_USUAL_FACTOR = 0.25


def discount_factor(factor: Entry, rate: Entry | None, unit: str) -> Distribution:
    """The factor and what it loses, so that parameters in it are kept within [0, 1] as a chain's are."""
    if rate is not None:
        if factor != 1:
            raise SymchainError("Give either discount, a factor such as 0.97, or discount_rate, such as 0.03.")
        given = scalar(rate, "discount_rate")
        given = given if given.arithmetic.is_exact else given.to(RATIONAL)  # 1 / (1 + rate) is rounded last
        arithmetic, (value,) = given.arithmetic, given.data
        if arithmetic.sign(value) == -1:
            raise SymchainError(f"discount_rate must be 0 or more; got {rate!r}.")
        if (size := arithmetic.approximate(value) or 0) > 1:
            warn(f"discount_rate={rate} is {100 * size:g}% a {unit}. For {rate}%, divide it by 100.")
        parts = arithmetic.pack([arithmetic.one, value]) / arithmetic.pack([arithmetic.one + value] * 2)
        return Distribution(States(["factor", "loss"]), Vector(arithmetic, parts), "discount")
    if type(factor) is int and factor == 1:
        return Distribution.read(States(["factor", "loss"]), "factor", "discount")
    shares = Distribution.read(States(["factor", "loss"]), {"factor": factor, "loss": ...}, "discount")
    if 0 < (shares.inner.entries.arithmetic.approximate(shares.inner.entries.data[0]) or 0) < _SMALLEST_USUAL_FACTOR:
        warn(
            f"discount={factor} is a factor: each {unit} keeps only that share of the rewards. For a rate, give "
            f"discount_rate={factor} instead."
        )
    return shares


def discounted(matrix: Matrix, shares: Vector, arithmetic: Arithmetic) -> Matrix:
    """The matrix times the factor. A tiny loss would round away, so the product is then taken exactly first."""
    tiny = 0 < (shares.arithmetic.approximate(shares.data[1]) or 0) < 1e-6
    field = RATIONAL if tiny and not arithmetic.is_exact and shares.arithmetic is RATIONAL else arithmetic
    if isinstance(matrix, TabulatedMatrix) and arithmetic.is_exact and matrix.can_take(shares):
        found: Matrix = matrix.scaled(shares)
    else:
        plain = (exact_rows(matrix) if field.is_exact else matrix).to(field)
        found = plain.replace(field, plain.data * shares.to(field).data[0]).to(arithmetic)
    if (factor := shares.arithmetic.approximate(shares.data[0])) and matrix.arithmetic.parameters:
        vars(found)["multiple_of"] = matrix, factor
    return found


def _force(shares: Vector, by_rate: bool) -> Vector:
    """The r of exp(-r t): the rate as it was given, or else minus the logarithm of the factor."""
    field, (factor, loss) = shares.arithmetic, shares.data
    if by_rate:
        return Vector(field, field.pack([loss / factor]))
    if not factor:
        raise SymchainError(
            "In continuous time a discount of 0 leaves nothing. Give a factor above 0, or discount_rate."
        )
    import sympy

    force = scalar(-sympy.log(field.public(factor) if field.is_exact else RATIONAL.public(RATIONAL.convert(factor))))
    return force if field.is_exact else force.to(field)


def discounted_flow(flow: Flow, shares: Vector, by_rate: bool) -> Flow:
    """The flow times exp(-r t). That is the same flow with one more state, which all enter at the rate r."""
    if not shares.data[1]:
        return flow
    force, size = _force(shares, by_rate), len(flow.start.data)
    field = common([flow.rates.arithmetic, force.arithmetic])
    leaks = np.repeat(force.to(field).data, size)
    pieces = [
        Matrix.of(
            field, size + 1, np.append(x.rows, range(size)), np.append(x.cols, [size] * size), np.append(x.data, leaks)
        )
        for x in blocks(flow.rates.to(field), size)
    ]

    def padded(vector: Vector) -> Vector:
        parts = vector.data.reshape(-1, size)
        return Vector(vector.arithmetic, np.column_stack([parts, vector.arithmetic.zeros(len(parts))]).ravel())

    return dataclasses.replace(flow, rates=stacked(pieces), start=padded(flow.start), end=padded(flow.end))
