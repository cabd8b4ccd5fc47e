"""What paths, counts and given chains have in common: the questions that need only a curve over steps."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from symchain.aliases import Entry
from symchain.analysis import sections, wording
from symchain.analysis.protocol import Analysis
from symchain.analysis.request import Request, Study
from symchain.analysis.result import Curves, Result
from symchain.cohorts.planning import follow_up, observed_absorption, sample_size
from symchain.curves.curve import Curve
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError
from symchain.findings import flag
from symchain.inference.estimate import Estimate
from symchain.samples.states import States

Withdrawal = Mapping[int, Entry] | Mapping[int, Fraction]


def _designs(reached: Curve | Estimate, withdrawal: Withdrawal, study: Study) -> tuple[Curve, list[tuple[int, int]]]:
    """The share who are seen to reach the target, and pairs of follow-up and sample size."""
    seen = observed_absorption(reached, withdrawal)
    by_length = [(steps, sample_size(seen, study.events, steps, study.probability)) for steps in study.horizons]
    by_size = [(follow_up(seen, study.events, people, study.probability), people) for people in study.samples]
    return seen, by_length + by_size


class StepAnalysis(Analysis):
    states: States

    def reached(self, request: Request, result: Result) -> Curve | Estimate:
        """The share who have reached the target, by the method that was asked for."""
        raise NotImplementedError

    def second_opinion(self, request: Request, result: Result, last: int | None) -> Estimate | None:
        """Where the data contradict the chain: the life table, whose figure at the `last` step joins the warning."""
        return None

    def _observed_withdrawal(self, request: Request) -> Withdrawal:
        raise SymchainError(
            f"Withdrawals can be estimated only from paths. Give them with {flag('withdraw', '12=0.1')}."
        )

    def _needs_paths(self, request: Request) -> None:
        request.refuse(["method"], f"needs each person's path, and these are {self.subject}")

    def plan(self, request: Request, study: Study) -> Result:
        request, result = request.about(self.states), Result()
        withdrawal = self._observed_withdrawal(request) if study.withdrawal is None else study.withdrawal
        reached = self.reached(request, result)
        seen, designs = _designs(reached, withdrawal, study)
        if (life_table := self.second_opinion(request, result, None)) is not None:
            try:
                for steps, people in _designs(life_table, withdrawal, study)[1]:
                    result.outcome(f"By the life table, it takes {people:,} people for {steps:,} steps.")
            except NoValueError as error:
                result.note(f"The life table gives no such plan. {error}")
        shares = seen.to_numpy(last := max(steps for steps, _ in designs)).tolist()
        rows = [(steps, people, shares[steps], people * shares[steps]) for steps, people in designs]
        how = "on average" if study.probability is None else f"with probability {study.probability:g}"
        steps, people = designs[0]
        result.answer(f"For {study.events:,} events {how}, follow {people:,} people for {steps:,} steps.")
        columns = ["follow_up", "sample", "share_seen", "expected_events"]
        result.table(Table(f"For {study.events:,} events {how}", columns, rows))
        title = f"Reaching {' or '.join(map(str, request.target))}"
        result.figure(Curves({"reached": reached, "seen despite withdrawal": seen}, title, last))
        return result

    def sensitivity(self, request: Request) -> Result:
        request, result = request.about(self.states), Result()
        reached, last = self.reached(request, result), request.last_step(sections.USUAL_HORIZON)
        self.second_opinion(request, result, None)
        ranking = (reached if isinstance(reached, Curve) else reached.details["curve"]).sensitivities(last)
        for a, b, _, _, elasticity in ranking.rows[:1]:
            effect = f"a rise of 1% in its probability changes the share by {wording.figures(float(elasticity))}%"
            result.answer(f"By step {last:,}, reaching {wording.route(request)} depends most on {a} → {b}: {effect}.")
        result.table(ranking.table())
        result.figure(ranking.plot)
        return result
