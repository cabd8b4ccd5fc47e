"""The likeliest readings of a table that was refused. Each is tried before it is offered, and none is ever taken."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from symchain.errors import SymchainError, collected_warnings, listing
from symchain.findings import as_finding
from symchain.readers.columns.observations import observations
from symchain.readers.columns.repeated_status import status_rows
from symchain.readers.columns.status import status_columns
from symchain.readers.columns.times import is_indicator
from symchain.readers.data_sheet import DataSheet, Unclear
from symchain.readers.histories.choice import sheet_histories
from symchain.readers.histories.events import Purpose
from symchain.readers.offers import Offer, Question, question
from symchain.readers.recognition import names
from symchain.readers.recognition.guesses import comparable, event_like, has_repeats, precedes, with_guesses
from symchain.readers.recognition.layouts import layout_of
from symchain.readers.recognition.matching import matched_call
from symchain.samples.event_times import EventTimes
from symchain.tables.columns import column
from symchain.tables.storage import plain_name

Data = TypeVar("Data")

_MOST_OFFERS, _MOST_TRIES, _MOST_ROWS, _MOST_COLUMNS, _MOST_CODES = 3, 12, 20_000, 200, 12
# How well a name suits the end of follow-up, and a status.
_TIME_SCORES = (
    (4, re.compile(r"exit|stop|last|surv|^fu|out$|end(dt|date?)?$|^[dt]ox$")),
    (2, re.compile(r"time|dur|days?$|weeks$|months$|years$|hours$|date|dt$|^do[a-z]+$|^t\d$|^event")),
    (1, re.compile(r"(?<!st)age$|^t[a-z]$|^ed")),
)
_COVARIATE = re.compile(r"sex|gender|male|female|trt|treat.*|arm|group|smok.*")
_MUCH_LESS_LIKELY, _NEARLY_SURE = 2, 9
_STATUS = re.compile(r"stat|fail|death|dead|died|event|cens|^rel|recur|xst|icd|cause")


def _time_score(sheet: DataSheet, index: int) -> int:
    if sheet[index].has_nulls() or (found := column(sheet, index)).values is None or is_indicator(sheet[index]):
        return 0
    if (
        found.kind == "category"
        or names.sounds_like_entry(sheet.header[index])
        or names.sounds_like_birth(sheet.header[index])
    ):
        return 0
    name = plain_name(sheet.header[index])
    return next((score for score, pattern in _TIME_SCORES if pattern.search(name)), int(found.kind == "date"))


def _status_score(sheet: DataSheet, status: int, time: int) -> float:
    """By its name, by standing next to the time, and by sharing a stem with it, as d1 does with t1."""
    cells, (name, own) = sheet[status], (plain_name(sheet.header[i]) for i in (status, time))
    values = column(sheet, status).values
    if cells.has_nulls() or cells.n_unique() < 2 or column(sheet, status).kind == "date":
        return 0
    if (values is not None and (values % 1).any()) or (cells.n_unique() > _MOST_CODES and name not in ("icd", "cause")):
        return 0
    named = 3 if status in status_columns(sheet) else 2 * bool(_STATUS.search(name))
    if (
        (not named and not is_indicator(cells))
        or _COVARIATE.fullmatch(name)
        or cells.n_unique() > max(3, len(cells) / 3)
    ):
        return 0
    beside = {1: 1.5, -1: 1}.get(status - time, 0)
    alike = name[1:] == own[1:] != "" or (len(name) > 2 and name in own) or (name[-1].isdigit() and name[-1] == own[-1])
    return named + (2.5 + beside / 10 if alike else beside)


def _start(sheet: DataSheet, end: int) -> dict[str, str]:
    """Dates, and numbers that are named as dates, need a start: the one named so, or else the latest before the end."""
    is_date = column(sheet, end).kind == "date"
    if sheet.find("start") is not None or not (is_date or plain_name(sheet.header[end]).startswith("do")):
        return {}
    earlier = {}
    for index in sheet.others([end]):
        name, pair = plain_name(sheet.header[index]), comparable(sheet, index, end)
        if (
            pair
            and (is_date or name.startswith("do"))
            and precedes(sheet, index, end, 0.95)
            and (pair[0] < pair[1]).mean() > 0.8
        ):
            earlier[index] = names.names_entry(name) or name == "doe", float(np.median(pair[0]))
    if not earlier:
        return {}
    name = sheet.header[max(earlier, key=earlier.__getitem__)]
    return {"start": name} if is_date else {"start": name, "origin": name}


def _time_and_status(sheet: DataSheet, time: int, status: int) -> Iterator[tuple[float, Offer]]:
    """With each way in which a person's rows could belong together."""
    person, (ends, marks) = sheet.find("id"), (sheet.header[i] for i in (time, status))
    options = {**_start(sheet, time), "time": ends, "status": marks}
    meaning = f"follow-up ends at {ends!r}, and {marks!r} says how"
    yield 0, Offer(meaning, options)
    if person is None or not has_repeats(sheet, person):
        return
    if time and "start" not in options and precedes(sheet, time - 1, time) and _time_score(sheet, time - 1):
        start = sheet.header[time - 1]
        spans = f"each row runs from {start!r} to {ends!r}, and {marks!r} says how it ends"
        yield 0, Offer(spans, {"start": start, **options})
    shape = status_rows(sheet, person, time, status)
    if shape is not None:
        recurs = f"{marks!r} marks events that recur, at the times in {ends!r}"
        yield -0.5 if shape.rising and shape.closed >= 0.5 else -1.5, Offer(recurs, {"layout": "recurrent", **options})
    yield -1, Offer(f"each row runs from time 0, as for two eyes, to {ends!r} and {marks!r}", {"id": "row", **options})


