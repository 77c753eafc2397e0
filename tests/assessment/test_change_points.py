from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.programmes import jumps
from srgm_lib import InputError, Series, analyse
from srgm_lib.assessment.change_points import change_points
from srgm_lib.intake import ingest
from srgm_lib.settings import Settings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "as_times"), [("constant", False), ("power_law", False), ("constant", True)]
)
def test_a_threefold_jump_is_found_and_smooth_series_seldom_get_one(shape, as_times):
    found = jumps(shape, as_times=as_times, count=100)
    assert found["found"] >= 0.9 and found["on smooth"] <= 0.1


def test_two_jumps_and_the_power_laws_between_them_are_recovered():
    t = np.arange(61.0)
    pieces = [(4000, 0.7, slice(20)), (9000, 0.8, slice(20, 45)), (20_000, 0.5, slice(45, 60))]
    counts = np.concatenate([np.diff(scale * t**beta)[own] for scale, beta, own in pieces]).round()
    first, second = change_points(Series.from_counts(counts))
    assert (first["t"], second["t"]) == (20, 45)
    betas = [first["beta_before"], first["beta_after"], second["beta_after"]]
    assert betas == pytest.approx([0.7, 0.8, 0.5], abs=0.005)
    before, after = 4000 * 0.7 * 20**-0.3, 9000 * 0.8 * 20**-0.2
    assert (first["intensity_before"], first["intensity_after"]) == pytest.approx(
        (before, after), rel=0.002
    )
    assert first["ratio"] == pytest.approx(after / before, rel=0.1)


def test_a_jump_in_exposure_is_no_change_and_the_unit_of_time_changes_nothing():
    exposure = np.repeat([1, 4], 20)
    counts = np.random.default_rng(0).poisson(8 * exposure)
    assert change_points(Series.from_counts(counts, exposure=exposure)) == []
    (weeks,), (days,) = (
        change_points(Series.from_counts(counts, unit * np.arange(1, 41))) for unit in (1, 7)
    )
    assert (days["t"], days["probability"]) == pytest.approx((7 * weeks["t"], weeks["probability"]))


@pytest.mark.parametrize(
    "series",
    [
        Series.from_counts([0] * 20 + [500] + [0] * 20),
        Series.from_counts([10**9] * 10 + [0] * 10),
        Series.from_times([0] * 30 + [5] * 30),
        Series.from_times([1] * 50, 1e9),
        Series.from_counts([0] * 9 + [9] * 9, exposure=[0] * 9 + [1] * 9),
        Series.from_times([], 5),
    ],
)
@pytest.mark.filterwarnings("error", "ignore::srgm.DataWarning")
def test_odd_series_get_tables_and_no_error(series):
    names = ["change_points", "crow_amsaa", "demonstration"]
    found = analyse(series, names, target_intensity=1, discrimination_ratio=2)
    assert found["change_points"].probability.between(0.5, 1).all() and len(found["demonstration"])


def test_a_start_is_suggested_after_a_rise_and_not_for_growth_from_the_outset():
    rising, falling = [1, 3, 6, 10, 15, 20], [24, 18, 13, 9, 7, 5, 3, 2, 1, 1]
    both = [Series.from_counts(own, name=str(len(own))) for own in (rising + falling, falling)]
    hump, plain = analyse(both, ["series"], optimizers=["newton"])["series"].suggested_start_time
    assert 5 <= hump <= 8 and np.isnan(plain)


DAYS = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 3, 8, 15, 16, 22, 27], "D")


@pytest.mark.parametrize(
    ("frame", "start", "t", "failures", "filtered"),
    [
        ({"week": [1, 2, 3, 4, 5], "cumulative": [5, 6, 9, 11, 12]}, 2.5, [1, 2], [3, 2], 2),
        ({"time between failures": [1, 0.5, 1, 0.5, 0.75]}, 2, [0.5, 1, 1.75], [1, 1, 1], 2),
        ({"id": list("abcdefg"), "created": DAYS}, 2, [1, 2], [2, 2], 3),
    ],
    ids=["counts", "times", "dates"],
)
def test_a_start_time_restarts_the_axis_and_its_rows_are_accounted_for(
    frame, start, t, failures, filtered
):
    data = ingest([pd.DataFrame(frame)], Settings(start_time=start, end_time=4))
    (series,) = data.series
    assert (list(series.t), list(series.failures), series.end_time) == (t, failures, 2)
    assert data.accounting.filtered == filtered


def test_ages_have_no_start_time():
    ages = pd.DataFrame(
        {"hours": [5, 9, 12], "event": ["failed", "censored", "failed"], "count": [1, 5, 2]}
    )
    with pytest.raises(InputError, match="--start-time needs"):
        ingest([ages], Settings(start_time=6))


def test_a_failure_at_the_start_time_is_left_out_whatever_the_rounding():
    gaps = pd.DataFrame({"time between failures": [0.1, 0.2, 1, 0.5, 2]})
    assert ingest([gaps], Settings(start_time=0.3)).series[0].n_failures == 3


def test_months_before_the_start_follow_the_calendar_and_an_emptied_series_is_named():
    days = pd.date_range("2022-01-01", "2023-12-31")
    log = pd.DataFrame({"id": range(730), "created": days, "team": ["old"] * 5 + ["new"] * 725})
    data = ingest([log], Settings(period="month", start_time=12, group_by=["team"]))
    assert data.series[0].start_date == date(2023, 1, 6)
    assert "old" in data.tables["notes"]["series"].to_pylist()
