"""BirthDeath: a chain on the levels 0 to N, for every N, that moves by one level at a time."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Mapping

import sympy
from sympy.core.function import AppliedUndef

from symchain import budget
from symchain.aliases import Entry, Expr, Parameter, ParameterValues, Symbol, Value
from symchain.arithmetic.entries import parameter_name, read
from symchain.arithmetic.parsing import parse
from symchain.arithmetic.rational import RATIONAL
from symchain.errors import NoValueError, SymchainError, unknown, warn, whole_number
from symchain.models.chain import Chain
from symchain.models.generator import Generator
from symchain.proofs.any_length.levels import Levels, Stop
from symchain.proofs.any_length.span import LEVEL, Span
from symchain.proofs.any_length.terms import has_values, is_nonzero, simplified, vanishes
from symchain.proofs.any_length.totals import term_by_term

_LONGEST_CHECKED = 12


def formula_of(value: object, top: Symbol, what: str) -> Expr:
    """A user's exact formula, in which k and N are the plain symbols."""
    found = parse(value, counting=True) if isinstance(value, str) else value
    if not hasattr(found, "free_symbols"):
        found = read(found, what)
        found = sympy.Float(found) if isinstance(found, float) or hasattr(found, "_mpf_") else RATIONAL.public(found)
    if not isinstance(found, sympy.Expr):
        raise SymchainError(f"{what} must be a number or a formula; got {value!r}.")
    if found.has(sympy.Float):
        raise SymchainError(f'{what} holds a float, and rounded numbers prove nothing. Write it exactly, like "0.1".')
    plain = {symbol.name: symbol for symbol in (LEVEL, top)}
    return found.xreplace({x: plain[x.name] for x in found.atoms(sympy.Symbol) if x.name in plain and not x.is_Dummy})


def function_symbol(call: Expr) -> Symbol:
    """In a chain of a given length, a function's value at a level is a parameter, as b_3 for b(3)."""
    return sympy.Symbol("_".join([call.func.__name__, *map(str, call.args)]))


def _checked(levels: Levels) -> Levels:
    """The formulas need each kind of move to be possible from all levels between the ends, or from none."""
    up, down = (sympy.S.Zero if vanishes(move, levels.span) else move for move in (levels.up, levels.down))
    if up == down == 0:
        raise SymchainError("The chain never moves. Give up, down or both.")
    for (name, move), length in itertools.product((("up", up), ("down", down)), range(2, _LONGEST_CHECKED)):
        for level in range(1, length) if move != 0 else ():
            value = move.subs({LEVEL: level, levels.top: length})
            if value == 0 or value.is_negative or value.has(sympy.nan, sympy.zoo):
                raise SymchainError(
                    f"With {levels.top} = {length}, {name} is {value} at level {level}. It must be positive at all "
                    "levels between the ends, or 0 at all. For one length, write a Chain."
                )
    for name, move in (("up", up), ("down", down)):
        if move != 0 and not is_nonzero(move, levels.span):
            warn(f"{name} may be 0 at some level between the ends. The formulas hold for lengths at which it is not.")
    absorbing = list(levels.absorbing)
    for end, move in ((sympy.S.Zero, up), (levels.top, down)):
        if end not in absorbing and (value := move.subs(LEVEL, end)).has(sympy.nan, sympy.zoo):
            raise SymchainError(f"The move from level {end} has no value. Correct it, or make that end absorbing.")
        if end not in absorbing and vanishes(value, levels.span):
            absorbing.append(end)
    return dataclasses.replace(levels, up=up, down=down, absorbing=tuple(absorbing))


def _named_indices(formula: Expr) -> Expr:
    """The indices of sums get letters that no parameter has."""
    taken = {symbol.name for symbol in formula.free_symbols}
    letters = (name for name in itertools.chain("ijml", (f"i{n}" for n in itertools.count())) if name not in taken)
    indices = sorted(
        formula.atoms(sympy.Dummy) - formula.free_symbols, key=lambda index: (index.name, index.dummy_index)
    )
    return formula.xreplace({index: sympy.Symbol(name) for index, name in zip(indices, letters)})


class _Law:
    """A stationary law, which is asked for its share at a level."""

    def __init__(self, chain: BirthDeath) -> None:
        self._chain = chain
        with budget.timed():
            self._total = chain.inner.total_weight()

    def __getitem__(self, level: Entry) -> Value:
        levels = self._chain.inner
        span, needs = _ordered(levels, [place := _level(levels, level)])
        with budget.timed():
            return _result(levels.weight(place) / self._total, span, needs)

    __iter__ = None

    def __repr__(self) -> str:
        return f"{{k: {self['k']}}}"


def _level(levels: Levels, given: object) -> Expr:
    level = sympy.expand(formula_of(given, levels.top, "A level"))
    if not levels.span.is_whole(level) or not 0 <= _rank(levels, level) <= _rank(levels, levels.top):
        raise SymchainError(f'A level lies between the ends, like 0, "k", "k + 1" or "{levels.top}"; got {given!r}.')
    return level


