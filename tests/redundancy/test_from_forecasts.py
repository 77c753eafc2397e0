from math import exp

import pytest

from srgm_lib.errors import InputError
from srgm_lib.redundancy import choose_versions
from srgm_lib.redundancy.from_forecasts import candidates_of_run
from srgm_lib.settings.studies import NvpSettings
from srgm_lib.tables.fitting import SERIES
from srgm_lib.tables.forecasting import FORECASTS


def candidates(mission, exposure=None, other_unit="week"):
    """Series a expects 1 failure in 10 weeks and 1.5 in 20, at most 6. Series b has no forecast."""
    series = SERIES.from_columns(
        {
            "series": ["b", "a"],
            "time_unit": [other_unit, "week"],
            "end_time": [100, 100],
            "n_failures": [0, 30],
        }
    )
    forecasts = FORECASTS.from_columns(
        {
            "series": ["a"] * 3,
            "forecaster": ["recommended", "recommended", "weibull"],
            "recommended": [True, True, False],
            "step": [2, 1, 1],
            "t": [120, 110, 110],
            "expected": [1.5, 1, 0.001],
            "upper": [6, 3, 0],
            "exposure": [exposure] * 3,
        }
    )
    return candidates_of_run(series, forecasts, mission)


@pytest.mark.parametrize(("mission", "expected"), [(1, 0.1), (15, 1.25), (20, 1.5)])
def test_reliability_is_the_chance_of_no_failure_under_the_recommended_forecast(mission, expected):
    a, _ = candidates(mission)
    assert a.reliability == pytest.approx(exp(-expected))
    assert a.reliability_lower == pytest.approx(exp(-4 * expected))


def test_a_fleets_forecast_gives_the_reliability_of_one_unit():
    a, _ = candidates(20, exposure=500)
    assert (a.reliability, a.reliability_lower) == pytest.approx((exp(-0.003), exp(-0.012)))


def test_a_series_without_failures_or_forecast_is_not_taken_for_perfect():
    assert candidates(1)[1].reliability is None


def test_a_fleet_with_no_unit_left_is_not_taken_for_perfect():
    assert candidates(1, exposure=0)[0].reliability is None


def test_a_mission_beyond_the_forecast_is_refused_and_not_extrapolated():
    with pytest.raises(InputError, match="--horizon 21"):
        candidates(21)


def test_series_in_different_time_units_are_refused():
    with pytest.raises(InputError, match=r"different time units \(hour, week\)"):
        candidates(1, other_unit="hour")


def test_a_target_met_only_at_the_expected_rate_is_flagged_and_refused_when_cautious():
    values = {"from_run": "out", "mission_time": 1, "target": 0.9}
    tables = choose_versions(NvpSettings.of(**values), candidates(1))
    assert "0.67032, which misses the target" in tables["nvp_decision"]["explanation"][0].as_py()
    with pytest.raises(InputError, match=r"can be reached is 0\.67032"):
        choose_versions(NvpSettings.of(**values, cautious=True), candidates(1))
