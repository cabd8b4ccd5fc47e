"""The analysis of timed moves with covariates: Cox's model for each transition, which assumes no shape of hazard."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from symchain.aliases import Label, State
from symchain.analysis import ratios, wording
from symchain.analysis.histories import HistoryAnalysis, in_words, last_time
from symchain.analysis.request import Request
from symchain.analysis.result import Curves, Paragraph, Result
from symchain.analysis.specification import Specification
from symchain.analysis.wording import ALPHA, p_text
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError, collected_warnings, unknown
from symchain.findings import Finding, about, as_finding, caution, flag, worded
from symchain.histories.aalen_johansen import aalen_johansen
from symchain.histories.cox import CoxModel, cox
from symchain.inference.estimate import Estimate
from symchain.inference.significance import holm
from symchain.inner import around
from symchain.samples.cohort import symbol_name
from symchain.samples.design import Design
from symchain.samples.histories import Histories
from symchain.samples.terms import columns_used

_MOST_GROUPS = 3
Move = tuple[Label, Label]


def suits_cox(specification: Specification) -> bool:
    """Whether nothing is asked for that needs a hazard of a stated shape."""
    values = specification.given.values()
    is_steady = all(isinstance(value, str) or not isinstance(value, Sequence | np.ndarray) for value in values)
    is_plain = not dataclasses.replace(specification, covariates=(), given={})
    return is_plain and is_steady and bool(specification.covariates) and "time" not in specification.covariates


def _recurs(histories: Histories, move: Move) -> bool:
    """Whether anyone makes the move twice."""
    stays, (origin, end) = histories.inner.stays, histories.inner.states.pair(move)
    makers = stays.person[(stays.origin == origin) & (stays.end == end)]
    return len(np.unique(makers)) < len(makers)


class CoxAnalysis(HistoryAnalysis):
    subject = "event histories with covariates"

    def __init__(self, histories: Histories, specification: Specification, strata: Sequence[str] = ()) -> None:
        super().__init__(histories)
        self.specification, self.strata = specification, strata

    @cached_property
    def _at_entry(self) -> Design:
        """Each person's covariates when first seen."""
        roster, stays = self.data.inner.roster, self.data.inner.stays
        firsts = np.flatnonzero(np.diff(stays.person, prepend=-1))
        used = columns_used(self.specification.covariates, roster)
        return Design.of(roster, used, stays.person[firsts], stays.start[firsts], {})

    def _models(self, result: Result, histories: Histories) -> dict[Move, CoxModel]:
        models, failures, covariates = {}, [], self.specification.covariates
        for a, b in histories.transitions:
            try:
                with collected_warnings(silent=True):  # they are among its notes
                    models[a, b] = cox(histories, (a, b), covariates, self.strata, robust=_recurs(histories, (a, b)))
            except NoValueError as error:
                failures.append(caution(f"{a} → {b} has no hazard ratios. {error}"))
        if not models:
            raise NoValueError(failures[0].found if failures else "No move is seen, so there is nothing to fit.")
        result.notes(failures)
        return models

    def _show_ratios(self, result: Result, models: Mapping[Move, CoxModel]) -> None:
        found = [
            dataclasses.replace(ratio, term=ratios.term_words(ratio.term, self._at_entry.levels), move=move)
            for move, model in models.items()
            for ratio in ratios.ratios_of(model)[1].values()
        ]
        ratios.show(result, found, "hazard ratio", "Cox's model")
        concerned: dict[str, list[str]] = {}
        for (a, b), model in models.items():
            for note in model.notes[:-1]:  # the last counts the events
                concerned.setdefault(note, []).append(f"{a} → {b}")
        for note, moves in concerned.items():
            if not note.startswith("The levels of"):  # the table names each reference
                result.notes([note if len(moves) == len(models) else about(", ".join(moves), note)])
        counts = (f"{model.notes[-1].removesuffix('.')} for {a} → {b}" for (a, b), model in models.items())
        result.note(f"{'; '.join(counts)}.")

    def fit(self, request: Request) -> Result:
        request.refuse(["order", "absorbing", "merge", "periods"], "does not apply to Cox's model")
        if self.specification.given:
            raise SymchainError(f"Hazard ratios do not depend on {flag('given')}. Leave it out, or ask for the report.")
        result = Result()
        models = self._models(result, in_words(self.data, request)[0])
        self._show_ratios(result, models)
        tables = [model.table() for model in models.values()]
        rows = [(str(a), str(b), *row) for (a, b), table in zip(models, tables) for row in table.rows]
        result.record(
            Table("Cox regression, with 95% limits for the hazard ratios", ["from", "to", *tables[0].columns], rows)
        )
        _check_proportionality(result, models)
        return result

    def report(self, request: Request) -> Result:
        histories, own = in_words(self.data, request)
        result, rest = Result(), super().report(request)
        result.colours = rest.colours
        result.heading("The model")
        models = self._models(result, histories)
        self._show_ratios(result, models)
        result.paragraph(
            "Each transition has a Cox model of its own. Its hazard may change with time in any way, and each "
            "covariate multiplies it by a ratio that stays the same. Tied times follow Efron's rule. The p-values are "
            "Wald's, and are not adjusted for their number."
        )
        if (table := _check_proportionality(result, models)) is not None:
            result.exhibit(table)
        ends = [state for state in own.target or rest.targets if state in histories.states]
        try:
            move, plain = next(iter(models.items()))
            if _recurs(histories, move):  # a profile has no errors by person
                with collected_warnings(silent=True):
                    plain = cox(histories, move, self.specification.covariates)
            self._beside_observed(result, histories, plain, ends[:2], own)
        except NoValueError as error:
            (result.warn if self.specification.given else result.note)(f"There is no fitted curve. {error}")
        for block in rest.blocks:  # beside an answer for some people, one for all would mislead
            is_rival = self.specification.given and isinstance(block, Finding) and block.severity == "answer"
            result.blocks.append(Paragraph(f"For everyone: {block}") if is_rival else block)
        return result

    def _typical(self, members: np.ndarray) -> dict[str, object]:
        """The median of each number, and the commonest level of each category, as someone has them."""
        design, found = self._at_entry, dict[str, object]()
        for name, levels in design.levels.items():
            rows = design.values[[design.columns.index(x) for x in design.terms().get(name, [name])]][:, members]
            if levels:
                counts = rows.sum(axis=1)
                found[name] = levels[int(np.append(members.sum() - counts.sum(), counts).argmax())]
            else:
                found[name] = float(np.quantile(rows[0], 0.5, method="lower"))
        return found

    def _groups(self, result: Result) -> Iterator[tuple[str, np.ndarray]]:
        """By the first covariate: its few values, or else its halves."""
        design, complete = self._at_entry, self._at_entry.complete
        name, levels = next(iter(design.levels.items()))
        x = design.values[0]
        if levels:
            x = np.arange(1, len(levels)) @ np.nan_to_num(design.values[: len(levels) - 1])
        values, counts = np.unique(x[complete], return_counts=True)
        if levels or len(values) <= _MOST_GROUPS:
            if len(values) > _MOST_GROUPS:
                result.note(f"Of the {len(values)} levels of {name}, the {_MOST_GROUPS} commonest are drawn.")
            for value in np.sort(values[np.argsort(-counts, kind="stable")[:_MOST_GROUPS]]):
                yield f"{name} = {levels[int(value)] if levels else format(value, 'g')}", complete & (x == value)
        else:
            middle = min(np.quantile(x[complete], 0.5, method="lower"), values[-2])
            yield f"{name} ≤ {middle:g}", complete & (x <= middle)
            yield f"{name} > {middle:g}", complete & (x > middle)

    def _beside_observed(
        self, result: Result, histories: Histories, model: CoxModel, shown: Sequence[State], request: Request
    ) -> None:
        data, given = histories.inner, self.specification.given
        people, last = np.unique(data.stays.person), last_time(histories, request)
        observed, fitted = dict[str, Mapping[Label, Estimate]](), dict[str, Mapping[Label, Estimate]]()
        for name, members in [("everyone", self._at_entry.complete)] if given else self._groups(result):
            observed[name] = own = aalen_johansen(around(Histories, data.take(people[members])), request.start)
            profile = self._typical(members) | {self._column(key): value for key, value in given.items()}
            with collected_warnings(silent=True) as warned:
                fitted[name] = model.given(profile, {a: share for a, share in own.inner.initial.items() if share})
            values = ", ".join(
                f"{key} = {value:g}" if isinstance(value, float) else f"{key} = {value}"
                for key, value in profile.items()
            )
            for note in warned:
                result.aside(as_finding(note))
            if given and len(data.stays.person) > len(people):
                result.note("The limits of the fitted curve take a person's stays as independent.")
            if not given:
                result.note(f"For {name}, the fitted curve is that of a typical person: {values}.")
            for state in shown if given else ():
                share = wording.interval_text(fitted[name][state].at(last))
                when = data.clock.words(f"{last:,g}")
                result.answer(
                    f"By Cox's model, the probability of {wording.quoted([state])} at {when} is {share} for {values}."
                )
        for state in shown:
            curves = {f"{name}, observed": found[state] for name, found in observed.items()}
            models = {
                "Cox's model" if given else f"{name}, Cox's model": found[state] for name, found in fitted.items()
            }
            title = f"Probability of {wording.quoted([state])}: observed, and by Cox's model"
            result.figure(Curves(curves, title, last, data.clock.name, "all", fitted=models), title)

    def _column(self, name: str) -> str:
        """As the covariate was named, however it is spelt where it is given."""
        known = {spelt(own): own for spelt in (str.casefold, symbol_name, str) for own in self._at_entry.levels}
        if (found := known.get(name, known.get(name.casefold()))) is None:
            raise unknown("covariate", name, self._at_entry.levels)
        return found


