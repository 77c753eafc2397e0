"""The hypotheses' posteriors against quadrature and sampling of the model as it is documented.

The priors are built here from independent normal terms, with no covariance matrix and no Newton
step. Counts are near 100 or more, where Laplace's own error is about 1 / (2 y) in a log rate and
1 / (12 y) a bin in the log marginal likelihood. The tolerances allow for that and for sampling.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from srgm_lib import Series
from srgm_lib.estimation.fitting import fit
from srgm_lib.forecasting import hypotheses
from srgm_lib.forecasting.hypotheses import Posterior
from srgm_lib.forecasting.structural import ModelAverage
from srgm_lib.forecasting.time_bins import TimeBins
from srgm_lib.models.registry import BUILT_IN

DRAWS = 60_000
SIZES = [(0, 0), (0, 0.5), (0, 1), (0.5, 0), (0.5, 0.6), (1.1, 0), (1.1, 0.8)]
FUTURE = np.array([0.02, 0.05, 0.1, 0.17, 0.25, 0.33, 0.42, 0.6, 1])
"""The ends of the future bins that no cap reaches in these histories."""

HISTORIES = {
    "even": Series.from_counts(
        np.random.default_rng(2).poisson(400 * np.exp(-0.05 * np.arange(20)))
    ),
    # Its second bin has less than a 96th of the time at risk, and it leaves 18 bins empty.
    "uneven": Series.from_counts(
        [5200, 110, 9100, 2300, 4100, 700], [2, 3, 7, 8, 11, 12], exposure=[25, 1, 30, 30, 22, 14]
    ),
    "level": Series.from_counts([430, 410, 405, 380, 390, 360]),
}


def bins_of(series):
    return TimeBins.of([series])


def shares(series):
    at_risk = series.widths * series.weights
    return at_risk / at_risk.sum()


def edges(series):
    return np.concatenate([[0], series.t / series.end_time, 1 + FUTURE])


def omitted_term(series):
    y = series.failures
    return (y * np.log(shares(series)) - special.gammaln(y + 1)).sum()


def burst_term(sd, share):
    """The lognormal with the mean and variance of an average of 24 x share lognormal factors."""
    mean, variance = stats.lognorm(sd).stats() if sd else (1.0, 0.0)
    log_variance = np.log(1 + variance / np.maximum(24 * share, 0.25) / mean**2)
    return np.log(mean) - log_variance / 2, np.sqrt(log_variance)


@dataclass
class Exact:
    log_marginal_likelihood: float
    mean: np.ndarray
    covariance: np.ndarray


def sampled(series, mean, loadings, burst_sd):
    """Importance sampling of f = mean + loadings z, with z standard normal.

    The proposal comes from a regression on the observed log rates. The weights use the true prior
    and Poisson likelihood, so the proposal decides only the efficiency.
    """
    y, s, n = series.failures, shares(series), series.t.size
    burst_mean, burst_scale = burst_term(burst_sd, s)
    offset, design = mean[:n] + burst_mean, np.hstack([loadings[:n], np.diag(burst_scale)])
    covariance = np.linalg.inv(np.eye(design.shape[1]) + design.T * y @ design)
    centre = covariance @ design.T @ (y * (np.log(y / s) - offset))
    root = np.linalg.cholesky(covariance)
    noise = np.random.default_rng(0).standard_normal((DRAWS // 2, centre.size))
    noise = np.vstack([noise, -noise])
    z = centre + noise @ root.T
    log_prior_over_proposal = ((noise**2 - z**2) / 2).sum(axis=1) + np.log(root.diagonal()).sum()
    log_likelihood = stats.poisson.logpmf(y, s * np.exp(offset + z @ design.T)).sum(axis=1)
    log_weights = log_likelihood + log_prior_over_proposal
    weights = special.softmax(log_weights)
    assert 1 / (weights @ weights) > DRAWS / 4
    f = mean + z[:, : loadings.shape[1]] @ loadings.T
    log_marginal = special.logsumexp(log_weights) - np.log(DRAWS)
    return Exact(log_marginal, weights @ f, np.cov(f.T, aweights=weights))


@cache
def exact_drifting(name, drift_sd, burst_sd):
    series = HISTORIES[name]
    u = (edges(series)[1:] + edges(series)[:-1]) / 2
    drift = np.eye(u.size)
    for i, kept in enumerate(np.exp(-np.diff(u) / 0.35), start=1):
        drift[i] = kept * drift[i - 1] + np.sqrt(1 - kept**2) * drift[i]
    return moving(series, [*trend_terms(u), drift_sd * drift], burst_sd)


def trend_terms(u):
    return [np.where(u > 1, 1 - np.exp(1 - u), u - 1), 0.3 * np.log(u + 0.02)]


def moving(series, terms, burst_sd):
    level = np.ones(edges(series).size - 1)
    loadings = np.column_stack([2 * level, *terms])
    return sampled(series, np.log(series.n_failures) * level, loadings, burst_sd)


def exact_levelling(series):
    u = (edges(series)[1:] + edges(series)[:-1]) / 2
    yield moving(series, [1.5 * np.exp(-u / 0.1), 1.5 * np.exp(-u / 0.3)], 0)
    for w in (np.minimum(u - 0.65, 0), np.minimum(u - 0.8, 0)):
        yield moving(series, [2.5 * w, 2.5 * w**2], 0)


def exact_sudden(series):
    u = (edges(series)[1:] + edges(series)[:-1]) / 2
    for ago in (0.005, 0.0125, 0.025, 0.045, 0.07, 0.1, 0.2, 0.4):
        after = (u > 1 - ago) | (np.arange(u.size) >= series.t.size - 1)
        yield moving(series, [*trend_terms(u), 1.2 * after], 0.15)


def exact_constant(series):
    """By quadrature over the one log rate."""
    f = np.log(series.n_failures) + np.linspace(-1, 1, 4001)
    means = shares(series) * np.exp(f[:, None])
    log_joint = stats.poisson.logpmf(series.failures, means).sum(axis=1)
    log_joint += stats.norm.logpdf(f, np.log(series.n_failures), 2)
    density = np.exp(log_joint - log_joint.max())
    area = integrate.simpson(density, x=f)
    mean = integrate.simpson(f * density, x=f) / area
    variance = integrate.simpson((f - mean) ** 2 * density, x=f) / area
    size = edges(series).size - 1
    return Exact(
        log_joint.max() + np.log(area), np.full(size, mean), np.full((size, size), variance)
    )


def assert_agrees(series, found, exact):
    n, m = series.t.size, FUTURE.size
    exact = Exact(exact.log_marginal_likelihood, exact.mean[n:], exact.covariance[n:, n:])
    log_marginal = found.log_marginal_likelihood[0] + omitted_term(series)
    assert log_marginal == pytest.approx(exact.log_marginal_likelihood, abs=0.02)
    assert found.mean[0, :m] == pytest.approx(exact.mean, abs=0.01)
    sd = np.sqrt(exact.covariance.diagonal())
    error = (found.covariance[0, :m, :m] - exact.covariance) / np.outer(sd, sd)
    assert np.abs(error).max() < 0.04


@pytest.mark.parametrize("name", HISTORIES)
def test_a_constant_rates_posterior_is_that_of_quadrature(name):
    series = HISTORIES[name]
    assert_agrees(series, hypotheses.constant_rate(bins_of(series)), exact_constant(series))


@pytest.mark.parametrize("name", ["even", "uneven"])
@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_a_drifting_rates_posterior_is_that_of_sampling(name, sizes):
    series = HISTORIES[name]
    found = list(hypotheses.drifting_rates(bins_of(series)))[SIZES.index(sizes)]
    assert_agrees(series, found, exact_drifting(name, *sizes))


@pytest.mark.parametrize("name", ["even", "uneven"])
def test_a_growth_models_posterior_is_that_of_sampling(name):
    """Goel-Okumoto's search coordinate is x = asinh(b), with b per length of the history."""
    series = HISTORIES[name]
    u, y, s, n = edges(series), series.failures, shares(series), series.t.size

    def log_rates(b):
        shape = -np.diff(np.exp(-b * u)) / np.diff(u)
        return np.log(shape * y.sum() / (s @ shape[:n]))

    b = optimize.minimize_scalar(lambda b: -y @ log_rates(b)[:n], bounds=(0.1, 5)).x
    slope = np.diff(u * np.exp(-b * u)) / -np.diff(np.exp(-b * u)) * np.hypot(1, b)
    terms = [np.full(slope.size, 2), slope - np.average(slope[:n], weights=y)]
    (fits,) = fit([series], [BUILT_IN["goel_okumoto"]])
    found = hypotheses.growth_model(bins_of(series), fits.curves)
    assert_agrees(series, found, sampled(series, log_rates(b), np.column_stack(terms), 0))


