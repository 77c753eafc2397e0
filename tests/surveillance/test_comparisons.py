import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import srgm
from tests.surveillance.logs import day, event_log


def counts(**releases):
    return pd.DataFrame(
        {"release": name, "week": week, "failures": count}
        for name, failures in releases.items()
        for week, count in enumerate(failures, 1)
    )


RELEASES = counts(old=[40, 30, 20, 10, 5, 5, 3], new=[80, 60, 40, 20])


@pytest.mark.parametrize("setting", ["group_by", "factors"])
def test_releases_are_compared_over_the_ages_that_both_have_reached(setting):
    found = srgm.analyse(RELEASES, ["comparisons"], **{setting: ["release"]})["comparisons"]
    (row,) = found.itertuples()
    ratio, failures = (2, (200, 100)) if row.level == "new" else (0.5, (100, 200))
    assert (row.age, row.failures, row.reference_failures) == (4, *failures)
    # Wald's interval for the ratio of two Poisson counts.
    ends = ratio * np.exp(norm.ppf([0.05, 0.5, 0.95]) * np.sqrt(1 / 200 + 1 / 100))
    assert [row.lower, row.ratio, row.upper] == pytest.approx(ends)


def test_the_ratio_is_per_unit_where_there_is_exposure():
    series = [
        srgm.Series.from_counts([30, 30, 30], exposure=[units] * 3, name=name)
        for name, units in (("small", 100), ("large", 400))
    ]
    assert srgm.analyse(series, ["comparisons"])["comparisons"]["ratio"].item() == pytest.approx(
        0.25
    )


def test_the_versions_of_a_tracker_are_each_aged_from_their_own_start(tmp_path):
    fading = 4 * np.exp(-np.arange(500) / 100)
    log = event_log(
        {"1": fading, "2": np.append(np.zeros(300), fading[:200] / 2)}, column="version"
    )
    result = srgm.analyse(
        log, ["comparisons"], optimizers=["newton"], factors=["version"], as_of=day(499)
    )
    (row,) = result["comparisons"].itertuples()
    assert (row.level, row.reference) == ("2", "1") and row.lower < 0.5 < row.upper < 0.75
    assert row.message in result.summary(1000)
    result.report(tmp_path / "report.html")
    assert "Failures at equal age" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_run_of_several_series_says_and_draws_the_comparison(tmp_path):
    result = srgm.analyse(RELEASES, ["comparisons"], optimizers=["newton"], group_by=["release"])
    assert result["comparisons"]["message"].item() in result.summary(1000)
    result.report(tmp_path / "report.html")
    assert "Failures at equal age" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_release_without_failures_gets_only_a_bound():
    found = srgm.analyse(counts(a=[9, 7, 4], b=[0, 0, 0]), ["comparisons"], factors=["release"])
    (row,) = found["comparisons"].itertuples()
    assert row.ratio == 0 and 0 < row.upper < 0.2


@pytest.mark.filterwarnings("ignore::srgm.DataWarning")
def test_a_series_on_hold_is_not_said_to_fail_less_than_another():
    stopped = np.append(np.full(200, 3.0), np.zeros(100))
    log = event_log({"a": np.full(300, 3.0), "b": stopped}, column="line")
    found = srgm.analyse(log, ["comparisons", "checks"], group_by=["line"])
    assert not found["checks"].query("series == 'b'")["passed"].all()
    assert found["comparisons"].empty
