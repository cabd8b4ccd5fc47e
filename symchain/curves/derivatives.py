"""Derivatives of a tree of recurrences: the rules of calculus above, a doubled recurrence at each leaf."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from symchain.arithmetic.entries import common
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import joined
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.curves.recurrences import (
    ZERO,
    Absolute,
    Constant,
    Convolution,
    Deconvolution,
    Node,
    Product,
    Quotient,
    Running,
    Sum,
    Walk,
    Watched,
    add,
    map_entries,
    replace,
)
from symchain.curves.twins import exact_twin


def differentiate(root: Node, leaf: Callable[[Node], Node]) -> Node:
    """The derivative of the tree, given that of each node without children."""

    @cache
    def slope(node: Any) -> Node:
        if not node.children:
            return leaf(node)
        match node:
            case Sum():
                return Sum(tuple(map(slope, node.terms)), node.signs)
            case Product() | Convolution():
                return add(type(node)(slope(node.left), node.right), type(node)(node.left, slope(node.right)))
            case Quotient():
                return Quotient(add(slope(node.top), Product(node, slope(node.bottom)), -1), node.bottom)
            case Deconvolution():
                return replace(node, top=add(slope(node.top), Convolution(node, slope(node.bottom)), -1))
            case Absolute():
                return Quotient(Product(node.child, slope(node.child)), node)
            case Running(multiply=True):
                return Product(node, Running(Quotient(slope(node.child), node.child)))
        return replace(node, child=slope(node.child))

    return slope(root)


def _slopes(entries: Matrix | Vector, parameter: str) -> Vector:
    if not isinstance(entries.arithmetic, SymbolicArithmetic) or parameter not in entries.arithmetic.parameters:
        return Vector(entries.arithmetic, entries.arithmetic.zeros(len(entries.data)))
    return Vector(*entries.arithmetic.derivatives(entries.data, parameter))


def in_parameter(root: Node, parameter: str) -> Node:
    """The pair (v, dv) follows the block matrix [[P, dP], [0, P]], so the derivative is again a linear recurrence."""

    def leaf(node: Node) -> Node:
        if isinstance(node, Constant):
            return Constant(_slopes(node.value, parameter))
        if isinstance(node, Watched):
            raise node.refusal()
        if not isinstance(node, Walk):
            return ZERO
        rounded = [part.arithmetic for part in node.entries if not part.arithmetic.is_exact]
        if rounded:  # the blocks are built exactly, so that they remember that rows sum to 1
            exact, rounding = leaf(exact_twin(node)), common(rounded)
            return map_entries(exact, lambda part: part if part.arithmetic.parameters else part.to(rounding))
        matrix, size = node.matrix, node.size
        plain = Vector(matrix.arithmetic, matrix.data)
        data = joined([plain, _slopes(matrix, parameter), plain])
        first, second = (axis + axis // size * size for axis in (matrix.rows, matrix.cols))  # each piece doubles
        rows, cols = (
            np.concatenate([first, first, first + size]),
            np.concatenate([second, second + size, second + size]),
        )
        ends = joined([_slopes(node.end, parameter), node.end])
        return Walk(
            Matrix.of(data.arithmetic, 2 * matrix.size, rows, cols, data.data),
            joined([node.start, _slopes(node.start, parameter)]),
            Vector(ends.arithmetic, ends.data.reshape(2, -1, size).swapaxes(0, 1).ravel()),
            np.tile(node.allowed, 2),
            None if node.allowed_early is None else np.tile(node.allowed_early, 2),
            node.until,
            stochastic=False,
            breaks=node.breaks,
        )

    return differentiate(root, leaf)