def test_a_floors_and_a_sudden_changes_posteriors_are_those_of_sampling():
    series = HISTORIES["even"]
    bins = bins_of(series)
    ours = [*hypotheses.levelling_rates(bins), *hypotheses.sudden_changes(bins)]
    for found, exact in zip(ours, [*exact_levelling(series), *exact_sudden(series)], strict=True):
        assert_agrees(series, found, exact)


def test_the_weights_follow_bayes_rule():
    series = HISTORIES["level"]
    drifting = [exact_drifting("level", *sizes) for sizes in SIZES]
    exact = [exact_constant(series), *exact_levelling(series), *drifting, *exact_sudden(series)]
    priors = [0.1] + [0.2 / 3] * 3 + [0.4 / 7] * 7 + [0.1 / 8] * 8
    odds = np.exp([each.log_marginal_likelihood for each in exact]) * priors
    found = ModelAverage.of(bins_of(series), []).weights[0]
    assert found == pytest.approx(odds / odds.sum(), rel=0.02)


def test_far_ahead_a_rising_log_rate_stops_three_above_the_highest_observed():
    series = Series.from_counts(np.diff(100 * np.arange(5) ** 3))
    (fits,) = fit([series], [BUILT_IN["power_law"]])
    found = hypotheses.growth_model(bins_of(series), fits.curves)
    assert found.mean[0, -1] == pytest.approx(np.log(4 * 3700) + 3, abs=1e-3)


