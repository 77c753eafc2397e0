from itertools import product
from math import prod

import numpy as np
import pytest
from scipy.stats import binom

from srgm_lib.errors import InputError
from srgm_lib.redundancy import Candidate
from srgm_lib.redundancy.voting import Voting


def system_reliability(reliabilities, **voting):
    everyone = np.ones((1, len(reliabilities)), dtype=bool)
    return 1 - Voting(**voting).failure_probability(np.array(reliabilities), everyone).item()


@pytest.mark.parametrize(("best", "expected"), [(7, 0.885379), (5, 0.919763), (3, 0.928889)])
def test_the_papers_versions_have_the_recomputed_majority_reliabilities(best, expected):
    assert system_reliability(np.linspace(0.5, 0.9, 7)[-best:]) == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("n", range(1, 10))
def test_every_k_of_n_agrees_with_enumerating_the_states(n):
    p = np.random.default_rng(n).random(n)
    for k in (None, *range(1, n + 2)):
        expected = sum(
            prod(np.where(states, p, 1 - p))
            for states in product([0, 1], repeat=n)
            if (sum(states) >= k if k else sum(states) > n / 2)
        )
        assert system_reliability(p, required=k) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("n", [2, 3, 8, 51, 200])
def test_equal_versions_give_the_binomial_tail_down_to_tiny_probabilities(n):
    failing = Voting().failure_probability(np.full(n, 0.9), np.ones((1, n), dtype=bool))
    assert failing.item() == pytest.approx(binom.cdf(n // 2, n, 0.9), rel=1e-10, abs=0)


def test_sets_of_different_sizes_are_judged_together_as_they_are_alone():
    rng = np.random.default_rng(0)
    p, sets = rng.random(9), rng.random((50, 9)) < 0.5
    expected = [1 - system_reliability(p[members]) for members in sets]
    assert Voting().failure_probability(p, sets) == pytest.approx(expected)


def test_a_common_cause_scales_reliability_and_no_redundancy_removes_it():
    assert system_reliability([0.9] * 3, common_cause=0.01) == pytest.approx(0.99 * 0.972)
    assert system_reliability([0.9] * 99, common_cause=0.01) == pytest.approx(0.99)


@pytest.mark.parametrize("value", [-0.1, 95, float("nan")])
def test_a_reliability_outside_zero_to_one_is_refused_by_its_name(value):
    with pytest.raises(InputError, match=r"version 'v2' is .* not a probability from 0 to 1"):
        Candidate("v2", value)