def _cohort(sheet: DataSheet, end: int) -> Iterator[tuple[float, Offer]]:
    """A column that has the last time wherever it has one is an event that ends follow-up."""
    last = sheet.header[end]
    kindred = (i for i in sheet.others([end]) if _time_score(sheet, i) > _time_score(sheet, end))
    if any(precedes(sheet, end, later, 0.9) for later in kindred):
        return
    start = _start(sheet, end)
    prefix, used = plain_name(last)[:2], [sheet.find("id")]
    kin = [i for i in event_like(sheet, used, end, named=False) if plain_name(sheet.header[i]).startswith(prefix)]
    events = sorted({*event_like(sheet, used, end), *kin})
    stems = [re.sub(r"\d+$", "", sheet.header[i]) for i in events]
    events = [i for k, i in enumerate(events) if stems[k] not in stems[:k]]  # of etime1, etime2, ... the first
    if not events:
        return
    pairs = {sheet.header[i]: comparable(sheet, i, end) for i in events}
    final = [name for name, pair in pairs.items() if pair and ((pair[0] == pair[1]) | np.isnan(pair[0])).all()]
    final = final or list(filter(names.sounds_like_death, pairs))
    options = {**start, "until": last, "events": tuple(pairs), **({"final": final[0]} if final else {})}
    yield (
        7 if final else 3,
        Offer(f"each row is a person, seen until {last!r}, with the times of {listing(pairs)}", options),
    )


def _candidates(sheet: DataSheet) -> list[tuple[float, Offer]]:
    person, scored = sheet.find("id"), []
    rest = sheet.others([person])[:_MOST_COLUMNS]
    for time in sheet.given("time") or sheet.given("stop") or rest:
        if not (score := 3 if sheet.reading.time or sheet.reading.stop else _time_score(sheet, time)):
            continue
        for status in sheet.given("status") or (i for i in rest if i != time and not sheet.reading.state):
            if fit := 3 if sheet.reading.status else _status_score(sheet, status, time):
                scored += [(score + fit + less, offer) for less, offer in _time_and_status(sheet, time, status)]
        if not has_repeats(sheet, person):
            scored += [(score + fit, offer) for fit, offer in _cohort(sheet, time)]
        elif (state := sheet.find("state")) is not None and state != time and not sheet.reading.status:
            at, seen = sheet.header[time], sheet.header[state]
            offer = Offer(
                f"each row is a visit at {at!r}, in the state {seen!r}", {"time": at, "state": seen}, "visits"
            )
            scored.append((score + 1, offer))
    return sorted(scored, key=lambda pair: -pair[0])


def _tried(sheet: DataSheet, offer: Offer, asked: bool = False) -> Offer | None:
    """The offer if it reads, with the likeliest answer to any question that it meets."""
    try:
        trial = with_guesses(dataclasses.replace(sheet, notes=[], heeded=set(), record={}).with_options(offer.options))
        if offer.layout == "visits":
            seen = observations(trial)
            seen.single(seen.clock.values)
        elif isinstance(found := sheet_histories(trial, layout_of(trial), Purpose(True, True)), EventTimes):
            found.to_histories()
    except Question as further:
        if asked or not further.offers:
            return None
        first = further.offers[0]
        both = Offer(f"{offer.meaning}; and {first.meaning}", {**offer.options, **first.options}, offer.layout)
        return _tried(sheet, both, asked=True)
    except SymchainError:
        return None
    for remedy in (remedy for note in trial.notes for remedy in as_finding(note).remedies):
        if remedy.option == "censored" and isinstance(remedy.value, str) and remedy.value != "CODE":
            return Offer(
                f"{offer.meaning}; and {remedy.value!r} is censoring", {**offer.options, "censored": remedy.value}
            )
    return offer


def suggestions(sheet: DataSheet) -> list[Offer]:
    found: list[tuple[float, Offer]] = []
    some = sheet.rows(slice(_MOST_ROWS)) if len(sheet.lines) > _MOST_ROWS else sheet
    with collected_warnings(silent=True):
        for score, offer in (candidates := _candidates(some)[:_MOST_TRIES]):
            if len(found) == _MOST_OFFERS or (found and score < found[0][0] - _MUCH_LESS_LIKELY):
                break
            if (working := _tried(some, offer)) is not None:
                found.append((score, working))
    if candidates and candidates[0][0] >= _NEARLY_SURE and not (found and found[0][0] >= _NEARLY_SURE):
        best = candidates[0][1]
        return [dataclasses.replace(best, meaning=f"{best.meaning} (this names a row that must be corrected first)")]
    return [offer for _, offer in found]


def read_or_offer(sheet: DataSheet, read: Callable[[DataSheet], Data], suits: Callable[[str], bool] = bool) -> Data:
    """`suits` says whether the running command can use a layout."""
    try:
        return read(with_guesses(sheet))
    except Unclear as error:
        if (call := matched_call(sheet)) is not None:
            found = f"{sheet.name} looks like matched sets of cases and controls, with no follow-up. For odds ratios:"
            raise Question(found, f"  {call}") from None
        try:
            offers = [dataclasses.replace(offer, suits=suits(offer.layout)) for offer in suggestions(sheet)]
        except SymchainError:  # a column that was named is not there
            offers = []
        raise question(str(error), offers, sheet.reading, sheet.file) from None
