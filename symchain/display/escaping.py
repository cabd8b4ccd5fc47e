"""Keep users' labels as text in each output language."""

from __future__ import annotations

import itertools
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sympy import Expr

_SIGNS = dict(
    zip(
        "→≡≤≥≠×−²χλμνφθΣ∈∉∪",
        r"\to \equiv \le \ge \ne \times - {}^2 \chi \lambda \mu \nu \varphi \theta \Sigma \in \notin \cup".split(),  # noqa: SIM905
    )
)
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
    **{sign: f"${command}$" for sign, command in _SIGNS.items()},
}
# MathJax reads no commands inside text, so in mathematics these signs stand outside it.
_IN_MATH = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: sign for sign in "<>|"},
    "\\": r"\backslash",
    "~": r"\sim",
    "^": r"\hat{}",
    **_SIGNS,
}
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def latex_text(label: object) -> str:
    return "".join(_LATEX.get(sign, sign) for sign in str(label))


def math_text(label: object) -> str:
    """Text inside mathematics, in a form that LaTeX and notebooks both set as it is."""
    runs = itertools.groupby(_CONTROL.sub(" ", str(label)), _IN_MATH.__contains__)
    return "".join(
        "".join(f"{{{_IN_MATH[sign]}}}" for sign in run) if special else rf"\textrm{{{''.join(run)}}}"
        for special, run in runs
    )


def latex_name(name: str) -> str:
    """A letter, perhaps with a subscript, is a variable. Any other name is text."""
    letter, _, index = name.partition("_")
    if re.fullmatch(r"[A-Za-z](_[A-Za-z0-9]+)?", name):
        return letter + f"_{{{index}}}" * bool(index)
    return math_text(name)


def _symbol_latex(name: str) -> str:
    """sympy reads accents into the ends of words, and would set "clinical" as a calligraphic "clini"."""
    import sympy
    from sympy.printing.latex import greek_letters_set

    def part(word: str) -> str:
        if word.rstrip("0123456789").lower() in greek_letters_set or re.fullmatch(r"[A-Za-z][0-9]*", word):
            return str(sympy.latex(sympy.Symbol(word)))
        return word if word.isascii() and word.isdigit() else math_text(word)

    head, *indices = name.split("_")
    if not all((head, *indices)):
        return f"{{{math_text(name)}}}"
    return f"{{{part(head)}}}_{{{','.join(map(part, indices))}}}" if indices else part(head)


def latex_math(expression: Expr) -> str:
    """A sympy expression in LaTeX. A name that is no letter is set as text."""
    from sympy.core.function import AppliedUndef
    from sympy.printing.latex import LatexPrinter

    names = {symbol: _symbol_latex(symbol.name) for symbol in expression.free_symbols}
    names = {symbol: f"{{{text}}}" if "_" in text else text for symbol, text in names.items()}

    class Printer(LatexPrinter):
        def _hprint_Function(self, name: str) -> str:
            return _symbol_latex(name) if name in functions else str(super()._hprint_Function(name))

    functions = {call.func.__name__ for call in expression.atoms(AppliedUndef)}
    return str(Printer({"symbol_names": names}).doprint(expression))


def markdown_math(latex: str) -> str:
    """A viewer without mathematics must find no tag or link in it."""
    inert = latex.replace("<", r"\lt ").replace(">", r"\gt ").replace("[", r"\lbrack ").replace("]", r"\rbrack ")
    return f"${inert}$"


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
