"""The Laplace trend test: whether failures are getting rarer, judged before any model is fitted.

With N failures at times t_i, observed to T, the Laplace factor is

    U = (mean(t_i) / T - 1/2) sqrt(12 N)

For counts k_i, let x_i be the middle of interval i, and let the mean (`centre`) and the variance of
x be weighted by width times exposure. U is then the score test for a log-linear intensity:

    U = (sum k_i x_i - N centre) / sqrt(N variance)

At a constant intensity U is about standard normal; it is negative when reliability grows.

Source: the Laplace test of ReliaSoft's Reliability Growth reference, appendix B. The weights, and
the widening of the critical value by the root of the dispersion, are srgm's own.
"""

from dataclasses import dataclass

import numpy as np

from srgm_lib.series import Array, Series

_CRITICAL = 1.959964
"""The standard normal's two-sided 5% point."""

_LEAST_FAILURES = 3
_LEAST_PAIRS = 10
"""The least data on which a direction, and a dispersion, are stated. Both are choices."""

_LEAST_EARLY_SHARE, _LEAST_PEAK, _LEAST_LATER_FAILURES = 0.15, 1.5, 10
"""A later start is suggested only past this share of the time, and for a factor this high."""

_FAILURES_PER_BIN = 4
"""Failure times are counted in bins of this mean size, to find their dispersion."""


@dataclass(frozen=True)
class Trend:
    """`direction` is growth, none or decay; None if the data cannot show one."""

    laplace: float
    direction: str | None
    running_laplace: Array
    running_mean: Array


@np.errstate(all="ignore")
def trend(series: Series) -> Trend:
    running, mean = _of_times(series) if series.is_times else _of_counts(series)
    n = series.n_failures
    laplace = running[-1] if running.size else np.nan
    if series.is_times and n and series.end_time > series.t[-1]:
        laplace = (series.t.mean() / series.end_time - 0.5) * np.sqrt(12 * n)
    if n < _LEAST_FAILURES or not np.isfinite(laplace):
        return Trend(laplace, None, running, mean)
    critical = _CRITICAL * np.sqrt(local_dispersion(series))
    direction = "growth" if laplace < -critical else "decay" if laplace > critical else "none"
    return Trend(laplace, direction, running, mean)


def suggested_start(series: Series, found: Trend) -> float:
    """Where the running factor peaks, if there was no growth until then and there is since."""
    running = np.nan_to_num(found.running_laplace, nan=-np.inf)
    running = np.where(series.t >= _LEAST_EARLY_SHARE * series.end_time, running, -np.inf)
    if series.by_age or not running.size or running.max() < _LEAST_PEAK:
        return np.nan
    start = series.t[running.argmax()]
    later = series.t > start
    exposure = None if series.is_times else series.weights[later]
    rest = Series(
        "",
        series.kind,
        series.t[later] - start,
        series.failures[later],
        series.end_time - start,
        exposure,
    )
    grows = rest.n_failures >= _LEAST_LATER_FAILURES and trend(rest).direction == "growth"
    return start if grows else np.nan


def _of_times(series: Series) -> tuple[Array, Array]:
    """Observation that stops at a failure leaves that failure out of the test."""
    earlier = np.arange(series.t.size)
    mean_time = (np.cumsum(series.t) - series.t) / earlier
    return (mean_time / series.t - 0.5) * np.sqrt(12 * earlier), series.t / (earlier + 1)


def _of_counts(series: Series) -> tuple[Array, Array]:
    """The score test for a log-linear rate: the usual formula, for any widths and exposure."""
    middle = (series.t - series.widths / 2) / series.end_time
    unit_time = series.widths * series.weights
    observed, found = np.cumsum(unit_time), series.cumulative
    centre = np.cumsum(unit_time * middle) / observed
    variance = np.cumsum(unit_time * middle**2) / observed - centre**2
    variance[np.cumsum(unit_time > 0) < 2] = np.nan
    score = np.cumsum(series.failures * middle) - found * centre
    return score / np.sqrt(found * variance), found / observed


@np.errstate(invalid="ignore")
def local_dispersion(series: Series) -> float:
    """How many times the Poisson variance neighbouring counts differ by, and at least 1.

    Given their sum, two neighbours at one rate are binomial: this is their mean Pearson X^2.
    Bursts inflate the Laplace factor, so that it would see trends where there are none.
    """
    if series.is_times:
        counts = np.histogram(
            series.t, max(series.t.size // _FAILURES_PER_BIN, 1), (0, series.end_time)
        )[0]
        unit_time = np.ones(counts.size)
    else:
        counts, unit_time = series.failures, series.widths * series.weights
    pair = counts[1:] + counts[:-1]
    share = unit_time[1:] / (unit_time[1:] + unit_time[:-1])
    terms = (counts[1:] - pair * share) ** 2 / (pair * share * (1 - share))
    terms = terms[np.isfinite(terms)]
    return max(float(terms.mean()), 1.0) if terms.size >= _LEAST_PAIRS else 1.0
