"""Cells that say how follow-up ended, and the columns that hold them and their times."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from symchain.errors import listing, unknown
from symchain.findings import Remedy, flag, worded
from symchain.readers.columns.labels import canonical, encode_cells, fold, is_placeholder, renamed
from symchain.readers.columns.times import is_indicator
from symchain.readers.data_sheet import DataSheet
from symchain.readers.offers import Offer
from symchain.readers.options import flags, usual
from symchain.samples.states import END_STATE
from symchain.tables.storage import plain_name

_CENSORING = re.compile(
    r"0|false|f|no|n|none|no ?event|event.?free|alive|living|\(s0\)|\W*(right.?)?cens(or|ored|oring)?\W*"
)
_NAMED_FOR_CENSORING = ("cens", "censor", "censored", "cnsr")
_TIME_NAMES = (
    *(name for name in (*usual("stop"), *usual("until")) if not name.startswith("censor")),
    *"survtime survival duration days weeks months years hours minutes day week month t fu".split(),  # noqa: SIM905
)
_TIME_WORD = re.compile(r"^time(to)?|(time|days|months|years|date)$")
_STATUS_WORD = re.compile(r"^(status|event)|(status|stat|event|ind|flag|s)$")
_MOST_CODES = 12
_LEAST_LONGEST = 5


def status_columns(sheet: DataSheet) -> list[int]:
    """The columns that look like a status, the likeliest first."""
    names = [plain_name(name) for name in sheet.header]
    exact = [i for name in usual("status") for i, own in enumerate(names) if own == name]
    loose = [i for i, name in enumerate(names) if re.search(r".(status|stat|event)$", name) and is_indicator(sheet[i])]
    found = [i for i in dict.fromkeys([*exact, *loose]) if _holds_codes(sheet, i)]
    # A column that spells out censoring names the causes too.
    return sorted(found, key=lambda i: not sheet.labelled(i).str.contains("(?i)^censor").any())


def _holds_codes(sheet: DataSheet, column: int) -> bool:
    cells = sheet[column].drop_nulls().unique()
    small = cells.str.contains(r"^\d([.,]0+)?$|^\D|\p{L}").all() or plain_name(sheet.header[column]) in (
        "status",
        "cause",
    )
    return 0 < len(cells) <= _MOST_CODES and small


def means_censoring(label: str) -> bool:
    return bool(_CENSORING.fullmatch(label.casefold()))


def time_column(sheet: DataSheet) -> int | None:
    """The end of follow-up."""
    for role in ("stop", "time", "until"):
        if given := sheet.given(role):
            return given[0]
    names, start = [plain_name(name) for name in sheet.header], sheet.find("start")
    found = [i for name in _TIME_NAMES for i, own in enumerate(names) if own == name]
    loose = [i for i, name in enumerate(names) if re.search(r"^time|time$", name) and not re.search(r"\d", name)]
    loose = [i for i in loose if i != start and not sheet[i].has_nulls()]
    return next(iter(found or loose * (len(loose) == 1)), None)


def event_pairs(sheet: DataSheet) -> dict[str, tuple[int, int]]:
    """For each event, the columns of its time and its status: as named, by a common stem, or side by side."""
    names, times, marks = [plain_name(name) for name in sheet.header], sheet.given("time"), sheet.given("status")
    if times and max(len(times), len(marks)) > 1:
        if len(times) != len(marks):
            raise sheet.error(f"{flags('time', 'status')} must list equally many columns, in one order.")
        pairs = list(zip(times, marks))
    elif times or marks or sheet.reading.stop:
        return {}
    else:
        pairs = []
        stems = [_STATUS_WORD.sub("", name) for name in names]
        for time, name in enumerate(names):
            stem, timed = _TIME_WORD.sub("", name), bool(_TIME_WORD.search(name))
            alike = [i for i in range(len(names)) if i != time and stem and stem in (stems[i], names[i] * timed)]
            beside = [
                i
                for i in range(time + 1, len(names))[:1]
                if timed and (names[i] in usual("status") or names[i][:1] == stem)
            ]
            marks = [i for i in (*alike, *beside) if is_indicator(sheet[i])]
            if marks and not is_indicator(sheet[time]) and sheet[time].str.contains(r"\d").all():
                pairs.append((time, marks[0]))

    def event(time: int, mark: int) -> str:
        own = re.sub(r"(?i)^(status|event)[\W_]*|[\W_]*(status|stat|event|ind|flag)$|[\W_]s$", "", sheet.header[mark])
        return own or sheet.header[time]

    found = {event(*pair): pair for pair in pairs}
    return found if len(found) == len(pairs) else {sheet.header[pair[1]]: pair for pair in pairs}


def _declared_censoring(sheet: DataSheet, column: int, names: dict[str, str]) -> list[str]:
    found = []
    for given in sheet.reading.censored:
        spellings = {fold(canonical(x)) for x in sheet.spellings(column, [given])}
        codes = [code for code, name in names.items() if {fold(code), fold(name)} & spellings]
        if not codes and given.casefold() not in ("none", "0"):
            raise sheet.error(f"in {sheet.header[column]!r}: {unknown('status code', given, names)}")
        found += codes
    return found


def _last_standing(codes: np.ndarray, labels: list[str], times: np.ndarray) -> str | None:
    """The code of nearly all who are followed longest, as censoring is when a study closes."""
    longest = (
        codes[times >= np.sort(times)[-max(_LEAST_LONGEST, len(times) // 10)]]
        if len(times) >= 4 * _LEAST_LONGEST
        else []
    )
    counts = np.bincount([code for code in longest if code >= 0], minlength=1)
    return labels[counts.argmax()] if len(longest) and counts.max() >= 0.9 * len(longest) else None


def _censoring(sheet: DataSheet, column: int, names: dict[str, str], likely: str | None) -> list[str]:
    """`names` has each code's declared label."""
    name, labels = sheet.header[column], list(names)
    if sheet.reading.censored:
        return _declared_censoring(sheet, column, names)
    # A label says more than its code: 0 may be "dead", and 1 "alive".
    found = [code for code, label in names.items() if means_censoring(label)]
    if not found:
        found = [x for x in labels if x in sheet.spellings(column, "0") and not END_STATE.search(names[x])]
    is_coded = len(labels) == 2 and is_indicator(pl.Series(list(names.values())))
    if plain_name(name) in _NAMED_FOR_CENSORING and is_coded:
        raise sheet.ask(
            f"{name!r} could mark either censoring or events. Say which code is censoring, as in "
            f"{flag('censored', labels[1])}.",
            Offer(f"{labels[1]!r} means censored", {"censored": labels[1]}),
            Offer("it means an event", {"censored": labels[0]}),
        )
    if not found and len(labels) == 2 and not sheet[column].has_nulls():
        first, second = sorted(labels, key=lambda code: (bool(END_STATE.search(names[code])), code != likely))
        raise sheet.ask(
            f"the codes {listing(labels)} in {name!r} could mean censored and dead, or two causes. Say which code is "
            f"censoring, as in {flag('censored', first)}.",
            Offer(f"{first!r} is censoring", {"censored": first}),
            Offer(f"{second!r} is censoring", {"censored": second}),
            Offer("both are causes", {"censored": "none"}),
        )
    if found or sheet[column].has_nulls() or labels == ["1"]:
        return found
    is_cause = plain_name(name) in ("cause", "eventtype", "outcome", "endpoint")
    if likely and len(labels) > 1 and not is_cause and not sheet.reading.status and not END_STATE.search(names[likely]):
        raise sheet.ask(
            f"no code in {name!r} is known to mean censoring, but those who are followed longest have {likely!r}.",
            Offer(f"{likely!r} is censoring", {"censored": likely}),
            Offer(f"all of {listing(labels)} are causes", {"censored": "none"}),
        )
    sheet.caution(
        f"No code in {name!r} means censoring, so everyone has an event: {listing(labels)}.",
        Remedy("If one does, give {}.", "censored", "CODE" if is_cause or likely is None else likely),
    )
    return found


