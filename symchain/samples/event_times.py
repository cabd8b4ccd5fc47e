"""One row a person, with a time for each event."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from symchain.aliases import Column, Ids
from symchain.display.table import Table
from symchain.inner import around
from symchain.samples.cohort import People, Roster
from symchain.samples.event_states import event_histories
from symchain.samples.histories import Histories
from symchain.samples.ranked_events import RankedEvents, Rules, ranked_events


class EventTimes(People):
    """One row a person, with a time for each event.

    Args:
        events: For each event's name, a time for each person; None where it was not seen.
        until: The end of each person's observation. It may be None for someone who had every event.
        entry: Its beginning, by default 0. An event at time 0 is counted; events up to a later entry set the state at
            entry.
        ids: A label for each person.
        covariates: For each covariate's name, a value for each person.

    Example:
        >>> import symchain as sc
        >>> sc.EventTimes({"A": [1, None], "B": [2, 3]}, until=[5, 4]).to_histories().transitions
        {('0', 'A'): 1, ('0', 'B'): 1, ('A', 'AB'): 1}
    """

    inner: RankedEvents

    def __init__(
        self,
        events: Mapping[str, Column],
        until: Column,
        entry: Column | None = None,
        ids: Ids | None = None,
        covariates: Mapping[str, Column] | None = None,
    ) -> None:
        data, notes = ranked_events(events, until, entry, ids, Rules())
        self.inner = dataclasses.replace(data, roster=Roster.of(data.roster.ids, covariates))
        self.notes = tuple(notes)

    @property
    def events(self) -> tuple[str, ...]:
        """The events' names."""
        return self.inner.events

    def to_histories(self, order: Sequence[str] | None = None) -> Histories:
        """Histories whose states say which events have happened: 0, A, B, AB.

        Args:
            order: Which event came first where a person has two at one time. It is needed only then.

        Returns:
            The histories.
        """
        coded, notes = event_histories(self.inner, order)
        return around(Histories, coded, notes=(*self.notes, *notes))

    def table(self) -> Table:
        """The times.

        Returns:
            A table with a row for each person.
        """
        times = np.array([*self.inner.times.tolist(), None], dtype=object)
        rows = zip(self.ids, times[self.inner.entry], *times[self.inner.when.T], times[self.inner.until])
        table = Table(f"Event times of {len(self):,} people", ["id", "entry", *self.events, "until"], rows, self.notes)
        return self._with_weights(table, np.arange(len(self)))
