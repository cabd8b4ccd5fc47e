"""FLINT's balls. Their precision is one setting for the whole process, so threads take turns."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import arb, ctx

_TURN = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """All work with balls goes inside this block, which leaves the precision as it found it."""
    with _TURN:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


def binary_order(ball: arb) -> int:
    """About the logarithm to base 2 of its size, also beyond the range of floats."""
    mantissa, exponent = ball.mid().man_exp()
    return int(exponent + mantissa.bit_length())
