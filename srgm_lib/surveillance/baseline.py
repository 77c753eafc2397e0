"""The rate that was expected for a window of days, from the two years before it.

This follows Farrington et al. (1996), "A statistical algorithm for the early detection of outbreaks
of infectious disease", with sums in place of a regression. The rate is the highest of:

    level    that of the two years; of the later one if they differ; of the last quarter if the
             total fell in each quarter;
    trend    where the second half of one or two years was clearly above the first, that growth
             carried on;
    season   that of the same weeks in the last two years, unless the rate is falling;
    others   for a cause or a level: the year's rate, raised as far as the rest of the series is.

The dispersion is Pearson's, about each year's rate, and the larger of those of the counts by one
week and by four. The largest residual is cut down to the next, for it may be an earlier surge.
An estimate within a standard error of 1 is taken for 1. A larger one is raised by that error.
"""

from dataclasses import dataclass

import numpy as np

from srgm_lib.series import Array
from srgm_lib.surveillance.streams import Streams

QUARTER, YEAR = 91, 364

_BLOCKS = (7, 28)
_LEAST_BLOCKS = 3
"""The four-week blocks with time at risk that a baseline needs."""

_SEASON_MARGIN = 7
_MOST_ERROR = 0.3
"""Of the dispersion's relative standard error, no more than this is allowed for."""

_MOST_BORROWED = 2.0
"""Few failures can hide their bursts, so a part has the total's dispersion too, up to this."""

_CLEAR = 2.0
"""Standard errors by which one rate must exceed another for there to be a trend."""

_PRIOR_FAILURES = 0.5
"""Jeffreys' prior, which gives a rate to a cause that has never been seen."""

_TINY = 1e-100


@dataclass(frozen=True)
class Baseline:
    """For K windows, (K,) each.

    Attributes:
        rate, log_variance: failures per unit of exposure, and the variance of its log. The rate is
            infinite where there is too little history.
        others, others_expected: the failures of the rest of the series in the window, and those
            that its rate of the year before would give.
    """

    rate: Array
    log_variance: Array
    dispersion: Array
    others: Array
    others_expected: Array

    @classmethod
    def of(cls, streams: Streams, stream: Array, start: Array, stop: Array) -> "Baseline":
        def steps(length: Array | int, count: int, stream: Array = stream) -> tuple[Array, Array]:
            """The failures and exposure in so many steps back from each window's start."""
            edges = start[:, None] - np.reshape(length, (-1, 1)) * np.arange(count + 1)
            return streams.between(stream[:, None], edges[:, 1:], edges[:, :-1])

        blocks = [steps(length, 2 * YEAR // length) for length in _BLOCKS]
        dispersion = np.maximum(*(dispersion_of(*each) for each in blocks))
        if stream.any():
            of_total = dispersion_of(*steps(7, 2 * YEAR // 7, 0 * stream))
            dispersion = np.maximum(dispersion, np.minimum(of_total, _MOST_BORROWED))
        has_history = np.count_nonzero(blocks[-1][1], axis=1) >= _LEAST_BLOCKS

        y, e = steps(QUARTER, 4)
        falls = (np.diff(_rate(y, e), axis=1) > 0).all(axis=1) & (e > 0).all(axis=1)
        falls &= (_score(y[:, [2, 0]], e[:, [2, 0]], dispersion) > _CLEAR) & (stream == 0)
        years, e_years = steps(YEAR, 2)
        differ = np.abs(_score(years, e_years, dispersion)) > _CLEAR
        failures, exposure = (
            np.where(falls, quarters[:, 0], np.where(differ, both[:, 0], both.sum(axis=1)))
            for quarters, both in ((y, years), (e, e_years))
        )
        level = _rate(failures, exposure)

        trend = np.zeros(stream.size)
        for span in (YEAR, 2 * YEAR):
            half = np.clip(start - streams.begins[stream], 2, span) // 2
            y, e = steps(half, 2)
            late, early = _rate(y, e).T
            rises = _score(y, e, dispersion) > _CLEAR
            halves_on = (half + stop - start) / (2 * half)
            growth = np.where(rises, late / early, 1) ** np.minimum(halves_on, 2)
            trend = np.maximum(trend, rises * late * growth)

        back = YEAR * np.arange(1, 3)[:, None]
        then = start - back - _SEASON_MARGIN, stop - back + _SEASON_MARGIN
        y, e = (each.sum(axis=0) for each in streams.between(stream, *then))
        season = y / (e + _TINY) * (e > 0) * ~falls

        (own, _), (total, exposure) = (streams.between(s, start, stop) for s in (stream, 0))
        total_year, exposure_year = streams.between(0, start - YEAR, start)
        others = total - own
        expected = _rate(total_year - years[:, 0], exposure_year) * exposure
        shared = level * (others - np.sqrt(others)) / (expected + 1)

        rate = np.where(has_history, np.maximum.reduce([level, trend, season, shared]), np.inf)
        return cls(rate, dispersion / (failures + _PRIOR_FAILURES), dispersion, others, expected)


def least_rate(streams: Streams, stream: Array, start: Array) -> Array:
    """A bound below the baselines of these windows, which is far quicker to compute."""
    spans = np.where(stream, [[YEAR], [YEAR], [2 * YEAR]], [[QUARTER], [YEAR], [2 * YEAR]])
    return _rate(*streams.between(stream, start - spans, start)).min(axis=0)


def _rate(y: Array, e: Array) -> Array:
    return (y + _PRIOR_FAILURES) / (e + _TINY)


def _score(y: Array, e: Array, dispersion: Array) -> Array:
    """The standard errors by which the first of two rates exceeds the second, or 0 if unknown."""
    share, n = e[:, 0] / (e.sum(axis=1) + _TINY), y.sum(axis=1)
    sd = np.sqrt(dispersion * n * share * (1 - share))
    return (y[:, 0] - n * share) / (sd + _TINY) * (e > 0).all(axis=1)


def dispersion_of(y: Array, e: Array) -> Array:
    """(K,) of K rows of counts and exposures, each half of which has a rate of its own."""
    y, e = (each.reshape(len(y), 2, -1) for each in (y, e))
    mean = e * y.sum(axis=2, keepdims=True) / (e.sum(axis=2, keepdims=True) + _TINY)
    squares = ((y - mean) ** 2 / (mean + _TINY) * (mean > 0)).reshape(len(y), -1)
    freedom = np.maximum(np.count_nonzero(mean, axis=2) - 1, 0).sum(axis=1).clip(1)
    squares = np.partition(squares, -2, axis=1)
    estimate = (squares[:, :-1].sum(axis=1) + squares[:, -2]) / freedom
    error = np.minimum(np.sqrt(2 / freedom), _MOST_ERROR)
    return np.where(estimate > 1 + error, estimate * (1 + error), 1)
