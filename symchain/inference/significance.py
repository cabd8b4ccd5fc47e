"""The result of a significance test, and its parts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from symchain.aliases import ByLabel, Label
from symchain.display.table import Printable, Table


def chi_square_tail(statistic: float, df: float) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(df, max(statistic, 0))) if df else math.nan


def holm(p_values: ByLabel[float]) -> dict[Label, float]:
    """Holm's (1979) adjustment. A NaN stands for a test that could not be made, and does not count."""
    tested = sorted((key for key, p in p_values.items() if not math.isnan(p)), key=p_values.__getitem__)
    adjusted, largest = dict(p_values), 0.0
    for rank, key in enumerate(tested):
        adjusted[key] = largest = min(1.0, max(largest, (len(tested) - rank) * p_values[key]))
    return adjusted


@dataclass(frozen=True)
class Part:
    """One state's share of a test.

    Attributes:
        statistic: Its part of the statistic.
        df: Its degrees of freedom. With none, the p-values are NaN.
        p_value: For this state alone.
        holm_p_value: Adjusted for the number of states, by Holm's method.
    """

    statistic: float
    df: int
    p_value: float
    holm_p_value: float


@dataclass(frozen=True, repr=False)
class TestResult(Printable):
    """The outcome of a significance test.

    Attributes:
        name: What was tested.
        statistic: The test statistic.
        df: Its degrees of freedom.
        p_value: The chance of so extreme a statistic if the null hypothesis holds.
        by_state: Each state's share, where the statistic is a sum over states.
        notes: Cautions, and how the p-value was found.
        details: The ingredients, such as scores.

    Example:
        >>> import symchain as sc
        >>> test = sc.homogeneity_test(sc.Counts([[30, 10], [0, 0]]), sc.Counts([[10, 30], [0, 0]]))
        >>> test.statistic, test.df
        (20.0, 1)
    """

    __test__ = False  # the name would otherwise attract pytest

    name: str
    statistic: float
    df: int
    p_value: float
    by_state: ByLabel[Part] = field(default_factory=dict, hash=False)
    notes: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def table(self) -> Table:
        """The statistic and its p-value.

        Returns:
            A table with a row for the whole test, and one for each state.
        """
        overall = (self.statistic, self.df, self.p_value)
        if not self.by_state:
            return Table(self.name, ["statistic", "df", "p_value"], [overall], self.notes)
        rows = [
            (str(state), part.statistic, part.df, *((part.p_value, part.holm_p_value) if part.df else (None, None)))
            for state, part in self.by_state.items()
        ]
        columns = ["state", "statistic", "df", "p_value", "holm_p_value"]
        return Table(self.name, columns, [("(all)", *overall, None), *rows], self.notes)
