import numpy as np
import pytest

from srgm_lib.forecasting.neuro_fuzzy import forecast
from srgm_lib.series import Series

AHEAD = np.array([0.0, 1.0, 10.0])


def one(history, ahead=AHEAD):
    return forecast([history], [ahead], seed=0)[0]


def test_a_steady_rate_is_continued_whatever_the_widths_of_the_intervals():
    widths = np.tile([1, 3, 2], 10)
    assert one(Series.from_counts(4 * widths, widths.cumsum())) == pytest.approx(4 * AHEAD)


def test_evenly_spaced_failure_times_are_continued():
    assert one(Series.from_times(np.arange(1, 321) / 2)) == pytest.approx(2 * AHEAD)


def test_quiet_time_after_the_last_failure_lowers_the_forecast():
    times = np.arange(1.0, 101)
    assert one(Series.from_times(times, end_time=200))[1] < 0.1 * one(Series.from_times(times))[1]


def test_the_forecast_follows_the_recent_rate():
    assert one(Series.from_counts([20] * 30 + [2] * 30))[1] == pytest.approx(2, rel=0.1)


def test_with_exposure_the_forecast_is_per_unit_and_empty_intervals_say_nothing():
    exposure = np.array([*range(400, 0, -20), 0, 0, 0])
    assert one(Series.from_counts(exposure / 20, exposure=exposure)) == pytest.approx(AHEAD / 20)


@pytest.mark.parametrize(
    "history",
    [
        Series.from_counts([]),
        Series.from_counts([4, 2]),
        Series.from_times([1, 2], end_time=9),
        Series.from_times([0, 0, 0]),
    ],
)
def test_a_history_too_short_to_train_on_gets_no_number(history):
    assert np.isnan(one(history)).all()


def test_a_history_without_failures_forecasts_none():
    assert one(Series.from_counts([0] * 20)).tolist() == [0, 0, 0]


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    times = np.random.default_rng(0).exponential(np.arange(1, 80)).cumsum()
    scaled = one(Series.from_times(times * unit), AHEAD * unit)
    assert scaled == pytest.approx(one(Series.from_times(times)), rel=1e-6)


def test_a_forecast_is_the_same_alone_and_in_a_batch_and_never_falls():
    rng = np.random.default_rng(0)
    histories = [Series.from_counts(rng.poisson(rng.gamma(0.4, 9, n))) for n in range(3, 60, 3)]
    histories += [Series.from_times(rng.pareto(1, n).cumsum()) for n in range(3, 200, 20)]
    together = forecast(histories, [AHEAD] * len(histories), seed=0)
    assert np.array_equal(together, [one(history) for history in histories])
    assert (np.diff(together, prepend=0) >= 0).all()
