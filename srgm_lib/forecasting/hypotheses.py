"""Hypotheses about the failure intensity, each a Gaussian process prior on its logarithm.

Past bin i (see `time_bins`) has y_i failures in the share s_i of the time at risk; N = sum(y). The
log rate f_i of every bin, past or future, is in failures per that whole time. Each hypothesis is

    f ~ Normal(m, C),    y_i | f, e ~ Poisson(s_i exp(f_i + e_i))

that is, an NHPP with a random intensity (a log-Gaussian Cox process). The burst terms e_i carry the
overdispersion. They are independent of f and of each other:

    e_i ~ Normal((sigma_b^2 - v(s_i)) / 2, v(s_i))
    v(s) = ln(1 + (exp(sigma_b^2) - 1) / max(24 s, 1/4))

So a 24th of the time at risk has a lognormal factor of median 1 and log standard deviation sigma_b,
and exp(e_i) has the mean and variance of the average of 24 s_i such factors.

With u_i the middle of bin i, in lengths of the history, the priors are:

Constant rate (one; sigma_b = 0)
    m_i = ln N,    C_ij = 4

Drifting rate (seven, one for each sigma_d and sigma_b in `_DRIFT_AND_BURST_SDS`)
    m_i = ln N,    C_ij = 4 + T_ij + sigma_d^2 exp(-|u_i - u_j| / 0.35)
    T_ij = v_i v_j + 0.3^2 ln(u_i + 0.02) ln(u_j + 0.02),    v = u - 1, or 1 - exp(1 - u) ahead
    The terms are a level, a slope that fades ahead, a power of time, and an Ornstein-Uhlenbeck
    process.

A fall to a floor, or a rise to a ceiling (three; sigma_b = 0)
    m_i = ln N,    C_ij = 4 + sum over tau in (0.1, 0.3) of 1.5^2 exp(-(u_i + u_j) / tau)
    settles early and gently. The other two stop at once, at k = 0.65 or 0.8:
    m_i = ln N,    C_ij = 4 + 2.5^2 (w_i w_j + w_i^2 w_j^2),    w = min(u - k, 0)

Sudden change (eight, one for each d in `_CHANGES_AGO`; sigma_b = 0.15)
    m_i = ln N,    C_ij = 4 + T_ij + 1.2^2 [u_i > 1 - d] [u_j > 1 - d]
    The change always takes in the last observed bin.

Growth model (seven, one for each model in `PANEL`; sigma_b = 0)
    m_i = ln of the mean rate in bin i of the maximum likelihood curve
    C_ij = 4 + sum_k d_ik d_jk,    d_ik = dm_i/dx_k - sum_j (y_j / N) dm_j/dx_k
    The curve is linearised in the search coordinates x of its shape (`models.model.Axis`), each
    with a prior of variance 1 about the fit. Centring d leaves the level to the first term. A curve
    that is missing, or that fails `_is_plausible`, gets a marginal likelihood of 0.

Every m depends on the counts, through N or the fitted curve. This is empirical Bayes: the marginal
likelihood charges for a hypothesis' freedom, but it is no score on unseen data.

Where reports come late, ln s_i has an error of the standard deviation r_i, the same way in every
bin. That adds r_i r_j to the covariance of e.

`laplace` gives the posterior of f, with g = f + e in the past bins. Two caps then apply to it:
`_MAX_LOG_RATE_ABOVE_PAST` and `_MAX_POSTERIOR_SD`.

The hypotheses are srgm's own design. Their constants are choices, not estimates. None favours a
fall over a rise: how real projects tend to go is left to `learned`.

Shapes: R histories, `PAST` past bins, and `bins` past and future ones.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from srgm_lib.estimation.curves import Curves
from srgm_lib.forecasting import laplace
from srgm_lib.forecasting.time_bins import PAST, TIE_MARGIN, TimeBins
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.series import Array

PANEL = tuple(
    BUILT_IN[name]
    for name in (
        "goel_okumoto",
        "delayed_s",
        "inflection_s",
        "weibull",
        "log_logistic",
        "musa_okumoto",
        "power_law",
    )
)
"""The growth models inside the recommended forecast, whichever models a run ranks."""

_LEVEL_VARIANCE = 4.0
"""The prior variance of the level of f. One standard deviation is a factor of 7 in the rate."""

_DRIFT_AND_BURST_SDS = ((0, 0), (0, 0.5), (0, 1), (0.5, 0), (0.5, 0.6), (1.1, 0), (1.1, 0.8))
"""(sigma_d, sigma_b): a coarse grid over lasting swings and bursts, from none to large."""

_LOG_TIME_SD, _DRIFT_LENGTH = 0.3, 0.35
_FLOOR_SD, _FLOOR_TIMES = 1.5, (0.1, 0.3)
_STOP_SD, _STOPS = 2.5, (0.65, 0.8)
_CHANGE_SD, _CHANGE_BURST_SD = 1.2, 0.15
"""The sizes in the priors above."""

_CHANGES_AGO = (0.005, 0.0125, 0.025, 0.045, 0.07, 0.1, 0.2, 0.4)
"""Every edge of the small bins, then ever fewer: the date of an old change hardly matters."""

_LOG_TIME_OFFSET = 0.02
"""Keeps ln u bounded near the start. It is about half a bin."""

_MIN_BURSTS_AVERAGED = 0.25
"""The floor on 24 s, without which v(s) grows without bound in a short stretch."""

_DIFFERENCE_STEP = 1e-3
"""The step of the forward difference that gives dm/dx."""

_MIN_CURVE_RATE = 1e-6
"""The floor on exp(m), so that a curve that has died out still has a logarithm."""

_MAX_JUMP, _MIN_FAILURES_FOR_JUMP, _MAX_FINAL_SLOPE = 3.0, 0.5, 6.0
"""The limits of `_is_plausible`: factors of 20 between bins and of 400 over a history's length."""

