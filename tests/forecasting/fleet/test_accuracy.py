"""The fleets' model against futures and effects that are known."""

from functools import cache

import numpy as np
import pytest

from benchmarks import fleet_cases, fleets
from benchmarks.fleet_cases import KINDS

pytestmark = pytest.mark.slow


@cache
def forty(kind):
    return fleet_cases.simulated(kind, 40, fleets.SEED)


def test_real_drives_are_forecast_better_than_by_last_quarters_rate(reference):
    drives = list(fleet_cases.drives(reference))
    error, coverage, score, _ = fleets.forecast_scores(drives).mean(axis=0)
    assert len(drives) == 91
    assert error <= 0.46 < fleets.baseline_error(drives)
    assert 0.85 <= coverage <= 0.95
    assert score <= 2.7


def test_every_simulated_kind_is_forecast_with_ranges_that_hold():
    found = np.array([fleets.forecast_scores(forty(kind)).mean(axis=0) for kind in KINDS])
    assert found[:, 0].mean() <= 0.10
    assert found[:, 1].min() >= 0.8
    assert found[:, 2].mean() <= 0.55


@pytest.mark.parametrize("kind", ["bad batch", "bad update", "fix"])
def test_a_planted_change_raises_its_alarm_with_its_dates(kind):
    assert fleets.alarm_shares(forty(kind))[1] >= 0.9


def test_a_fall_among_all_other_troubles_is_found_in_half_of_the_fleets():
    assert fleets.alarm_shares(forty("all at once"))[1] >= 0.5


@pytest.mark.parametrize("kind", ["clean", "season", "weak units", "late reports", "retirement"])
def test_a_fleet_with_no_sudden_change_seldom_raises_one(kind):
    assert fleets.alarm_shares(forty(kind))[0] <= 0.1


def test_the_effects_intervals_hold_the_true_ratios():
    held = np.array([fleets.effect_coverage(forty(kind)) for kind in KINDS])
    assert held.mean(axis=0).min() >= 0.9
    assert held.min() >= 0.8
