import numpy as np
import pytest

from srgm_lib.truncation import reporting_delays, under_mileage_limit


def test_delays_as_long_as_half_the_log_are_recovered_within_their_stated_error():
    random, waits, scores = np.random.default_rng(0), np.array([5, 30, 90]), []
    for _ in range(300):
        failed = random.integers(0, 365, 1500)
        delays = reporting_delays(failed, failed + random.integers(0, 180, failed.size), 364)
        sds = delays.log_sds[np.searchsorted(delays.values, waits, "right")]
        scores.append(np.log(delays.share(waits) * 180 / (waits + 1)) / sds)
    assert np.mean(scores, axis=0) == pytest.approx(0, abs=0.2)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.15)


def test_the_share_under_a_mileage_limit_is_recovered_from_the_failures_under_it():
    random = np.random.default_rng(0)
    failed_at, limit_at = random.uniform(0, 3, 20_000), random.exponential(1.0, 20_000)
    ages = np.array([0.5, 1, 2])
    assert under_mileage_limit(failed_at, limit_at, ages) == pytest.approx(np.exp(-ages), rel=0.08)
