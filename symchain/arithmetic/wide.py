"""Float arrays with an unbounded exponent, for probabilities that float64 would round to zero."""

from __future__ import annotations

from types import EllipsisType

import numpy as np
import numpy.typing as npt

Index = int | slice | np.ndarray | EllipsisType | tuple[int | slice | np.ndarray | EllipsisType, ...]

_ZERO_EXPONENT = -(2**60)


def _shift(mantissa: np.ndarray, by: np.ndarray) -> np.ndarray:
    return np.ldexp(mantissa, np.clip(by, -2200, 2200).astype(np.int32))


class Wide:
    """The array mantissa * 2**exponent."""

    __array_ufunc__ = None  # numpy then defers to our reflected operators

    def __init__(self, mantissa: npt.ArrayLike, exponent: npt.ArrayLike = 0) -> None:
        self.mantissa, carried = np.frexp(np.asarray(mantissa, dtype=float))
        self.exponent = np.where(self.mantissa == 0, _ZERO_EXPONENT, carried.astype(np.int64) + exponent)

    @staticmethod
    def of(value: Wide | npt.ArrayLike) -> Wide:
        return value if isinstance(value, Wide) else Wide(value)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.mantissa.shape)

    def floats(self) -> np.ndarray:
        with np.errstate(over="ignore"):
            return _shift(self.mantissa, self.exponent)

    def __getitem__(self, key: Index) -> Wide:
        return Wide(self.mantissa[key], self.exponent[key])

    def __setitem__(self, key: Index, value: Wide) -> None:
        self.mantissa[key], self.exponent[key] = value.mantissa, value.exponent

    def __neg__(self) -> Wide:
        return Wide(-self.mantissa, self.exponent)

    def __abs__(self) -> Wide:
        return Wide(abs(self.mantissa), self.exponent)

    def __add__(self, other: Wide | npt.ArrayLike) -> Wide:
        other = Wide.of(other)
        top = np.maximum(self.exponent, other.exponent)
        return Wide(_shift(self.mantissa, self.exponent - top) + _shift(other.mantissa, other.exponent - top), top)

    def __sub__(self, other: Wide) -> Wide:
        return self + -other

    def __mul__(self, other: Wide | npt.ArrayLike) -> Wide:
        other = Wide.of(other)
        return Wide(self.mantissa * other.mantissa, np.maximum(self.exponent + other.exponent, _ZERO_EXPONENT))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Wide) -> Wide:
        """Division by zero gives NaN."""
        divisor = np.where(other.mantissa == 0, np.nan, other.mantissa)
        quotient = self.mantissa / divisor
        return Wide(quotient, np.where(np.isnan(quotient), 0, self.exponent - other.exponent))

    def sum(self, axis: int = -1) -> Wide:
        top = self.exponent.max(axis=axis, keepdims=True)
        return Wide(_shift(self.mantissa, self.exponent - top).sum(axis=axis), top.squeeze(axis))

    def scatter(self, places: np.ndarray, size: int) -> Wide:
        """Add up the last axis into `size` bins."""
        top = np.full((size, *self.shape[:-1]), _ZERO_EXPONENT)
        np.maximum.at(top, places, self.exponent.T)
        total = np.zeros(top.shape)
        np.add.at(total, places, _shift(self.mantissa.T, self.exponent.T - top[places]))
        return Wide(total.T, top.T)