def _check_proportionality(result: Result, models: Mapping[Move, CoxModel]) -> Table | None:
    tests = {}
    for (a, b), model in models.items():
        try:
            tests[f"{a} → {b}"] = model.proportionality_test()
        except (NoValueError, np.linalg.LinAlgError):
            result.note(f"For {a} → {b} the events are too few to test whether the ratios change with time.")
    if not tests:
        return None
    adjusted = holm({name: test.p_value for name, test in tests.items()})
    if changing := [name for name, p_value in adjusted.items() if p_value < ALPHA]:
        terms = {name: min(tests[name].by_state.items(), key=lambda part: part[1].p_value)[0] for name in changing}
        where = "; ".join(
            f"{name} ({p_text(tests[name].p_value)} for all terms, most of all {terms[name]})" for name in changing
        )
        found = f"The hazards are not proportional for {where}. Such a ratio is only an average over the follow-up."
        option = worded(python='sc.cox(..., strata="COLUMN")', command="symchain fit --cox --strata COLUMN")
        remedy = f"For a category, leave that covariate out and use {option}: each level then has its own hazard."
        result.warn(f"{found} {remedy}")
    else:
        evidence = "the least " * (len(tests) > 1) + p_text(min(test.p_value for test in tests.values()))
        result.outcome(f"The test of proportional hazards finds no change with time ({evidence}).")
    rows = [(name, term, part.p_value) for name, test in tests.items() for term, part in test.by_state.items()]
    return Table(
        "Does a ratio change with time? (Grambsch and Therneau, 1994)", ["transition", "term", "p_value"], rows
    )
