"""The steps of a proof as equations, where they are short enough to follow."""

from __future__ import annotations

from collections.abc import Iterable

import sympy

from symchain.aliases import Expr
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves.recurrences import Lag, Node, Product, Quotient, Running, Sum, Window
from symchain.proofs.normal_form import Delayed, NormalForm

Work = tuple[tuple[str, Expr], ...]
_MOST_TERMS = 40


def is_short(functions: Iterable[RationalFunction]) -> bool:
    return all(len(f.numerator) + len(f.denominator) <= _MOST_TERMS for f in functions)


def equation(name: str, function: RationalFunction | Expr, variable: str = "z") -> Expr:
    value = function.expression() if isinstance(function, RationalFunction) else function
    taken = {symbol.name for symbol in value.free_symbols if not symbol.is_Dummy}
    names = {x: variable if x.name == "z" else x.name for x in value.atoms(sympy.Dummy)}
    plain = {x: sympy.Symbol(text + "'" * (text in taken)) for x, text in names.items()}
    return sympy.Eq(sympy.Symbol(name), value.xreplace(plain), evaluate=False)


def _in_atoms(form: NormalForm, node: Node, delay: int, totals: dict[Delayed, tuple[Expr, Expr]]) -> Expr:
    if (node, delay) in form.atoms:
        return sympy.Symbol(f"u{1 + list(form.atoms).index((node, delay))}")
    if (function := form.linear(node)) is not None:
        return form.series.field.convert(form.series.constant(function)).expression()
    if isinstance(node, Window) and node.last is not None:
        return sympy.Integer(0)
    if isinstance(node, Running):
        if (node, delay) not in totals:
            index, term = sympy.Symbol("m"), sympy.Function(f"term{len(totals) + 1}")
            value = (sympy.Product if node.multiply else sympy.Sum)(term(index), (index, 0, sympy.Symbol("n") - delay))
            totals[node, delay] = sympy.Symbol(f"R{len(totals) + 1}"), value
        return totals[node, delay][0]
    parts = [
        _in_atoms(form, child, delay + (node.by if isinstance(node, Lag) else 0), totals) for child in node.children
    ]
    if isinstance(node, Sum):
        return sympy.Add(*(sign * part for sign, part in zip(node.signs, parts)), evaluate=False)
    return (
        parts[0] * parts[1]
        if isinstance(node, Product)
        else parts[0] / parts[1]
        if isinstance(node, Quotient)
        else parts[0]
    )


def shown(form: NormalForm, root: Node, sides: tuple[Node, Node]) -> Work:
    if form.linear(root) is not None:
        functions = list(map(form.series.of, sides))
        words = (("L", "The left side's generating function"), ("R", "The right side's"))
        return (
            tuple((text, equation(name, f)) for (name, text), f in zip(words, functions)) if is_short(functions) else ()
        )
    names, totals = [sympy.Integer(1), *sympy.symbols(f"u1:{len(form.atoms) + 1}")], {}  # type: ignore[var-annotated]
    if {str(name) for name in names} & set(form.series.parameters):
        return ()
    difference = _in_atoms(form, root, 0, totals)
    work = [
        (f"The generating function of the sequence u{i}", equation(f"U{i}", f))
        for i, f in enumerate(form.atoms.values(), 1)
        if is_short([f])
    ]
    work += [("A running total", equation(symbol.name, value)) for symbol, value in totals.values()]
    work.append(("The left side less the right", equation("D", difference)))
    for key, relation in form.relations.items():
        value = sympy.Add(*(sympy.Rational(int(c.p), int(c.q)) * names[i] for i, c in relation.items()))
        work.append((f"From step {form.settled} on", equation(f"u{1 + list(form.atoms).index(key)}", value)))
    return tuple(work)
