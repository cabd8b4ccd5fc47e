"""Each command in a new process, on small simulated files: python tests/benchmarks/first_calls.py

The first call has empty caches for numba and matplotlib, as after installing. Each time is the best of three.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import surface
from made_up import write_example_files

import symchain as sc


def symchain(line, folder, caches):
    started, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": caches, "MPLCONFIGDIR": caches}
    done = subprocess.run(
        [sys.executable, "-m", "symchain", *line],
        check=True,
        capture_output=True,
        text=True,
        cwd=folder,
        env=environment,
    )
    return time.perf_counter() - started, done.stdout


def first_and_later(line, folder):
    with tempfile.TemporaryDirectory() as caches:
        return [symchain(line, folder, caches)[0] for _ in range(2)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_example_files(Path(folder))
        stays = str(sc.example_file("icu-histories.csv"))
        lines = {
            "`--help`": ["--help"],
            "the README's first command": ["fit", stays, "--cox", "--covariate", "sex"],
            "`fit --covariate sex`": ["fit", "visits.csv", "--covariate", "sex", "--layout", "visits"],
        }
        for command in surface.surface()["commands"]:  # the first example in its help
            examples = symchain([command, "--help"], folder, folder)[1].partition("Examples:\n")[2]
            lines[f"`{command}`"] = examples.splitlines()[0].split()[1:]
        print("| Command | First call | Later calls |\n| --- | --- | --- |")
        for name, line in lines.items():
            write_example_files(Path(folder))
            first, later = map(min, zip(*(first_and_later(line, folder) for _ in range(3))))
            print(f"| {name} | {first:.2f} s | {later:.2f} s |", flush=True)
