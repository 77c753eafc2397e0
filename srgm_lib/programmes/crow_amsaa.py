"""The Crow-AMSAA model, m(t) = lambda t^beta, as MIL-HDBK-189 tracks a programme with it.

With N failures at times t_i, observed to T, and W = sum ln(T / t_i):

    beta = N / W,    lambda = N / T^beta,    MTBF now = T / (N beta)

K times are random: all N, or N - 1 if the test ended at a failure. Then

    unbiased beta = (K - 1) / W
    Cramer-von Mises = 1 / 12K + sum ((t_i / T)^(unbiased beta) - (2i - 1) / 2K)^2

Crow's bounds on the true MTBF are N^2 / z times its estimate, where z is:

    ended at a failure    a quantile of the product of Gamma(N) and Gamma(N - 1) variables
    ended at a time       the z at which N is a quantile of the distribution, given W,
                          P(j) proportional to z^j / (j! (j - 1)!),  j >= 1

For counts, beta is the power law's fit. With p_i = (t_i / T)^beta at the intervals' ends, ln MTBF
is taken as normal, with the variance (1 + 1 / A) / N and A = sum (d[p_i ln p_i])^2 / dp_i.

Sources: MIL-HDBK-189 and Crow (1982).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, gammaincinv, gammaln, ndtr, ndtri, softmax, xlogy

from srgm_lib.estimation.sample import positive_times
from srgm_lib.series import Array, Series

LEVEL = 0.05
"""Each tail of the 90% bounds."""

_LEAST_FAILURES = 3
_SCORES = np.linspace(-7, 7, 141)
"""Normal scores, at which a gamma variable is integrated out."""


@dataclass(frozen=True)
class Tracking:
    """The columns of the table `crow_amsaa` that come from the data."""

    ended_by: str
    beta: float
    scale: float
    mtbf: float
    mtbf_lower: float
    mtbf_upper: float
    unbiased_beta: float = np.nan
    cramer_von_mises: float = np.nan


def can_track(series: Series) -> bool:
    """One system's whole history, with enough failures."""
    plain = not (series.by_age or series.is_weighted)
    return plain and series.n_failures >= _LEAST_FAILURES and series.end_time > 0


def log_ratios(series: Series) -> Array:
    """ln(T / t_i). As in every fit, a failure at time 0 lies half the shortest gap after it."""
    return np.log(series.end_time / positive_times(series))


@np.errstate(all="ignore")
def of_times(series: Series) -> Tracking:
    n, logs = series.n_failures, log_ratios(series)
    at_failure = series.end_time == series.t[-1]
    k, total = n - at_failure, logs.sum()
    beta, unbiased = n / total, (k - 1) / total
    shares = np.exp(-unbiased * logs[:k])
    statistic = 1 / (12 * k) + ((shares - (np.arange(k) + 0.5) / k) ** 2).sum()
    factors = bounds_at_failure(n) if at_failure else bounds_at_time(n)
    return _tracking(series, beta, factors, at_failure, unbiased, statistic)


@np.errstate(all="ignore")
def of_counts(series: Series, beta: float) -> Tracking:
    p = np.append(0, series.t / series.end_time) ** beta
    information = np.nansum(np.diff(xlogy(p, p)) ** 2 / np.diff(p))
    spread = ndtri(LEVEL) * np.sqrt((1 + 1 / information) / series.n_failures)
    return _tracking(series, beta, (np.exp(spread), np.exp(-spread)), False)


def _tracking(
    series: Series, beta: float, factors: tuple[float, float], at_failure: bool, *more: float
) -> Tracking:
    n, end = series.n_failures, np.float64(series.end_time)
    mtbf, ended_by = end / (n * beta), "failure" if at_failure else "time"
    return Tracking(
        ended_by, beta, n / end**beta, mtbf, mtbf * factors[0], mtbf * factors[1], *more
    )


@cache
def bounds_at_failure(n: int) -> tuple[float, float]:
    """Crow's multiples of the estimated MTBF, for a test that ended at its nth failure."""
    other, weights = gammaincinv(n - 1, ndtr(_SCORES)), softmax(-(_SCORES**2) / 2)

    def factor(level: float) -> float:
        return np.exp(
            brentq(lambda f: weights @ gammainc(n, n**2 / np.exp(f) / other) - level, -9, 9)
        )

    return factor(1 - LEVEL), factor(LEVEL)


@cache
def bounds_at_time(n: int) -> tuple[float, float]:
    """Crow's multiples of the estimated MTBF, for a test that had n failures by a set time."""
    reach = 12 * int(np.sqrt(n)) + 20
    j = np.arange(max(n - reach, 1), n + reach)
    factorials = gammaln(j + 1) + gammaln(j)

    def factor(tail: Array) -> float:
        def excess(f: float) -> float:
            return softmax(j * (2 * np.log(n) - f) - factorials) @ tail - LEVEL

        return np.exp(brentq(excess, -9, 9))

    return factor(j <= n), factor(j >= n)
