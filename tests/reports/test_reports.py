import re
from pathlib import Path

import symchain as sc

DAYS, STAYS, RATINGS = (sc.example_file(f"{name}.csv") for name in ("icu-days", "icu-histories", "ratings-counts"))


def page(run, tmp_path, line, *files):
    result = run(f"report {line} -o page.html", *files)
    assert result.status == 0, result.err
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert not re.search(r"<script|<link|https?:", text)
    return text


def test_reports_have_every_section(run, tmp_path):
    for file in (DAYS, STAYS):
        text = page(run, tmp_path, "{} --by sex", file)
        assert all(
            part in text for part in ("The data", "state diagram", "Cohorts by sex", "Planning a study", "Sample size")
        )
    assert "Sample size" in page(run, tmp_path, "{} --start BBB", RATINGS)
    assert "Sample size" in page(run, tmp_path, "model.toml --set p=0.1 --set q=0.2 --start well")
    assert "Sample size" in page(
        run, tmp_path, "rates.toml --set onset=1 --set death=1 --set death_when_ill=2 --start well --horizon 2"
    )


def test_the_summary_gives_the_difference_between_cohorts(run, tmp_path):
    (tmp_path / "two.csv").write_text("id,t0,t1,g\n1,a,b,x\n2,a,a,x\n3,a,b,y\n4,a,a,y\n5,a,a,y\n6,a,a,y\n")
    summary = page(run, tmp_path, "two.csv --by g --target b --horizon 1").split("The data")[0]
    assert "g = y against g = x: by step 1 the difference is -25.0 percentage points" in summary


def test_the_report_says_that_holson_is_not_first_order(run, tmp_path, data):
    text = page(run, tmp_path, "{}", data / "holson-wide.csv")
    assert re.search("A first-order chain does not fit.*The answers here are from the life table", text)


def test_a_tiny_file_with_markup_for_labels_gives_a_safe_report(run, tmp_path):
    (tmp_path / "odd.csv").write_text("id,time,state,g\n1,0,<b>,<i>\n1,1,=1+1,<i>\n2,0,<b>,$\n2,1,a_b%,$\n")
    text = page(run, tmp_path, "odd.csv --by g")
    assert ("<b>" in text, "<i>" in text, "&lt;b&gt;" in text) == (False, False, True)


def test_a_rejected_chain_gives_way_to_the_life_table(run, tmp_path):
    text = page(run, tmp_path, "{} --by sex --horizon 30", DAYS)
    opening = text.split("<figure>")[0]
    assert "by the life table" in opening
    assert "sex = M against sex = F: by time 30 the difference is -1.85 percentage points" in opening
    assert str(Path(DAYS).parent) not in text
    assert text.count("One matrix does not fit all times") == 1
    plan = "plan {} --target left --events 100 --horizon 2"
    assert "1,359 people" in run(plan, DAYS).err
    assert run(plan + " --method life-table --format csv", DAYS).rows[0]["sample"] == "1359"


def test_a_second_order_is_advised_only_where_it_helps(run, data):
    pairs = [(a, b) for a in "xy" for b in "xy"]
    echo = sc.Chain({(a, b): {(b, a): "0.8", (b, "xy"[a == "x"]): "0.2"} for a, b in pairs})
    Path("echo.csv").write_text("\n".join(["state", *(b for _, b in echo.simulate(1, 2000, pairs[0], 1)[0])]))
    assert "--order 2" in run("check echo.csv").err
    assert "life-table" not in run("check {}", data / "rain.csv").err
    assert "--order 2" not in run("check {} --target left", DAYS).err


def test_states_come_in_their_order_of_progression(run, tmp_path):
    (tmp_path / "few.csv").write_text("id,t0,t1,t2\n1,well,ill,dead\n2,well,well,ill\n")
    for flags, expected in (("", ["well", "ill", "dead"]), ("--states dead,well", ["dead", "well", "ill"])):
        text = page(run, tmp_path, f"few.csv {flags}")
        assert re.findall(r">(well|ill|dead)</td>", text)[:3] == expected
        assert "no sign" not in text
