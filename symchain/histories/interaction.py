"""Does one life history event change the intensity of another? (Aalen, Keiding and Thormann, 1977)"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

from symchain.aliases import Axes, Label, State, Transition
from symchain.display.lines import axes, finish
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, listing, open_fraction, warn
from symchain.findings import flag, worded
from symchain.histories.comparison import Method, compared_intensities
from symchain.histories.intensities import nelson_aalen
from symchain.histories.risk_sets import require_histories
from symchain.inference.significance import TestResult
from symchain.samples.event_times import EventTimes
from symchain.samples.histories import Histories

# (cause, effect) → (the effect's transition before the cause, and after it)
Questions = Mapping[tuple[Label, Label], tuple[Transition, Transition]]


@dataclass(frozen=True)
class Effect:
    """Tests of one event's intensity before another against after it.

    Attributes:
        cause: The event that may change the intensity.
        effect: The event whose intensity it is.
        order: Which event was taken to come first where they coincide; None if they never do.
        savage: The Savage test; None where the data allow none.
        likelihood_ratio: The test for constant intensities, likewise.
        conclusion: The outcome in words, from `log_rank`. It is the same under either order.
        log_rank: The log-rank test, in which the cause counts only if it came strictly earlier.
    """

    cause: State
    effect: State
    order: tuple[str, ...] | None
    savage: TestResult | None
    likelihood_ratio: TestResult | None
    conclusion: str
    log_rank: TestResult | None = None


def _parts(state: State) -> set[str]:
    return set(str(state).split("+") if "+" in str(state) else str(state))


def _questions(histories: Histories) -> Questions:
    """Find the diamonds, or the illness-death triangle, in the observed transitions."""
    edges = set(histories.transitions)
    roots = [
        state for state in histories.states if all(b != state for _, b in edges) and any(a == state for a, _ in edges)
    ]
    exits = sorted((b for a, b in edges if [a] == roots), key=histories.states.index)
    later = {(a, b) for a, b in edges if a not in roots}
    joined = sorted({end for _, end in later}, key=histories.states.index)
    if len(exits) == 2 and later in ({tuple(exits)}, {tuple(exits[::-1])}):
        cause, effect = next(iter(later))
        return {(cause, effect): ((roots[0], effect), (cause, effect))}
    diamonds = {}
    for both in joined:
        # A transition that nobody made is known by the name of the state that it would enter.
        sides = [x for x in exits if len(exits) == 2 or (x, both) in later]
        sides = sides if len(sides) == 2 else [x for x in exits if str(x) in _parts(both)]
        if len(sides) == 2 and both not in exits and all(a in sides for a, b in later if b == both):
            diamonds[sides[0], sides[1]] = both
    if diamonds and len(diamonds) == len(joined):
        return _in_diamonds(roots[0], diamonds)
    raise SymchainError(
        f"The transitions {listing(f'{a} → {b}' for a, b in histories.transitions)} do not form a two-event model "
        "(0, A, B, AB), one with two kinds of A, or an illness-death model. Compare chosen ones with "
        + worded(python="intensity_test.", command="symchain intensities --test.")
    )


def _in_diamonds(root: Label, diamonds: Mapping[tuple[Label, Label], Label]) -> Questions:
    """Both directions of each diamond; and for two causes of one effect, the second against the first."""
    found = {(x, y): ((root, y), (x, both)) for pair, both in diamonds.items() for x, y in (pair, pair[::-1])}
    rivals = [(a, b) for a, b in itertools.combinations(found, 2) if a[1] == b[1]]
    return found | {(f"{b[0]} rather than {a[0]}", a[1]): (found[a][1], found[b][1]) for a, b in rivals}


def _of_events(data: EventTimes) -> tuple[Questions, list[tuple[str, ...]]]:
    """The questions, and the two orders of ties: with the event that is paired with every other last, and first."""
    had = data.inner.when < data.inner.never
    apart = [pair for pair in itertools.combinations(range(len(data.events)), 2) if not had[:, pair].all(axis=1).any()]
    if len(data.events) != 2 and (len(data.events), len(apart)) != (3, 1):
        raise SymchainError(
            f"Interaction is between two events, or one and two that exclude each other; not {listing(data.events)}. "
            f"Choose two with {flag('events')}."
        )
    kinds = apart[0] if len(data.events) == 3 else (0,)
    (shared,), label, names = set(range(len(data.events))) - set(kinds), data.inner.label, data.events
    questions = _in_diamonds(
        label(0), {(label(1 << i), label(1 << shared)): label(1 << i | 1 << shared) for i in kinds}
    )
    by_label = {label(1 << i): name for i, name in enumerate(names)}
    others = [names[i] for i in kinds]
    named = {(by_label.get(cause, cause), by_label[effect]): pair for (cause, effect), pair in questions.items()}
    return named, [(*others, names[shared]), (names[shared], *others)]


def _test(histories: Histories, pair: tuple[Transition, Transition], method: Method) -> TestResult | None:
    if not all(state in histories.states for transition in pair for state in transition):
        return None
    try:
        return compared_intensities(histories, pair, method)
    except NoValueError:
        return None


def _verdict(test: TestResult | None, alpha: float) -> str:
    if test is None:
        return "cannot be tested"
    return "no clear effect" if test.p_value >= alpha else "raises" if test.statistic < 0 else "lowers"


class Interaction(Printable):
    """Whether each of two events changes the intensity of the other.

    Attributes:
        effects: Each direction, under each ordering of simultaneous events.
        ties: The number of people who have both events at one time.
        depends_on_order: Whether the ordering changes the verdict of a Savage test.
        notes: How to read the tests.
    """

    def __init__(self, data: EventTimes | Histories, alpha: float) -> None:
        versions: dict[tuple[str, ...] | None, Histories]
        self.ties = int(data.inner.tied().sum()) if isinstance(data, EventTimes) else 0
        if isinstance(data, EventTimes):
            if data.inner.rules.final:
                raise SymchainError(
                    f"Nothing can follow a final event, so its effect has no test. Leave out {flag('final')}."
                )
            self._questions, orders = _of_events(data)
            versions = {order: data.to_histories(order) for order in (orders if self.ties else [None])}
        else:
            versions = {None: require_histories(data)}
            self._questions = _questions(data)
        self._histories = next(iter(versions.values()))
        self.effects = []
        for order, part in versions.items():
            for (cause, effect), pair in self._questions.items():
                # With the effect first in a tie, its cause has to be strictly earlier, which holds the test's level.
                strict = min(versions, key=lambda one: one.index(effect) if one else 0)
                log_rank = _test(versions[strict], pair, "log-rank")
                savage, ratio = _test(part, pair, "savage"), _test(part, pair, "likelihood-ratio")
                self.effects.append(Effect(cause, effect, order, savage, ratio, _verdict(log_rank, alpha), log_rank))
        by_savage = {(e.cause, e.effect, _verdict(e.savage, alpha)) for e in self.effects}
        self.depends_on_order = len(by_savage) > len(self._questions)
        self.notes = [
            f"Conclusions are from the log-rank test at the {100 * alpha:g}% level; a negative z means that the "
            "intensity is higher after the other event. The likelihood-ratio test also assumes constant intensities."
        ]
        if self.ties:
            verdict = "DEPENDS" if self.depends_on_order else "does not depend"
            self.notes.append(
                f"{self.ties:,} people have both events at one time. Savage's verdict {verdict} on their order. The "
                "log-rank test counts a cause only if it came strictly earlier, so it cannot see an effect within one "
                "time."
            )
        elif (stages := self._histories.inner.stays.stages) is not None and (stages[:, 1] == 2).any():
            self.notes.append(
                "Some people have both events at one time, and the order that they were given biases the tests. Pass "
                "the event times, not their histories."
            )
            warn(self.notes[-1])

    def table(self) -> Table:
        """The tests and their conclusions.

        Returns:
            A table with a row for each direction and ordering.
        """

        def cells(test: TestResult | None) -> tuple[float | None, float | None]:
            return (None, None) if test is None else (test.statistic, test.p_value)

        rows = [
            (
                str(e.cause),
                str(e.effect),
                *([f"{e.order[0]} first"] if e.order else []),
                *cells(e.savage),
                *cells(e.likelihood_ratio),
                e.conclusion,
                *cells(e.log_rank),
            )
            for e in self.effects
        ]
        columns = [
            "event",
            "on",
            *["ties"] * bool(self.ties),
            "savage_z",
            "savage_p",
            "lr",
            "lr_p",
            "conclusion",
            "log_rank_z",
            "log_rank_p",
        ]
        return Table("Effect of each event on the intensity of the other", columns, rows, self.notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each event's cumulative intensity before and after the other.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.

        Returns:
            The axes.
        """
        ax = axes(ax)
        for (cause, effect), pair in self._questions.items():
            known = all(state in self._histories.states for transition in pair for state in transition)
            for word, transition in zip(
                ("before", "after"), pair if known and " rather than " not in str(cause) else ()
            ):
                nelson_aalen(self._histories, transition).plot(ax, label=f"{effect} {word} {cause}")
        order = self.effects[0].order
        return finish(ax, "Cumulative intensities" + (f", {order[0]} first in ties" if order else ""), "time")


def interaction(data: EventTimes | Histories, alpha: float = 0.05) -> Interaction:
    """Test whether A changes the intensity of B, and B that of A, under both orderings of simultaneous events.

    Args:
        data: The times of two events, or of a third that excludes one of them, as induced menopause does the natural
            one; or histories of such a model, or of illness and death.
        alpha: The significance level for the conclusions.

    Returns:
        The tests in both directions.

    Example:
        >>> import symchain as sc
        >>> stays = sc.two_events(a=1, b=1, a_after_b=1, b_after_a=5).simulate(500, until=2, start="0", seed=1)
        >>> effect = sc.interaction(stays).effects[0]
        >>> effect.cause, effect.conclusion, effect.effect
        ('A', 'raises', 'B')
    """
    return Interaction(data, open_fraction(alpha, "alpha"))
