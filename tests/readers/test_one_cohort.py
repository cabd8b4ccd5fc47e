"""One simulated cohort, written in every layout and every format, gives the answers that follow from its definition."""

import csv
import datetime as dt
import gzip
import itertools
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")

LABELS = ["très malade", 'ill, "acute"', "a;b", "<18", "1st relapse", "état 2", "=ill"]
NAMES = ["dose (mg)", "dose.a", "Größe", "2nd dose", "dose, total", "x_1"]
AMOUNTS = [2400, 950, 0.125, 1.234, -3.5, 1_234_567.25, 1e-7, 201_001, 44_000]


class Person(NamedTuple):
    id: str
    entry: dt.date
    ill: int | None
    end: int
    died: bool
    amount: float

    def stays(self, well, ill, dead):
        last = dead if self.died else None
        if self.ill is None:
            return [(0, self.end, well, last)]
        return [(0, self.ill, well, ill), (self.ill, self.end, ill, last)]

    def path(self, well, ill, dead):
        states = [ill if self.ill is not None and step >= self.ill else well for step in range(self.end + 1)]
        return [*states[:-1], dead] if self.died else states

    def on(self, day):
        return None if day is None else self.entry + dt.timedelta(day)


@st.composite
def cohorts(draw):
    """The first three people make every move, so that no layout lacks a state."""
    courses = [(1, 3, True), (None, 2, True), (2, 6, False)]
    for _ in range(draw(st.integers(1, 6))):
        end = draw(st.integers(1, 6))
        courses.append((draw(st.sampled_from([None, *range(1, end)])), end, draw(st.booleans())))
    entries = st.dates(dt.date(1955, 1, 1), dt.date(2030, 1, 1))
    people = [Person(f"0{i}/{i}", draw(entries), *x, draw(st.sampled_from(AMOUNTS))) for i, x in enumerate(courses)]
    return draw(st.permutations(people)), draw(st.sampled_from(LABELS)), draw(st.sampled_from(NAMES))


def history_layouts(ill):
    """For each layout: its columns, a person's rows, and its declarations."""

    def stays(p):
        return p.stays("well", ill, "dead")

    def ways(p):
        return [(a, b, x, y, int(y == to)) for a, b, x, to in stays(p) for y in (ill, "dead") if y != x]

    def changes(p):
        return [(0, "well"), *((b, to or x) for _, b, x, to in stays(p))]

    def pairs(p):
        return p.ill or p.end, int(p.ill is not None), p.end, int(p.died)

    def dates(p):
        return [(p.entry, p.on(p.end), p.on(p.ill), p.on(p.end if p.died else None))]

    def day_numbers(p):
        return [[day and (day - dt.date(1899, 12, 30)).days for day in row] for row in dates(p)]

    well, spells = {"labels": {"0": "well"}}, {"layout": "spells"}
    events = {**well, "final": "dead", "events": {ill: "t_ill", "dead": "t_dead"}, "start": "entry", "stop": "last"}
    paired = {**well, "final": "dead", "events": {ill: ("t_ill", "d_ill"), "dead": ("t_dead", "d_dead")}}
    return {
        "stays": ("start stop from to_", stays, {}),
        "dated stays": ("start stop from to_", lambda p: [(p.on(a), p.on(b), x, y) for a, b, x, y in stays(p)], {}),
        "mstate": ("start stop from to_ status", ways, {"status": "status"}),
        "istate": ("tstart tstop istate event", lambda p: [(*x, to or "censor") for *x, to in stays(p)], {}),
        "status": ("start stop status", lambda p: [(a, b, to or "censored") for a, b, _, to in stays(p)], well),
        "recurrent": (
            "time status",
            lambda p: [(b, to or "censored") for _, b, _, to in stays(p)],
            {**well, "layout": "recurrent"},
        ),
        "changes": ("time state", changes, {"layout": "changes"}),
        "spells": ("start stop state", lambda p: [x[:3] for x in stays(p)] + [(p.end, p.end, "dead")] * p.died, spells),
        "dates": ("entry last t_ill t_dead", dates, events),
        "day numbers": ("entry last t_ill t_dead", day_numbers, {**events, "dates": "spreadsheet"}),
        "pairs": ("t_ill d_ill t_dead d_dead", lambda p: [pairs(p)], paired),
        "stacked": (
            "etype time status",
            lambda p: [(ill, *pairs(p)[:2]), ("dead", *pairs(p)[2:])],
            {**well, "final": "dead"},
        ),
    }


def path_layouts(ill):
    def path(p):
        return p.path("well", ill, "dead")

    return {
        "long": ("time state", lambda p: list(enumerate(path(p))), {}),
        "dated": ("date state", lambda p: [(p.on(day), x) for day, x in enumerate(path(p))], {"step": 1}),
        "wide": (" ".join(f"t{i}" for i in range(7)), lambda p: [(path(p) + [None] * 7)[:7]], {}),
        "joined": ("sequence", lambda p: [[" -> ".join(path(p))]], {}),
    }


