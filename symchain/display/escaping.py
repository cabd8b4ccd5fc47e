"""Keep users' labels as text in each output language."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sympy import Expr

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "\n": " ",
    **{
        sign: f"${command}$"
        for sign, command in zip(
            "→≡≤≥≠×−²χλμνφθΣ∈∉∪",
            [
                r"\to",
                r"\equiv",
                r"\le",
                r"\ge",
                r"\ne",
                r"\times",
                r"-",
                r"{}^2",
                r"\chi",
                r"\lambda",
                r"\mu",
                r"\nu",
                r"\varphi",
                r"\theta",
                r"\Sigma",
                r"\in",
                r"\notin",
                r"\cup",
            ],
        )
    },
}
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def latex_text(label: object) -> str:
    return "".join(_LATEX.get(sign, sign) for sign in str(label))


def latex_math(expression: Expr) -> str:
    """A sympy expression in LaTeX. Symbols whose names are not plain identifiers are set as text."""
    import sympy

    odd = {
        symbol: rf"\mbox{{{latex_text(symbol.name)}}}"
        for symbol in expression.free_symbols
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", symbol.name)
    }
    return str(sympy.latex(expression, symbol_names=odd))


def markdown_text(label: object) -> str:
    return re.sub(r"([\\`*_\[\]<>|#$&~])", r"\\\1", str(label)).replace("\n", " ")


def spreadsheet_text(label: str) -> str:
    """Spreadsheets run a cell that starts like a formula; a leading apostrophe makes it text."""
    risky = label.lstrip()[:1] in ("=", "+", "-", "@") and not _PLAIN_NUMBER.fullmatch(label)
    return "'" + label if risky else label


def terminal_text(label: str) -> str:
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], label)


def plot_text(label: object) -> str:
    """Matplotlib reads text between dollar signs as mathematics."""
    return str(label).replace("$", r"\$")
