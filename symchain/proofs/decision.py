"""Deciding that a tree of recurrences is zero at every step."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from flint import fmpz_mpoly

from symchain import budget
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors, multiply
from symchain.curves import evaluation
from symchain.curves.evaluation import NO_VALUE
from symchain.curves.formulas.series import Series
from symchain.curves.recurrences import Lag, Node, Product, Quotient, Sum, add, arithmetic_of, descendants
from symchain.proofs.normal_form import NormalForm

Monomials = dict[tuple[tuple[int, int], ...], RationalFunction]
_DEEPEST_INDUCTION = 4
_BASES_TRIED = 3


class Decision:
    """One attempt. `vanishes` returns the argument, or None; `horizon` is then how far a counterexample may lie."""

    form = NormalForm

    def __init__(self, root: Node, series: Series | None = None) -> None:
        self.series = series or Series(arithmetic_of(root))
        self.horizon = 0
        self.outermost: NormalForm | None = None

    def values(self, node: Node, count: int) -> np.ndarray:
        return evaluation.values(node, arithmetic_of(node), count)

    def vanishes(self, root: Node, first: int, depth: int = 0) -> list[str] | None:
        form = self.form(self.series, root)
        self.outermost = self.outermost or form
        if (function := form.linear(root)) is not None:
            order, irregular = self.series.recurrence(function)
            self.horizon = max(self.horizon, max(first, irregular) + order)
            if order or (function and irregular > first):
                return None if depth else self._vanishes_by_relations(function, first, max(first, irregular) + order)
            ending = f"a polynomial of degree below {first}" if function else "zero"
            return [f"Both sides are linear recurrences, and the generating function of their difference is {ending}."]
        try:
            argument = self._numerator_vanishes(form, form.build().numerator, first, depth)
        except ZeroDivisionError:
            argument = [f"From step {form.settled} on a denominator is zero, so there is nothing to compare there."]
        self.horizon = max(self.horizon, form.settled)
        if argument is None or form.settled <= first:
            return argument
        early = self.values(root, form.settled)[first:]
        if any(value is not NO_VALUE and value for value in early):
            return None
        return [*argument, f"Steps {first} to {form.settled - 1} are computed directly."]

    def _vanishes_by_relations(self, function: RationalFunction, first: int, stop: int) -> list[str] | None:
        """For terms that are zero only through the laws of powers, roots or other functions."""
        terms = itertools.islice(self.series.sequence(function), first, stop)
        if not self.series.field.has_functions or not all(map(self.series.field.vanishes, terms)):
            return None
        return [
            f"The difference is a linear recurrence that is fixed by its steps {first} to {stop - 1}, and by the "
            "laws of powers and roots each of them is zero."
        ]

    def _numerator_vanishes(self, form: NormalForm, numerator: fmpz_mpoly, first: int, depth: int) -> list[str] | None:
        opening = "With each linear recurrence reduced to its shortest form, and the quotients cross-multiplied,"
        if numerator.is_zero():
            return [f"{opening} the two sides are the same rational function of the same sequences."]
        parts = [form.monomials(factor) for factor, _ in factors(numerator)]
        # Periodic sequences can vanish as a product though no factor does, so the whole is tried last.
        parts = [part for part in parts if any(part)]
        parts += [form.monomials(numerator)] * (len(parts) > 1)
        totals = [{v for monomial in part for v, _ in monomial if form.function_of(v) is None} for part in parts]
        for part, running in sorted(zip(parts, totals), key=lambda pair: bool(pair[1])):
            found = (
                self._induct(form, part, running, first, depth)
                if running
                else self._polynomial(form, part, first, depth)
            )
            if found is not None:
                return found if running else [f"{opening} the difference has a factor that {found[0]}"]
        return None

    def _order_bound(self, part: Monomials, functions: dict[int, RationalFunction]) -> int:
        """Products of k solutions of a recurrence of order d span a space of dimension C(d + k - 1, k)."""
        common = self.series.field.one.numerator
        for function in functions.values():
            common = multiply(common, function.denominator / common.gcd(function.denominator))
        orders = {v: self.series.degree(function.denominator) for v, function in functions.items()}
        by_degree = {sum(exponent for _, exponent in monomial) for monomial in part}
        return min(
            sum(math.comb(max(self.series.degree(common), 1) + k - 1, k) for k in by_degree),
            sum(math.prod(math.comb(max(orders[v], 1) + e - 1, e) for v, e in monomial) for monomial in part),
        )

    def _polynomial(self, form: NormalForm, part: Monomials, first: int, depth: int) -> list[str] | None:
        series, field = self.series, self.series.field
        functions: dict[int, Any] = {v: form.function_of(v) for monomial in part for v, _ in monomial}
        if all(sum(exponent for _, exponent in monomial) <= 1 for monomial in part):
            total = field.total(c * (functions[m[0][0]] if m else 1 / (1 - series.z)) for m, c in part.items())
            self.horizon = max(self.horizon, first + sum(series.recurrence(total)))
            if form.dies_out(total):
                return ["is a linear recurrence whose generating function is a polynomial."]
            if not field.has_functions:
                return None
        order = self._order_bound(part, functions)
        start = max(first, form.settled, *(series.recurrence(function)[1] for function in functions.values()))
        self.horizon = max(self.horizon, start + order)
        steps = zip(*(series.sequence(function) for function in functions.values()))
        for done, terms in enumerate(itertools.islice(steps, start, start + order)):
            at = dict(zip(functions, terms))
            value = field.total(math.prod((at[v] ** e for v, e in monomial), start=c) for monomial, c in part.items())
            # An induction takes functions for free symbols when it divides, so it may use no relation between them.
            if value and (depth or not field.vanishes(value)):
                return None
            if done == 2:  # a factor that is not zero mostly shows it at once, and should not use up the budget
                budget.require("proof_steps", order, "A recurrence of order {}", "Use a smaller chain")
        form.settled = start
        return [
            f"obeys a linear recurrence of order at most {order} from step {start}, and is exactly zero at steps "
            f"{start} to {start + order - 1}, hence at all later ones."
        ]

    def _is_safe_divisor(self, divisor: Node, term: Node, first: int) -> bool:
        """Whether `divisor` is zero, from step `first` on, only where the running total of `term` has no value.

        Anywhere else a zero would break the chain of the induction.
        """
        form = self.form(self.series, divisor)
        try:
            top, guard = form.build(term).numerator, form.of(term).denominator
        except ZeroDivisionError:
            return False
        for factor, _ in factors(top):
            monomials = list(form.monomials(factor))
            if not any(monomials) or guard.gcd(factor) in (factor, -factor):
                continue
            if len(monomials) > 1:
                return False
            variable = monomials[0][0][0]
            if (function := form.function_of(variable)) is None:
                total, delay = form.variables[variable]
                safe = total.multiply and self._is_safe_divisor(total.child, term, 0) and not delay
            else:  # a geometric sequence is never zero
                order, irregular = self.series.recurrence(function)
                safe, form.settled = order == 1, max(form.settled, irregular)
            if not safe:
                return False
        early = self.values(divisor, max(form.settled, first) + 1)[first:]
        return not top.is_zero() and all(early)

    def _induct(self, form: NormalForm, part: Monomials, running: set[int], first: int, depth: int) -> list[str] | None:
        """Solve the claim for its outermost running total R, as R = T. Then show that T starts and steps as R does."""
        variable = max(running, key=lambda v: sum(1 for _ in descendants(form.variables[v][0])))
        if depth >= _DEEPEST_INDUCTION or any(dict(monomial).get(variable, 0) > 1 for monomial in part):
            return None
        total, delay = form.variables[variable]
        with_it = {tuple(p for p in m if p[0] != variable): c for m, c in part.items() if variable in dict(m)}
        divisor = form.tree(with_it)
        formula = Quotient(
            Sum((form.tree({m: c for m, c in part.items() if variable not in dict(m)}),), (-1,)), divisor
        )
        gap = add(Lag(total, delay), formula, -1)
        earliest = max(first, form.settled)
        for base in range(earliest, earliest + _BASES_TRIED):
            if (value := self.values(gap, base + 1)[base]) is not NO_VALUE:
                break
        if value is NO_VALUE or value:
            return None
        before, latest = Lag(formula, 1), Lag(total.child, delay)
        step = add(Product(before, latest) if total.multiply else add(before, latest), formula, -1)
        argument = self.vanishes(step, base + 1, depth + 1)
        if argument is None or (any(with_it) and not self._is_safe_divisor(divisor, latest, base)):
            return None
        form.settled = base
        kind = "product" if total.multiply else "sum"
        return [
            f"By induction: the claim is solved for its running {kind}, which equals the resulting formula at step "
            f"{base}. That the formula then grows by the {kind}'s next term is an identity of its own.",
            *argument,
        ]
