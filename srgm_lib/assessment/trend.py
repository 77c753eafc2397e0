"""Whether failures are getting rarer, judged before any model is fitted."""

from dataclasses import dataclass

import numpy as np

from srgm_lib.series import Array, Series

_CRITICAL = 1.959964
_LEAST_FAILURES = 3
_LEAST_PAIRS = 10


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
    critical = _CRITICAL * np.sqrt(_burstiness(series))
    direction = "growth" if laplace < -critical else "decay" if laplace > critical else "none"
    return Trend(laplace, direction, running, mean)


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


def _burstiness(series: Series) -> float:
    """How many times the Poisson variance neighbouring counts differ by, and at least 1.

    Bursts inflate the Laplace factor, so that it would see trends where there are none.
    """
    if series.is_times:
        counts = np.histogram(series.t, max(series.t.size // 4, 1), (0, series.end_time))[0]
        unit_time = np.ones(counts.size)
    else:
        counts, unit_time = series.failures, series.widths * series.weights
    pair = counts[1:] + counts[:-1]
    share = unit_time[1:] / (unit_time[1:] + unit_time[:-1])
    terms = (counts[1:] - pair * share) ** 2 / (pair * share * (1 - share))
    terms = terms[np.isfinite(terms)]
    return max(float(terms.mean()), 1.0) if terms.size >= _LEAST_PAIRS else 1.0
