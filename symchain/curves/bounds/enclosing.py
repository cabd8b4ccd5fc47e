"""A tree of recurrences as Taylor models over many boxes at once."""

from __future__ import annotations

import contextlib
import functools
import math
import operator
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpz, fmpz_mpoly

from symchain import budget
from symchain.aliases import Expr, Ranges, sparray
from symchain.arithmetic.entries import scalar, vector_of
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import blocks
from symchain.arithmetic.sparse import distinct, support
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.curves import recurrences as nodes
from symchain.curves.bounds.lifting import Lifting
from symchain.curves.bounds.taylor import EPS, TINY, Operator, Taylor
from symchain.curves.bounds.validity import require_valid
from symchain.curves.box import Box
from symchain.curves.domain import Domain, require_real
from symchain.curves.limits.limit import limit_of
from symchain.curves.recurrences import Node, Walk
from symchain.curves.tree import Tree
from symchain.curves.twins import exact_twin, is_rounded
from symchain.errors import NoValueError, SymchainError, listing
from symchain.findings import substituting, worded

_CELLS = 150_000  # entries times boxes, which then stay in cache
_FEWEST_LIFTED = 50  # states


def _number(value: fmpq) -> float:
    if value and not 1e-300 < abs(rounded := nearest_float(value)) < 1e300:
        raise SymchainError(
            "Bounds are found in floats, and a coefficient or an end of a range is beyond them. Rescale the "
            "parameter, so that its numbers lie between 1e-300 and 1e300."
        )
    return rounded if value else 0.0


def _table(polynomials: list[fmpz_mpoly], scales: list[fmpz]) -> tuple[list[tuple[int, ...]], sparray]:
    """The monomials, and each polynomial's coefficients over its scale."""
    from scipy.sparse import csr_array

    monomials: dict[tuple[int, ...], int] = {}
    cells = [
        (i, monomials.setdefault(powers, len(monomials)), _number(fmpq(c, scale)))
        for i, (x, scale) in enumerate(zip(polynomials, scales))
        for powers, c in x.terms()
    ]
    rows, cols, values = np.array(cells).reshape(-1, 3).T
    return list(monomials), csr_array(
        (values, (rows.astype(int), cols.astype(int))), (len(polynomials), len(monomials))
    )


def _transient(matrix: Matrix, kept: np.ndarray, allowed: np.ndarray) -> bool:
    leaking = ~allowed | np.isin(np.arange(matrix.size), matrix.rows[~kept[matrix.cols]])
    return bool(matrix.reachable(leaking, backward=True)[kept].all())


def _is_discounted(matrix: Matrix) -> bool:
    """By a number. A derivative's walk is not, and its formula gives far closer bounds."""
    sums = [matrix.arithmetic.approximate(total) for total in distinct(matrix.row_sums())[0]]
    return None not in sums and any(total is not None and 0 < total < 1 for total in sums)


def _last_piece(node: Walk) -> Walk:
    end = Vector(node.end.arithmetic, node.end.data[-node.size :])
    return Walk(blocks(node.matrix, node.size)[-1], node.start, end, node.allowed)