def read_status(sheet: DataSheet, column: int, times: np.ndarray | None = None) -> tuple[np.ndarray, list[str]]:
    """Each row's event, -1 for censoring, and the events' labels. `times` may show which code is censoring."""
    codes, labels = encode_cells(sheet, sheet.labelled(column), "status")
    names = dict(zip(labels, renamed(sheet, labels, sheet.stored(column))))
    censoring = _censoring(sheet, column, names, None if times is None else _last_standing(codes, labels, times))
    sheet.record["censored"] = tuple(censoring) or "none"
    if censoring or (labels == ["1"] and plain_name(sheet.header[column]) == "status"):
        sheet.filled(column)
    elif (empty := int((codes < 0).sum())) > 0:
        sheet.caution(f"{empty:,} empty cells in {sheet.header[column]!r} are read as censoring.")
    events = list(dict.fromkeys(name for code, name in names.items() if code not in censoring))
    for label in events:
        if is_placeholder(label, labels) or re.search(r"(?i)lost|ltfu|withdr|drop.?out", label):
            remedy = Remedy("If it is censoring, give {}.", "censored", [label, *censoring])
            sheet.caution(f"The status {label!r} is read as an event.", remedy)
    if censoring:
        sheet.notes.append(f"In {sheet.header[column]!r}, {listing(censoring)} is censoring.")
    return np.array([*(-1 if x in censoring else events.index(names[x]) for x in labels), -1])[codes], events


def as_status(sentence: str, sheet: DataSheet, column: int, time: int | None = None) -> str:
    """The advice to read a column as a status, with the options that it takes."""
    options = [flag("status", sheet.header[column])]
    if time is not None:
        options.insert(0, flag("time", sheet.header[time]))
    if {canonical(cell) for cell in sheet.labelled(column).drop_nulls().unique()} == {"1", "2"}:
        options.append(flag("censored", "1"))
    return sentence.format(worded(python=f"read_histories(..., {', '.join(options)})", command=" ".join(options)))


def caution_status(sheet: DataSheet, used: list[int | None], consequence: str) -> None:
    """A status beside a time is never passed over in silence."""
    for column in status_columns(sheet):
        if column not in used and sheet[column].n_unique() > 1:
            sheet.caution(
                f"The column {sheet.header[column]!r} is not used, so {consequence}. "
                + as_status("If it tells events from censoring, give {}.", sheet, column)
            )
