"""Requests that are too large are refused in time, and results live in threads, workers and the shell."""

import gzip
import multiprocessing
import pickle
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import flint
import numpy as np
import pytest
import scipy.sparse
import surface
import xlsxwriter
from made_up import leaving

import symchain as sc
from symchain import budget
from symchain.arithmetic.systems import lifting, modular
from symchain.compiling import Kernel

DAYS = sc.example_file("icu-days.csv")
posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's devices and fork")


def test_a_stray_cell_far_out_is_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "stray.xlsx") as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([["id", "time", "state"], [1, 0, "a"], [1, 1, "b"]]):
            sheet.write_row(i, 0, row)
        sheet.write("XFD1048576", "note")
    with pytest.raises(sc.LimitError, match="XFD1048576"):
        sc.read_paths(tmp_path / "stray.xlsx")


def test_another_kind_of_workbook_is_tried_in_a_process_of_its_own(tmp_path):
    def book(repeats):
        cell = '<table:table-cell office:value-type="string" office:string-value="{}"{}/>'
        rows = ["".join(cell.format(x, "") for x in row) for row in (("id", "time", "state"), (1, 0, "a"), (1, 1, "b"))]
        far = cell.format("x", ' table:number-columns-repeated="16000"')
        body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        body += f'<table:table-row table:number-rows-repeated="{repeats}">{far}</table:table-row>' * bool(repeats)
        with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            archive.writestr(
                "content.xml", f'<office:body><table:table table:name="s">{body}</table:table></office:body>'
            )
        return tmp_path / "book.ods"

    assert list(sc.read_paths(book(0))) == [["a", "b"]]
    with pytest.raises(sc.SymchainError, match=r"too large|not a readable"):
        sc.read_paths(book(6000))


def test_a_very_wide_table_is_refused(saved):
    text = ",".join(f"t{i}" for i in range(100_000)) + "\n" + (",".join("a" * 100_000) + "\n") * 2
    with pytest.raises(sc.LimitError, match="columns"):
        sc.read_paths(saved(text))


def test_an_endless_line_and_a_packed_bomb_are_refused(saved, monkeypatch):
    monkeypatch.setattr("symchain.tables.decoding.BLOCK", 1000)
    with sc.limits(line_length=5000), pytest.raises(sc.LimitError, match=r"Row 2 .* line_length"):
        sc.read_paths(saved("id,time,state\n" + "a" * 9000))
    monkeypatch.setattr("symchain.tables.unpacking._ALWAYS", 10_000)
    with pytest.raises(sc.LimitError, match="unpacks"):
        sc.read_paths(saved(gzip.compress(b"id,time,state\n" + b"1,0,a\n" * 100_000)))


@pytest.mark.parametrize("value", ["1/3", "p/3"])
def test_numbers_that_explode_are_refused_before_the_work(value):
    constant = sc.Curve.constant(value)
    with pytest.raises(sc.LimitError, match="digits"):
        constant.running_product().running_product().at(5000)
    with pytest.raises(sc.LimitError, match="digits"):
        (((constant**1000) ** 1000) ** 1000).at(5)


def test_a_model_file_cannot_ask_for_a_million_digits(saved):
    text = 'format = "symchain-model"\nversion = 1\narithmetic = "mpmath"\ndigits = 1000000\n[rows]\na = { a = 1 }'
    with pytest.raises(sc.LimitError, match="digits"):
        sc.load_model(saved(text))


