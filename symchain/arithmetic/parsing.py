"""A small parser for expressions in strings. Nothing is evaluated as Python.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-")* atom (("**" | "^") signed)?
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

from __future__ import annotations

import math
import re
from fractions import Fraction

from flint import fmpq, fmpz

from symchain import budget
from symchain.aliases import Expr
from symchain.errors import LimitError, SymchainError

FUNCTIONS = ("exp", "log", "sqrt", "abs", "min", "max")
_COUNTING = ("binomial", "factorial", "harmonic")
_AS_SYMPY_PRINTS = ("Abs", "Min", "Max")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{_NUMBER})|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S))")
_SIMPLE = re.compile(rf"\s*([+-]?{_NUMBER})\s*(?:/\s*([0-9]*[1-9][0-9]*)\s*)?")
_SIMPLER = "Write a simpler expression"
_DIGITS_PER_EXPONENT = 100
_HIGHEST_PLAIN_ROOT = 20


def _decimal(text: str) -> fmpq:
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, decimals = mantissa.lstrip("+").partition(".")
    power = fmpz(exponent.lstrip("+") or 0)
    budget.require("exponent", abs(int(power)), "The exponent {}", _SIMPLER)
    return fmpq(fmpz(whole + decimals)) * fmpq(10) ** (int(power) - len(decimals))


def parse_number(text: str) -> fmpq | None:
    """A plain decimal or fraction, read exactly and without sympy; None for anything else."""
    budget.require("expression_length", len(text), "An expression of {} characters", _SIMPLER)
    match = _SIMPLE.fullmatch(text)
    if match is None:
        return None
    return _decimal(match[1]) / fmpz(match[2]) if match[2] else _decimal(match[1])


def _weight(expression: Expr) -> tuple[Expr, int]:
    """The largest power and the longest number that raising this expression to a power would multiply."""
    if expression.is_Rational:
        return 0, max(abs(expression.p), expression.q).bit_length()
    if expression.is_Pow and expression.exp.is_Rational:
        degree, bits = _weight(expression.base)
        return degree * abs(expression.exp), bits * (int(abs(expression.exp)) + 1)
    parts = [_weight(part) for part in expression.args]
    return max([1, *(degree for degree, _ in parts)]), max([0, *(bits for _, bits in parts)])


def _check_exponent(exponent: Expr) -> Expr:
    """sympy acts at once on the numbers in an exponent, so they are bounded before it sees them."""
    import sympy

    sizes = [abs(term.as_coeff_Mul()[0]) for term in sympy.Add.make_args(exponent)]
    if exponent.is_number and exponent.is_finite:
        sizes.append(abs(exponent.evalf(5)))
    largest = max(size for size in sizes if size.is_comparable or size == 0) if sizes else 0
    budget.require("exponent", float(min(largest, 10**31)), "The exponent {}", _SIMPLER)
    return largest


def bounded_power(base: Expr, exponent: Expr) -> Expr:
    size = _check_exponent(exponent)
    degree, bits = _weight(base)
    budget.require("exponent", float(degree * size), "A power of degree {}", _SIMPLER)
    # A root makes sympy factor its base, which is far slower than a product.
    allowed = _DIGITS_PER_EXPONENT if exponent.is_Integer else 1
    if bits * float(max(size, 1)) * 0.3 > allowed * budget.current().exponent:
        raise budget.refusal("exponent", "The size of a power", _SIMPLER)
    factor, rest = base.as_coeff_Mul(rational=True)
    if exponent.is_Rational and exponent.q > _HIGHEST_PLAIN_ROOT and base.is_number and base.is_negative:
        raise SymchainError(f"({base})^({exponent}) is not a real number. Check the values of the parameters.")
    if exponent.is_Rational and exponent.q > _HIGHEST_PLAIN_ROOT and factor > 0:
        # For a root of high order sympy would raise the primes to powers of that order.
        return math.prod((prime ** (exponent * power) for prime, power in prime_powers(factor)), start=rest**exponent)
    return base**exponent


def _unordered(function: str, arguments: tuple[Expr, ...]) -> Expr:
    """A minimum or maximum that is left for interval arithmetic to decide."""
    import sympy

    kind = sympy.Max if function == "max" else sympy.Min
    return sympy.Expr.__new__(kind, *arguments)


def apply(function: str, argument: Expr, *others: Expr) -> Expr:
    import sympy

    if function in ("abs", "min", "max"):
        try:
            return getattr(sympy, function.capitalize())(argument, *others)
        except ValueError:
            # sympy also gives up on a number whose terms cancel, such as 1 - exp(-1e-200).
            if not any(part.has(sympy.I) for part in (argument, *others)):
                return _unordered(function, (argument, *others))
            raise SymchainError(f"{function} needs real numbers. Check its arguments.") from None
    if function == "sqrt":
        return bounded_power(argument, sympy.S.Half)
    if function == "log":
        return sympy.log(argument)
    if argument.has(sympy.log) or not (argument.is_number and argument.is_negative):
        _check_exponent(argument)
    for term in sympy.Add.make_args(argument):  # exp(c log x) turns into x**c
        factor, rest = term.as_coeff_Mul()
        if isinstance(rest, sympy.log):
            bounded_power(rest.args[0], factor)
    return sympy.exp(argument)


def rebuild(expression: Expr, values: dict[str, Expr]) -> Expr:
    """Replace symbols by name, under the same bounds as parsing."""
    import sympy

    if expression.is_Symbol:
        return values.get(expression.name, expression)
    if not expression.args:
        return expression
    parts = [rebuild(part, values) for part in expression.args]
    if expression.is_Pow:
        return bounded_power(*parts)
    known = isinstance(expression, sympy.exp | sympy.Min | sympy.Max)
    return apply(expression.func.__name__.lower(), *parts) if known else expression.func(*parts)


class _Parser:
    def __init__(self, text: str, functions: tuple[str, ...]) -> None:
        import sympy

        self.sympy = sympy
        self.text, self.functions = text, functions
        plain = text.replace("−", "-").replace("–", "-").replace("×", "*")
        self.tokens = [(m.lastgroup, m[m.lastgroup or 0], m.start(m.lastgroup or 0)) for m in _TOKEN.finditer(plain)]
        self.tokens.append(("end", "", len(text)))
        self.position = 0

    def fail(self, problem: str) -> SymchainError:
        shown = self.text if len(self.text) <= 60 else self.text[:57] + "..."
        return SymchainError(
            f"Cannot read {shown!r}: {problem} at character {self.tokens[self.position][2] + 1}. Use numbers, names, "
            f"+ - * / **, parentheses and the functions {', '.join(self.functions)}."
        )

    def take(self, *signs: str) -> str | None:
        kind, text, _ = self.tokens[self.position]
        if kind != "sign" or text not in signs:
            return None
        self.position += 1
        return str(text)

    def finite(self, value: Expr) -> Expr:
        if value.has(self.sympy.zoo, self.sympy.nan, self.sympy.oo, -self.sympy.oo, self.sympy.I):
            raise self.fail("a division by zero, or a value that is not a real number, ends")
        return value

    def sum(self, depth: int) -> Expr:
        terms = [self.product(depth)]
        while sign := self.take("+", "-"):
            terms.append(self.product(depth) if sign == "+" else -self.product(depth))
        return self.sympy.Add(*terms)

    def product(self, depth: int) -> Expr:
        factors = [self.signed(depth)]
        while sign := self.take("*", "/"):
            factors.append(self.signed(depth) if sign == "*" else self.finite(1 / self.signed(depth)))
        bits = sum(_weight(factor.as_coeff_Mul()[0])[1] for factor in factors)
        if bits * 0.3 > _DIGITS_PER_EXPONENT * budget.current().exponent:
            raise budget.refusal("exponent", "The size of a product", _SIMPLER)
        return self.sympy.Mul(*factors)

    def signed(self, depth: int) -> Expr:
        budget.require("nesting", depth, "Nesting {} deep", _SIMPLER)
        budget.checkpoint()
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        value = self.atom(depth)
        if self.take("**", "^"):
            value = self.finite(bounded_power(value, self.signed(depth + 1)))
        return -value if negative else value

    def bracketed(self, depth: int, several: bool = False) -> list[Expr]:
        values = [self.sum(depth + 1)]
        while several and self.take(","):
            budget.require("nesting", len(values), "A list of {} arguments", _SIMPLER)
            values.append(self.sum(depth + 1))
        if not self.take(")"):
            raise self.fail("expected a closing parenthesis")
        return values

    def counted(self, function: str, arguments: list[Expr]) -> Expr:
        if len(arguments) != (2 if function == "binomial" else 1):
            raise self.fail(f"{function} has the wrong number of arguments; it ends")
        for argument in arguments:
            _check_exponent(argument)
        return self.finite(getattr(self.sympy, function)(*arguments))

    def atom(self, depth: int) -> Expr:
        if self.take("("):
            return self.bracketed(depth)[0]
        kind, text, _ = self.tokens[self.position]
        if kind not in ("number", "name"):
            raise self.fail(f"unexpected {text!r}" if text else "the expression ends early")
        if (
            kind == "name"
            and self.tokens[self.position + 1][1] == "("
            and (text.lower() if text in _AS_SYMPY_PRINTS else text) not in self.functions
        ):
            raise self.fail(f"unknown function {text!r}")
        self.position += 1
        if kind == "number":
            number = _decimal(text)
            return self.sympy.Rational(int(number.p), int(number.q))
        if text in _COUNTING and self.take("("):
            return self.counted(text, self.bracketed(depth, several=True))
        if self.take("("):
            return self.finite(apply(text.lower(), *self.bracketed(depth, several=text.lower() in ("min", "max"))))
        return self.sympy.Symbol(text)


def parse(text: str, counting: bool = False) -> Expr:
    """The sympy expression for `text`. Every name that is not called is an ordinary symbol.

    With `counting`, it may hold the functions that formulas for a chain of any length need.
    """
    budget.require("expression_length", len(text), "An expression of {} characters", _SIMPLER)
    parser = _Parser(text, (*FUNCTIONS, *_COUNTING) if counting else FUNCTIONS)
    try:
        with budget.timed():
            value = parser.sum(0)
    except (RecursionError, OverflowError):
        raise LimitError(f"The expression {text[:40]!r}... is too deep or too large. {_SIMPLER}.") from None
    if parser.tokens[parser.position][0] != "end":
        raise parser.fail(f"expected an operator before {parser.tokens[parser.position][1]!r}")
    return value


def decimal_fraction(value: float) -> fmpq:
    """The decimal that a float prints as, so that 0.1 is 1/10."""
    return fmpq(*Fraction(repr(float(value))).as_integer_ratio())


def prime_powers(number: Expr) -> list[tuple[int, int]]:
    """A positive rational as a product of whole powers of primes; a large factor may be left composite."""
    parts = ((number.p, 1), (number.q, -1))
    return [(int(prime), sign * power) for whole, sign in parts for prime, power in fmpz(whole).factor_smooth(15)]