class Enclosure:
    """One value of a curve. Boxes are given in unit coordinates, as arrays (parameter, box) of centres and radii."""

    def __init__(self, tree: Tree, step: float, where: Ranges) -> None:
        self.names = Domain(tree).parameters
        self.ends = (box := Box.read(where, self.names)).ends
        if not self.names or len(self.ends) < len(self.names):
            lacking = listing([name for name in self.names if name not in self.ends])
            raise SymchainError(
                f"Give two numbers for {lacking}, or one with {substituting()}."
                if self.names
                else "The curve has no parameter to vary. " + worded(python="Use at().", command="Use absorption.")
            )
        # A parameter with one value gets it exactly, as a whole exponent or a vanished transition changes the rules.
        if fixed := {name: low for name, (low, high) in self.ends.items() if low == high}:
            tree = tree.substituted(Substitution(fixed, self.names))
            require_real(tree)
        self._sources = tree.sources
        self._whole = exact_twin(tree.node) if is_rounded(tree.node) else tree.node
        self._root = nodes.rewrite(self._whole, lambda node: node.lumped() if isinstance(node, Walk) else node)
        self._step = None if step == math.inf else budget.step_number(step, "The step")
        self._tables, self._is_discounted = functools.cache(self._tables_of), functools.cache(_is_discounted)
        self._formula = functools.cache(lambda node: scalar(limit_of(node, nodes.arithmetic_of(node))))
        self._guards, self._last_piece = functools.cache(self._guards_of), functools.cache(_last_piece)
        work = sum(len(part.data) for node in nodes.descendants(self._root) for part in node.entries) + (
            self._step or 0
        )
        self._width = max(8, _CELLS // max(work, 1))
        self._require_valid(Domain(tree), box)

    def lifting(self) -> Lifting | None:
        """For a small chain a solve for each box is as quick, and closes in sooner."""
        is_large = any(isinstance(x, Walk) and x.size >= _FEWEST_LIFTED for x in nodes.descendants(self._whole))
        if self._step is not None or not is_large:
            return None
        return Lifting.of(self._root, {name: self.ends[name] for name in self.names})

    def point(self, unit: np.ndarray) -> dict[str, Fraction]:
        sides = ([Fraction(int(x.p), int(x.q)) for x in self.ends[name]] for name in self.names)
        return {
            name: low + Fraction(u) * (high - low) for name, (low, high), u in zip(self.names, sides, unit.tolist())
        }

    def _sides(self) -> Iterator[tuple[float, float]]:
        return ((_number(low), _number(high - low)) for low, high in map(self.ends.__getitem__, self.names))

    def _require_valid(self, domain: Domain, box: Box) -> None:
        """One Taylor model over the whole box settles most margins, and the others are looked at closely."""
        if not domain.margins:
            return
        self._begin(*[np.full((len(self.names), 1), 0.5)] * 2)
        with np.errstate(all="ignore"):
            lowest = self._entries(vector_of([margin.value for margin in domain.margins])).ends()[0][:, 0]
        require_valid((margin for margin, low in zip(domain.margins, lowest) if not low > 0), box)

    def __call__(self, centres: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each box the lower end, the upper end, and the terms of its model."""
        parts = []
        for first in range(0, centres.shape[1], self._width):
            self._begin(centres[:, first : first + self._width], radii[:, first : first + self._width])
            with np.errstate(all="ignore"):
                found = self._limit(self._root) if self._step is None else self._values(self._root, self._step + 1)[-1:]
                parts.append((*(end[0] for end in found.ends()), np.nan_to_num(found.terms[0])))
        low, high, terms = (np.concatenate(part, axis=-1) for part in zip(*parts))
        return low, high, terms

    def _begin(self, centres: np.ndarray, radii: np.ndarray) -> None:
        budget.checkpoint()
        self._symbols: dict[str, Taylor] = {}
        self._done: dict[tuple[Node, int], Taylor] = {}
        for k, (name, (low, width)) in enumerate(zip(self.names, self._sides())):
            terms = np.zeros((1, 1 + len(self.names), centres.shape[1]))
            terms[0, 0], terms[0, 1 + k] = low + width * centres[k], width * radii[k]
            self._symbols[name] = Taylor(terms, 4 * EPS * (abs(low) + width * (centres[k] + radii[k]))[None] + TINY)

    def _numbers(self, *values: float) -> Taylor:
        return Taylor.of_numbers(np.array(values, dtype=float), self._symbols[self.names[0]])

    def _function(self, formula: Expr) -> Taylor:
        if formula.is_Symbol:
            return self._symbols[formula.name]
        if formula.is_number:
            number = self._numbers(nearest_float(formula))
            return Taylor(number.terms, 2 * number.error)
        parts = list(map(self._function, formula.args))
        match type(formula).__name__:
            case "Add" | "Mul":
                return functools.reduce(operator.add if formula.is_Add else operator.mul, parts)
            case "Pow":
                return parts[0] ** int(formula.exp) if formula.exp.is_Integer else parts[0].power(parts[1])
            case "exp":
                return parts[0].exp()
            case "log":
                return parts[0].log()
            case "Abs":
                return abs(parts[0])
            case "Max" | "Min" as kind:
                half, sign = self._numbers(0.5), self._numbers(1 if kind == "Max" else -1)
                return functools.reduce(lambda a, b: (a + b + sign * abs(a + -b)) * half, parts)
        raise SymchainError(f"Bounds cannot be found through {formula}. Use exp, log, sqrt, abs, min and max.")

    @staticmethod
    def _tables_of(entries: Matrix | Vector) -> list[tuple[list[tuple[int, ...]], sparray]]:
        """Those of the numerators and of the denominators; or one, where these are numbers."""
        scales = [x.denominator.leading_coefficient() for x in entries.data]
        tables = [_table([x.numerator for x in entries.data], scales)]
        if not all(x.denominator.is_constant() for x in entries.data):
            tables.append(_table([x.denominator for x in entries.data], scales))
        return tables

    def _entries(self, entries: Matrix | Vector) -> Taylor:
        if not isinstance(field := entries.arithmetic, SymbolicArithmetic) or not support(entries.data).any():
            return self._numbers(*map(nearest_float, entries.data))
        generators, one, parts = list(map(self._function, field.generators)), self._numbers(1), []
        for monomials, table in self._tables(entries):
            values = [
                math.prod((x ** int(k) for x, k in zip(generators, powers) if k), start=one) for powers in monomials
            ]
            parts.append(Taylor.joined(values).combined(table))
        return parts[0] if len(parts) == 1 else parts[0] * parts[1] ** -1

    def _operator(self, node: Walk, entries: Taylor, used: np.ndarray, forward: bool = False) -> Operator:
        rows, cols = node.matrix.rows[used] % node.size, node.matrix.cols[used] % node.size
        return Operator(node.size, *((cols, rows) if forward else (rows, cols)), entries[used])

    def _stepped(self, node: Walk, count: int) -> tuple[Taylor, Taylor]:
        """The values of a walk that changes on its way, and its vector at the last of them."""
        entries, vector, end = self._entries(node.matrix), self._entries(node.start), self._entries(node.end)
        piece = functools.cache(lambda k: self._operator(node, entries, node.matrix.rows // node.size == k, True))
        values = []
        for step in budget.paced(range(count)):
            vector = piece(node.piece(step - 1)) @ vector.masked(node.mask(step - 1)) if step else vector
            values.append((vector * end[node.end_part(step)]).total())
        return Taylor.joined(values), vector

    def _walk(self, node: Walk, count: int) -> Taylor:
        if node.breaks or node.until:
            return self._stepped(node, count)[0]
        entries, start, end = self._entries(node.matrix), self._entries(node.start), self._entries(node.end)
        used = np.flatnonzero(support(node.start.data))
        matrix, values, vector = self._operator(node, entries, node.matrix.rows >= 0), [], end
        for step in budget.paced(range(count)):
            vector = matrix @ (vector.masked(node.allowed) if step > 1 else vector) if step else vector
            values.append((start[used] * vector[used]).total())
        return Taylor.joined(values)

    def _values(self, node: Node, count: int) -> Taylor:
        if (node, count) not in self._done:
            self._done[node, count] = self._compute(node, count)
        return self._done[node, count]

    def _compute(self, node: Node, count: int) -> Taylor:
        steps = np.arange(count)
        match node:
            case Walk():
                return self._walk(node, count)
            case nodes.Constant():
                return self._entries(node.value)[0 * steps]
            case nodes.Step():
                return self._numbers(*steps)
            case nodes.Frozen():
                return self._values(node.child, node.step + 1)[0 * steps - 1]
            case nodes.Watched():
                raise node.refusal()
        parts = [self._values(child, count) for child in node.children]
        match node:
            case nodes.Lag():
                return parts[0][np.maximum(steps - node.by, 0)].masked(steps >= node.by)
            case nodes.Window():
                return parts[0].masked((steps >= node.first) & (steps <= (count if node.last is None else node.last)))
            case nodes.Running(multiply=False):
                return parts[0].cumulative()
            case nodes.Running():
                products = [parts[0][:1]]
                products += (products[-1] * parts[0][[n]] for n in range(1, count))
                return Taylor.joined(products)
            case nodes.Absolute():
                return abs(parts[0])
            case nodes.Deconvolution():
                raise SymchainError("A curve that was solved for from a convolution has no bounds. Use its quantity.")
            case nodes.Convolution():
                return Taylor.joined([(parts[0][: n + 1] * parts[1][n::-1]).total() for n in range(count)])
        return self._pointwise(node, parts)

    @staticmethod
    def _pointwise(node: Node, parts: list[Taylor]) -> Taylor:
        if isinstance(node, nodes.Sum):
            return functools.reduce(operator.add, (x if sign > 0 else -x for x, sign in zip(parts, node.signs)))
        return parts[0] * (parts[1] ** -1 if isinstance(node, nodes.Quotient) else parts[1])

    def _long_run(self, node: Node, summed: bool) -> Taylor | None:
        """A walk's sum from step 1 on, or its limit; None unless its paths end, are absorbed or are discounted."""
        if not isinstance(node, Walk):
            return None
        if not node.stochastic:  # its sum is bounded only where the fixed point's proof shows that it converges
            is_plain = summed and not (node.breaks or node.until) and self._is_discounted(node.matrix)
            found = self._onward(node, self._entries(node.start), support(node.start.data), True) if is_plain else None
            return found if found is not None and np.isfinite(found.error).any() else None
        if not (node.breaks or node.until):
            return self._onward(node, self._entries(node.start), support(node.start.data), summed)
        head, vector = self._stepped(node, node.settled + 1)
        later = self._onward(self._last_piece(node), vector.masked(node.allowed), node.allowed, summed)
        return later and (later + head[1:].total() if summed else later)

    def _onward(self, node: Walk, start: Taylor, possible: np.ndarray, summed: bool) -> Taylor | None:
        matrix, going = node.matrix, node.allowed.copy()
        inner, counted = matrix.keep_rows(going), support(node.end.data)
        firsts = np.isin(np.arange(node.size), matrix.cols[possible[matrix.rows]])
        kept = inner.reachable(firsts) & inner.reachable(counted, backward=True)
        if not summed:
            counted = going & ~np.isin(np.arange(node.size), matrix.off_diagonal().rows)
            going &= ~counted
        if node.stochastic and not _transient(matrix.keep_rows(going), kept, going):
            return None
        entries, side = self._entries(matrix), self._entries(node.end).masked(counted & kept)
        total = self._operator(node, entries, (going & kept)[matrix.rows] & kept[matrix.cols]).fixed_point(side)
        leaving = np.flatnonzero(possible[matrix.rows] & kept[matrix.cols])
        return (start[matrix.rows[leaving]] * entries[leaving] * total[matrix.cols[leaving]]).total()

    def _limit(self, node: Node) -> Taylor:
        found = None
        match node:
            case nodes.Constant() | nodes.Frozen():
                return self._values(node, 1)
            case nodes.Lag() | nodes.Window(last=None):
                return self._limit(node.child)
            case nodes.Absolute():
                return abs(self._limit(node.child))
            case nodes.Window():
                return self._numbers(0)
            case nodes.Sum() | nodes.Product() | nodes.Quotient(bottom=nodes.Constant() | nodes.Frozen()):
                try:
                    return self._pointwise(node, list(map(self._limit, node.children)))
                except SymchainError:  # the parts may have no limits, though the whole has
                    pass
            case nodes.Running(multiply=False, child=nodes.Window(first=1, last=None) as window):
                found = self._long_run(window.child, True)
            case nodes.Running(multiply=False, child=Walk() as walk):
                found = self._long_run(walk, True)
                found = found and found + self._values(walk, 1)
            case Walk():
                found = self._long_run(node, False)
        if found is not None:
            return found
        formula = self._entries(self._formula(node))
        holds = np.ones(formula.error.shape[1], dtype=bool)
        for guard in self._guards(node):
            low, high = self._entries(guard)[support(guard.data)].ends()
            holds &= ((low > 0) | (high < 0)).all(axis=0)
        return Taylor(formula.terms, np.where(holds, formula.error, np.inf))

    def _guards_of(self, node: Node) -> list[Matrix | Vector]:
        """A formula for the limit holds where none of these vanishes, so other boxes get no bound."""
        parts = list(nodes.descendants(node))
        guards = [source.entries for source in self._sources]
        guards += [part.matrix for part in parts if isinstance(part, Walk) and part.stochastic]
        for bottom in (part.bottom for part in parts if isinstance(part, nodes.Quotient)):
            with contextlib.suppress(SymchainError):
                if support((limit := self._formula(bottom)).data).any():
                    guards.append(limit)
                    continue
            # Its slowest term decides the limit, and must not cancel or change its sign.
            if nodes.subtracts(bottom):
                raise NoValueError(
                    "The limit divides by a difference that has no limit other than 0, and may jump where its terms "
                    "cancel. Write it without subtraction, as survival does for 1 - F; or give a late step."
                )
            guards += [entries for part in nodes.descendants(bottom) for entries in part.entries]
        return [guard for guard in guards if guard.arithmetic.parameters]

    def place(self, unit: np.ndarray) -> str:
        return ", ".join(f"{name} = {float(value):.6g}" for name, value in self.point(unit).items())

    def no_bound(self, unit: np.ndarray) -> NoValueError:
        return NoValueError(
            f"No bound that near is found around {self.place(unit)}. The value may jump or divide by zero there, "
            "as where a transition vanishes. Keep the box off that point, or raise the tolerance."
        )