def test_far_ahead_the_standard_deviation_stops_at_two():
    *_, found = hypotheses.drifting_rates(bins_of(Series.from_counts([9, 0, 0, 0, 0, 0])))
    assert found.covariance[0, -1, -1] == pytest.approx(2**2)


def test_the_moments_ahead_are_those_of_a_sampled_mixture_of_sums():
    bins, generator = bins_of(HISTORIES["even"]), np.random.default_rng(3)
    place, future = np.arange(36), np.diff(1 + np.append(0, FUTURE[:5]))
    posteriors, draws = [], []
    for level, sd, burst_sd, count in ((8.0, 0.5, 0.6, 140_000), (8.4, 0.2, 0.0, 60_000)):
        mean = level - 0.1 * (place - 24)
        covariance = sd**2 * 0.3 ** np.abs(place - place[:, None])
        posteriors.append(
            Posterior(np.zeros(1), mean[None, 24:], covariance[None, 24:, 24:], burst_sd)
        )
        f = generator.multivariate_normal(mean[24:29], covariance[24:29, 24:29], count)
        bursts = generator.normal(*burst_term(burst_sd, future.sum()), count)
        draws.append(np.exp(f) @ future * np.exp(bursts))
    logs = np.log(np.concatenate(draws))
    average = ModelAverage(bins, posteriors, ["drifting"] * 2, np.array([[0.7, 0.3]]))
    mean, sd = average.log_mean(bins.overlap(bins.end, 1.25 * bins.end)[..., 24:])
    assert mean.item() == pytest.approx(logs.mean(), abs=0.015)
    assert sd.item() == pytest.approx(logs.std(), rel=0.03)
