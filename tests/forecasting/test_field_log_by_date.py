"""A field log with no fleet is forecast by calendar date. All the data are simulated."""

import re

import numpy as np
import pandas as pd
import pytest

import srgm

FAST = {"optimizers": ["newton"], "models": ["goel_okumoto"]}


def claims(days):
    """Failures on these days, of units that are mostly young, so that few fail at high ages."""
    failed = np.datetime64("2022-01-03") + days
    ages = np.random.default_rng(1).exponential(150, days.size).astype(int)
    return pd.DataFrame({"registration_date": failed - ages, "failure_date": failed})


@pytest.fixture(scope="module")
def steady():
    """Five failures a day for 100 weeks."""
    return claims(np.arange(700).repeat(np.random.default_rng(0).poisson(5, 700)))


def test_the_answer_leads_with_the_failures_to_come_by_date(steady):
    result = srgm.analyse(steady, horizon=13, **FAST)
    last = result["calendar_forecasts"].iloc[-1]
    assert (last["ahead"], last["expected"]) == (13, pytest.approx(13 * 35, rel=0.1))
    assert last["lower"] < 13 * 35 < last["upper"]
    said = re.search(r"About ([\d,]+) new failures", result.summary())[1]
    assert [float(said), result.predict(13)["expected"][0]] == pytest.approx([455, 455], rel=0.1)
    # The table `forecasts` still goes by age.
    assert result["forecasts"].query("recommended")["expected"].max() < 50
    assert result["fleet_forecasts"].empty


def test_the_backtests_by_date_count_the_failures_after_their_origin(steady):
    tests = srgm.analyse(steady, ["backtests"], horizon=4, **FAST)["backtests"]
    tests = tests.query("forecaster == 'calendar'")
    days = [(steady["failure_date"] - pd.Timestamp(day)).dt.days for day in tests["origin_date"]]
    assert len(tests) == 5
    assert tests["actual"].tolist() == [after.between(1, 28).sum() for after in days]


def test_a_last_month_that_is_dated_by_its_first_day_is_a_whole_month():
    firsts = np.arange("2022-02", "2024-02", dtype="M8[M]").astype("M8[D]")
    log = claims((firsts - np.datetime64("2022-01-03")).astype(int).repeat(40))
    found = srgm.analyse(log, ["calendar_forecasts"], period="month", horizon=3, **FAST)
    assert found["calendar_forecasts"]["expected"].iloc[-1] == pytest.approx(120, rel=0.15)


def test_a_log_with_its_fleet_has_the_forecast_of_the_fleet_alone(steady):
    log = steady.assign(failure_date=steady["failure_date"].where(steady.index % 2 == 0))
    assert srgm.analyse(log, ["calendar_forecasts"], **FAST)["calendar_forecasts"].empty
