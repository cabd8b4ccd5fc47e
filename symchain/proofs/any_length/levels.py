"""The inside of a birth–death chain: its moves, and the textbook sums of products that answer its questions."""

from __future__ import annotations

from dataclasses import dataclass

import sympy

from symchain.aliases import Expr, Symbol
from symchain.proofs.any_length.span import LEVEL, Span
from symchain.proofs.any_length.sums import closed_product, closed_sum

_I, _J, _M = sympy.Dummy("i"), sympy.Dummy("j"), sympy.Dummy("m")
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


@dataclass(frozen=True)
class Stop:
    """A level at which a passage ends, and 1 if that is an arrival, else 0."""

    level: Expr
    arrives: int


@dataclass(frozen=True)
class Levels:
    """`up` and `down` are formulas in k. `absorbing` has the ends, 0 and `top`, that are never left."""

    up: Expr
    down: Expr
    top: Symbol
    absorbing: tuple[Expr, ...]
    rates: bool

    @property
    def span(self) -> Span:
        return Span(self.top)

    def up_from(self, level: Expr) -> Expr:
        return _ZERO if level == self.top or level in self.absorbing else self.up.subs(LEVEL, level)

    def down_from(self, level: Expr) -> Expr:
        return _ZERO if level == 0 or level in self.absorbing else self.down.subs(LEVEL, level)

    def _product(self, term: Expr, first: int, last: Expr) -> Expr:
        """Over levels between the ends, where the moves are positive."""
        found = closed_product(term.subs(LEVEL, _M), _M, sympy.S(first), _J, self.span.within(_J, first, self.top - 1))
        return found.subs(_J, last)

    def weight(self, level: Expr, first: int = 0) -> Expr:
        """The product of up(i) / down(i + 1) from the level `first`, to which the stationary law is proportional."""
        return self._product(self.up / self.down.subs(LEVEL, LEVEL + 1), first, level - 1)

    def _slope(self, level: Expr) -> Expr:
        """How much a harmonic function rises from that level to the next."""
        return self._product(self.down / self.up, 1, level)

    def total_weight(self) -> Expr:
        return closed_sum(self.weight(_I), _I, 0, self.top, self.span)

    def _between(self, start: Expr, low: Stop, high: Stop, span: Span, timed: bool) -> Expr:
        """By the scale function S: its share of the way gives the chance, and Green's function the time."""
        whole = closed_sum(self._slope(_I), _I, low.level, high.level - 1, span)

        def share(level: Expr, within: Span) -> Expr:
            return closed_sum(self._slope(_I), _I, low.level, level - 1, within) / whole

        def chance(level: Expr, within: Span) -> Expr:
            return low.arrives + (high.arrives - low.arrives) * share(level, within)

        if not timed:
            return chance(start, span)
        # The start may be at the upper stop if it is the neighbour above a level, and else at the lower one.
        last = start if span.is_positive(high.level - start) else start - 1
        inside = span.within(_J, low.level + 1, high.level - 1)
        part, stay = share(_J, inside), chance(_J, inside) / (self.up.subs(LEVEL, _J) * self._slope(_J))
        below = closed_sum(part * stay, _J, low.level + 1, last, span)
        above = closed_sum((1 - part) * stay, _J, last + 1, high.level - 1, span)
        return whole * ((1 - (here := share(start, span))) * below + here * above)

    def _climb(self, start: Expr, goal: Expr, span: Span) -> Expr:
        """The mean time up to the goal, with nothing to end the passage below."""
        held = _ONE
        if self.down != 0:
            held = closed_sum(self.weight(_I), _I, 0, _J, span.within(_J, start, goal - 1)) / self.weight(_J)
        return closed_sum(held / self.up.subs(LEVEL, _J), _J, start, goal - 1, span)

    def _fall(self, start: Expr, goal: Expr, span: Span) -> Expr:
        held = _ONE
        if self.up != 0:
            held = closed_sum(self.weight(_I, 1), _I, _J, self.top, span.within(_J, goal + 1, start)) / self.weight(
                _J, 1
            )
        return closed_sum(held / self.down.subs(LEVEL, _J), _J, goal + 1, start, span)

    def passage(self, start: Expr, low: Stop | None, high: Stop | None, span: Span, timed: bool) -> Expr:
        """The chance of arrival; or if `timed`, the mean of the time where there is one and of 0 where there is not.

        The start lies between the stops, or on one.
        """
        for stop in (low, high):
            if stop is not None and stop.level == start:
                return _ZERO if timed else sympy.S(stop.arrives)
        if low is not None and high is not None and self.up != 0 and self.down != 0:
            return self._between(start, low, high, span, timed)
        if high is not None and self.up != 0:
            return high.arrives * (self._climb(start, high.level, span) if timed else _ONE)
        if low is not None and self.down != 0:
            return low.arrives * (self._fall(start, low.level, span) if timed else _ONE)
        return _ZERO

    def onward(self, start: Stop, low: Stop | None, high: Stop | None, span: Span, timed: bool) -> Expr:
        """The same from a stop, which does not count until it is entered again."""
        up, down = self.up_from(start.level), self.down_from(start.level)
        if self.rates and up == down == 0:
            return _ZERO
        if timed and low is None and high is None and self.up != 0 and self.down != 0:  # Kac's formula
            return start.arrives * self.total_weight() / self.weight(start.level) / (up + down if self.rates else 1)

        def after_a_move(is_timed: bool) -> Expr:
            rising = up * self.passage(start.level + 1, start, high, span, is_timed) if up != 0 else 0
            falling = down * self.passage(start.level - 1, low, start, span, is_timed) if down != 0 else 0
            return (rising + falling) / (up + down if self.rates else _ONE)

        chance = after_a_move(False) + (0 if self.rates else (1 - up - down) * start.arrives)
        return after_a_move(True) + chance / (up + down if self.rates else 1) if timed else chance
