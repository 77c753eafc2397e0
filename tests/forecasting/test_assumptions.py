"""Weekends, seasons, few failures and wear-out."""

import numpy as np
import pandas as pd
import pytest

import srgm
from benchmarks import assumptions, fleet_cases
from srgm_lib import Series
from srgm_lib.calendar_pattern import pattern_of
from srgm_lib.forecasting.batch import Batch, Question
from srgm_lib.intake import ingest
from srgm_lib.settings import Settings

QUICK = {"models": "power_law", "optimizers": "newton"}
MONDAY = np.datetime64("2021-01-04")


def log_of(counts):
    return pd.DataFrame({"created": (MONDAY + np.arange(len(counts))).repeat(counts)})


def series_of(table, **settings):
    return ingest([table], Settings.of(**settings)).series[0]


def words(result):
    return " ".join(result.summary().split())


@pytest.mark.slow
@pytest.mark.parametrize("kind", assumptions.KINDS)
def test_a_rate_just_over_the_target_is_seldom_met_and_is_forecast_well(kind):
    found = assumptions.outcome(kind, 100)
    assert found["met"] <= 0.1 and found["held"] >= 0.85
    assert found["forecast over truth"] == pytest.approx(1, abs=0.15)


def test_weekday_shares_are_found_and_put_back_into_the_forecast():
    shares = np.array([1.2, 1.4, 1.4, 1.3, 1.2, 0.3, 0.2])
    log = log_of(np.random.default_rng(0).poisson(100 * np.resize(shares, 7 * 30 + 4)))
    assert pattern_of(series_of(log)).weekdays == pytest.approx(shares, abs=0.06)
    result = srgm.analyse(log, period="day", horizon=7, **QUICK)
    daily = np.diff(result["forecasts"].query("recommended").expected, prepend=0)
    assert daily == pytest.approx(100 * np.roll(shares, -4), rel=0.15)
    assert result["selected"].intensity[0] == pytest.approx(100, rel=0.05)
    assert "A Sunday has 1" in words(result) and "over a whole week" in words(result)


def test_daily_counts_that_skip_weekends_have_the_same_pattern():
    days = pd.bdate_range("2021-01-06", periods=100)
    table = pd.DataFrame({"date": days, "failures": np.random.default_rng(0).poisson(50, 100)})
    assert pattern_of(series_of(table)).weekdays == pytest.approx([1.4] * 5 + [0, 0], abs=0.1)


def test_bursts_and_trends_seldom_pass_for_a_pattern():
    random, found = np.random.default_rng(0), []
    for _ in range(100):
        swings = np.cumsum(random.normal(0, 0.02, 1100)) + random.normal(0, 0.5, 1100)
        found.append(pattern_of(series_of(log_of(random.poisson(3 * np.exp(swings))))) is not None)
    assert np.mean(found) <= 0.15


def test_the_verdict_names_its_period_and_is_never_about_a_trough():
    for months, period, rate in ((36, "quarter", 27), (42, "year", 20)):
        series = assumptions.season(np.random.default_rng(0), months).series
        found = srgm.analyse(series, "selected", **QUICK)["selected"].iloc[0]
        assert (found.rate_period, found.intensity) == (period, pytest.approx(rate, rel=0.15))


@pytest.mark.filterwarnings("ignore::srgm.DataWarning")
@pytest.mark.parametrize("quiet_days", [3, 6])
def test_a_busy_log_that_stopped_days_ago_is_not_met(quiet_days):
    log = log_of(np.random.default_rng(0).poisson(6, 400))
    as_of = str(MONDAY + 399 + quiet_days)
    result = srgm.analyse(log, as_of=as_of, target_intensity=41, **QUICK)
    assert result["selected"].verdict[0] != "met"
    assert f"all but stop for the last {quiet_days} days" in words(result)


@pytest.mark.parametrize(("period", "rate"), [("month", 30), ("week", 30 * 7 / 30.44)])
def test_dates_that_all_name_a_first_day_are_whole_months(period, rate):
    firsts = pd.date_range("2021-01-01", periods=20, freq="MS")
    result = srgm.analyse(pd.DataFrame({"created": firsts.repeat(30)}), period=period, **QUICK)
    assert result["selected"].intensity[0] == pytest.approx(rate, rel=0.05)
    assert "as of 2022-08-31" in words(result)


def test_a_log_gets_the_same_answer_by_day_week_and_month():
    log = log_of(np.random.default_rng(0).negative_binomial(1, 0.3, 500))
    chances = [
        srgm.analyse(log, "selected", period=period, target_intensity=2.7 * days, **QUICK)[
            "selected"
        ].probability[0]
        for period, days in (("day", 1), ("week", 7), ("month", 365.25 / 12))
    ]
    assert 0.2 < chances[0] < 0.99 and chances == pytest.approx(chances[:1] * 3, abs=1e-3)


def test_a_release_is_expected_to_die_out_sooner_than_a_stream():
    series = Series.from_counts([2, 9, 14, 12, 9, 8, 9, 5, 6, 4, 5, 3])
    release, stream = (
        srgm.analyse(series, family=family, **QUICK).predict(12).expected[0]
        for family in ("release", "stream")
    )
    assert release < 0.8 * stream


