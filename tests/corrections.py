"""Released answers that were wrong, worked out afresh from the example files, without symchain's estimators.

ca1524b took a fit's information by differences, which spoilt the sixth digit of its errors, and left the sampling of
the people out of an average's error.
"""

import copy
import math

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

import symchain as sc

Z = stats.norm.ppf(0.975)
STATES = ["breathing", "ventilated", "left"]


def _crude_rates():
    """The events and the rate of each (sex, from, to)."""
    stays = pd.read_csv(sc.example_file("icu-histories.csv"))
    exposure = (stays["stop"] - stays["start"]).groupby([stays["sex"], stays["from"]]).sum()
    events = stays[stays["to"].isin(STATES)].groupby(["sex", "from", "to"]).size()
    return {key: (count, count / exposure[key[:2]]) for key, count in events.items()}


def _poisson_errors(rows):
    crude = _crude_rates()
    for row in rows:
        *kind, origin, target = row["parameter"].split("_")
        (women, rate), (men, other) = crude["F", origin, target], crude["M", origin, target]
        if kind == ["rate"]:
            se = 1 / math.sqrt(women)
            row.update(se=rate * se, lower=rate * math.exp(-Z * se), upper=rate * math.exp(Z * se))
        else:
            effect, se = math.log(other / rate), math.sqrt(1 / women + 1 / men)
            row.update(se=se, lower=effect - Z * se, upper=effect + Z * se)


def _wald_comparison(rows):
    crude, statistic, variances = _crude_rates(), 0, 0
    times = [row["time"] for row in rows[:-1]]

    def curves(sex, nudged, by):
        rates = np.zeros((3, 3))
        for key, (_, rate) in crude.items():
            if key[0] == sex:
                rates[STATES.index(key[1]), STATES.index(key[2])] = rate * math.exp(by * (key == nudged))
        return np.array([linalg.expm((rates - np.diag(rates.sum(axis=1))) * t)[starts[sex], 2] for t in times])

    people = pd.read_csv(sc.example_file("icu-histories.csv")).sort_values("start").groupby("id").first()
    starts = {sex: own["from"].map(STATES.index).to_numpy() for sex, own in people.groupby("sex")}
    for sex, own in starts.items():
        variances += curves(sex, None, 0).var(axis=1) / len(own)
    for key, (events, rate) in crude.items():
        variances += ((curves(key[0], key, 1e-5) - curves(key[0], key, -1e-5)).mean(axis=1) / 2e-5) ** 2 / events
        if key[0] == "F":
            men, other = crude["M", *key[1:]]
            statistic += (rate - other) ** 2 / (rate**2 / events + other**2 / men)
    for row, variance in zip(rows, variances):
        row["upper"] = row["value"] + Z * math.sqrt(variance)
    rows[-1].update(statistic=statistic, p_value=stats.chi2.sf(statistic, 4))


def _sampling_of_people(rows):
    days = pd.read_csv(sc.example_file("icu-days.csv"))
    days["next"] = days.groupby("id")["state"].shift(-1)
    chains = {}
    for sex, own in days.groupby("sex"):
        shares = pd.crosstab(own["state"], own["next"], normalize="index")
        chains[sex] = np.vstack([shares.loc[STATES[:2], STATES], [0, 0, 1]])
    people = days.groupby("id").first()
    for row in rows[1:]:
        left = {sex: np.linalg.matrix_power(chain, row["step"])[:, 2] for sex, chain in chains.items()}
        values = [left[sex][STATES.index(state)] for sex, state in zip(people["sex"], people["state"])]
        value, se = row["value"], math.sqrt(row["se"] ** 2 + np.var(values) / len(values))
        lower, upper = special.expit(special.logit(value) + np.array([-Z, Z]) * se / (value * (1 - value)))
        row.update(se=se, lower=float(lower), upper=float(upper))


CORRECTIONS = {
    "fit STAYS --covariate sex": _poisson_errors,
    "compare STAYS --by sex": _wald_comparison,
    "absorption DAYS --target left --covariate sex": _sampling_of_people,
}


def corrected(line, released):
    rows = copy.deepcopy(released)
    for beginning, correct in CORRECTIONS.items():
        if line.startswith(beginning):
            correct(rows)
    return rows
