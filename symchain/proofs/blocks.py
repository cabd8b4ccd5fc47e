"""Proofs for any number of states: induction over n on block matrices of symbolic size."""

from __future__ import annotations

import dataclasses
import functools
import operator
import random
from collections.abc import Callable, Mapping, Sequence

import sympy

from symchain.aliases import Expectation, Expr, State, StateSet, Symbol
from symchain.errors import SymchainError
from symchain.models.chain import Chain
from symchain.proofs.proof import Counterexample, Proof, Relation, recorded
from symchain.proofs.words import Word, Words
from symchain.samples.states import States

_STEPS_TRIED = 8


def _interpret(expression: sympy.MatrixExpr, value: Callable[[Expr], Expr]) -> sympy.MatrixExpr:
    """Evaluate a sympy matrix expression, given the `value` of its symbols, zeros and identities."""
    if expression.is_MatAdd:
        return functools.reduce(operator.add, (_interpret(part, value) for part in expression.args))
    if expression.is_MatMul:
        factor, matrices = expression.as_coeff_matrices()
        if factor.is_Rational:
            return functools.reduce(operator.mul, (_interpret(part, value) for part in matrices)) * factor
    elif isinstance(expression, sympy.MatPow):
        if expression.exp.is_Integer and (expression.exp > 0 or (expression.exp < 0 and expression.shape == (1, 1))):
            base = _interpret(expression.base, value)
            return functools.reduce(
                operator.mul, [base if expression.exp > 0 else base.inv()] * abs(int(expression.exp))
            )
    elif isinstance(expression, sympy.MatrixSymbol | sympy.ZeroMatrix | sympy.Identity):
        return value(expression)
    raise SymchainError(f"Cannot use {expression}: only sums, products, rational multiples and inverses of numbers.")


