"""No answer depends on how the data are written down. One simulated cohort is written plainly, and in a drawn way."""

import dataclasses
import functools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")


@dataclasses.dataclass(frozen=True)
class Writing:
    states: tuple = ("well", "ill", "dead")
    x: str = "x"
    levels: tuple = ("a", "b", "c")
    reference: int = 0
    unit: float = 1
    shift: float = 0
    scale: float = 1
    apart: float = 0  # added to the covariate of Cox's model in one stratum
    order: int = 0  # the seed of the order of rows and columns
    counted: bool = False  # a frequency in place of repeated people
    split: bool = False
    form: str = "mapping"


WRITINGS = st.builds(
    Writing,
    states=st.sampled_from(
        [("3", "1", "2"), ("mild", "mild pain", "pain free"), ("<18", ">18", "18"), ("z", "y_z", "y")]
    ),
    x=st.sampled_from(["rate", "intercept", "dose (mg)", "g_B_", "E", "rate_1_2"]),
    levels=st.sampled_from([("A", "B+", "B-"), ("<1", ">1", "1"), ("3", "2", "1")]),
    reference=st.integers(0, 2),
    unit=st.sampled_from([1, 365.25, 1 / 1024, 86_400]),
    shift=st.sampled_from([0, 2020, -1e6]),
    scale=st.sampled_from([1, -1e-4, 5e3]),
    apart=st.sampled_from([0, 1e4]),
    order=st.integers(1, 1000),
    counted=st.booleans(),
    split=st.booleans(),
    form=st.sampled_from(["mapping", "pandas", "csv", "parquet"]),
)


@functools.cache
def cohort():
    """Each person's covariates, frequency and stays, in quarters so that times tie and any unit keeps them tied."""
    random, people = np.random.default_rng(5), []
    for _ in range(150):
        x, level = round(random.normal() * 8) / 8, int(random.integers(3))
        ill, dead, later = np.ceil(4 * random.exponential([3, 6, 3]) / np.exp(0.3 * x + 0.2 * level)) / 4
        stays = [(0, ill, 0, 1), (ill, ill + later, 1, 2)] if ill < dead else [(0, dead, 0, 2)]
        stays = [(a, min(b, 6), x_, y if b <= 6 else None) for a, b, x_, y in stays if a < 6]
        people.append((x, level, int(random.integers(2)), int(random.integers(1, 3)), stays))
    return people


def state_at(stays, time):
    return next((origin for _, stop, origin, end in stays if time < stop or end is None), 2)


def rows_of(layout, stays, way):
    name = [*way.states].__getitem__
    if layout == "histories":
        if way.split:
            (start, stop, origin, end), *rest = stays
            stays = [(start, stop / 2, origin, None), (stop / 2, stop, origin, end), *rest]
        return [
            {"start": a * way.unit, "stop": b * way.unit, "from": name(x), "to": None if y is None else name(y)}
            for a, b, x, y in stays
        ]
    times = range(7) if layout == "paths" else (0, 0.75, 2, 2.5, 4.25, 6)
    return [{"time": time * way.unit, "state": name(state_at(stays, time))} for time in times]


def read(layout, way, folder):
    rows = []
    for i, (x, level, site, count, stays) in enumerate(cohort()):
        value = way.shift + way.scale * x
        own = {way.x: value, "within": value + way.apart * way.scale * site, "g": way.levels[level], "site": site}
        for copy in range(1 if way.counted else count):
            person = {"id": f"{i}-{copy}", **own, **({"people": count} if way.counted else {})}
            rows += [person | row for row in rows_of(layout, stays, way)]
    frame, random = pd.DataFrame(rows), np.random.default_rng(way.order)
    if way.order:
        frame = frame.iloc[random.permutation(len(frame)), random.permutation(frame.shape[1])].reset_index(drop=True)
    columns = {name: [None if pd.isna(x) else x for x in frame[name].tolist()] for name in frame}
    source = {"mapping": columns, "pandas": frame}.get(way.form, folder / "data")
    if way.form in ("csv", "parquet"):
        getattr(pl.DataFrame(columns), f"write_{way.form}")(source)
    options = {"categories": {"g": [way.levels[way.reference]]}, "frequency": "people" if way.counted else None}
    return getattr(sc, f"read_{layout}")(source, **options, **({} if layout != "histories" else {"origin": 0}))


def both(point):
    return [point.value, point.se, point.lower, point.upper]