def tangled(size, largest):
    random = np.random.default_rng(size)
    rows = {}
    for i in range(size):
        ends = {*random.integers(size, size=4).tolist(), (i + 1) % size}
        weights = [int(w) * largest // 1000 + 1 for w in random.integers(1000, size=len(ends))]
        rows[i] = {j: Fraction(w, sum(weights)) for j, w in zip(ends, weights)}
    return sc.Chain(rows)


@pytest.mark.parametrize("largest", [9, 10**30])
@pytest.mark.parametrize("core", [3, 60])
def test_lifting_solves_what_flint_solves(largest, core, monkeypatch):
    def answers():
        asked = chain.mean_passage_time(0, 59), chain.hitting_probability({0: "1/3", 7: "2/3"}, 59, taboo=30)
        return asked, dict(chain.stationary_distribution())

    chain = tangled(60, largest)
    expected = answers()
    monkeypatch.setattr(lifting, "_ONE_CALL", 0)
    monkeypatch.setattr(modular, "_ALWAYS_DENSE", core)
    assert answers() == expected


def test_a_large_exact_system_reads_the_clock():
    with sc.limits(seconds=0.2), pytest.raises(sc.LimitError, match="seconds"):
        tangled(2400, 10**6).mean_passage_time(0, 2399)


def test_a_table_too_long_for_a_tunnel_is_refused_at_once():
    tunnel = sc.Chain({**{i: {i + 1: ..., 5000: "q"} for i in range(4999)}, 4999: {5000: 1}, 5000: {5000: 1}})
    with pytest.raises(sc.LimitError, match="Use fewer rows"):
        tunnel.over_time({"q": np.linspace(0.01, 0.5, 5000)})


def test_a_long_list_of_diagnoses_is_refused_without_a_fit(run, saved):
    # Simulated, in the shape of survival's nafld3: dated diagnoses, some before entry, and no end of follow-up.
    random, kinds = np.random.default_rng(0), ["afib", "angina", "diabetes", "htn", "MI", "nafld", "stroke"]
    rows = (f"{i // 3},{random.integers(-9000, 7000)},{random.choice(kinds)}" for i in range(6000))
    ended = run("report {}", saved("\n".join(["id,days,event", *rows])))
    assert ended.status != 0
    assert "--state" in ended.err


def test_waiting_does_not_count_as_work():
    with sc.limits(seconds=0.2), budget.timed():
        time.sleep(0.3)  # as when other work has the processor
        assert leaving("1/4").mean_passage_time("a", "b") == 4


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), EOFError()])
@pytest.mark.parametrize("when", ["save_overload", "load_overload"])
def test_a_cache_that_fails_is_no_error(monkeypatch, fault, when):
    def fail(*_):
        raise fault

    monkeypatch.setattr("numba.core.caching.Cache.load_overload", lambda *_: None)
    monkeypatch.setattr(f"numba.core.caching.Cache.{when}", fail)
    counted = np.zeros(1)
    Kernel(add_one).for_work(10**9)(counted)
    assert counted[0] == 1


def add_one(numbers):
    numbers += 1


def held():
    found = surface.results()
    paths, stays, fitted, growth = (found[name] for name in ("Paths", "Histories", "Fit", "GrowthModel"))
    curve = leaving("sqrt(2)*sqrt(p)^3/3").time_to_absorption("a", "b") * "sqrt(3)"
    precise = leaving("1/3").to_mpmath(40)
    with pytest.warns(sc.SymchainWarning):
        resampled = fitted.bootstrap(5, seed=1).mean_passage_time("left")
        sc.fit(sc.Paths([["a", "b"]]))
    yield from found.values()
    yield from (curve, sc.prove(curve, curve), precise, precise.time_to_absorption("a", "b"), resampled)
    yield from (sc.life_table(paths, "left", exact=True), sc.stepwise_absorption(paths, "left"), growth.effect(2, 30))
    yield from (sc.nelson_aalen(stays, ("0", "A")), sc.constant_intensity(stays, ("0", "A")), found["Occupation"]["A"])
    yield sc.difference(*(sc.life_table(part, "left") for part in paths.split("sex").values())).band(5)
    yield sc.bootstrap(paths, lambda sample: len(sample.counts.states), 5, seed=1)
    yield sc.growth_model(found["Sequences"], lambda order, age: {"age": age}, measure=None)


def test_every_result_pickles():
    for result in held():
        again = pickle.loads(pickle.dumps(result))
        assert repr(again) == repr(result) or isinstance(result, sc.BlockChain)
    function = pickle.loads(pickle.dumps(leaving("p").transition("a", "b").lambdify("p", 2)))
    assert function(p=0.5).tolist() == [0, 0.5, 0.75]


def test_one_fit_and_one_curve_serve_many_threads():
    def answer(step):
        return fitted.time_to_absorption("left").at(step).se, curve.at(step)

    fitted, curve = sc.fit(sc.read_paths(DAYS), "left"), leaving("1/3").survival("a", "b")
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(answer, range(40, 0, -1)))
    assert found == [(answer(step)[0], Fraction(2, 3) ** step) for step in range(40, 0, -1)]


def test_proofs_on_threads_give_the_verdicts_of_one_and_leave_the_precision_alone():
    def verdict(k):
        slow, fast = (leaving(Fraction(n, 10**5 + k)).survival("a", "b") for n in (10, 11))
        rates = sc.Generator({0: {1: k + 1}, 1: {0: 1, 2: 2}}).survival(0, 2)
        proof = sc.prove_at_most(*[(slow / 2, fast), (fast * fast, slow * fast), (rates, "1/2")][k % 3])
        return proof.status, str(proof.counterexample)

    before, interval = flint.ctx.prec, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            found = list(pool.map(verdict, range(12)))
    finally:
        sys.setswitchinterval(interval)
    assert flint.ctx.prec == before
    assert found == list(map(verdict, range(12)))
    assert [status for status, _ in found] == ["refuted", "proved", "refuted"] * 4