class BlockChain:
    """Every chain whose states fall into the named blocks, each of any size.

    `model[a, b]` is a block of the transition matrix, as a sympy matrix symbol. Numbers are 1 × 1 matrices, and
    `x.inv()` divides.

    Args:
        blocks: The blocks' names.
        absorbing: Blocks that are never left.
        start: The blocks in which a path may start; by default all.
        varying: Whether the matrix may be another at every step. Its blocks are then those of the step from n, or in a
            first value those of the step before 0, and an invariant cannot use them.

    Attributes:
        one: The number 1.
        zero: The number 0.

    Example:
        >>> import symchain as sc
        >>> model = sc.BlockChain(["all"])
        >>> model.prove(model["all", "all"] * model.ones("all"), model.ones("all"), invariant={}).status
        'proved'
    """

    one, zero = sympy.Identity(1), sympy.ZeroMatrix(1, 1)

    def __init__(
        self, blocks: Sequence[State], absorbing: StateSet = (), start: StateSet | None = None, varying: bool = False
    ) -> None:
        self._blocks, self._varying = States(blocks), varying
        pairs = {f"{a},{b}" for a in self._blocks.labels for b in self._blocks.labels}
        if len(pairs) < len(self._blocks) ** 2:
            raise SymchainError("Two blocks print alike, such as 1 and '1', so their symbols would be one. Rename one.")
        self._absorbing = self._blocks.select(self._blocks.mask(absorbing, "block"))
        self._starting = self._blocks.labels if start is None else self._blocks.select(self._blocks.target(start))
        self._sizes = {
            block: sympy.Dummy(f"size_{block}", integer=True, positive=True) for block in self._blocks.labels
        }
        self._sequences: dict[Expr, tuple[Expr, Expr]] = {}

    def _size(self, block: State) -> Symbol:
        self._blocks.position(block, "block")
        return self._sizes[block]

    def __getitem__(self, blocks: tuple[State, State]) -> sympy.MatrixExpr:
        a, b = blocks
        shape = self._size(a), self._size(b)
        return (
            sympy.ZeroMatrix(*shape) if a in self._absorbing and a != b else sympy.MatrixSymbol(f"P[{a},{b}]", *shape)
        )

    def ones(self, block: State) -> sympy.MatrixExpr:
        """The column of ones that sums over a block.

        Args:
            block: A block's name.

        Returns:
            A matrix symbol.
        """
        return sympy.MatrixSymbol(f"1[{block}]", self._size(block), 1)

    def start(self, block: State) -> sympy.MatrixExpr:
        """A block's part of the start distribution, as a row.

        Args:
            block: A block's name.

        Returns:
            A matrix symbol, or a zero matrix.
        """
        shape = 1, self._size(block)
        return sympy.MatrixSymbol(f"a[{block}]", *shape) if block in self._starting else sympy.ZeroMatrix(*shape)

    def sequence(
        self, name: str, first: sympy.MatrixExpr, step: Callable[[sympy.MatrixExpr], sympy.MatrixExpr]
    ) -> sympy.MatrixExpr:
        """Define a sequence by its first value and its step.

        Args:
            name: A plain name.
            first: The value at n = 0.
            step: From the value at n to that at n + 1. It may use the sequences defined before, which stand for their
                values at n.

        Returns:
            A matrix symbol for the sequence's value at n.
        """
        if not name.isidentifier() or name in (symbol.name for symbol in self._sequences):
            raise SymchainError(f"The sequence name {name!r} is taken, or is not a plain name. Choose another.")
        symbol = sympy.MatrixSymbol(name, *self._matrix(first).shape)
        if first.has(*self._sequences):
            raise SymchainError(f"The first value of {name} cannot use other sequences. Write it out.")
        self._sequences[symbol] = first, self._matrix(step(symbol), first.shape)
        return symbol

    def _matrix(self, expression: sympy.MatrixExpr, shape: tuple[Expr, Expr] | None = None) -> sympy.MatrixExpr:
        if not isinstance(expression, sympy.MatrixExpr) or expression.shape != (shape or expression.shape):
            wanted = f" of shape {shape}" if shape else ""
            raise SymchainError(f"Expected a matrix expression{wanted}; got {expression!r}. Write 1 as model.one.")
        return expression

    def _row_sums(self) -> dict[Word, dict[Word, int]]:
        """Each row sums to 1. So the last block's share is 1 less the others', which is used as a rewriting rule."""
        labels = self._blocks.labels
        rows: list[tuple[Word, list[Word]]] = [((), [(self.start(b), self.ones(b)) for b in self._starting])]
        for a in labels:
            rows.append(((self.ones(a),), [(self[a, b], self.ones(b)) for b in labels if not self[a, b].is_ZeroMatrix]))
        return {parts[-1]: {whole: 1} | dict.fromkeys(parts[:-1], -1) for whole, parts in rows}

    def _unproved_part(
        self, lhs: sympy.MatrixExpr, rhs: sympy.MatrixExpr, invariant: Mapping[sympy.MatrixExpr, sympy.MatrixExpr]
    ) -> str | None:
        sums, labels = self._row_sums(), self._blocks.labels
        moving = [self[a, b] for a in labels for b in labels if not self[a, b].is_ZeroMatrix]
        if self._varying and any(formula.has(*moving) for formula in invariant.values()):
            return "The invariant uses the matrix, which is another at the next step."

        def form(expression: sympy.MatrixExpr, known: Mapping[Expr, Words]) -> Words:
            def value(leaf: sympy.MatrixExpr) -> Words:
                if isinstance(leaf, sympy.MatrixSymbol):
                    return known[leaf] if leaf in known else Words.of(leaf, sums)
                return Words({(): int(bool(leaf.is_Identity))}, sums)

            return _interpret(expression, value)

        def equal(a: sympy.MatrixExpr, b: sympy.MatrixExpr, known: Mapping[Expr, Words]) -> bool:
            return not (form(a, known) + form(b, known) * -1).terms

        base = {symbol: form(first, {}) for symbol, (first, _) in self._sequences.items()}
        assumed = {symbol: form(formula, {}) for symbol, formula in invariant.items()}
        following = {symbol: form(step, assumed) for symbol, (_, step) in self._sequences.items()}
        for symbol, formula in invariant.items():
            if not equal(symbol, formula, base):
                return f"The invariant for {symbol} does not hold at n = 0."
            if not equal(symbol, formula, following):
                return f"The invariant for {symbol} does not carry over from n to n + 1."
        return None if equal(lhs, rhs, assumed) else "The claim does not follow from the invariant."

    def _instance(self, chance: random.Random) -> tuple[Chain, dict[Expr, Expr]]:
        """A rational chain with two states in each block, and its blocks."""
        labels = self._blocks.labels
        states = [f"{block}{i}" for block in labels for i in (1, 2)]

        def shares(allowed: Sequence[State]) -> list[Expr]:
            weights = [chance.randint(1, 9) * (block in allowed) for block in labels for _ in range(2)]
            return [sympy.Rational(weight, sum(weights)) for weight in weights]

        rows = sympy.Matrix([shares([a] if a in self._absorbing else labels) for a in labels for _ in range(2)])
        start = sympy.Matrix([shares(self._starting)])
        part = {b: slice(2 * i, 2 * i + 2) for i, b in enumerate(labels)}
        blocks = {self[a, b]: rows[part[a], part[b]] for a in labels for b in labels}
        blocks |= {self.start(a): start[:, part[a]] for a in labels} | {self.ones(a): sympy.ones(2, 1) for a in labels}
        return Chain(rows, states), blocks

    def _counterexample(self, lhs: sympy.MatrixExpr, rhs: sympy.MatrixExpr) -> Counterexample | None:
        chain, known = self._instance(random.Random(1))

        def value(leaf: sympy.MatrixExpr) -> sympy.MatrixExpr:
            if isinstance(leaf, sympy.MatrixSymbol):
                if leaf not in known:
                    raise SymchainError(f"{leaf} is not part of this model. Define it with model.sequence.")
                return known[leaf]
            shape = [1 if side == 1 else 2 for side in leaf.shape]
            return sympy.eye(shape[0]) if leaf.is_Identity else sympy.zeros(*shape)

        start = {str(self.start(a)): list(known[self.start(a)]) for a in self._starting}
        for n in range(_STEPS_TRIED):
            known |= {symbol: _interpret(rule[n > 0], value) for symbol, rule in self._sequences.items()}
            if (left := _interpret(lhs, value)) != (right := _interpret(rhs, value)):
                return Counterexample(
                    chain,
                    start,
                    n,
                    *((left[0], right[0]) if left.shape == (1, 1) else (left.as_immutable(), right.as_immutable())),
                )
        return None

    def prove(
        self,
        lhs: sympy.MatrixExpr,
        rhs: sympy.MatrixExpr,
        invariant: Mapping[sympy.MatrixExpr, sympy.MatrixExpr],
        *,
        name: str | None = None,
        expect: Expectation = "proved",
    ) -> Proof:
        """Prove lhs = rhs for every n ≥ 0 and all block sizes, by induction.

        Args:
            lhs: A matrix expression in the blocks and sequences.
            rhs: Another, of the same shape.
            invariant: For some sequences, what they always equal.
            name: What `symchain verify` calls the claim.
            expect: How the claim is stated to come out.

        Returns:
            The verdict, which is true only when proved.
        """
        self._matrix(rhs, self._matrix(lhs).shape)
        for symbol, formula in invariant.items():
            if symbol not in self._sequences:
                raise SymchainError(f"The invariant must give formulas for sequences, and {symbol} is none.")
            self._matrix(formula, symbol.shape)
        used = [lhs, rhs, *invariant.values(), *(part for rule in self._sequences.values() for part in rule)]
        divisors = sorted({str(power.base) for part in used for power in part.atoms(sympy.MatPow) if power.exp < 0})
        rules = "; ".join(
            f"{symbol} starts as {first} and becomes {step}" for symbol, (first, step) in self._sequences.items()
        )
        scope = (
            f"every chain{', with another matrix at every step,' * self._varying} with the blocks "
            f"{', '.join(map(str, self._blocks.labels))}, of any sizes, where {rules}"
        )
        conditions = tuple(f"{divisor} is not zero at any step up to n" for divisor in divisors)
        proof = Proof(
            "undecided", f"{lhs} = {rhs}", name, expect, scope, 0, conditions=conditions, inner=Relation(lhs, "=", rhs)
        )
        try:
            if (found := self._counterexample(lhs, rhs)) is not None:
                return recorded(dataclasses.replace(proof, status="refuted", counterexample=found))
            problem = self._unproved_part(lhs, rhs, invariant)
        except (ZeroDivisionError, sympy.matrices.exceptions.NonInvertibleMatrixError):
            return recorded(dataclasses.replace(proof, argument=("The claim divides by zero.",)))
        if problem:
            return recorded(dataclasses.replace(proof, argument=(problem,), checked_to=_STEPS_TRIED - 1))
        argument = (
            f"By induction on n, with the invariant {'; '.join(f'{a} = {b}' for a, b in invariant.items())}.",
            "The base case, the step and the conclusion each reduce to 0 = 0 by matrix algebra and the row sums.",
        )
        return recorded(dataclasses.replace(proof, status="proved", argument=argument))
