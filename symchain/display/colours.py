"""Colours that readers with any kind of colour vision can tell apart."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence

from symchain.aliases import Label

_PASSING = ("#0072b2", "#009e73", "#7b68ae", "#56b4e9", "#8c9a2b", "#3f7f7f", "#a6cee3", "#5d6b7a")
_FINAL = ("#c4410c", "#e69f00", "#8c2d5b", "#6b4226", "#e78ac3")
COHORTS = ("#222222", "#b03fb0", "#8a8a8a", "#b8860b", "#17a5b5", "#5b3fd0", "#4d7f17", "#d4607a")


def state_colours(states: Sequence[Label], ends: Collection[Label]) -> dict[Label, str]:
    """Cool colours for the states that people pass through, and warm ones for those that they never leave."""
    passing, final = (
        itertools.cycle(_PASSING if ends else (*_PASSING[:2], *_FINAL, *_PASSING[2:])),
        itertools.cycle(_FINAL),
    )
    return {state: next(final if state in ends else passing) for state in states}