def _rank(levels: Levels, level: Expr) -> int:
    """Its place in a long chain, with k far from both ends."""
    return int(level.subs({LEVEL: 10**9, levels.top: 10**10}))


def _ordered(levels: Levels, places: list[Expr]) -> tuple[Span, list[Expr]]:
    """Where distinct levels lie in their order and between the ends; and what that asks beyond the usual span."""
    ordered = sorted(set(places), key=lambda level: _rank(levels, level))
    margins = [ordered[0], *(high - low - 1 for low, high in itertools.pairwise(ordered)), levels.top - ordered[-1]]
    span, needs = levels.span, []
    for margin in margins:
        if not span.is_positive(margin + 1):
            span = span.narrowed(margin) or span
            needs.append(margin)
    return span, needs


def _result(formula: Expr, span: Span, needs: list[Expr]) -> Value:
    if formula is not sympy.oo:
        # A common factorial, taken out, may be infinite at an end where the terms are not.
        reduced = simplified(formula, span)
        is_safe = not reduced.has(sympy.factorial) or has_values(reduced, span, LEVEL)
        if is_safe and sympy.count_ops(reduced) < 2 * sympy.count_ops(formula) + 10:
            formula = reduced
    found = term_by_term(_named_indices(formula))
    conditions = [margin - margin.as_coeff_Add()[0] >= -margin.as_coeff_Add()[0] for margin in needs]
    return sympy.Piecewise((found, sympy.And(*conditions))) if needs else found


