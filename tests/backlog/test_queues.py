"""The backlog's model against closed forms, simulated queues and real trackers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks import backlog, queues
from srgm_lib.backlog import hazards
from srgm_lib.backlog.hazards import AGES, Record
from srgm_lib.backlog.pace import Pace
from srgm_lib.backlog.paths import simulate
from srgm_lib.backlog.priors import Priors
from srgm_lib.backlog.team import Team
from srgm_lib.issues import Issues


def queue(kind, seed=0):
    return Issues.of(*queues.KINDS[kind](np.random.default_rng(seed)), queues.PAST)


def geometric(chance, daily=20, n_days=700):
    opened = np.repeat(np.arange(float(n_days)), daily)
    return opened, opened + np.random.default_rng(0).geometric(chance, opened.size) - 1


def team_of(issues):
    return Team.of(Record.of(issues), issues.n_days, Priors())


def test_the_time_to_close_is_scipys_kaplan_meier_estimate():
    issues = queue("growing, as arrivals rise")
    ages = np.minimum(issues.closed, issues.n_days - 1) - issues.opened
    curve = stats.ecdf(stats.CensoredData.right_censored(ages, np.isinf(issues.closed))).cdf
    share, _ = hazards.time_to_close(issues)
    assert share == pytest.approx(curve.evaluate(np.arange(share.size)))


def test_the_record_counts_each_issue_on_each_day_that_it_is_open():
    issues = queue("after a mass closure")
    record = Record.of(issues)
    for day in (0, 100, 333, issues.n_days - 1):
        is_open = (issues.opened <= day) & (issues.closed >= day)
        for found, rows in ((record.at_risk, is_open), (record.closed, issues.closed == day)):
            assert list(found[:, day]) == list(np.histogram(day - issues.opened[rows], AGES)[0])


def test_a_constant_hazard_is_found_at_every_age():
    weeks = Record.of(Issues.of(*geometric(0.02), 700)).weeks(700)
    assert hazards.daily_chances(*weeks, Priors())[:12] == pytest.approx(0.02, rel=0.15)


def test_a_mass_closure_is_kept_out_of_the_hazards():
    opened, closed = geometric(0.005)
    closed[(opened < 600) & (closed > 690) & (np.arange(opened.size) % 2 == 0)] = 690
    team = team_of(Issues.of(opened, closed, 700))
    assert np.interp(200, AGES, team.cumulative_hazard) == pytest.approx(1, rel=0.1)
    assert team.purge_rate > 3 * team_of(Issues.of(*geometric(0.005), 700)).purge_rate


def test_the_pace_follows_a_team_that_has_doubled():
    counts = np.random.default_rng(0).poisson(np.repeat([50, 100], [60, 10]))
    pace = Pace.of(counts[None], np.full((1, 70), 50.0), Priors())
    assert pace.level[0, pace.log_weight.argmax()] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("is_fixed", [0, 1])
def test_the_paths_of_a_known_team_are_those_of_queueing_theory(is_fixed):
    """By age it is the M/M/infinity queue. At a fixed capacity it is M/M/1, far from empty."""
    hazard, start, daily, days = 0.02, 400, 3, np.arange(7.0, 57, 7)
    calm = Pace.of(*[np.full((3, 60), 1e6)] * 2, Priors())
    calm = replace(calm, log_weight=np.where(np.arange(calm.level.shape[1]), -np.inf, [[0]] * 3))
    team = Team(hazard * AGES, calm, 14, is_fixed, 0, 0)
    arrivals, random = np.outer(daily * days, np.ones(4000)), np.random.default_rng(0)
    n_open, closed = simulate(team, np.full(start, 50), days, arrivals, random)
    kept = np.exp(-hazard * 56)
    new = daily / hazard * (1 - kept)
    mean, variance = start * kept + new, start * kept * (1 - kept) + new
    if is_fixed:
        mean, variance = start + (daily - 2) * 56, (daily + 2) * 56
    else:
        assert closed[-1].mean() == pytest.approx(start * (1 - kept), rel=0.01)
    assert n_open[-1].mean() == pytest.approx(mean, rel=0.01)
    assert n_open[-1].std() == pytest.approx(variance**0.5, rel=0.1)


def test_a_fixed_capacity_is_told_from_closing_by_age():
    fixed, by_age = (
        np.median([team_of(queue(kind, seed)).is_fixed for seed in range(9)])
        for kind in ("growing, at a fixed capacity", "growing, as arrivals rise")
    )
    assert by_age < 0.1 and fixed > 0.9


@pytest.mark.slow
def test_on_simulated_queues_ranges_hold_and_chances_are_right_to_a_tenth():
    """Over all kinds together. The manual gives the kinds that miss when they are taken alone."""
    found = [backlog.simulated_scores(kind, 100, seed=5) for kind in queues.KINDS]
    held, chances = map(np.vstack, zip(*found, strict=True))
    assert ((held.mean(axis=0) >= 0.85) & (held.mean(axis=0) <= 0.96)).all()
    _, stated, reached = backlog.calibration(chances).T
    assert stated == pytest.approx(reached, abs=0.1)


@pytest.mark.slow
def test_on_real_trackers_the_forecast_beats_a_monte_carlo_of_recent_weeks(reference):
    cases = backlog.Cases.read(reference)
    ours, theirs = (
        cases.scores(f).mean().to_numpy() for f in (backlog.by_srgm, backlog.monte_carlo)
    )
    losses = [0, 2, 4, 6]
    assert (ours[losses] <= np.minimum(theirs[losses], [0.80, 4.7, 0.53, 3.3])).all()
    assert 0.85 <= ours[1] <= 0.95
