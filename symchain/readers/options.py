"""The options that settle how a file is read, and the column names that are recognised without them."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, TypeVar, get_args

from symchain.errors import SymchainError, listing, one_of, unknown
from symchain.findings import Remedy, flag, worded
from symchain.tables.storage import DAYS_IN, DateOrder, DecimalMark, Storage

if TYPE_CHECKING:  # the commands' help imports this module
    from symchain.aliases import Number, Time

Layout = Literal[
    "long",
    "wide",
    "joined",
    "visits",
    "counts",
    "matrix",
    "intensities",
    "histories",
    "status",
    "recurrent",
    "changes",
    "spells",
    "events",
    "sequences",
]
Case = Literal["merge", "keep"]
Duplicates = Literal["first", "last"]
Events = Mapping[str, str | tuple[str, str]] | Sequence[str]
Labels = Mapping[str, str] | Mapping[int, str]
Categories = Mapping[str, Sequence[object] | str] | Sequence[str] | str

# For each role, its usual names in order of preference, in lower case and without punctuation.
USUAL_NAMES = {
    "id": "id personid patientid subjectid participantid womanid pid patid ptnum usubjid subjid person patient subject "
    "participant individual woman mother path caseid recordid unit set stratum matchedset pair",
    "time": "time step t day days week weeks month months year years visit wave period cycle date visitdate timepoint "
    "timestamp datetime age",
    "state": "state status stage healthstate rating condition",
    "start": "start tstart starttime startdate entry entrytime entrydate entryage begin t0",
    "stop": "stop tstop stoptime stopdate exit exittime exitdate end endtime enddate t1 time",
    "from_": "from fromstate statefrom origin source istate",
    "to": "to tostate stateto destination nextstate target",
    "count": "count counts n freq frequency",
    "probability": "probability prob p",
    "until": "until end endtime exit exittime exitage stop censor censoring censored censortime followup futime "
    "lastseen interview interviewage",
    "order": "order gravidity pregnancy occasion birthorder",
    "age": "age maternalage",
    "outcome": "outcome case event miscarriage y status",
    "status": "status event cause eventtype fustat dead death died delta failure fail failed observed outcome endpoint "
    "cens censor censored cnsr",
    # These are never taken for their names alone: a weight may well be a body's.
    "event_type": "",
    "weight": "",
    "frequency": "",
}


def usual(role: str) -> list[str]:
    return USUAL_NAMES[role].split()


def option_name(keyword: str) -> str:
    """Some roles share their name with a command's own flag, such as --start."""
    is_shared = keyword in ("start", "stop", "from_", "to", "order", "age", "until")
    return f"{keyword.rstrip('_')}_column" if is_shared else keyword


def column_flag(role: str, value: str = "COLUMN") -> str:
    return flag(option_name(role), value)


def flags(*options: str) -> str:
    *first, last = map(flag, options)
    return f"{', '.join(first)} and {last}"


def reader_of(layout: str) -> str:
    if layout == "event times":
        return "read_events"
    if layout in ("visits", "counts", "sequences"):
        return f"read_{layout}"
    if layout in ("matrix", "intensities"):
        return "read_chain"
    return "read_paths" if layout in ("long", "wide", "joined") else "read_histories"


def as_layout(sentence: str, layout: Layout) -> Remedy:
    """In Python a layout is chosen by its reader."""
    reader = reader_of(layout)
    has_several = reader in ("read_paths", "read_histories")
    return Remedy(sentence, "layout", layout, python=f'{reader}(..., layout="{layout}")' if has_several else reader)


def _texts(given: object) -> tuple[str, ...]:
    """One value, or several."""
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(str(x).strip() for x in several)


