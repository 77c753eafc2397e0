import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.programmes import risks
from srgm.cli import main
from srgm_lib import InputError, Series, analyse

ASKED = {"target_intensity": 0.1, "discrimination_ratio": 2}


def looks(series):
    return analyse(series, ["demonstration"], **ASKED)["demonstration"]


def test_a_test_with_no_failure_is_accepted_after_ln_9_target_mtbfs():
    (look,) = looks(Series.from_times([], 100)).itertuples()
    assert (look.decision, look.t) == ("accept", pytest.approx(10 * np.log(9)))
    assert list(looks(Series.from_times([], 21)).decision) == ["continue"]


def test_the_first_crossing_decides_even_between_two_failures():
    found = looks(Series.from_times([5, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49]))
    assert list(found.decision) == ["continue", "accept"]
    assert list(found.t) == pytest.approx([5, 10 * np.log(18)])
    assert list(looks(Series.from_times([1, 2, 3, 4, 900])).decision) == ["continue"] * 3 + [
        "reject"
    ]


def test_counts_are_judged_only_where_an_interval_ends_and_by_their_time_at_risk():
    found = looks(Series.from_counts([4, 0, 0], [10, 20, 30], exposure=[1, 2, 3]))
    assert list(found.normalised_time) == pytest.approx([1, 3, 6])
    assert list(found.decision) == ["continue", "continue", "accept"]


@pytest.mark.parametrize("period", [None, 3])
def test_both_risks_hold(period):
    """Wald's bound is 0.1 / 0.9 for each, and 0.2 for both. The standard error is 0.007."""
    found = risks(period, count=2000)
    assert max(found.values()) <= 0.115 and sum(found.values()) <= 0.2
    assert period or min(found.values()) > 0.06


def test_the_chart_needs_a_target():
    with pytest.raises(InputError, match="needs target_intensity"):
        analyse(Series.from_times([1, 2]), discrimination_ratio=2)


def test_a_fixed_tests_length_is_that_of_the_chi_square_formula(capsys, monkeypatch):
    monkeypatch.setattr("os.environ", {})
    flags = "--target-mtbf 500 --confidence 0.8 --allowed-failures 0,3,40 --format json"
    assert main(["plan", *flags.split()]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [row["allowed_failures"] for row in rows] == [0, 3, 40]
    for row in rows:
        allowed, time = row["allowed_failures"], row["test_time"]
        assert time == pytest.approx(500 * stats.chi2.ppf(0.8, 2 * allowed + 2) / 2)
        assert stats.poisson.cdf(allowed, time / row["design_mtbf"]) == pytest.approx(0.9)


def test_a_log_whose_reports_lag_is_not_accepted_on_the_few_that_are_in():
    failed = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 1, 2], "D")
    log = pd.DataFrame(
        {"id": list("abc"), "failure date": failed, "report date": failed + pd.Timedelta(days=40)}
    )
    found = analyse(log, ["demonstration"], target_intensity=7, discrimination_ratio=2)
    assert "accept" not in set(found["demonstration"].decision)


def test_a_demonstration_with_no_failure_after_the_start_is_accepted():
    log = pd.DataFrame({"failure time": [3, 8, 20, 41]})
    found = analyse(log, ["demonstration"], start_time=50, end_time=100, **ASKED)["demonstration"]
    assert (list(found.decision), list(found.failures)) == (["accept"], [0])