def estimated(_):
    return sc.life_table(sc.read_paths(DAYS), "left")


@posix
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_spawned_worker_returns_an_estimate_and_a_forked_one_says_why_not():
    expected = estimated(0).at(5)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(estimated, 0).result(120).at(5) == expected
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as pool:
        assert "spawn" in str(pool.submit(estimated, 0).exception(120))


def shell(line, folder):
    command = f"set -o pipefail; {sys.executable} -m symchain {line}"
    return subprocess.run(["bash", "-c", command], cwd=folder, capture_output=True, text=True, check=False)


@posix
def test_the_commands_behave_in_pipes_and_on_a_full_disk(tmp_path):
    sc.save_model(leaving("1/2"), tmp_path / "model.toml")
    (tmp_path / "log").write_text("kept\n")
    assert shell("export model.toml -o /dev/stdout >> log", tmp_path).returncode == 0
    assert (tmp_path / "log").read_text().startswith('kept\nformat = "symchain-model"')
    long = "absorption model.toml --start a --target b --horizon 20000"
    assert shell(f"{long} | head -1", tmp_path).returncode == 0
    for line in (long, "--help"):
        full = shell(f"{line} > /dev/full", tmp_path)
        assert (full.returncode, "No space left" in full.stderr, "Traceback" in full.stderr) == (2, True, False)
    assert shell("--version", tmp_path).stdout == f"symchain {sc.__version__}\n"


def test_less_usual_containers():
    rows = [[0.75, 0.25], [0.5, 0.5]]
    assert sc.Chain(scipy.sparse.dok_array(np.array(rows))) == sc.Chain(scipy.sparse.lil_matrix(rows)) == sc.Chain(rows)
    assert list(sc.Paths(np.matrix([[0, 1, 1], [1, 0, 0]]))) == [[0, 1, 1], [1, 0, 0]]
    for kind in (scipy.sparse.csr_array, scipy.sparse.dok_array, np.matrix):
        assert sc.Counts(kind(np.array([[3, 1], [0, 2]])))[0, 1] == 1
    for library in ("polars", "pandas"):
        assert sc.Curve.constant(10**40).to_frame(1, library=library)["value"].to_list() == [1e40] * 2
    assert "inf" in sc.Curve.constant(10**5000).table(0).to_csv()


def test_masked_values_are_missing_or_refused():
    def masked(values):
        return np.ma.masked_equal(values, 7)

    stays = {"id": [1, 2], "start": [0, 0], "stop": masked([3, 7]), "from": ["a", "a"], "to": ["b", "b"]}
    pairs = {"id": [1, 1, 2, 2], "outcome": [1, 0, 1, 0], "x": masked([1, 0, 0, 7])}
    for use in (
        lambda: sc.Generator(masked([[0.0, 7], [1, 0]])),
        lambda: sc.Generator(list(masked([[0.0, 7], [1, 0]]))),
        lambda: sc.Counts(masked([[1, 7], [1, 0]])),
        lambda: sc.Histories(stays),
        lambda: sc.read_histories(stays),
        lambda: leaving("p/10").transition("a", "b").lambdify("p", 1)(masked([1, 7])),
    ):
        with pytest.raises(sc.SymchainError, match=r"masked|missing"):
            use()
    with pytest.warns(sc.SymchainWarning, match="lack a covariate"), pytest.raises(sc.NoValueError):
        sc.conditional_logit(pairs, "outcome", ["x"], "id")
    assert list(sc.Paths(list(masked([[0, 7, 1]])))) == [[0, None, 1]]
    assert sc.EventTimes({"A": masked([2, 7])}, until=[9, 9]).to_histories().transitions == {("0", "A"): 1}


def test_names_are_not_read_as_accents():
    latex = sc.Chain.generic(["clinical", "subacute", "dead"], "dead").to_latex()
    assert r"\textrm{clinical},\textrm{subacute}" in latex
    assert r"\mathcal" not in latex
    assert r"$\beta_{1} \textrm{medical}$" in sc.Curve.constant("medical*beta1").to_latex(0).replace(
        "{\\beta_{1}}", r"\beta_{1}"
    )
