"""A fleet's failures in each unit of time up to now, beside what the model makes of them."""

from dataclasses import dataclass

import numpy as np

from srgm_lib.forecasting.fleet.outlook import Outlook
from srgm_lib.forecasting.fleet.posterior import CALENDAR
from srgm_lib.forecasting.mixture import normal_scores
from srgm_lib.series import Array

_SCORES = normal_scores(5)
"""Five points are enough for a fitted mean, which is far surer than the count about it."""


@dataclass(frozen=True)
class Past:
    """The n periods up to now. `means` (n, 5) are Poisson means of the failures reported so far."""

    start: Array
    units: Array
    failures: Array
    completeness: Array
    means: Array


def past(outlook: Outlook) -> Past:
    fleet, posterior, cells = outlook.fleet, outlook.posterior, outlook.posterior.cells
    spells, first = fleet.spells, int(fleet.spells.start.min())
    length = int(fleet.now) - first
    starts = np.unique(
        np.maximum(np.arange(length - fleet.period, -fleet.period, -fleet.period), 0)
    ).astype(np.intp)

    def by_tick(times: Array, weights: Array) -> Array:
        ticks = np.clip(times - first, 0, length).astype(np.intp)
        return np.bincount(ticks, weights, length + 1)[:-1]

    stop = np.maximum(fleet.covered_until, spells.start)
    units = np.maximum(
        np.cumsum(by_tick(spells.start, spells.units) - by_tick(stop, spells.units)), 0
    )
    share = cells.delays.share(length - 1 - np.arange(length))
    period = np.maximum(
        np.searchsorted(cells.periods, first + np.arange(length), side="right") - 1, 0
    )

    _, covariance = posterior.final
    block = posterior.blocks[CALENDAR]
    fitted = posterior.hessian.diagonal()[block]
    p = posterior.hessian[:, block] / np.maximum(fitted, 1e-300)
    sd = np.sqrt(((covariance @ p) * p).sum(axis=0))
    time = np.bincount(period, units * share, fitted.size)
    expected = (fitted / np.maximum(time, 1e-300))[period] * units * share

    def total(values: Array) -> Array:
        return np.add.reduceat(values, starts)

    widths = np.diff(starts, append=length)
    spread = total(sd[period]) / widths
    return Past(
        first + starts,
        total(units) / widths,
        total(by_tick(fleet.failures.at, fleet.failures.count)),
        total(share) / widths,
        total(expected)[:, None] * np.exp(spread[:, None] * _SCORES),
    )