def _categories(given: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(_texts(given), ())
    if any(isinstance(levels, set | frozenset) for levels in given.values()):
        raise SymchainError("A category's levels have an order, as the first is the reference. Give them as a list.")
    return {str(name): () if levels is None else _texts(levels) for name, levels in given.items()}


def _events(given: object) -> dict[str, tuple[str, ...]]:
    """An event that is given by its column alone has that column's name."""
    if isinstance(given, Mapping):
        return {str(name): _texts(columns) for name, columns in given.items()}
    if len(names := _texts(given)) > len(set(names)):
        raise SymchainError(f"The events {listing(names)} name one twice. Name each once.")
    return {name: (name,) for name in names}


def _labels(given: object) -> dict[str, str]:
    if not isinstance(given, Mapping) or not all(str(label).strip() for label in given.values()):
        example = worded(python='labels={"2": "dead"}', command="--label 2=dead")
        raise SymchainError(f"Give a label for each code, as in {example}.")
    return {str(code).strip(): str(label).strip() for code, label in given.items()}


def _unit(given: str) -> str:
    """Any word will do for times that are numbers."""
    plural = given.strip().casefold().removesuffix("s") + "s"
    return plural if plural in DAYS_IN else given.strip()


@dataclasses.dataclass(frozen=True)
class Reading(Storage):
    """Every reading option. `HELP` describes them, and each reader's signature has those that apply to it."""

    layout: Layout | None = None
    id: str | None = None
    time: str | None = None
    state: str | None = None
    start: str | None = None
    stop: str | None = None
    from_: str | None = None
    to: str | None = None
    until: str | None = None
    order: str | None = None
    age: str | None = None
    outcome: str | None = None
    columns: Sequence[str] = ()
    step: Time | None = None
    snap: bool = False
    case: Case | None = None
    duplicates: Duplicates | None = None
    missing: Sequence[str] = ()
    status: str | None = None
    censored: Sequence[str] = ()
    weight: str | None = None
    frequency: str | None = None
    categories: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    labels: Mapping[str, str] = dataclasses.field(default_factory=dict)
    origin: str | None = None
    unit: str | None = None
    events: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    final: Sequence[str] = ()
    event_type: str | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Reading:
        names = [field.name for field in dataclasses.fields(cls)]
        for name in options:
            if name not in names:
                raise unknown("reading option", name, names)
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            if name in ("columns", "missing", "censored", "final"):
                several = value.split(",") if name == "columns" and isinstance(value, str) else value
                given[name] = _texts(several)
            elif name == "categories":
                given[name] = _categories(value)
            elif name == "events":
                given[name] = _events(value)
            elif name == "labels":
                given[name] = _labels(value)
            elif name == "unit":
                given[name] = _unit(str(value))
            elif name in ("header", "snap") and not isinstance(value, bool):
                raise SymchainError(
                    f"The option {name} is True or False; got {value!r}. The header's row is found by itself."
                )
            elif name not in ("header", "snap", "step"):
                given[name] = str(value)
        reading = cls(**given)
        choices = {"layout": Layout, "dates": DateOrder, "case": Case, "duplicates": Duplicates, "decimal": DecimalMark}
        for name, allowed in choices.items():
            if getattr(reading, name) is not None:
                one_of(f"choice for {name}", getattr(reading, name), get_args(allowed))
        if reading.delimiter not in (None, "tab", "space") and len(str(reading.delimiter)) != 1:
            raise SymchainError(f"The delimiter is one character, or tab, or space; got {reading.delimiter!r}.")
        return reading

    @classmethod
    def of_call(cls, arguments: Mapping[str, Any]) -> Reading:
        """From the `locals()` of a reader that has just been entered."""
        return cls.of({name: value for name, value in arguments.items() if name in HELP} | arguments["other"])


# Reading options by keyword, as they pass from a command or from `report` to a reader, which checks them.
Options = Mapping[str, Any]


class ReportOptions(TypedDict, total=False):
    """The reading options of `report`. A column of start times is named in its reader, as `start` is a state here."""

    layout: Layout
    id: str
    time: str
    state: str
    status: str
    censored: Iterable[Number] | Number
    stop: str
    from_: str
    to: str
    until: str
    outcome: str
    columns: Sequence[str] | str
    step: Time
    snap: bool
    duplicates: Duplicates
    weight: str
    frequency: str
    categories: Categories
    events: Events
    final: Sequence[str] | str
    event_type: str
    labels: Labels
    origin: str
    unit: str
    dates: DateOrder
    case: Case
    missing: Iterable[Number] | Number
    decimal: DecimalMark
    delimiter: str
    encoding: str
    sheet: str
    header: bool


class OtherOptions(TypedDict):
    """Nothing, to a type checker. At run time a reader also accepts the options that are meant for other layouts."""


# For each option: what stands for its value on the command line, and what it settles.
HELP = {
    "layout": ("KIND", f"What the table is: {', '.join(get_args(Layout))}."),
    "id": ("COLUMN", "The column of people, or 'row' if each row is one."),
    "time": ("COLUMN", "The column of times, or 'row' if each person's rows are consecutive steps."),
    "status": ("COLUMN", "The column that says how follow-up ended; with several times, one for each event."),
    "censored": ("CODE", "The status codes that mean censoring, or 'none'; by default 0."),
    "weight": ("COLUMN", "The column of sampling weights."),
    "frequency": ("COLUMN", "The column that says how many identical people each one stands for."),
    "categories": (
        "COLUMN[=LEVELS]",
        "Covariates that are categories, perhaps with levels; the first is the reference.",
    ),
    "events": (
        "NAME=COLUMN",
        "Each event's column of times or dates, empty if it was not seen; or its time and status.",
    ),
    "final": ("EVENT", "The events that end follow-up, each one state whatever came before it; or 'none'."),
    "event_type": ("COLUMN", "The column that says which event a row's time and status are for."),
    "labels": ("CODE=LABEL", "A name for each code of a state or a status."),
    "origin": ("COLUMN", "The column from which each person's times count, such as the date of birth; or 0."),
    "unit": ("UNIT", "The unit of the times, such as months. Dates are counted in it; by default in days."),
    "state": ("COLUMN", "The column of states."),
    "start": ("COLUMN", "The column of start or entry times."),
    "stop": ("COLUMN", "The column of stop times."),
    "from_": ("COLUMN", "The column of states left."),
    "to": ("COLUMN", "The column of states entered."),
    "until": ("COLUMN", "The column of ends of observation."),
    "order": ("COLUMN", "The column of occasion numbers."),
    "age": ("COLUMN", "The column of ages."),
    "outcome": ("COLUMN", "The column of 0/1 outcomes."),
    "columns": ("A,B,C", "The step columns of a wide table, in order."),
    "step": ("LENGTH", "The time from step to step; for dates in days, or in the unit."),
    "snap": (None, "Move each visit to the nearest step."),
    "duplicates": ("first|last", "Which of two states at one time counts."),
    "dates": ("dmy|mdy|spreadsheet", "The order of day and month; or that times are a spreadsheet's day numbers."),
    "case": ("merge|keep", "What to do with labels that differ only in case."),
    "missing": ("TEXT", "Further texts that mean missing."),
    "decimal": ("point|comma", "The decimal mark."),
    "delimiter": ("SIGN", "What separates cells: a character, tab or space."),
    "encoding": ("NAME", "The text encoding, such as cp1250."),
    "sheet": ("NAME", "The sheet of a workbook."),
    "header": (None, "False if the first row is data."),
}
Reader = TypeVar("Reader", bound=Callable[..., object])


def reader(function: Reader) -> Reader:
    """Describe the function's reading options in its docstring, in the words that the commands use."""
    own = inspect.cleandoc(function.__doc__ or "")
    names = [name for name in function.__kwdefaults__ or () if name in HELP]
    described = "".join(f"    {name}: {HELP[name][1]}\n" for name in names)
    function.__doc__ = own.replace("\nReturns:", f"\nKeyword Args:\n{described}\nReturns:")
    return function
