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
    """Tests of the effect's intensity before the cause against after it; None where the data allow none.

    `order` says which event was taken to come first where they coincide, and is None if they never do.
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
    """`effects` has each direction under each ordering of simultaneous events; `depends_on_order` compares them."""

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
        """Each event's cumulative intensity before and after the other."""
        ax = axes(ax)
        for (cause, effect), pair in self._questions.items():
            for word, transition in zip(("before", "after"), pair):
                nelson_aalen(self._histories, transition).plot(ax, label=f"{effect} {word} {cause}")
        order = self.effects[0].order
        return finish(ax, "Cumulative intensities" + (f", {order[0]} first in ties" if order else ""), "time")


def interaction(data: EventTimes | Histories, alpha: float = 0.05) -> Interaction:
    """Test whether A changes the intensity of B, and B that of A, under both orderings of simultaneous events."""
    return Interaction(data, open_fraction(alpha, "alpha"))