def as_text(columns, path, delimiter=",", decimal=".", grouping="", encoding="utf-8", opened=open):
    def cell(name, x):
        if isinstance(x, dt.date):
            return x.strftime("%d.%m.%Y" if decimal == "," else "%Y-%m-%d")
        if name == list(columns)[-1] and abs(x) > 1e-4:
            return f"{x:,.4f}".translate({ord(","): grouping, ord("."): decimal})
        return str(x).replace(".", decimal) if isinstance(x, float) else x

    with opened(path, "wt", encoding=encoding, newline="") as file:
        rows = zip(*([cell(name, x) for x in cells] for name, cells in columns.items()))
        csv.writer(file, delimiter=delimiter).writerows([list(columns), *rows])
    return path


def as_polars(columns, _=None):
    return pl.DataFrame(columns, strict=False)


def as_workbook(columns, path):
    import xlsxwriter

    with xlsxwriter.Workbook(path, {"strings_to_formulas": False, "default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for i, (name, cells) in enumerate(columns.items()):
            sheet.write_column(0, i, [name, *cells])
    return path


def as_statistical(kind):
    """States are codes with value labels, and dates are numbers with a format, as each program stores them."""
    epoch, per_day, display = {
        "dta": (dt.date(1960, 1, 1), 1, "%tdDD/NN/CCYY"),
        "sav": (dt.date(1582, 10, 14), 86_400, "ADATE10"),
        "xport": (dt.date(1960, 1, 1), 1, "DDMMYYS10"),
    }[kind]

    def write(columns, path):
        columns, formats, labels = dict(columns), {}, {}
        for name, cells in columns.items():
            if any(isinstance(x, dt.date) for x in cells):
                columns[name], formats[name] = [x and (x - epoch).days * per_day for x in cells], display
            elif any(isinstance(x, str) for x in cells) and kind != "xport" and name not in ("id", "sequence"):
                codes = {label: i for i, label in enumerate(dict.fromkeys(filter(None, cells)), 1)}
                columns[name], labels[name] = list(map(codes.get, cells)), {i: x for x, i in codes.items()}
        frame = pd.DataFrame({name: [np.nan if x is None else x for x in cells] for name, cells in columns.items()})
        options = {"variable_value_labels": labels} if labels else {}
        getattr(pyreadstat, f"write_{kind}")(frame, str(path), variable_format=formats, **options)
        return path

    return write


FORMATS = {
    "csv": lambda columns, path: as_text(columns, path, grouping=","),
    "continental": lambda columns, path: as_text(columns, path, ";", ",", ".", "utf-8-sig"),
    "tsv": lambda columns, path: as_text(columns, path, "\t", encoding="utf-16"),
    "gzip": lambda columns, path: as_text(columns, path, opened=gzip.open),
    "xlsx": as_workbook,
    "parquet": lambda columns, path: as_polars(columns).write_parquet(path) or path,
    "pandas": lambda columns, _: pd.DataFrame(columns),
    "polars": as_polars,
    "mapping": lambda columns, _: columns,
    **{kind: as_statistical(kind) for kind in ("dta", "sav", "xport")},
}


def share_dead(people, time):
    """The product over event times of the matrices of transition shares."""
    shares = {"well": Fraction(1), "ill": Fraction(0), "dead": Fraction(0)}
    stays = [stay for person in people for stay in person.stays(*shares)]
    for now in range(1, time + 1):
        at_risk, before = Counter(x for a, b, x, _ in stays if a < now <= b), dict(shares)
        for x, y in ((x, y) for _, b, x, y in stays if b == now and y):
            shares[x] -= before[x] / at_risk[x]
            shares[y] += before[x] / at_risk[x]
    return float(shares["dead"])


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=3, phases=[Phase.generate])  # shrinking would read thousands of files
@given(cohort=cohorts())
def test_every_layout_gives_one_answer(form, cohort, tmp_path_factory):
    people, ill, name = cohort
    name = "dose_a" if form in ("dta", "sav", "xport") else name  # their names are identifiers
    path = tmp_path_factory.mktemp(form) / "data"

    def written(header, rows_of):
        rows = [(person.id, *row, float(person.amount)) for person in people for row in rows_of(person)]
        return FORMATS[form](dict(zip(["id", *header.split(), name], map(list, zip(*rows)))), path)

    def check_covariate(data):
        amounts = {person: float(label) for label, part in data.split(name).items() for person in part.ids}
        assert amounts == {person.id: person.amount for person in people}

    expected = [share_dead(people, time) for time in range(1, 7)]
    for layout, (header, rows_of, options) in history_layouts(ill).items():
        histories = sc.read_histories(written(header, rows_of), **options)
        found = sc.aalen_johansen(histories)["dead"]
        assert set(histories.states) == {"well", ill, "dead"}, layout
        assert [found.at(time).value for time in range(1, 7)] == pytest.approx(expected), layout
        check_covariate(histories)
    moves = Counter(move for person in people for move in itertools.pairwise(person.path("well", ill, "dead")))
    for layout, (header, rows_of, options) in path_layouts(ill).items():
        paths = sc.read_paths(written(header, rows_of), **options)
        assert {move: paths.counts[move] for move in moves} == moves, layout
        assert paths.counts.total == moves.total(), layout
        check_covariate(paths)
