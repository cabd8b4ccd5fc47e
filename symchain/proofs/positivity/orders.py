"""That a linear system's output is never negative, by an order among its variables that every step preserves.

This is the usual coupling argument. The order is guessed from samples, and thinned until it is proved to be preserved.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np

from symchain import budget
from symchain.arithmetic.sparse import Element
from symchain.curves import evaluation
from symchain.curves.recurrences import (
    Constant,
    Convolution,
    Frozen,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Running,
    Step,
    Sum,
    Walk,
    Window,
)
from symchain.curves.signs import Signs

Form = dict[int, Element]  # a linear form in the variables
_MOST_VARIABLES, _MOST_DOUBTFUL = 130, 8
_ONE, _IMPULSE = 0, 1


def _combined(*parts: tuple[Element, Form]) -> Form:
    total: Form = {}
    for factor, form in parts:
        for i, x in form.items():
            total[i] = total[i] + factor * x if i in total else factor * x
    return {i: x for i, x in total.items() if x}


def _is_constant(node: Node) -> bool:
    return isinstance(node, Constant | Frozen) or (
        isinstance(node, Sum | Product | Quotient) and all(map(_is_constant, node.children))
    )


@dataclass
class System:
    """Variable i starts at `first[i]`; `rows[i]` is its next value, or if `continuous` its slope. The first is always
    1."""

    signs: Signs
    continuous: bool = False
    rows: list[Form] = field(default_factory=list)
    first: list[Element] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._field, self._forms = self.signs.field, {}  # type: ignore[var-annotated]
        self.rows += [{}] if self.continuous else [{_ONE: self._field.one}, {}]
        self.first += [self._field.one] * len(self.rows)

    def extend(self, rows: list[Form], first: list[Element]) -> None:
        self.rows += rows
        self.first += first
        if len(self.rows) > _MOST_VARIABLES:
            raise NotLinear("The claim has too many states for an order among them to be sought.")

    def _next(self, form: Form) -> Form:
        return _combined(*((x, self.rows[i]) for i, x in form.items()))

    def _value(self, form: Form, values: list[Element]) -> Element:
        return self._field.total(x * values[i] for i, x in form.items())

    def _convolved(self, form: Form, other: Form) -> Form:
        """Each variable that the form needs gets a convolved copy, so that the order among them can carry over."""
        needed = list(form)
        for i in needed:
            needed += [j for j in self.rows[i] if j not in needed]
        place, later, now = (
            {i: len(self.rows) + k for k, i in enumerate(needed)},
            self._next(other),
            self._value(other, self.first),
        )
        rows = [_combined((1, {place[j]: x for j, x in self.rows[i].items()}), (self.first[i], later)) for i in needed]
        self.extend(rows, [self.first[i] * now for i in needed])
        return {place[i]: x for i, x in form.items()}

    def _impulse(self, step: int) -> Form:
        at = _IMPULSE
        for _ in range(step):
            self.extend([{at: self._field.one}], [self._field.zero])
            at = len(self.rows) - 1
        return {at: self._field.one}

    def _walk(self, node: Walk) -> Form:
        """A variable for each state: the walk's value from there."""
        if node.until or node.breaks:
            raise NotLinear("A chain or a taboo that changes with time is beyond the method.")
        matrix, start, end = (
            node.matrix.to(self._field),
            self._field.array(node.start.data),
            self._field.array(node.end.data),
        )
        sources = start.astype(bool) | node.allowed
        kept = matrix.keep_rows(sources).linking(start, end) & sources
        place = len(self.rows) + np.cumsum(kept) - 1
        inflow = [{int(place[j]): 1} if node.allowed[j] and kept[j] else {_IMPULSE: end[j]} for j in range(node.size)]
        rows = [_combined(*((x, inflow[j]) for a, j, x in matrix.entries() if a == i)) for i in np.flatnonzero(kept)]
        self.extend(rows, list(end[kept]))
        return {int(place[i]): start[i] for i in np.flatnonzero(kept) if start[i]}

    def of(self, node: Node) -> Form:
        if node not in self._forms:
            self._forms[node] = self._form(node)
        return self._forms[node]

    def _terms(self, node: Node, count: int) -> np.ndarray:
        values = evaluation.values(node, self._field, count)
        if any(value is evaluation.NO_VALUE for value in values):
            raise NotLinear("A side divides by zero.")
        return values

    def _form(self, node: Node) -> Form:
        one = self._field.one
        if _is_constant(node):
            return _combined((self._terms(node, 1)[0], {_ONE: one}))
        match node:
            case Walk():
                return self._walk(node)
            case Step():
                return _combined((1, self._convolved({_ONE: one}, {_ONE: one})), (-one, {_ONE: one}))
            case Sum():
                return _combined(*((sign, self.of(term)) for sign, term in zip(node.signs, node.terms)))
            case Lag():
                return self._convolved(self.of(node.child), self._impulse(node.by)) if node.by else self.of(node.child)
            case Running(multiply=False):
                return self._convolved(self.of(node.child), {_ONE: one})
            case Convolution():
                return self._convolved(self.of(node.left), self.of(node.right))
            case Window():
                values = (
                    self._terms(
                        node if node.last is not None else node.child,
                        node.first if node.last is None else node.last + 1,
                    )
                    if node.first or node.last is not None
                    else ()
                )
                head = _combined(*((x, self._impulse(n)) for n, x in enumerate(values) if x))
                return head if node.last is not None else _combined((1, self.of(node.child)), (-1, head))
            case Product() if _is_constant(node.left) or _is_constant(node.right):
                factor, other = node.children if _is_constant(node.left) else node.children[::-1]
                return _combined((self._terms(factor, 1)[0], self.of(other)))
            case Quotient() if _is_constant(node.bottom) and (divisor := self._terms(node.bottom, 1)[0]):
                return _combined((1 / divisor, self.of(node.top)))
        raise NotLinear("The difference is not linear.")

    def _guessed(self, first: list[Element]) -> np.ndarray:
        """below[i, j] says x_i ≤ x_j. One more variable, the last, is 0."""
        size = len(first)
        values = np.array([self.signs.sampled(x) for x in (*first, 0)]).T
        matrix = np.zeros((len(values), size + 1, size + 1))
        for i, row in enumerate(self.rows):
            for j, x in row.items():
                matrix[:, i, j] = self.signs.sampled(x)
        if self.continuous:
            matrix = np.eye(size + 1) + matrix / (
                2 * abs(matrix).sum(axis=2).max(axis=1, initial=0)[:, None, None] + 1e-300
            )
        below = np.ones((size + 1, size + 1), dtype=bool)
        for _ in range(2 * size + 20):
            below &= ~(values[:, :, None] > values[:, None, :] + 1e-12 * (1 + abs(values).max(initial=0))).any(axis=0)
            values = (matrix @ values[..., None])[..., 0]
        known = [*first, self._field.zero]
        for i, j in np.argwhere(below):
            below[i, j] = known[i] == known[j] or self.signs.nonnegative(known[j] - known[i])
        return below

    def _follows(self, form: Form, below: np.ndarray, tight: tuple[int, int] | None = None) -> bool:
        """A form is not negative on the order if its sum over every upper set is not.

        For a slope, only the face on which the `tight` pair is equal matters.
        """
        form = {**form, len(below) - 1: -self._field.total(form.values())}
        items = list(form.keys() | set(tight or ()))
        order = below[np.ix_(items, items)]
        if tight:
            order[items.index(tight[1]), items.index(tight[0])] = True
        for k in range(len(items)):
            order |= order[:, k, None] & order[k]
        weights = [form.get(i, self._field.zero) for i in items]
        doubtful = [k for k, x in enumerate(weights) if not self.signs.nonnegative(x)]
        if len(doubtful) > _MOST_DOUBTFUL:
            return False
        subsets = (chosen for count in range(len(doubtful)) for chosen in itertools.combinations(doubtful, count + 1))
        uppers = dict.fromkeys(tuple(np.flatnonzero(order[list(chosen)].any(axis=0))) for chosen in subsets)
        return all(self.signs.nonnegative(self._field.total(weights[k] for k in upper)) for upper in uppers)

    def never_negative(self, output: Form, first: int = 0) -> int | None:
        """The number of inequalities in an order that shows it from that step on, or None."""
        values, rows = self.first, [*self.rows, {}]
        for step in range(1 if self.continuous else first + 3):
            if step >= first:
                below, changed = self._guessed(values), True
                while changed and self._follows(output, below):
                    changed = False
                    for i, j in budget.paced(np.argwhere(below & ~np.eye(len(below), dtype=bool)).tolist()):
                        if not self._follows(
                            _combined((1, rows[j]), (-1, rows[i])), below, (i, j) if self.continuous else None
                        ):
                            below[i, j], changed = False, True
                if not changed:
                    return int(below.sum() - len(below))
                if not self.signs.nonnegative(self._value(output, values)):
                    return None
            values = [self._value(row, values) for row in self.rows]
        return None
