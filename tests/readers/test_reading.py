"""A file as people really save it gives the same result as a clean one, or a message that settles it."""

import datetime
import gzip
import io
import math
from fractions import Fraction

import pandas
import polars
import pytest
import sympy
import xlsxwriter

import symchain as sc
from symchain.tables import decoding, grid

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")

SAMPLES = {
    "long": "id,time,state,sex\n1,0,sain,F\n1,0.5,fièvre,F\n1,1,,F\n1,1.5,2,F\n2,0,sain,M\n2,0.5,sain,M\n2,1,2,M\n",
    "wide": "id,t1,t2,t3,t4,sex\n1,sain,fièvre,,2,F\n2,sain,sain,2,,M\n",
    "counts": "from,fièvre,sain\nfièvre,1200,3\nsain,0,7\n",
    "matrix": "from,fièvre,sain\nfièvre,0.25,3/4\nsain,12.5%,0.875\n",
    "histories": "id,start,stop,from,to\n1,0,1.5,sain,fièvre\n1,1.5,4,fièvre,\n2,0,2.25,sain,2\n",
    "events": "id,fièvre,toux,until\n1,1.5,,4\n2,2,0.5,3\n3,,,2.5\n",
    "matched": "id,outcome,dose\n1,1,1.5\n1,0,0.5\n2,1,0.5\n2,0,1.5\n3,1,2.5\n3,0,1.5\n",
    "sequences": "id,order,age,outcome\n1,1,20.5,0\n1,2,23,1\n2,1,30,1\n",
}
PATHS = [["sain", "fièvre", None, "2"], ["sain", "sain", "2"]]


def paths(source):
    found = sc.read_paths(source)
    return [found.split("sex")[sex][0] for sex in "FM"]


def cells(table):
    return [table[a, b] for a in ("fièvre", "sain") for b in ("fièvre", "sain")]


READERS = {
    "long": (paths, PATHS),
    "wide": (paths, PATHS),
    "counts": (lambda source: cells(sc.read_counts(source)), [1200, 3, 0, 7]),
    "matrix": (lambda source: cells(sc.read_chain(source)), [Fraction(k, 8) for k in (2, 6, 1, 7)]),
    "histories": (
        lambda source: sorted(sc.read_histories(source).table().rows),
        [("1", 0, 1.5, "sain", "fièvre"), ("1", 1.5, 4, "fièvre", None), ("2", 0, 2.25, "sain", "2")],
    ),
    "events": (
        lambda source: sorted(sc.read_events(source).table().rows),
        [("1", 0, 1.5, None, 4), ("2", 0, 2, 0.5, 3), ("3", 0, None, None, 2.5)],
    ),
    "matched": (
        lambda source: sc.conditional_logit(source, covariates=["dose"]).odds_ratio("dose").value,
        pytest.approx(2),
    ),
    "sequences": (
        lambda source: sorted(sc.read_sequences(source).table().rows),
        [("1", 1, 20.5, 0), ("1", 2, 23, 1), ("2", 1, 30, 1)],
    ),
}


def rows_of(text):
    return [line.split(",") for line in text.splitlines()]


def joined(rows, sign=","):
    return "".join(sign.join(row) + "\n" for row in rows)


def as_r_writes(text):
    return joined(
        [f'"{i or ""}"', *(f'"{cell}"' if cell else "NA" for cell in row)] for i, row in enumerate(rows_of(text))
    )


def workbook(text):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"strings_to_numbers": True}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 1, "Follow-up study")
        for i, row in enumerate(rows_of(text)):
            sheet.write_row(i + 2, 1, row)
    return content.getvalue()


def parquet(text):
    polars.read_csv(text.encode()).write_parquet(content := io.BytesIO())
    return content.getvalue()