def without_models(data, way):
    (well, ill, dead), time = way.states, 3.125 * way.unit
    rate = sc.constant_intensity(data, (ill, dead))
    return [
        *both(sc.aalen_johansen(data)[ill].at(time)),
        *both(sc.nelson_aalen(data, (well, ill)).at(time)),
        *np.multiply(both(rate), way.unit),
        sc.intensity_test(data, (well, dead), (ill, dead), "log-rank").statistic,
        sc.intensity_test(data, (well, ill), method="log-rank", by="g", strata="site").p_value,
        sc.incidence_test(data, ill, "g").statistic,
    ]


def by_cox(data, way):
    well, ill, dead = way.states
    fitted = sc.cox(data, (well, ill), ["within", "g"], "site")
    profile = {"within": way.shift + way.scale * (0.5 + way.apart), "g": way.levels[1], "site": 1}
    shared = sc.cox(data, [(well, dead), (ill, dead)], [way.x], "transition", ties="breslow", robust=True)
    return [
        *(fitted.coefficients["within"] * way.scale, fitted.se["within"] * abs(way.scale), fitted.log_likelihood),
        *(fitted.wald_test("g").statistic, fitted.proportionality_test().statistic),
        *both(fitted.given(profile, well)[dead].at(3.125 * way.unit)),
        *(shared.coefficients[way.x] * way.scale, shared.se[way.x] * abs(way.scale)),
    ]


def by_likelihood(data, way):
    (well, ill, dead), in_steps = way.states, isinstance(data, sc.Paths)
    fitted, time = (
        sc.fit_model([(ill, dead), (well, ill), (well, dead)], data, [way.x, "g"]),
        3 if in_steps else 3 * way.unit,
    )
    profile = fitted.given({way.x: way.shift + way.scale * 0.5, "g": way.levels[2]})
    return [
        len(fitted.coefficients),
        fitted.wald_test("g").statistic,
        fitted.likelihood_ratio_test(way.x).statistic,
        *both(profile.transition(ill, well).at(time)),
        *both(fitted.average().time_to_absorption(dead).at(time)),
        *np.divide(both(profile.mean_passage_time(dead, well)), 1 if in_steps else way.unit),
    ]


def with_time(data, way):
    """Periods, and a covariate that moves."""
    well, ill, dead = way.states
    moves, moving = [(well, ill), (well, dead), (ill, dead)], {way.x: 0.25 * way.scale / way.unit}
    fitted = sc.fit_model(moves, data, [way.x], moving=moving, periods=[2.25 * way.unit])
    profile = fitted.given({way.x: way.shift})
    return [
        *both(profile.transition(ill, well).at(3 * way.unit)),
        *both(fitted.average().survival(dead).at(3 * way.unit)),
    ]


def by_counting(data, way):
    well, ill, dead = way.states
    return [
        *both(sc.fit(data, dead).time_to_absorption(dead, well, ill).at(4)),
        *both(sc.life_table(data, dead).at(4)),
        sc.homogeneity_test(data.split("g")).statistic,
        sc.stationarity_test(data).statistic,
    ]


@pytest.mark.parametrize(
    ("layout", "estimates"),
    [
        *(("histories", x) for x in (without_models, by_cox, by_likelihood)),
        *(("visits", x) for x in (by_likelihood, with_time)),
        *(("paths", x) for x in (by_likelihood, by_counting)),
    ],
)
def test_every_estimator(layout, estimates, tmp_path):
    expected = estimates(read(layout, Writing(), tmp_path), Writing())

    @settings(max_examples=8, phases=[Phase.generate])
    @given(WRITINGS)
    def check(way):
        assert estimates(read(layout, way, tmp_path), way) == pytest.approx(expected, rel=1e-4)

    check()


@settings(max_examples=8)
@given(WRITINGS)
def test_matched_sets(way):
    def fitted(way):
        rows = [
            {"set": i // 5, "case": int(stays[0][3] == 1), way.x: way.shift + way.scale * x, "g": way.levels[level]}
            for i, (x, level, _, _, stays) in enumerate(cohort())
        ]
        frame, categories = pd.DataFrame(rows).sample(frac=1, random_state=way.order), {"g": way.levels[way.reference]}
        found = sc.conditional_logit(frame, "case", [way.x, "g"], "set", categories=categories)
        return [found.coefficients[way.x] * way.scale, found.se[way.x] * abs(way.scale), found.log_likelihood]

    assert fitted(way) == pytest.approx(fitted(Writing()), rel=1e-4)
