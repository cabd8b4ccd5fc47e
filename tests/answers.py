"""What the commands print. `python tests/answers.py > tests/stored/answers-RELEASE.json` records a release."""

import contextlib
import io
import json

import symchain as sc
from symchain.cli import main

FILES = {
    "DAYS": "icu-days.csv",
    "STAYS": "icu-histories.csv",
    "RATINGS": "ratings-counts.csv",
    "CD4": "cd4-counts.csv",
}
LINES = """
absorption DAYS --target left --start breathing --taboo ventilated --horizon 3
absorption DAYS --target left --method life-table --horizon 3
absorption DAYS --target left --order 2 --replicates 20 --level 0.9 --horizon 3
absorption DAYS --target left --covariate sex --horizon 3
absorption STAYS --target left --covariate sex --given sex=M --horizon 3
absorption RATINGS --target D --start C --horizon 3
fit DAYS --periods 2 --absorbing left
fit STAYS --covariate sex
fit CD4
check DAYS --target left
compare DAYS --by sex --target left --horizon 3
compare STAYS --by sex --target left --allow breathing:left --allow breathing:ventilated --allow ventilated:left \
--allow ventilated:breathing --horizon 3
plan DAYS --target left --events 100 --horizon 10 --sample 300 --withdraw 5=0.1 --probability 0.9
sensitivity DAYS --target left --horizon 5
intensities STAYS --test breathing:left --test ventilated:left
occupation STAYS --start breathing --at 5
occupation STAYS --mean --at 10
""".strip().splitlines()


def rows(line):
    """The rows of every table that the command prints."""
    words = [str(sc.example_file(FILES[word])) if word in FILES else word for word in line.split()]
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([*words, "--format", "json"])
    tables = json.loads(printed.getvalue())
    return [row for table in (tables if isinstance(tables, list) else [tables]) for row in table["rows"]]


if __name__ == "__main__":
    entries = (f" {json.dumps(line)}: [\n  " + ",\n  ".join(map(json.dumps, rows(line))) + "\n ]" for line in LINES)
    print("{\n" + ",\n".join(entries) + "\n}")