_MAX_LOG_RATE_ABOVE_PAST, _MAX_POSTERIOR_SD = 3.0, 2.0
"""Extrapolated far ahead, a log rate runs off. Its posterior mean stops this far above the highest
mode of g in an observed bin, and its standard deviation is scaled down to this; correlations stay.
"""

_CONSTANT_STEPS, _GROWTH_STEPS, _DRIFT_STEPS = 1, 3, 5
"""Newton steps. A constant rate starts at its mode and a fitted curve near it, both at g = m. A
rate that moves starts further off, at the observed rates. Convergence is not checked."""

_START_COUNT, _START_MIN_SHARE = 0.5, 1e-9
"""Added to y, and the floor on s, so that every bin has an observed log rate to start from."""


@dataclass(frozen=True)
class Posterior:
    """One hypothesis, given the counts.

    Attributes:
        log_marginal_likelihood: (R,) up to a term that all hypotheses share.
        mean, covariance: of f in the future bins, which leaves the bursts out.
        burst_sd: sigma_b.
    """

    log_marginal_likelihood: Array
    mean: Array
    covariance: Array
    burst_sd: float


def burst_variance(burst_sd: float, share: Array) -> Array:
    """v(s), the variance of the burst term over a `share` of the time at risk."""
    return np.log1p(np.expm1(burst_sd**2) / np.maximum(share * PAST, _MIN_BURSTS_AVERAGED))


def constant_rate(bins: TimeBins) -> Posterior:
    """A homogeneous Poisson process, which the growth models reach only as a limit."""
    count, size = len(bins.edges), bins.edges.shape[1] - 1
    mean = np.log(bins.failures.sum(axis=1))[:, None].repeat(size, axis=1)
    covariance = np.full((count, size, size), _LEVEL_VARIANCE)
    return _posterior(bins, mean, covariance, 0.0, mean[:, :PAST], _CONSTANT_STEPS)


def drifting_rates(bins: TimeBins) -> Iterator[Posterior]:
    """A gentle trend, with drift and bursts of each pair of sizes."""
    u = bins.middles
    trend, correlation = _trend(u), np.exp(-np.abs(u[:, :, None] - u[:, None, :]) / _DRIFT_LENGTH)
    for drift_sd, burst_sd in _DRIFT_AND_BURST_SDS:
        yield _moving(bins, trend + drift_sd**2 * correlation, burst_sd)


def levelling_rates(bins: TimeBins) -> Iterator[Posterior]:
    """The rate moved, and has settled."""
    u = bins.middles
    terms = sum(_outer(_FLOOR_SD * np.exp(-u / time)) for time in _FLOOR_TIMES)
    yield _moving(bins, _LEVEL_VARIANCE + np.asarray(terms), 0.0)
    for w in (np.minimum(u - stop, 0) for stop in _STOPS):
        yield _moving(bins, _LEVEL_VARIANCE + _outer(_STOP_SD * w) + _outer(_STOP_SD * w**2), 0.0)


def sudden_changes(bins: TimeBins) -> Iterator[Posterior]:
    u = bins.middles
    trend, latest = _trend(u), u[:, :PAST].max(axis=1, where=bins.shares > 0, initial=0)[:, None]
    for ago in _CHANGES_AGO:
        after = (u > 1 - ago + TIE_MARGIN) | (u >= latest)
        yield _moving(bins, trend + _outer(_CHANGE_SD * after), _CHANGE_BURST_SD)


def _trend(u: Array) -> Array:
    """4 + T."""
    slope = np.where(u > 1, -np.expm1(1 - u), u - 1)
    return _LEVEL_VARIANCE + _outer(slope) + _outer(_LOG_TIME_SD * np.log(u + _LOG_TIME_OFFSET))


