from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.verdicts import KNOWN_MODELS, on_a_known_model
from srgm_lib import Series, analyse
from srgm_lib.forecasting.batch import Batch, Question
from srgm_lib.forecasting.mixture import Prediction
from srgm_lib.forecasting.registry import predict_all
from tests import textbook

NEWTON = {"optimizers": ["newton"]}


@pytest.mark.slow
@pytest.mark.parametrize("model", KNOWN_MODELS)
def test_on_a_known_model_the_interval_holds_and_is_at_most_about_thrice_the_true_width(model):
    """Near its peak, no forecast can tell how far an S-shaped curve will go: it gets five times."""
    found = on_a_known_model(model, 50)
    assert found["coverage"] > 0.8
    assert found["width"] < (5 if model == "inflection_s" else 3.3)


def test_no_bit_of_an_answer_depends_on_the_other_series():
    random = np.random.default_rng(0)
    draws = [textbook.draw_counts, textbook.draw_times] * 12
    series = [replace(draw("weibull", random), name=f"{i:02}") for i, draw in enumerate(draws)]
    series += [Series.from_counts([*random.poisson(5, 24), 90], name=f"s{i}") for i in range(4)]
    names = ["forecasts", "selected", "next_failures"]
    asked = {"models": ["weibull"], "target_intensity": 1, "mission_time": 3, **NEWTON}
    together = analyse(series, names, **asked)
    for one in series:
        for name, alone in analyse(one, names, **asked).items():
            own = together[name].query("series == @one.name").reset_index(drop=True)
            pd.testing.assert_frame_equal(alone, own, check_exact=True, check_dtype=False)


def test_the_forecast_rises_at_every_horizon():
    series = textbook.draw_counts("delayed_s", np.random.default_rng(0))
    found = Batch([Question(series, np.geomspace(0.01, 1e5, 200))]).recommended()
    assert (np.diff(found.expected) > 0).all()
    assert (np.diff([found.lower, found.upper]) >= 0).all()


def test_count_quantiles_are_scipys():
    means = np.geomspace(1e-4, 1e7, 300)
    found = Prediction.of(means[None, :, None])
    assert found.lower[0].tolist() == stats.poisson.ppf(0.05, means).tolist()
    assert found.upper[0].tolist() == stats.poisson.ppf(0.95, means).tolist()


def test_the_count_quantiles_of_a_mixture_are_where_its_distribution_reaches_the_level():
    means = np.geomspace(0.01, 3000, 900)[:, None] * np.geomspace(0.5, 2, 31)
    found = Prediction.of(means)
    for end, level in ((found.lower, 0.05), (found.upper, 0.95)):
        before, at = (stats.poisson.cdf(y[:, None], means).mean(axis=1) for y in (end - 1, end))
        assert ((before < level) & (level <= at)).all()


@pytest.mark.parametrize("draw", [textbook.draw_counts, textbook.draw_times])
def test_nothing_after_an_origin_changes_its_forecasts(draw):
    series = draw("weibull", np.random.default_rng(0))
    if series.is_times:
        changed = Series.from_times([*series.t[series.t <= 60], *np.linspace(90, 99, 200)], 100)
    else:
        changed = replace(series, failures=np.where(series.t > 60, 25, series.failures))
    before, after = (analyse(s, ["backtests"], **NEWTON)["backtests"] for s in (series, changed))
    early = before["origin"] < 60.5
    assert before.loc[early, "origin"].nunique() == 3
    assert before["forecaster"].nunique() == 12
    columns = before.columns.drop("actual")
    pd.testing.assert_frame_equal(before.loc[early, columns], after.loc[early, columns])
    assert (before.loc[~early, "expected"] != after.loc[~early, "expected"]).all()


def test_a_backtest_is_the_forecast_that_the_shorter_series_would_have_got():
    series = textbook.draw_counts("delayed_s", np.random.default_rng(1))
    past = analyse(series, ["backtests"], **NEWTON)["backtests"].query("origin == 70")
    then = analyse(series.until(70), ["forecasts"], horizon=20)["forecasts"].query("t == 90")
    columns = ["expected", "lower", "upper"]
    assert past[columns].to_numpy() == pytest.approx(then[columns].to_numpy(), rel=1e-6)
    assert set(past["actual"]) == {series.failures[70:90].sum()}


@pytest.mark.parametrize(
    "series",
    [
        Series.from_counts([5]),
        Series.from_counts([0, 0, 0, 5]),
        Series.from_counts([5, *[0] * 900]),
        Series.from_counts([1, 2, 4, 9, 20, 44]),
        Series.from_counts([10**6, 10**5, 10**4]),
        Series.from_times([3] * 5),
        Series.from_times([0, 0, 1e-7, 2e-7, 9e-7]),
    ],
)
def test_every_series_of_five_failures_gets_an_ordered_forecast(series):
    rows = analyse(series, ["forecasts"])["forecasts"].query("recommended")
    values = rows[["lower", "expected", "upper"]].to_numpy()
    assert len(rows) and np.isfinite(values).all()
    assert (values[:, 0] <= values[:, 1]).all() and (values[:, 1] <= values[:, 2] + 1).all()
    assert (np.diff(values, axis=0) >= 0).all()


def test_counts_get_a_row_for_each_period_up_to_the_horizon():
    series = Series.from_counts([9, 7, 8, 4, 3, 3], [2, 4, 6, 8, 10, 12])
    rows = analyse(series, ["forecasts"], horizon=7)["forecasts"].query("recommended")
    assert rows["t"].tolist() == [14, 16, 18, 19]


def test_the_unit_of_time_changes_no_forecast(sys1):
    scaled = replace(sys1, t=sys1.t * 1e9, end_time=sys1.end_time * 1e9)
    ours, theirs = (
        analyse(s, ["forecasts"])["forecasts"].drop(columns="t") for s in (sys1, scaled)
    )
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4)


def test_the_recent_rate_is_that_of_the_last_fifth():
    question = Question(Series.from_counts([9] * 8 + [2, 4]), np.array([5.0]))
    assert predict_all(Batch([question]))["recent_rate"].expected[0, 0] == pytest.approx(15)


@pytest.mark.parametrize(
    "series",
    [
        Series.from_counts([0] * 51 + [6]),
        Series.from_counts([0] * 50 + [2, 6]),
        Series.from_counts([0] * 96 + [3] * 4),
        Series.from_counts([0] * 10 + [8, 0]),
        Series.from_times([90, 95, 97, 98, 99, 100]),
    ],
)
def test_one_late_burst_gives_a_wide_range_on_the_scale_of_its_counts(series):
    last = analyse(series, ["forecasts"])["forecasts"].query("recommended").iloc[-1]
    assert 0.3 < last["expected"] < 50
    assert 5 < last["upper"] < 500


def test_next_periods_forecast_does_not_depend_on_the_horizon():
    heights = 500 * -np.expm1(-0.06 * np.arange(42))
    series = Series.from_counts(np.round(np.diff(heights[:-1])))
    first = [analyse(series, ["forecasts"], horizon=h)["forecasts"].iloc[0] for h in (1, 10, 400)]
    assert [row["expected"] for row in first] == pytest.approx([first[0]["expected"]] * 3)
    assert first[0]["expected"] == pytest.approx(heights[-1] - heights[-2], rel=0.1)


def test_an_idle_last_interval_is_not_the_end_of_use():
    series = Series.from_counts([9, 7, 5, 4, 3, 3, 0], exposure=[10] * 6 + [0])
    last = analyse(series, ["forecasts"])["forecasts"].query("recommended").iloc[-1]
    assert last["exposure"] == 10 and last["upper"] > 3
