"""Time and peak memory of the largest promised jobs, on simulated data: python tests/benchmarks/large_jobs.py

The first writes a file of 1.7 GB to the temporary folder.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import ours
import workloads
from timing import in_new_process, peak_megabytes

import symchain as sc

PEOPLE, VISITS = 5_000_000, 20


def write_visits(path):
    import polars

    random, names, piece = np.random.default_rng(1), polars.Series(["well", "ill", "away"]), 100_000
    with path.open("wb") as file:
        for first in range(0, PEOPLE, piece):
            ids, times = np.divmod(np.arange(first * VISITS, (first + piece) * VISITS), VISITS)
            rows = {"id": ids, "time": times, "state": names[random.integers(3, size=len(ids))]}
            polars.DataFrame(rows).write_csv(file, include_header=not first)


def fit_a_large_file(path):
    assert sc.fit(sc.read_counts(path)).counts.total == PEOPLE * (VISITS - 1)


def sparse_curve(_):
    import scipy.sparse

    size = 100_000
    ends = np.random.default_rng(1).integers(size, size=6 * size)
    chain = sc.Chain(scipy.sparse.csr_array((np.full(6 * size, 1 / 6), (np.repeat(np.arange(size), 6), ends))))
    assert 0.3 < chain.time_to_absorption(0, range(1, 101)).to_numpy(1000)[-1] < 0.9


def million_rows(_):
    columns = workloads.illness_death(750_000)
    assert len(columns["id"]) >= 1_000_000
    ours.aalen_johansen(columns)


def timed(job, argument):
    started = time.perf_counter()
    job(argument)
    return f"{time.perf_counter() - started:.1f} s | {peak_megabytes():.0f} MB"


if __name__ == "__main__":
    print("| Job | Time | Peak memory |\n| --- | --- | --- |")
    print(f"| sparse float chain of 100,000 states, 1,000 steps | {in_new_process(timed, sparse_curve, None)} |")
    print(f"| Aalen-Johansen with errors, a million rows | {in_new_process(timed, million_rows, None)} |")
    with tempfile.TemporaryDirectory() as folder:
        write_visits(file := Path(folder, "visits.csv"))
        print(f"| fitting a chain to a CSV of 100 million rows | {in_new_process(timed, fit_a_large_file, file)} |")