def present_rates(counts):
    questions = [Question(Series.from_counts(each), np.ones(1)) for each in counts]
    return Batch(questions).predictive.rates([0.5])[:, 0]


def test_one_more_failure_near_the_end_seldom_lowers_the_rate_and_never_by_much():
    random, before = np.random.default_rng(1), []
    while len(before) < 300:
        rates = np.exp(random.normal(-1.5, 2.5) * np.linspace(0, 1, random.integers(10, 200)))
        counts = random.poisson(rates / rates.sum() * np.exp(random.uniform(0, 5.5)))
        before += [counts] * bool(counts.sum())
    after = [np.append(counts[:-1], counts[-1] + 1) for counts in before]
    ratios = present_rates(after) / present_rates(before)
    assert (ratios < 1).mean() <= 0.02 and ratios.min() > 0.85


def test_each_late_failure_raises_the_rate_from_none_upward():
    days = [1, 1, 3, 16]
    none = srgm.analyse(Series.from_counts(np.zeros(116)), **QUICK)["selected"].intensity[0]
    assert none == pytest.approx(np.log(2) / 116)
    rates = present_rates([np.bincount([115] * n, minlength=116) for n in range(1, 9)])
    assert (np.diff([none, *rates]) > 0).all()
    railway = present_rates([np.bincount(days + [114] * n, minlength=116) for n in range(4)])
    assert (np.diff(railway) > 0).all() and railway[0] < 3 / 99


def test_the_bearing_cage_has_the_published_life(reference):
    result = srgm.analyse(reference / "repairable/bearingcage.csv", mission_time=8000, **QUICK)
    life = result["life"].set_index("measure")
    assert life.estimate.to_dict() == pytest.approx(
        {
            "shape": 2.03532,
            "scale": 11792.18,
            "b10": 3903,
            "mean_life": 10448,
            "reliability": np.exp(-((8000 / 11792.18) ** 2.03532)),
        },
        rel=2e-4,
    )
    assert ((life.lower < life.estimate) & (life.estimate < life.upper)).all()
    assert "B10 life" in words(result) and "well past the oldest age" in words(result)


def test_the_range_of_b10_holds_at_its_level():
    random = np.random.default_rng(0)
    series = [fleet_cases.worn(random, 2, 9000)[0].series for _ in range(100)]
    named = [Series(**vars(one) | {"name": str(i)}) for i, one in enumerate(series)]
    b10 = srgm.analyse(named, "life", **QUICK)["life"].query("measure == 'b10'")
    truth = 9000 * np.sqrt(-np.log(0.9))
    assert 0.82 <= ((b10.lower <= truth) & (truth <= b10.upper)).mean() <= 0.97


def test_a_rate_past_its_peak_is_not_called_rising_and_both_trends_are_told():
    random = np.random.default_rng(0)
    ages = random.normal(2600, 500, 400).clip(1, 3999).round()
    table = pd.DataFrame(
        {
            "unit_id": [*random.integers(40, size=400), *range(40)],
            "hours": [*ages, *[4000] * 40],
            "status": ["Failed"] * 400 + ["End"] * 40,
        }
    )
    result = srgm.analyse(table, **QUICK)
    assert (result["series"].trend[0], result["selected"].trend[0]) == ("decay", "growth")
    assert "the Laplace test finds a rise, while the present rate shows a fall" in words(result)


def test_a_rise_that_is_only_ageing_is_called_so():
    def summary(mean_value, effects):
        given = fleet_cases.Effects.of({"production": 104, **effects})
        log = fleet_cases.simulate_fleet(mean_value, 7 * 208, 3000, given, np.random.default_rng(0))
        return words(srgm.analyse(log, **QUICK))

    ageing = summary(lambda days: (days / 1200) ** 3, {})
    update = summary(lambda days: days / 1200, {"calendar:180-": 2})
    assert "more frequent" in ageing and "more frequent" in update
    assert "only ageing" in ageing and "only ageing" not in update


def test_a_numerical_failure_is_the_status_of_its_series_alone():
    sound = [Series.from_counts([9, 7, 8, 4, 5, 2, 3], name=name) for name in "ac"]
    huge = Series.from_counts(np.array([10, 20, 10, 30, 10, 20, 1]) * 1e14, name="b")
    mixed = srgm.analyse([sound[0], huge, sound[1]], target_intensity=5, **QUICK)
    alone = srgm.analyse(sound, target_intensity=5, **QUICK)
    assert mixed["selected"].status.tolist() == ["converged", "failed", "converged"]
    assert mixed["selected"].probability[[0, 2]].tolist() == alone["selected"].probability.tolist()
    assert mixed["forecasts"].equals(alone["forecasts"]) and "failed" in words(mixed)


def test_one_release_and_the_quiet_after_it_are_no_season():
    random = np.random.default_rng(0)
    for _ in range(5):
        days = np.datetime64("2022-01-10") + random.gamma(2, 50, 300).astype(int)
        log = pd.DataFrame({"failure_date": np.sort(days).astype(str)})
        (series,) = ingest([log], Settings(as_of="2024-12-01")).series
        assert pattern_of(series) is None
