"""The hazard that a unit leaves the fleet, for other causes than the failures being forecast.

It is that seen at each age, with each period's weight halved every three months back, and drawn
towards the fleet's overall one.

A mass retirement is not expected again. It is a month whose rate of departures is over three times
the third highest of the last twelve, and it counts at the rate of the other months. Departures that
share their age far more than their date, as at the end of a lease, are no part of one.
"""

import numpy as np

from srgm_lib.forecasting.fleet.posterior import AGE, CALENDAR, Posterior
from srgm_lib.series import Array

_HALF_LIFE, _PRIOR_DEPARTURES = 3.0, 5.0
"""Months, and how many departures' worth the overall hazard counts for."""

_MONTHS, _RANK, _MASS = 12, 3, 3.0
"""A retirement may straddle two months. One that comes every quarter is the fleet's habit."""

_BY_AGE = 2.0
"""How many times more departures share an age than a date, where age is their cause."""


def leaving(posterior: Posterior) -> Array:
    """(ages,) per tick."""
    cells, fleet, size = posterior.cells, posterior.lexis.fleet, posterior.cells.age_edges.size
    if not fleet.clock:
        return np.zeros(size)
    times, ages, counts = _departures(posterior)
    if counts.sum() < 1e-6:
        return np.zeros(size)
    period = np.maximum(np.searchsorted(cells.periods, times) - 1, 0)
    exposure = cells.exposure / cells.reported[cells.bins[CALENDAR]]
    exposure /= cells.covered[cells.bins[AGE]]

    _, month = np.unique(
        np.searchsorted(posterior.lexis.month_ends[::-1], cells.periods[:-1], side="right"),
        return_inverse=True,
    )
    by_date = _tied_counts(ages, counts) <= _BY_AGE * _tied_counts(times, counts)
    recurring = _recurring(
        np.bincount(month[period], counts * by_date, month[-1] + 1),
        np.bincount(month[cells.bins[CALENDAR]], exposure, month[-1] + 1),
    )
    counts = counts * np.where(by_date, recurring[month[period]], 1)

    weights = 0.5 ** (-(posterior.periods[1:] + posterior.periods[:-1]) / 2 / _HALF_LIFE)
    age = np.maximum(np.searchsorted(cells.age_edges, ages) - 1, 0)
    left = np.bincount(age, counts * weights[period], size)
    if left.sum() < 1e-6:
        return np.zeros(size)
    time = np.bincount(cells.bins[AGE], exposure * weights[cells.bins[CALENDAR]], size)
    return (np.maximum(left, 0) + _PRIOR_DEPARTURES) / (
        time + _PRIOR_DEPARTURES * time.sum() / left.sum()
    )


def _departures(posterior: Posterior) -> tuple[Array, Array, Array]:
    """Their times, ages and counts. Negative counts take back the lives that a failure ended."""
    fleet, known, origin = posterior.lexis.fleet, posterior.cells.known, posterior.cells.origin
    spells = fleet.spells
    units = spells.units * (spells.known <= origin)
    parts = [(spells.stop, spells.entered, units)]
    if fleet.failure_ends_life:
        parts.append((spells.start, spells.entered, np.maximum(-units, 0)))
        parts.append((known.at + 1, known.entered, -1.0 * known.count))
    times, entered, counts = map(np.concatenate, zip(*parts, strict=True))
    some = (times <= origin) & (times - entered <= fleet.warranty) & (counts != 0)
    return times[some], (times - entered)[some], counts[some]


def _tied_counts(values: Array, counts: Array) -> Array:
    """For each of the values, the count of all that equal it."""
    _, place = np.unique(values, return_inverse=True)
    return np.bincount(place, counts)[place]


def _recurring(left: Array, time: Array) -> Array:
    """(months,) the share of each month's departures that is no mass retirement."""
    recent = np.flatnonzero(time > 0)[-_MONTHS:]
    left = np.maximum(left, 0)
    high = np.sort(left[recent] / time[recent])[-_RANK:][0]
    mass = left > _MASS * high * time + _PRIOR_DEPARTURES
    others = recent[~mass[recent]]
    usual = time * left[others].sum() / time[others].sum()
    return np.divide(usual, left, np.ones(left.size), where=mass)
