"""How a curve was written, kept so that it can be set as mathematics."""

from __future__ import annotations

from dataclasses import dataclass

from symchain.aliases import Value
from symchain.arithmetic.matrix import Vector
from symchain.display.escaping import latex_math, latex_name, math_text
from symchain.display.table import brief

# How tightly each form binds. A part that binds less tightly than its place asks gets parentheses.
_SUM, _PRODUCT, _ATOM = range(3)
_LETTERS = "nmkjilr"


@dataclass(frozen=True, eq=False)
class Notation:
    """`kind` is "name", "constant", "step", or the operation on `parts`. `detail` is its number, name or value."""

    kind: str
    parts: tuple[Notation, ...] = ()
    detail: Value = None

    def latex(self, indexed: bool = True) -> str:
        return self.typeset(_Index("n") if indexed else None, 1, _SUM)

    def typeset(self, n: _Index | None, depth: int, place: int) -> str:
        text, binding = self.form(n, depth)
        return rf"\left({text}\right)" if binding < place else text

    def form(self, n: _Index | None, depth: int) -> tuple[str, int]:
        def part(i: int, place: int, at: _Index | None = n) -> str:
            return self.parts[i].typeset(at, depth + (at is not None and at.base != getattr(n, "base", "")), place)

        m = _Index(_LETTERS[depth] if depth < len(_LETTERS) else f"m_{{{depth}}}")
        match self.kind:
            case "constant":
                return _constant(self.detail)
            case "formula":
                return latex_math(self.detail), _SUM
            case "timed":
                return f"{latex_name(self.detail[0])}({latex_name(self.detail[1])})", _ATOM
            case "step":
                return str(n), _ATOM if n is not None and n.base.isalpha() and not n.shift else _SUM
            case "+":
                return f"{part(0, _SUM)} + {part(1, _SUM)}", _SUM
            case "-":
                return f"{part(0, _SUM)} - {part(1, _PRODUCT)}", _SUM
            case "negative":
                return f"-{part(0, _PRODUCT)}", _SUM
            case "*":
                return rf"{part(0, _PRODUCT)} \cdot {part(1, _PRODUCT)}", _PRODUCT
            case "/":
                return rf"\frac{{{part(0, _SUM)}}}{{{part(1, _SUM)}}}", _PRODUCT
            case "abs":
                return rf"\left|{part(0, _SUM)}\right|", _ATOM
            case "power":
                return f"{{{part(0, _ATOM)}}}^{{{self.detail}}}", _PRODUCT
            case "lag" if n is not None:
                # A lag is 0 before its delay. For a named curve that goes without saying; for a formula it does not.
                earlier = _Index(n.base, n.shift + self.detail)
                if self.parts[0].kind in ("name", "sum"):
                    return self.parts[0].form(earlier, depth)
                return rf"[{n} \ge {self.detail}] \cdot {part(0, _PRODUCT, earlier)}", _PRODUCT
            case "between":
                first, last = self.detail
                span = rf"{n} \ge {first}" if last is None else rf"{first} \le {n} \le {last}"
                return rf"[{span}] \cdot {part(0, _PRODUCT)}", _PRODUCT
            case "held":
                if not isinstance(self.detail, int):
                    text = latex_name(self.detail.name) + f"+{n}" * self.detail.moving
                    return self.parts[0].form(_Index(text + f"+{self.detail.offset}" * bool(self.detail.offset)), depth)
                return self.parts[0].form(_Index(str(self.detail)), depth)
            case "sum" | "prod":
                return rf"\{self.kind}_{{{m}=0}}^{{{n}}} {part(0, _PRODUCT, m)}", _SUM
            case "convolved with":
                return (
                    rf"\sum_{{{m}=0}}^{{{n}}} {part(0, _PRODUCT, m)} \cdot {part(1, _PRODUCT, _Index(f'{n}-{m}'))}",
                    _SUM,
                )
            case "derivative":
                return rf"\frac{{\partial}}{{\partial {latex_name(self.detail)}}} {part(0, _ATOM)}", _SUM
        return latex_name(self.detail) + (f"({n})" if n else ""), _ATOM


@dataclass(frozen=True)
class _Index:
    base: str
    shift: int = 0

    def __str__(self) -> str:
        return self.base + f"-{self.shift}" * bool(self.shift)


def _constant(value: Vector) -> tuple[str, int]:
    shown = value.arithmetic.public(value.data[0])
    if not hasattr(shown, "free_symbols") or (text := brief(shown)) != str(shown):
        return math_text(brief(shown)), _SUM if str(brief(shown))[0] == "-" else _ATOM
    return latex_math(shown), _SUM if shown.is_Add or text[0] == "-" else _ATOM if text.isalnum() else _PRODUCT
