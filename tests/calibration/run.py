"""The full calibration, which takes about twenty minutes: python tests/calibration/run.py [STUDY ...]

Exits with 1 if a 95% interval covers outside 93 to 97%, or a 5% test rejects outside 3.5 to 6.5% of true nulls, or an
interval for a small sample covers under 90%.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

sys.path.insert(0, os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
from calibration import declared, fits, hard_cases, studies

BOUNDS = {"covers": (0.93, 0.97), "rejects": (0.035, 0.065), "small": (0.9, 1), "must": (1, 1)}
TRIALS = {
    "cohorts": (studies.cohort_trial, 3000),
    "histories": (studies.history_trial, 3000),
    "weights": (studies.weighted_trial, 2000),
    "rare": (hard_cases.rare_trial, 1000),
    "checks": (hard_cases.checks_trial, 1000),
    "ties": (hard_cases.ties_trial, 2000),
    "spacing": (hard_cases.spacing_trial, 200),
    "fits": (fits.fit_trial, 500),
    "declared": (declared.declared_trial, 1000),
    "surveys": (studies.survey_trial, 600),
}

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    chosen, outside = sys.argv[1:] or [*TRIALS, "odds"], 0
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for study in filter(TRIALS.__contains__, chosen):
            print(f"\n{study}: {TRIALS[study][1]} simulated data sets", flush=True)
            for name, mean in studies.averages(*TRIALS[study], partial(pool.map, chunksize=20)).items():
                low, high = BOUNDS.get(name.split(":")[0], (None, None))
                wrong = low is not None and not ("unadjusted" in name or "marginal" in name) and not low <= mean <= high
                outside += wrong
                print(f"  {name}: {mean:.4f}" + "  OUTSIDE" * wrong, flush=True)
    for people in (4_000, 40_000, 400_000) if "odds" in chosen else ():
        pairs = (
            f"{found.value:.3f} ± {found.se:.3f} (true {truth:.3f})"
            for found, truth in studies.posterior_odds(people, 1)
        )
        print(f"posterior odds, {people:,} people: {'; '.join(pairs)}", flush=True)
    sys.exit(bool(outside))
