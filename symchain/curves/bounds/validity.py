"""That every point of a box is in the domain; or a point that is not."""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Callable, Iterable, Mapping

from flint import fmpq

from symchain import budget
from symchain.aliases import Expr
from symchain.arithmetic.entries import vector_of
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.functions.enclosures import Interval, NotANumber, enclose
from symchain.curves.box import Box
from symchain.curves.domain import Margin, Point
from symchain.curves.signs import Signs
from symchain.errors import SymchainError, warn

Ends = dict[str, tuple[fmpq, fmpq]]
_BEFORE_ALGEBRA, _MOST_BOXES, _BITS = 12, 600, 80


def place_of(point: Mapping[str, fmpq]) -> str:
    return ", ".join(f"{name} = {nearest_float(value):.6g}" for name, value in point.items())


def _centre(box: Ends) -> Point:
    return {name: (low + high) / 2 for name, (low, high) in box.items()}


class _Check:
    """Branch and bound in interval arithmetic. Where the margin is monotone in a parameter, its lowest face decides,
    so a margin that only touches zero at an edge is settled exactly."""

    def __init__(self, margin: Margin) -> None:
        import sympy

        self.margin, self.formula = margin, margin.formula
        is_smooth = not self.formula.has(sympy.Abs, sympy.Min, sympy.Max)
        self.slopes: dict[str, Expr] = {x.name: self.formula.diff(x) for x in self.formula.free_symbols if is_smooth}

    def require_at(self, point: Point) -> None:
        if (sign := self.margin.sign_at(point)) in (0, 1):
            return
        if sign is None:
            problem = "has no value"
        else:
            value = enclose(self.formula, 400, point).mid
            problem = f"is {float(value):g}, which is out of range" if float(value) else "is just below 0"
        raise SymchainError(f"With {place_of(point)}, {self.margin.place} {problem}. Choose a smaller box.")

    def _over(self, formula: Expr, box: Ends) -> Interval | None:
        try:
            return enclose(formula, _BITS, box)
        except NotANumber:
            return None

    def lowest_face(self, box: Ends) -> Ends | None:
        """None if the margin is surely not negative in the box."""
        value = self._over(self.formula, box)
        if value is None or not abs(value).b < float("inf"):
            return box
        if value.a >= 0:
            return None
        face = dict(box)
        for name, slope in self.slopes.items():
            low, high = box[name]
            if low < high and (rise := self._over(slope, box)) is not None and (rise.a >= 0 or rise.b <= 0):
                face[name] = (low, low) if rise.a >= 0 else (high, high)
        return face

    def unsettled(self, whole: Ends, by_algebra: Callable[[], bool]) -> Point | None:
        """None once the whole box is proved valid; otherwise a point near which that failed."""
        waiting = deque([whole])
        for count in budget.paced(range(_MOST_BOXES)):
            if not waiting or (count == _BEFORE_ALGEBRA and by_algebra()):
                return None
            if (face := self.lowest_face(box := waiting.popleft())) is None:
                continue
            if not (free := [name for name, (low, high) in face.items() if low < high]):
                self.require_at(_centre(face))
            elif face != box:
                waiting.appendleft(face)
            else:
                for point in (_centre(box), *({name: ends[k] for name, ends in box.items()} for k in (0, 1))):
                    self.require_at(point)
                name = max(free, key=lambda name: (box[name][1] - box[name][0]) / (whole[name][1] - whole[name][0]))
                (low, high), middle = box[name], _centre(box)[name]
                waiting += [box | {name: (low, middle)}, box | {name: (middle, high)}]
        return _centre(waiting[0]) if waiting else None


def _by_algebra(margin: Margin, box: Box) -> bool:
    """Algebra says nothing of a zero denominator, so that must be shown to keep clear of zero."""
    value = margin.value
    signs, bottom = Signs(vector_of([value]).arithmetic, [box], []), value.field.polynomial(value.denominator)
    is_defined = any(signs.nonnegative(sign * bottom - fmpq(1, 10**12)) for sign in (1, -1))
    return is_defined and signs.nonnegative(value)


def require_valid(margins: Iterable[Margin], box: Box) -> None:
    """Refuse a box with an invalid point, and warn where neither that nor its validity can be shown."""
    for margin in margins:
        whole = {name: box.ends[name] for name in margin.names}
        if (doubtful := _Check(margin).unsettled(whole, functools.partial(_by_algebra, margin, box))) is not None:
            warn(
                f"Near {place_of(doubtful)}, {margin.place} comes so close to 0 that it could not be proved valid. "
                "The result holds for the valid points of the box."
            )
