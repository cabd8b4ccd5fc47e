"""Does one life history event change the intensity of another? (Aalen, Keiding and Thormann, 1977)"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from symchain.aliases import Axes, Label, State, Transition
from symchain.display.lines import axes, finish
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, listing, open_fraction
from symchain.histories.comparison import Method, intensity_test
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
        conclusion: The outcome in words.
    """

    cause: State
    effect: State
    order: tuple[str, str] | None
    savage: TestResult | None
    likelihood_ratio: TestResult | None
    conclusion: str


def _questions(histories: Histories) -> Questions:
    """Find the two-event diamond, or the illness-death triangle, in the observed transitions."""
    edges = set(histories.transitions)
    roots = [state for state in histories.states if all(b != state for _, b in edges)]
    exits = sorted((b for a, b in edges if [a] == roots), key=histories.states.index)
    if len(exits) == 2:
        later, (a, b) = {(a, b) for a, b in edges if a != roots[0]}, exits
        joined = {end for _, end in later}
        if later in ({(a, b)}, {(b, a)}):
            cause, effect = next(iter(later))
            return {(cause, effect): ((roots[0], effect), (cause, effect))}
        if len(joined) == 1 and joined.isdisjoint(exits):
            both = joined.pop()
            return {(x, y): ((roots[0], y), (x, both)) for x, y in ((a, b), (b, a))}
    raise SymchainError(
        f"The transitions {listing(f'{a} → {b}' for a, b in histories.transitions)} do not form a two-event model "
        "(0, A, B, AB) or an illness-death model. Compare chosen ones with intensity_test (symchain intensities "
        "--test)."
    )


def _effects(histories: Histories, questions: Questions, order: tuple[str, str] | None, alpha: float) -> list[Effect]:
    def test(pair: tuple[Transition, Transition], method: Method) -> TestResult | None:
        try:
            return intensity_test(histories, pair[0], pair[1], method)
        except NoValueError:
            return None

    effects = []
    for (cause, effect), pair in questions.items():
        savage, verdict = test(pair, "savage"), "cannot be tested"
        if savage is not None:
            verdict = "no clear effect" if savage.p_value >= alpha else "raises" if savage.statistic < 0 else "lowers"
        effects.append(Effect(cause, effect, order, savage, test(pair, "likelihood-ratio"), verdict))
    return effects


class Interaction(Printable):
    """Whether each of two events changes the intensity of the other.

    Attributes:
        effects: Each direction, under each ordering of simultaneous events.
        ties: The number of people who have both events at one time.
        depends_on_order: Whether the ordering changes a conclusion.
        notes: How to read the tests.
    """

    def __init__(self, data: EventTimes | Histories, alpha: float) -> None:
        versions: dict[tuple[str, str] | None, Histories]
        self.ties = int(data.inner.tied().sum()) if isinstance(data, EventTimes) else 0
        if isinstance(data, EventTimes):
            if len(data.events) != 2:
                raise SymchainError(
                    f"Interaction is between two events, not {listing(data.events)}. Choose two (--event)."
                )
            a, b = data.events
            versions = {order: data.to_histories(order) for order in ([(a, b), (b, a)] if self.ties else [None])}
            none, only_a, only_b, both = map(data.inner.label, range(4))
            self._questions: Questions = {
                (a, b): ((none, only_b), (only_a, both)),
                (b, a): ((none, only_a), (only_b, both)),
            }
        else:
            versions = {None: require_histories(data)}
            self._questions = _questions(data)
        self._histories = next(iter(versions.values()))
        self.effects = [e for order, part in versions.items() for e in _effects(part, self._questions, order, alpha)]
        self.depends_on_order = len({(e.cause, e.conclusion) for e in self.effects}) > len(self._questions)
        self.notes = [
            f"Conclusions are from the Savage test at the {100 * alpha:g}% level; a negative z means that the "
            "intensity is higher after the other event. The likelihood-ratio test also assumes constant intensities."
        ]
        if self.ties:
            verdict = "DEPENDS" if self.depends_on_order else "does not depend"
            self.notes.append(
                f"{self.ties:,} people have both events at one time. The conclusion {verdict} on their order."
            )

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
            )
            for e in self.effects
        ]
        columns = ["event", "on", *["ties"] * bool(self.ties), "savage_z", "savage_p", "lr", "lr_p", "conclusion"]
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
            for word, transition in zip(("before", "after"), pair):
                nelson_aalen(self._histories, transition).plot(ax, label=f"{effect} {word} {cause}")
        order = self.effects[0].order
        return finish(ax, "Cumulative intensities" + (f", {order[0]} first in ties" if order else ""), "time")


def interaction(data: EventTimes | Histories, alpha: float = 0.05) -> Interaction:
    """Test whether A changes the intensity of B, and B that of A, under both orderings of simultaneous events.

    Args:
        data: The times of two events, or histories of a two-event or illness–death model.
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