SAVED = {
    "clean": lambda text: text,
    "byte-order mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "declared delimiter": lambda text: "sep=|\n" + text.replace(",", "|"),
    "title": lambda text: "Follow-up study, 2024\n\n" + text,
    "footer": lambda text: text + "\nSource: the study office\n",
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "stray spaces": lambda text: joined([f" {cell}\u00a0" for cell in row] for row in rows_of(text)),
    "header case": lambda text: (
        text.replace("id,", "ID,")
        .replace("time,state", "Time,STATE")
        .replace("from", "From")
        .replace("outcome", "OUTCOME")
    ),
    "row names and NA": as_r_writes,
    "unsorted": lambda text: joined([rows_of(text)[0], *rows_of(text)[:0:-1]]),
    "whole numbers as floats": lambda text: joined(
        [f"{cell}.0" if cell.isdigit() and i % 2 else cell for cell in row] for i, row in enumerate(rows_of(text))
    ),
    "trailing delimiters": lambda text: text.replace("\n", ",,\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xlsx": workbook,
    "Parquet": parquet,
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("kind", SAMPLES)
def test_every_kind_saved_every_way(kind, way, saved):
    read, expected = READERS[kind]
    assert read(saved(SAVED[way](SAMPLES[kind]))) == expected


@pytest.mark.parametrize("kind", SAMPLES)
def test_frames_and_standard_input(kind, monkeypatch):
    (read, expected), text = READERS[kind], SAMPLES[kind]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    frames = (
        polars.read_csv(text.encode()),
        pandas.read_csv(io.StringIO(text)),
        pandas.read_csv(io.StringIO(text), index_col=0),
    )
    for source in ("-", io.StringIO(text), *frames):
        assert read(source) == expected


def visits(*times, states="abab"):
    return "id,time,state\n" + "".join(f'1,"{time}",{state}\n' for time, state in zip(times, states))


@pytest.mark.parametrize(
    "times",
    [
        ("2024-02-27", "2024-03-05", "2024-03-12"),
        ("30/01/2024", "31/01/2024", "01/02/2024"),
        ("1/30/24", "1/31/24", "2/1/24"),
        ("01.02.2024", "02.02.2024", "03.02.2024"),
        ("2024-01-31", "2024-02-29", "2024-03-31"),
        ("2023-11", "2023-12", "2024-01"),
        ("2022-06-15", "2023-06-15", "2024-06-15"),
        ("30 Dec 2023", "31-Dec-2023", "Jan 1, 2024"),
        ("2024-01-01T22:00:00", "2024-01-01 23:00", "2024-01-02"),
        ("20240130", "20240131", "20240201"),
        ("Nov-23", "Dec-23", "Jan-24"),
        ("2023Q3", "2023Q4", "2024Q1"),
        ("202311", "202312", "202401"),
        ("2024-03-30 00:00+01:00", "2024-03-31 00:00+01:00", "2024-04-01 00:00+02:00"),
        ("visit 9", "visit 10", "visit 11"),
        (0.1, 0.2, 0.1 + 0.2),
        (-6, 0, 6),
    ],
    ids=str,
)
def test_equal_steps_in_any_notation(times, saved):
    assert list(sc.read_paths(saved(visits(*times)))) == [["a", "b", "a"]]


def test_typed_dates_in_frames_and_dates_in_histories(saved):
    frame = pandas.DataFrame({"id": 1, "date": pandas.date_range("2024-02-28", periods=3), "state": [1.0, None, 2.0]})
    days = [datetime.date(2024, 2, 28 + i) for i in (0, 1)]
    assert list(sc.read_paths(frame)) == [["1", None, "2"]]
    assert list(sc.read_paths(polars.DataFrame({"id": [1, 1], "date": days, "state": ["a", "b"]}))) == [["a", "b"]]
    histories = sc.read_histories(
        saved("id,start,stop,from,to\n1,2024-02-27,2024-03-01,a,b\n1,2024-03-01,2024-03-02,b,\n")
    )
    assert [row[1:3] for row in histories.table().rows] == [(0, 3), (3, 4)]


SCHEDULE = "id,time,state\n" + "".join(f"{i},{t},{s}\n" for i in (1, 2) for t, s in zip((0, 1, 2, 4), "abab"))


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        (visits("01/02/2024", "01/03/2024"), "row 2.*day/month.*dates=", {"dates": "mdy"}, [["a", "b"]]),
        (visits(0, 1, 1), "row 4.*same time in row 3.*duplicates=", {"duplicates": "last"}, [["a", "a"]]),
        (visits(0, 1, 2, states="aAa"), "row 3.*only in case.*case=", {"case": "merge"}, [["a", "a", "a"]]),
        (visits(0, 1, 2, states="aAa"), 'case="keep"', {"case": "keep"}, [["a", "A", "a"]]),
        (visits(0, 30, 61, 95), "row 4.*uneven.*step=", {"step": 31, "snap": True}, [["a", "b", "a", "b"]]),
        (visits(0, 1, 3, 6), "uneven", {"step": 1}, [["a", "b", None, "a", None, None, "b"]]),
        (SCHEDULE, "uneven", {"step": 1}, [["a", "b", "a", None, "b"]] * 2),
        ("id,m0,m6,m18\n1,a,b,a\n", "'m18'.*uneven", {"step": 6}, [["a", "b", None, "a"]]),
        (",1,2\n1,2,1\n2,1,1\n", "counts, or paths.*layout=", {"layout": "wide"}, [["2", "1"], ["1", "1"]]),
        (
            "id,baseline,v1,v2\n1,a,b,a\n",
            "'baseline' may.*columns=",
            {"columns": ["baseline", "v1", "v2"]},
            [["a", "b", "a"]],
        ),
        ("a,b,a\nb,b,a\nb,a,a\n", "header=False", {"header": False}, [list("aba"), list("bba"), list("baa")]),
        (
            "who,when,what\n1,0,a\n1,1,b\n",
            "not recognised.*id=",
            {"id": "who", "time": "When", "state": "what"},
            [["a", "b"]],
        ),
        ("id,state\n1,a\n1,b\n", 'time="row"', {"time": "row"}, [["a", "b"]]),
        ("id;time;state\n1;1.000;a\n1;2.000;b\n", "row 2.*decimal=", {"decimal": "comma"}, [["a", "b"]]),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(text, message, options, expected, saved):
    with pytest.raises(sc.SymchainError, match=message):
        sc.read_paths(saved(text))
    assert list(sc.read_paths(saved(text), **options)) == expected


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (sc.read_paths, "", "no data"),
        (sc.read_paths, "id,time,state\n", "no data"),
        (sc.read_paths, bytes(range(256)), "not a text table"),
        (sc.read_paths, b"PK\x03\x04broken", "not a readable workbook"),
        (sc.read_paths, b"PAR1broken", "not a readable Parquet"),
        (sc.read_paths, 'id,time,state\n1,0,"a\n1,1,b\n', "row 2: a quotation mark"),
        (sc.read_paths, "id,time,state\n1,0,a\n1,1,b,c\n1,2,a\n", "row 3: there are more cells"),
        (sc.read_paths, "id,time,state\n1,0,a\n,1,b\n", "row 3: 'id' is missing"),
        (sc.read_paths, visits(0, "soon"), "row 3: 'soon' is not a number"),
        (sc.read_paths, visits(0, 1, 2, 10**12), "limit cells"),
        (sc.read_paths, SAMPLES["counts"], "read_counts"),
        (sc.read_counts, ",a,b\na,1,-2\nb,0,1\n", "read_chain"),
        (sc.read_counts, ",well,ill\nwel,1,2\nill,0,1\n", "row 2.*Did you mean 'well'"),
        (sc.read_chain, ",a,b\na,0.33,0.66\nb,0,1\n", "Row 'a' sums to 0.99"),
        (sc.read_histories, "x\n\nid,start,stop,from,to\n7,2,5,b,\n7,0,3,a,b\n", "person '7', row 4.*overlaps"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_its_row(read, content, message, saved):
    with pytest.raises(sc.SymchainError, match=message):
        read(saved(content))


@pytest.mark.parametrize(
    "text",
    [
        ",b,a\na,2,1\n",
        "b,a,\n2,1,a\n",
        "from,to,n\na,a,1\na,b,2\n",
        ",a,b,Total\na,1,2,3\nb,,,0\nTotal,1,2,3\n",
        '"a" "b"\n"a" 1 2\n"b" 0 0\n',
    ],
)
def test_count_tables_as_programs_write_them(text, saved):
    assert sc.read_counts(saved(text)) == sc.Counts({"a": {"a": 1, "b": 2}})


def test_matrices_of_symbols_percentages_and_tiny_spreadsheet_numbers(saved):
    assert sc.read_chain(saved(",a,b\na,...,p\nb,,1\n"))["a", "a"] == 1 - sympy.Symbol("p")
    assert sc.read_chain(saved(",a,b\na,87.5,12.5\nb,0,100\n"))["a", "b"] == Fraction(1, 8)
    assert sc.read_chain(saved(workbook(",a,b\na,0.999999999999,1e-12\nb,0,1\n")))["a", "b"] == Fraction(1, 10**12)
    assert sc.read_chain(saved(f",a,b\na,{1 / 3},{2 / 3}\nb,0,1\n")).arithmetic == "float"


def test_long_decimals_in_a_file_stay_distinct(saved):
    text = "id,start,stop,from,to\n1,0,1.00000000000000000001,a,b\n2,0,1.00000000000000000002,a,b\n"
    assert sc.nelson_aalen(sc.read_histories(saved(text)), ("a", "b")).details["at_risk"].tolist() == [2, 1]


def test_a_covariate_is_checked_when_it_is_used(saved):
    found = sc.read_paths(saved("id,time,state,sex,ward\n1,0,a,F,x\n1,1,b,F,y\n2,0,a,f,x\n"))
    with pytest.raises(sc.SymchainError, match="changes within person '1'"):
        found.split("ward")
    with pytest.raises(sc.SymchainError, match="only in case"):
        found.split("sex")


def test_a_file_in_pieces_gives_the_same_counts(saved, monkeypatch):
    source = sc.example_file("icu-days.csv")
    whole = sc.read_paths(source)
    monkeypatch.setattr(decoding, "BLOCK", 20_000)
    monkeypatch.setattr(grid, "_FAST_PARSE", 1_000)
    streamed = sc.read_counts(source, source)
    assert (streamed.total, streamed["breathing", "left"], streamed.starts["breathing"]) == (
        2 * 10_847,
        2 * 588,
        2 * 367,
    )
    assert sc.read_paths(source) == whole
    with pytest.raises(sc.SymchainError, match="Sort it by id"):
        sc.read_counts(saved(source.read_text() + "41,5,left,F\n"))


def lines(text):
    return io.StringIO(text.replace(" / ", "\n"))


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (sc.read_paths, "id,year,month,state / 1,2020,11,a / 1,2020,12,b / 1,2021,1,c", "'year' runs backward"),
        (sc.read_paths, "id,visit,date,state / 1,1,2020-01-01,a / 1,2,2020-01-09,b / 1,3,2021-06-01,c", "uneven"),
        (sc.read_paths, "t0,t1,t2,Freq / a,a,b,50 / b,a,a,1", "looks like a frequency"),
        (sc.read_paths, "id,baseline,m3,m6 / 1,0,1,1 / 2,0,1,2", "'baseline' may"),
        (sc.read_paths, "id,week1,week2,month1 / 1,1,1,2 / 2,1,2,2", "'month1' may"),
        (sc.read_paths, "id,t1,t2,final / 1,a,b,dead / 2,a,b,b", "'final' may"),
        (sc.read_paths, "id,sex,first,second / 7,1,1,2 / 8,2,2,2", "not clear which"),
        (sc.read_paths, "id,day-3,day-2,day-1 / 1,a,b,c", "minus sign"),
        (sc.read_paths, "id,date,state / 1,31/12/68,a / 1,31/12/69,b / 1,31/12/70,c", "year in doubt"),
        (sc.read_paths, "id,date,state / 1,Jan-30,a / 1,Jan-31,b / 1,Feb-01,c", "year in doubt"),
        (lambda f: sc.read_paths(f, columns="m0,m1,m6"), "id,m0,m1,m6 / 1,a,b,a", 'uneven.*step="1"'),
        (sc.read_counts, ",a,b,n / a,5,2,7 / b,1,4,5", "'n' is the sum of the others"),
        (sc.read_counts, ",a,b,Gesamt / a,5,2,7 / b,1,4,5 / Gesamt,6,6,12", "'Gesamt' is the sum"),
        (sc.read_counts, ",a,b,Total / a,5,2,8 / b,1,4,5", "'Total' is not the sum"),
        (sc.read_chain, ",a,b / a,0.9,0.2 / b,0.1,0.8", "Transpose"),
        (sc.read_chain, "id,time,state / 1,0,a / 1,1,b", "read_paths"),
        (sc.read_histories, "id,start,stop,from,to,status / 1,0,5,a,b,1 / 2,0,7,a,b,0", "seems to mark censoring"),
        (sc.read_events, "id,futime,death,age / 1,500,1,40 / 2,600,0,45", "only 0 and 1"),
        (
            lambda f: sc.read_counts(f, lines("id,time,state / 1,0,a / 1,6,b")),
            "id,time,state / 1,0,a / 1,1,b",
            "different steps",
        ),
    ],
)
def test_a_plausible_misreading_is_refused(read, text, message):
    with pytest.raises(sc.SymchainError, match=message):
        read(lines(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,day -3,day -2,day -1 / 1,1,2,3", {}),
        ("id,Nov 2020,Dec 2020,Jan 2021 / 1,1,2,3", {}),
        ("id,age,state,t0,t1,t2 / 1,40,TX,1,2,3", {}),
        ("id,time,state,source / 1,0,1,gp / 1,1,2,gp / 1,2,3,gp", {}),
        ("id,time,state / 9,7,1.0 / 9,8,2.0 / 9,9,3.0 / 9,10,9.0", {"missing": 9}),
    ],
)
def test_less_usual_paths(text, options):
    assert list(sc.read_paths(lines(text), **options)) == [["1", "2", "3"]]


@pytest.mark.parametrize(
    ("text", "pair", "count", "total"),
    [
        ("Var1,Var2,Freq / a,a,50 / b,a,1 / a,b,2", ("a", "b"), 2, 53),
        ("from,to / a,b / a,a / a,b", ("a", "b"), 2, 3),
        ("from,0,1,2,3,4 / 0,90,5,7,3,2 / 1,3,50,7,3,2", ("1", "2"), 7, 172),
        (",well,ill,dead / well,90,5,7", ("well", "ill"), 5, 102),
        (",Total (n),a,b / a,7,5,2 / b,5,1,4", ("a", "b"), 2, 12),
        (",none,partial,total / none,5,2,1 / partial,1,4,2 / total,0,1,9", ("total", "total"), 9, 25),
    ],
)
def test_less_usual_counts(text, pair, count, total):
    counts = sc.read_counts(lines(text))
    assert (counts[pair], counts.total) == (count, total)


def test_less_usual_frames():
    assert sc.read_counts(pandas.DataFrame([[50, 2, 1], [3, 40, 5]], index=[1, 2], columns=[1, 2, 3]))["2", "3"] == 5
    assert sc.read_counts(pandas.DataFrame({"before": list("aab"), "after": list("bba")}).value_counts())["a", "b"] == 2
    waits = {"id": [1, 1], "time": [datetime.timedelta(days) for days in (0, 7)], "state": ["a", "b"]}
    assert sc.read_paths(pandas.DataFrame(waits))[0] == sc.read_paths(polars.DataFrame(waits))[0] == ["a", "b"]


def test_a_persons_id_is_neither_the_matched_set_nor_a_covariate():
    rows = [f"{i},{i // 2},{1 - i % 2},{exposed}" for i, exposed in enumerate([1, 0] * 3 + [0, 1])]
    result = sc.conditional_logit(lines(" / ".join(["id,set,case,exposed", *rows])))
    assert result.coefficients == {"exposed": pytest.approx(math.log(3))}