def _moving(bins: TimeBins, covariance: Array, burst_sd: float) -> Posterior:
    mean = np.log(bins.failures.sum(axis=1))[:, None].repeat(covariance.shape[1], axis=1)
    start = np.log((bins.failures + _START_COUNT) / np.maximum(bins.shares, _START_MIN_SHARE))
    return _posterior(bins, mean, covariance, burst_sd, start, _DRIFT_STEPS)


@np.errstate(all="ignore")
def growth_model(bins: TimeBins, curves: Curves) -> Posterior:
    """The NHPP of `curves` holds exactly, and only its parameters are uncertain."""

    def log_rates(x: Array) -> Array:
        increments = np.diff(replace(curves, x=x).mean_value(bins.edges), axis=1)
        widths = np.diff(bins.edges, axis=1)
        rates = np.maximum(increments / widths * bins.time_at_risk[:, None], _MIN_CURVE_RATE)
        return np.where(widths > 0, np.log(rates), 0.0)

    mean = log_rates(curves.x)
    covariance = np.full((len(mean), mean.shape[1], mean.shape[1]), _LEVEL_VARIANCE)
    weights = bins.failures / bins.failures.sum(axis=1, keepdims=True)
    for step in _DIFFERENCE_STEP * np.eye(curves.x.shape[1]):
        dm_dx = (log_rates(curves.x + step) - mean) / _DIFFERENCE_STEP
        covariance += _outer(dm_dx - (dm_dx[:, :PAST] * weights).sum(axis=1, keepdims=True))
    admitted = np.isfinite(covariance).all(axis=(1, 2)) & _is_plausible(bins, mean[:, :PAST])
    mean[~admitted], covariance[~admitted] = 0, 0
    posterior = _posterior(bins, mean, covariance, 0.0, mean[:, :PAST], _GROWTH_STEPS)
    log_marginal = np.where(admitted, posterior.log_marginal_likelihood, -np.inf)
    return replace(posterior, log_marginal_likelihood=log_marginal)


def _is_plausible(bins: TimeBins, log_rates: Array) -> Array:
    """(R,) false for a curve that is wrapped around one burst, or that ends in an explosion.

    Such a curve matches its history closely, and says nothing about what follows. Either m moves
    by more than `_MAX_JUMP` between observed neighbours, of which one expects more than
    `_MIN_FAILURES_FOR_JUMP`; or its rise into the last observed bin, over that bin's width in u,
    is `_MAX_FINAL_SLOPE` or more.
    """
    rows, last = np.arange(len(log_rates)), PAST - 1 - (bins.shares[:, ::-1] > 0).argmax(axis=1)
    expected, jumps = bins.shares * np.exp(log_rates), np.diff(log_rates, axis=1)
    observed = np.minimum(bins.shares[:, 1:], bins.shares[:, :-1]) > 0
    counted = observed & (np.maximum(expected[:, 1:], expected[:, :-1]) > _MIN_FAILURES_FOR_JUMP)
    width = np.diff(bins.edges, axis=1)[rows, last] / bins.end[:, 0]
    final_slope = (jumps * observed)[rows, last - 1] / width
    return ~(counted & (np.abs(jumps) > _MAX_JUMP)).any(axis=1) & (final_slope < _MAX_FINAL_SLOPE)


def _posterior(
    bins: TimeBins, mean: Array, covariance: Array, burst_sd: float, start: Array, steps: int
) -> Posterior:
    """The capped posterior of f ~ Normal(`mean`, `covariance`). g = f + e is Normal(mu, k)."""
    v = burst_variance(burst_sd, bins.shares)
    mu = mean[:, :PAST] + (burst_sd**2 - v) / 2
    k = covariance[:, :PAST, :PAST] + np.eye(PAST) * v[:, None, :] + _outer(bins.reported_sd)
    fitted = laplace.approximate(bins.failures, bins.shares, mu, k, start, steps)
    ahead = covariance[:, PAST:]
    mean, covariance = fitted.predict(mean[:, PAST:], ahead[..., PAST:], cross=ahead[..., :PAST])

    highest = fitted.mode.max(axis=1, where=bins.shares > 0, initial=-np.inf, keepdims=True)
    variance = covariance.diagonal(axis1=1, axis2=2)
    sd_ratio = _MAX_POSTERIOR_SD / np.sqrt(np.maximum(variance, _MAX_POSTERIOR_SD**2))
    return Posterior(
        fitted.log_marginal_likelihood,
        np.minimum(mean, highest + _MAX_LOG_RATE_ABOVE_PAST),
        covariance * _outer(sd_ratio),
        burst_sd,
    )


def _outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :]
