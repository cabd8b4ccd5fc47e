"""What the commands do with uneven visits, covariates, or a model to be fitted."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

from symchain.cli.application import Form
from symchain.cli.inputs import Contents, Inputs, kind, label, labels, pairs
from symchain.cli.printing import emit, note
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError

if TYPE_CHECKING:
    from symchain.inference.estimate import Estimate
    from symchain.likelihood.result import ModelFit
    from symchain.reports.model_report import Specification

Question = tuple[list[str], str | None, list[str] | None]  # target, start and taboo


def _model(inputs: Inputs) -> Contents:
    """Read once, as it may come through a pipe."""
    if isinstance(file := inputs.fitting.get("model"), str):
        inputs.fitting["model"] = inputs.load(file, "Chain", "Generator")
    return inputs.fitting.get("model")


def kinds(inputs: Inputs, *otherwise: str) -> tuple[str, ...]:
    """The kinds of data that suit the fitting options; or without any, these and visits."""
    if not inputs.fitting:
        return *otherwise, "Visits"
    if (model := _model(inputs)) is not None and kind(model) == "Chain":
        return "Paths", "Counts"
    return ("Visits", "Histories", *(() if model is not None or "exact" in inputs.fitting else ("Paths", "Counts")))


def applies(inputs: Inputs, *data: Contents, **others: object) -> bool:
    """Whether a likelihood is to be maximised. If so, none of the `others` options may be in use."""
    if not (inputs.fitting or any(kind(one) == "Visits" for one in data)):
        return False
    if used := [name for name, value in others.items() if value]:
        raise SymchainError(f"--{used[0]} does not apply to uneven visits, covariates or a --model. Leave it out.")
    if any(kind(one) in ("Chain", "Generator") for one in data):
        raise SymchainError(
            "A fit to uneven visits is compared with data, and not with a model. Use absorption on each."
        )
    return True


def _values(text: str) -> str | list[float]:
    """60:90 is a list that moves with the clock, in steps of 1."""
    if not (ends := re.fullmatch(r"(-?\d{1,5}(?:\.\d+)?):(-?\d{1,5}(?:\.\d+)?)", text)):
        return text
    first, last = map(float, ends.groups())
    return [first + math.copysign(k, last - first) for k in range(int(abs(last - first)) + 1)]


def specification(inputs: Inputs, data: Contents) -> Specification:
    from symchain.reports.model_report import Specification

    options, model = inputs.fitting, _model(inputs)
    known = {f"{a}:{b}": (a, b) for a in data.states for b in data.states if a != b}
    if "allow" in options and model is not None:
        raise SymchainError("The --model says which transitions are allowed. Leave out --allow.")
    if strays := [text for text in options.get("allow", ()) if text not in known]:
        states = ", ".join(map(str, data.states))
        raise SymchainError(f"Cannot use --allow {strays[0]}. Write FROM:TO with two different states of {states}.")
    allowed = [known[text] for text in options.get("allow", ())] or None
    exact = labels(data if model is None else model, options.get("exact"))
    return Specification(
        allowed if model is None else model,
        options.get("covariate", ()),
        exact,
        {name: _values(text) for name, text in pairs(options.get("given"), "--given age=50").items()},
    )


def _fitted(inputs: Inputs, data: Contents, who: str = "") -> tuple[Specification, ModelFit]:
    from symchain.reports.model_report import cautions

    wanted = specification(inputs, data)
    try:
        fitted = wanted.fit(data)
    except NoValueError as error:
        raise NoValueError(f"{who}{error}") from None
    if wanted.given:
        wanted.profile(fitted)  # a mistake in --given shows before the checks take their time
    note(*(who + text for text in (*fitted.notes, *cautions(wanted, data, fitted))))
    return wanted, fitted


def _curve(wanted: Specification, fitted: ModelFit, question: Question) -> Estimate:
    (target, start, taboo), model = question, fitted.model
    curve = wanted.profile(fitted).time_to_absorption(labels(model, target), label(model, start), labels(model, taboo))
    note(*(text for text in curve.notes if text not in fitted.notes))
    return curve


def fit(inputs: Inputs, data: Contents, save: Path | None, form: Form, plot: Path | None) -> None:
    from symchain.readers.model_file import save_model

    wanted, fitted = _fitted(inputs, data)
    tables = [fitted.table()]
    if wanted.given or not wanted.open_covariates():
        tables.append((profile := wanted.profile(fitted)).table())
        note(*(text for text in profile.notes if text not in fitted.notes))
    if save is not None:
        save_model(fitted.model if len(tables) == 1 else fitted.given(wanted.given).model, save)
    titles = [tables[0].title, tables[-1].title + wanted.whose()]
    emit(form, *(Table(title, x.columns, x.rows) for title, x in zip(titles, tables)), plot=plot, draw=fitted.plot)


def absorption(
    inputs: Inputs,
    data: Contents,
    question: Question,
    horizon: float | None,
    level: float,
    seed: int | None,
    form: Form,
    plot: Path | None,
) -> None:
    """With a `seed`, the limits are a band."""
    from symchain.reports.model_report import times_for

    wanted, fitted = _fitted(inputs, data)
    curve = _curve(wanted, fitted, question).with_level(level)
    times, notes = times_for([curve], horizon)
    curve = curve if seed is None else curve.band(math.ceil(times[-1]), seed)
    table = curve.table(times[-1]) if curve.axis == "step" else curve.table(at=times)
    emit(
        form,
        Table(table.title + wanted.whose(), table.columns, table.rows, notes),
        plot=plot,
        draw=lambda ax: curve.plot(ax, times[-1]),
    )


def compare(
    inputs: Inputs,
    groups: dict[str, Contents],
    question: Question,
    horizon: float | None,
    form: Form,
    plot: Path | None,
) -> None:
    from symchain.reports.figures import side_by_side
    from symchain.reports.model_report import differences, equality_test, times_for

    if len({kind(group) in ("Paths", "Counts") for group in groups.values()}) > 1:
        raise SymchainError("Some files have equal steps and some do not. Give --layout visits, to read all alike.")
    fits = {name: _fitted(inputs, group, f"{name}: ") for name, group in groups.items()}
    tables, draw = [equality_test([fitted for _, fitted in fits.values()]).table()], None
    if question[0]:
        curves = {name: _curve(*pair, question) for name, pair in fits.items()}
        times, notes = times_for(list(curves.values()), horizon)
        note(*notes)
        title = f"Share who have reached {' or '.join(question[0])}{next(iter(fits.values()))[0].whose()}"
        tables, draw = [differences(curves, times, title), *tables], side_by_side(curves, title, times[-1])
    emit(form, *tables, plot=plot, draw=draw)