class BirthDeath:
    """A chain on the levels 0 to N that moves up or down by one, for every N at once.

    Its answers are sympy formulas in the level k and in N, for N ≥ 2 and 0 < k < N. One that needs more, as a start at
    level 5 does, says so in a Piecewise. Give `chain=` with a claim about them.

    Args:
        up: The probability of a move up from level k, or its rate. It may use k, N and parameters, and sympy
            functions such as `b(k)`, which stand for any entries.
        down: That of a move down.
        top: The name of the highest level.
        absorbing: The ends, of 0 and the top, that are never left. At another end, the move that would leave the
            levels is not made.
        rates: Whether time is continuous.

    Example:
        >>> import symchain as sc
        >>> game = sc.BirthDeath(up="1/2", down="1/2", top="N", absorbing=[0, "N"])
        >>> game.mean_passage_time("k", [0, "N"])
        k*(N - k)
        >>> sc.prove(game.hitting_probability("k", "N"), "k / N", chain=game).status
        'proved'
    """

    def __init__(
        self, up: Entry, down: Entry, top: Parameter = "N", absorbing: Entry | Iterable[Entry] = (), rates: bool = False
    ) -> None:
        if not isinstance(top, str | sympy.Symbol) or not str(top).isidentifier() or str(top) == LEVEL.name:
            raise SymchainError(f'top is a name other than k, such as "N"; got {top!r}. For one length, use subs.')
        length = sympy.Symbol(str(top))
        ends = [formula_of(end, length, "An end") for end in _several(absorbing)]
        if not set(ends) <= {0, length}:
            raise SymchainError(f'Only the ends, 0 and "{length}", can be absorbing; got {absorbing!r}.')
        moves = formula_of(up, length, "up"), formula_of(down, length, "down")
        with budget.timed():
            self.inner = _checked(Levels(*moves, length, tuple(ends), bool(rates)))
            self._of_length(2)  # refuses moves whose sum passes 1

    def __repr__(self) -> str:
        levels = self.inner
        ends = [0 if end == 0 else str(end) for end in levels.absorbing]
        return (
            f"BirthDeath(up={str(levels.up)!r}, down={str(levels.down)!r}, top={levels.top.name!r}, "
            f"absorbing={ends!r}, rates={levels.rates})"
        )

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the symbols in the entries, and of the top, sorted."""
        symbols = {self.inner.top} | self.inner.up.free_symbols | self.inner.down.free_symbols
        return tuple(sorted(symbol.name for symbol in symbols - {LEVEL}))

    def __getitem__(self, pair: tuple[Entry, Entry]) -> Value:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise SymchainError(f'A transition is a pair of levels, such as ("k", "k + 1"); got {pair!r}.')
        levels = self.inner
        origin, end = (_level(levels, level) for level in pair)
        if not (jump := end - origin).is_Integer:
            raise SymchainError(f"The levels {origin} and {end} may or may not be neighbours. Write both in k.")
        up, down = levels.up_from(origin), levels.down_from(origin)
        entry = {1: up, -1: down, 0: (0 if levels.rates else 1) - up - down}.get(int(jump), sympy.S.Zero)
        span, needs = _ordered(levels, [origin, 0 * origin, levels.top])
        return _result(entry, span, needs + _ordered(levels, [end])[1])

    __iter__ = None

    def _of_length(self, length: int) -> Chain | Generator:
        budget.require("states", 100 * length, "A chain whose levels, counted a hundredfold, are {},", "Take fewer")
        levels, rows = self.inner, dict[int, dict[int, Value]]()
        for k in budget.paced(range(length + 1)):
            place = levels.top if k == length else sympy.S(k)
            moves = {k + 1: levels.up_from(place), k - 1: levels.down_from(place)}
            moves = {end: move.subs(levels.top, length).doit() for end, move in moves.items() if move != 0}
            rows[k] = {
                end: x.xreplace({call: function_symbol(call) for call in x.atoms(AppliedUndef)})
                for end, x in moves.items()
            }
            rows[k][k] = ...
        return Generator(rows) if levels.rates else Chain(rows)

    def subs(self, values: ParameterValues) -> Value:
        """Give parameters values, or formulas; or give the top a number.

        Args:
            values: A number or formula for each parameter named, as in `{"p": "1/2"}` or `{"N": 10}`.

        Returns:
            A BirthDeath; or once the top has a number, a Chain or a Generator on the levels.
        """
        if not isinstance(values, Mapping):
            raise SymchainError(f'subs takes a mapping such as {{"p": "1/5"}}; got {values!r}.')
        given, levels = {parameter_name(name): value for name, value in values.items()}, self.inner
        if stray := [name for name in given if name not in self.parameters]:
            raise unknown("parameter", stray[0], self.parameters)
        if levels.top.name in given:
            length = given.pop(levels.top.name)
            with budget.timed():
                model = self._of_length(
                    whole_number(int(length) if isinstance(length, sympy.Integer) else length, "The top", 1)
                )
            return model.subs({name: value for name, value in given.items() if name in model.parameters})
        symbols = (levels.up.free_symbols | levels.down.free_symbols) - {LEVEL, levels.top}
        changes = {x: formula_of(given[x.name], levels.top, f"The value of {x}") for x in symbols if x.name in given}
        return BirthDeath(
            levels.up.xreplace(changes), levels.down.xreplace(changes), levels.top, levels.absorbing, levels.rates
        )

    def _passage(self, start: Entry, target: object, taboo: object, timed: bool, given_arrival: bool = False) -> Value:
        levels = self.inner
        here, goals = _level(levels, start), [_level(levels, level) for level in _several(target)]
        if not goals:
            raise SymchainError("The target is empty. Name at least one level.")
        ends = [*levels.absorbing, *(_level(levels, level) for level in _several(taboo)), *goals]
        stops = {level: Stop(level, int(level in goals)) for level in ends}
        below = [stop for stop in stops.values() if _rank(levels, stop.level) < _rank(levels, here)]
        above = [stop for stop in stops.values() if _rank(levels, stop.level) > _rank(levels, here)]
        low = max(below, key=lambda stop: _rank(levels, stop.level), default=None)
        high = min(above, key=lambda stop: _rank(levels, stop.level), default=None)
        # A start that is a stop moves first, so it matters whether it is at an end.
        span, needs = _ordered(levels, [here, *stops, *([0 * here, levels.top] if here in stops else [])])

        def mean(is_timed: bool) -> Expr:
            if here in stops:
                return levels.onward(stops[here], low, high, span, is_timed)
            return levels.passage(here, low, high, span, is_timed)

        with budget.timed():
            chance = simplified(mean(False), span)
            if not timed:
                return _result(chance, span, needs)
            if not given_arrival and not vanishes(chance - 1, span):
                return _result(sympy.oo, span, needs)
            if chance == 0:
                raise NoValueError(
                    "The target is reached with probability zero, so the time given arrival has no value."
                )
            return _result(mean(True) / chance, span, needs)

    def hitting_probability(
        self, start: Entry, target: Entry | Iterable[Entry], taboo: Entry | Iterable[Entry] = ()
    ) -> Value:
        """The probability of ever reaching the target before a taboo level; from inside the target, of returning.

        Args:
            start: A level, such as "k", 1 or "N - 1".
            target: The level, or levels, to reach.
            taboo: Levels to avoid.

        Returns:
            A formula: closed where a closed form is found and checked, and otherwise with sums of products.
        """
        return self._passage(start, target, taboo, timed=False)

    def mean_passage_time(
        self,
        start: Entry,
        target: Entry | Iterable[Entry],
        taboo: Entry | Iterable[Entry] = (),
        given_arrival: bool = False,
    ) -> Value:
        """The mean time to the target.

        Args:
            start: A level, such as "k", 1 or "N - 1".
            target: The level, or levels, to reach.
            taboo: Levels to avoid.
            given_arrival: Whether to count only the paths that reach the target.

        Returns:
            A formula, which is infinite unless arrival is certain or given.
        """
        return self._passage(start, target, taboo, timed=True, given_arrival=given_arrival)

    def stationary_distribution(self) -> _Law:
        """The long-run share of time at each level, if both ends reflect.

        Returns:
            The law, which gives a formula for a level, as in `law["k"]` or `law["N"]`.
        """
        if self.inner.absorbing:
            raise SymchainError(
                f"The level {self.inner.absorbing[0]} is never left, so the chain does not settle among the levels. "
                "Ask for hitting_probability instead."
            )
        return _Law(self)


def _several(levels: object) -> list[object]:
    return list(levels) if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
