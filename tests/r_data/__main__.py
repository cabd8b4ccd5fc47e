"""Put every data frame of seven R packages through `report`, and hold each page to R's own number.

Run `python tests/r_data [NAME ...]`. It needs Rscript with survival, KMsurv, Epi, timereg, msm and etm.

follow-up.tsv is model-labelled, from the help pages. For events it has the state of a headline, any options beyond the
first command offered, and R's expression for that state's share. A fitted model answers for visits, so there only the
numbers of visits and people are compared. Its other frames hold follow-up that no layout can hold. They must be
refused, and so must every frame that it does not list.
"""

import collections
import contextlib
import csv
import html
import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from symchain.cli import main

HERE = Path(__file__).resolve().parent
LONGEST = 30  # seconds
with (HERE / "follow-up.tsv").open(encoding="utf-8") as table:
    KNOWN = {row["name"]: row for row in csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE)}
FOLLOW_UP = {name: row for name, row in KNOWN.items() if row["holds"] == "events"}


def answers_of_r(folder):
    command = ["Rscript", HERE / "frames.R", HERE / "follow-up.tsv", folder]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return {name: list(map(float, numbers)) for name, *numbers in map(str.split, printed.splitlines())}


def run(words):
    """The page's text, or None if the file is refused; what was said; and the seconds that it took."""
    began, said = time.perf_counter(), io.StringIO()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(said):
        try:
            main([*words, "-o", "page.html"])
        except SystemExit as ended:
            page = None if ended.code else html.unescape(Path("page.html").read_text(encoding="utf-8"))
    return page, said.getvalue(), time.perf_counter() - began


def agrees(name, page, answer):
    if name not in FOLLOW_UP:
        return f"{answer[0]:,.0f} visits of {answer[1]:,.0f} people" in page
    state = re.escape(KNOWN[name]["state"])
    called = rf"“(?:[^”]* = )?{state}”|state {state}" + r"|“[^”=]*(?i:dea|died)[^”=]*”" * (state == "1")
    shown = re.search(rf"Probability of (?:{called}) at [^:]*: ([\d.e-]+)%", page)
    return shown is not None and float(shown[1]) == float(f"{100 * answer[1]:.3g}")


def outcome(name, answer):
    """How the frame fared, and its longest run."""
    words = ["report", f"{name}.csv", *(["--horizon", f"{answer[0]:g}"] if name in FOLLOW_UP else [])]
    page, said, seconds = run(words)
    if answer is None:
        kind = "follow-up that no layout holds" if name in KNOWN else "no follow-up"
        return (f"{kind}: refused" if page is None else "WRONG: analysed"), seconds
    how = "read as it stands"
    if page is None:
        offered = re.search(r"^  symchain (.*)", said, re.M)
        declaration = shlex.split(KNOWN[name]["declaration"])
        how = " and ".join(["the first command offered"] * bool(offered) + ["a declaration"] * bool(declaration))
        page, said, again = run([*(shlex.split(offered[1]) if offered else words), *declaration])
        how, seconds = f"refused, then read with {how}", max(seconds, again)
    if page is None:
        return f"WRONG: {said.strip()}", seconds
    return (f"follow-up: {how}" if agrees(name, page, answer) else f"WRONG: R has {answer}"), seconds


def survey(wanted):
    counts, slowest = collections.Counter(), (0, "")
    with tempfile.TemporaryDirectory() as folder:
        answers = answers_of_r(Path(folder))
        os.chdir(folder)
        for name in sorted(path.stem for path in Path().glob("*.csv")):
            if not wanted or name in wanted:
                found, seconds = outcome(name, answers.get(name))
                print(f"{name:24} {seconds:5.1f} s  {found}", flush=True)
                counts[found] += 1
                slowest = max(slowest, (seconds, name))
    print(*(f"{count:4} {found}" for found, count in sorted(counts.items())), sep="\n")
    print(f"The slowest is {slowest[1]}, in {slowest[0]:.1f} s.")
    return slowest[0] > LONGEST or any(found.startswith("WRONG") for found in counts)


if __name__ == "__main__":
    sys.exit(survey(sys.argv[1:]))
