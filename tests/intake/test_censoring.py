"""Late entry and interval censoring, on simulated lives. The expected values are those of
lifelines 0.30.3: `WeibullFitter.fit` with `entry`, and `fit_interval_censoring`."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import chi2, weibull_min

import srgm


def simulated():
    random, tables = np.random.default_rng(11), {}
    life, entry = 100 * random.weibull(2.2, 600), random.uniform(0, 80, 600).round(1)
    life, entry = life[life > entry + 0.1], entry[life > entry + 0.1]
    time, event = np.minimum(life, entry + 40).round(2), (life < entry + 40).astype(int)
    tables["late entry"] = {"time": time, "event": event, "entry": entry}
    grid = np.array([0, 20, 50, 80, 120, 150, np.inf])
    place = np.searchsorted(grid, 100 * random.weibull(1.7, 400))
    tables["one schedule"] = {"left": grid[place - 1], "right": grid[place]}
    life, step = 100 * random.weibull(3, 300), random.uniform(15, 50, 300).round()
    lower, last = np.floor(life / step) * step, np.floor(130 / step) * step
    upper = np.where(lower + step > last, np.inf, lower + step)
    tables["own schedules"] = {"left": np.minimum(lower, last), "right": upper}
    life, age = 100 * random.weibull(2, 500), random.integers(1, 11, 500) * 15.0
    groups = pd.Series(life < age).groupby(age)
    tables["one look"] = {"time": np.unique(age), "n": groups.size(), "failures": groups.sum()}
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


@pytest.mark.parametrize(
    ("name", "shape", "scale", "tolerance"),
    [
        ("late entry", 2.344131, 100.3068, 1e-4),
        ("one schedule", 1.804327, 101.3854, 1e-4),
        ("own schedules", 3.145454, 98.8840, 1e-2),
        ("one look", 2.033237, 104.1036, 1e-2),
    ],
)
def test_the_weibull_life_agrees_with_lifelines(name, shape, scale, tolerance):
    columns = ["inspected=n"] if name == "one look" else []
    tables = srgm.analyse(simulated()[name], columns=columns, optimizers=["newton"])
    found = pd.DataFrame(tables["parameters"]).query("model == 'weibull_life'")
    assert found["estimate"].tolist() == pytest.approx([shape, scale], rel=tolerance)
    life, lives = pd.DataFrame(tables["life"]).set_index("measure"), weibull_min(shape, scale=scale)
    expected = [shape, scale, lives.ppf(0.1), lives.mean(), lives.sf(life["age"]["reliability"])]
    assert life["estimate"].tolist() == pytest.approx(expected, rel=2 * tolerance)


def test_the_range_of_the_shape_is_that_of_the_interval_censored_likelihood():
    data = simulated()["one schedule"]

    def deviance(shape):
        def at(scale):
            lives = weibull_min(shape, scale=scale)
            return -2 * np.log(lives.sf(data["left"]) - lives.sf(data["right"])).sum()

        return minimize_scalar(at, bounds=(50, 200)).fun

    life = pd.DataFrame(srgm.analyse(data, ["life"], optimizers=["newton"])["life"])
    best, *ends = map(deviance, life.set_index("measure").loc["shape", "estimate":"upper"])
    assert np.array(ends) - best == pytest.approx(chi2.ppf(0.9, 1), rel=0.1)


def test_only_overlapping_intervals_get_a_warning(take, said):
    assert not said(take(simulated()["one schedule"]), "exposure")
    assert "overlap" in said(take(simulated()["own schedules"]), "exposure")


def test_ages_at_entry_that_all_differ_are_not_taken_for_ids(take):
    content = "hours,event,entry\n10,1,2\n30,0,5\n30,1,0\n35,0,9\n"
    assert take(content).series[0].time_at_risk == pytest.approx(8 + 25 + 30 + 26)


def test_a_unit_is_at_risk_only_between_its_start_and_stop(take):
    content = "unit,start,time,event\na,10,30,1\na,30,40,0\na,60,70,0\nb,5,25,0\n"
    assert take(content).series[0].time_at_risk == pytest.approx(20 + 10 + 10 + 20)


@pytest.mark.parametrize(
    "content",
    [
        "start,end,count\n*,10,2\n10,20,5\n20,*,30\n",
        "last inspected,hours,status,qty\n0,10,F,2\n10,20,F,5\n20,20,S,30\n",
    ],
)
def test_failures_between_inspections_are_counted_there(take, content):
    (series,) = take(content).series
    assert (series.t.tolist(), series.failures.tolist()) == ([10, 20], [2, 5])
    # The cumulative hazard is that of the life table.
    hazard = (series.failures / series.exposure).sum()
    assert hazard == pytest.approx(-np.log(30 / 37), rel=1e-4)
