"""Timing one contestant in a process of its own, so that neither caches nor memory are shared."""

import gc
import multiprocessing
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

GIVE_UP = 15  # seconds, for a peer that may never finish


class Run(NamedTuple):
    first: float
    best: float
    megabytes: float
    answer: Any


def peak_megabytes():
    return (
        next(int(line.split()[1]) for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
        / 1024
    )


def forget():
    """No result may be remembered from the run before. Imported and compiled code stays, for everyone alike."""
    if "sympy" in sys.modules:
        sys.modules["sympy"].core.cache.clear_cache()
    if "symchain.arithmetic.symbolic.field" in sys.modules:
        sys.modules["symchain.arithmetic.symbolic.field"]._field.cache_clear()
    gc.collect()


def _time_here(function, make, size, summarize):
    work, times, answer = make(size), [], None
    try:
        while len(times) < 200 and sum(times[1:]) < 2 and sum(times) < 20:
            answer = None
            forget()
            started = time.perf_counter()
            answer = function(work)
            times.append(time.perf_counter() - started)
    except ImportError:
        return None
    return Run(times[0], min(times), peak_megabytes(), summarize(answer))


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def measure(contestant, make, size, summarize):
    """A Python function, or the name of a job in peers.R. None if it is not installed."""
    if callable(contestant):
        try:
            return in_new_process(_time_here, contestant, make, size, summarize)
        except BrokenProcessPool:
            if contestant.__name__ != "storm_bounds":
                raise
            return Run(GIVE_UP, GIVE_UP, float("nan"), None)
    if shutil.which("Rscript") is None:
        return None
    import polars

    with tempfile.TemporaryDirectory() as folder:
        polars.DataFrame(make(size)).write_csv(file := Path(folder, "rows.csv"))
        done = subprocess.run(
            ["Rscript", Path(__file__).with_name("peers.R"), contestant, file],
            stdout=subprocess.PIPE,
            text=True,
            check=False,
        )
    if done.returncode == 3:
        return None
    done.check_returncode()
    numbers = list(map(float, done.stdout.split()))
    return Run(*numbers[:3], summarize(numbers[3:]))
