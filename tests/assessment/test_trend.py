import numpy as np
import pytest

from srgm_lib import Series
from srgm_lib.assessment.trend import trend


def test_sys1_has_the_known_laplace_factor(sys1):
    found = trend(sys1)
    assert (round(found.laplace, 4), found.direction) == (-9.1067, "growth")
    assert found.running_mean[-1] == pytest.approx(88682 / 136)


def test_j4_has_the_known_laplace_factor(handbook):
    found = trend(handbook["J4"])
    assert (round(found.laplace, 4), found.direction) == (4.6874, "decay")


def test_the_running_factor_is_the_textbook_formula_on_each_prefix():
    counts = np.array([9, 4, 6, 2, 3, 0, 1])
    for k, found in enumerate(trend(Series.from_counts(counts)).running_laplace[1:], start=2):
        n = counts[:k].sum()
        centred = np.arange(k) @ counts[:k] - (k - 1) / 2 * n
        assert found == pytest.approx(centred / np.sqrt((k * k - 1) / 12 * n))


def test_counts_that_follow_the_exposure_have_no_trend():
    series = Series.from_counts([50, 80, 30, 10], [1, 3, 4, 5], exposure=[500, 400, 300, 100])
    assert trend(series).laplace == pytest.approx(0, abs=1e-9)


def test_bursts_at_a_steady_rate_are_seldom_taken_for_a_trend():
    generator = np.random.default_rng(0)
    found = [trend(Series.from_counts(generator.negative_binomial(1, 0.1, 60))) for _ in range(400)]
    assert np.mean([abs(t.laplace) > 1.96 for t in found]) > 0.4
    assert np.mean([t.direction != "none" for t in found]) < 0.15
