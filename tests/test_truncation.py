import numpy as np
import pytest

from srgm_lib.truncation import reporting_delays, under_mileage_limit


def test_delays_as_long_as_half_the_log_are_recovered_within_their_stated_error():
    random, waits, scores = np.random.default_rng(0), np.array([5, 30, 90]), []
    for _ in range(300):
        failed = random.integers(0, 365, 1500)
        delays = reporting_delays(failed, failed + random.integers(0, 180, failed.size), 364)
        sds = delays.curve.log_sd(waits)
        scores.append(np.log(delays.share(waits) * 180 / (waits + 1)) / sds)
    assert np.mean(scores, axis=0) == pytest.approx(0, abs=0.2)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.15)


def test_the_share_under_a_mileage_limit_is_recovered_from_the_failures_under_it():
    random = np.random.default_rng(0)
    failed_at, limit_at = random.uniform(0, 3, 20_000), random.exponential(1.0, 20_000)
    ages = np.array([0.5, 1, 2])
    assert under_mileage_limit(failed_at, limit_at, ages) == pytest.approx(np.exp(-ages), rel=0.08)


def in_batches(gap, mean_delay, last_day, size=40_000):
    random = np.random.default_rng(0)
    failed = random.integers(0, last_day + 1, size)
    ready = failed + random.exponential(mean_delay, size).astype(int)
    return reporting_delays(failed, ready + -ready % gap, last_day)


@pytest.mark.parametrize(("gap", "idle"), [(7, 0), (7, 6), (28, 0), (28, 27)])
def test_a_batch_holds_all_before_it_and_nothing_after(gap, idle):
    waits = np.arange(60)
    assert in_batches(gap, 0, 700 + idle).share(waits) == pytest.approx(
        1 * (waits >= idle), abs=0.01
    )


def test_a_delay_before_the_batch_is_recovered():
    waits = np.array([0, 5, 15, 30, 60])
    found = in_batches(28, 20, 710).share(waits + 10)
    assert found == pytest.approx(-np.expm1(-(waits + 1) / 20), abs=0.04)


def test_a_long_silence_after_batches_is_a_lack_of_failures():
    failed = np.arange(701)
    assert reporting_delays(failed, failed + -failed % 7, 1000).idle == 14


def test_sparse_reports_are_seldom_taken_for_batches():
    random, found = np.random.default_rng(0), []
    for size in np.tile([5, 20, 100, 500], 100):
        failed = random.integers(0, 700, size)
        found.append(reporting_delays(failed, failed + random.integers(0, 40, size), 699))
    assert np.mean([each.batched or each.ignored for each in found]) < 0.02


@pytest.mark.parametrize("days", [1, 5])
def test_the_dates_of_an_export_give_no_delays(days):
    failed = np.arange(1000)
    delays = reporting_delays(failed, 1000 + failed % days, 999 + days)
    assert delays.ignored
    assert (delays.share(failed) == 1).all()


@pytest.mark.parametrize("at_once", [True, False])
def test_failures_with_no_report_date_are_scaled_up_only_if_they_come_late(at_once):
    random, waits = np.random.default_rng(0), np.array([0, 10, 40])
    failed, blank = random.integers(0, 700, 40_000), random.random(40_000) < 0.4
    reported = failed + random.exponential(20, failed.size).astype(int)
    seen = (reported < 700) | (blank & at_once)
    delays = reporting_delays(failed[seen], np.where(blank, np.nan, reported)[seen], 699)
    truth = 1 - (1 - 0.4 * at_once) * np.exp(-(waits + 1) / 20)
    assert delays.share(waits) == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize(("gap", "mean_delay"), [(1, 20), (28, 0), (28, 20)])
def test_a_log_that_holds_its_pending_failures_is_complete(gap, mean_delay):
    random = np.random.default_rng(0)
    failed = random.integers(0, 720, 40_000)
    ready = failed + random.exponential(mean_delay, failed.size).astype(int)
    reported = ready + -ready % gap
    delays = reporting_delays(failed, np.where(reported < 720, reported, np.nan), 719)
    assert delays.share(np.arange(60)) == pytest.approx(1, abs=0.06)


def test_one_undated_failure_since_the_last_batch_does_not_make_those_days_complete():
    failed = np.arange(701).repeat(10)
    delays = reporting_delays(np.append(failed, 705), np.append(failed + -failed % 7, np.nan), 705)
    assert delays.share(np.arange(5)) == pytest.approx(1 / 50, rel=0.05)


def test_one_very_late_first_report_hardly_moves_the_share():
    failed = np.arange(2500) * 0.4 // 1
    delays = reporting_delays(failed, np.append(999, failed[1:]), 999)
    assert delays.share(np.array(30)) == pytest.approx(1, abs=0.025)
