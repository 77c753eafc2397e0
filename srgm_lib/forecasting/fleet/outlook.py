"""All that is asked of one fleet. Times and rates here are in the series' unit of time.

A backtest goes back whole months, and fits the model anew to what had been reported by then. For a
history of T months there are three origins, a tenth of T apart, that look T / 5 ahead, or the
horizon if that is less. It forecasts the failures of the units then in service that have been
reported by now. Its baselines multiply those units' time by the rate of the last quarter, or of the
whole history.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from srgm_lib.fleet import Fleet
from srgm_lib.forecasting.fleet.lexis import Lexis, LexisCells
from srgm_lib.forecasting.fleet.posterior import CALENDAR, Posterior
from srgm_lib.forecasting.fleet.projection import Projection
from srgm_lib.forecasting.mixture import Mixture
from srgm_lib.series import Array

LEAST_FAILURES = 5

_ORIGINS, _ORIGIN_SPACING_PARTS, _HORIZON_PARTS = 3, 10, 5
_RECENT_MONTHS = 3
_POINTS_IN_A_PERIOD = (np.arange(32) + 0.5) / 32
_MONTHS_TO_TARGET = 60
"""A target that the fleet's ageing does not reach in five years is taken not to be reached."""

_MUCH_OLDER = 1.25

_TREND_CONFIDENCE = 0.975
"""The posterior probability that a trend needs, which matches the level of the Laplace test."""


@dataclass(frozen=True)
class Backtest:
    """`means` are each forecaster's equally likely Poisson means. `origin` is in ticks."""

    origin: float
    horizon: float
    actual: int
    means: dict[str, Array]


class Outlook:
    """`horizon` is the furthest that the forecast is asked about."""

    def __init__(self, fleet: Fleet, horizon: float, backtest_horizon: float | None) -> None:
        self.fleet, self.lexis = fleet, Lexis(fleet)
        self._horizon = horizon * fleet.period
        months = self.lexis.month_ends.size - 1
        whole_months = np.ceil(months / _HORIZON_PARTS) * self.lexis.month
        self._reach = max(
            np.floor(min((backtest_horizon or np.inf) * fleet.period, whole_months)), 1
        )
        spacing = max(round(months / _ORIGIN_SPACING_PARTS), 1)
        latest = np.count_nonzero(self.lexis.month_ends + self._reach > fleet.now)
        backs = [back for back in range(latest, months, spacing)[:_ORIGINS] if fleet.clock]
        self._cells = self.lexis.cells([0, *backs])

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.lexis, self._cells[0])

    @cached_property
    def in_service(self) -> Projection:
        return Projection(self.posterior, self._horizon)

    @cached_property
    def with_sales(self) -> Projection:
        has_sales = np.isinf(self.fleet.spells.known).any()
        return Projection(self.posterior, self._horizon, True) if has_sales else self.in_service

    def forecast(self, start: Array, stop: Array, levels: Array | None = None) -> Array:
        """(m, 31) Poisson means of the failures between these (m,) times ahead, sales included."""
        projection, period = self.with_sales, self.fleet.period
        return projection.poisson_means(projection.between(start * period, stop * period), levels)

    def units(self, ahead: Array) -> Array:
        """The mean number of units at risk in each step up to the (m,) times ahead."""
        projection, edges = self.with_sales, np.append(0, ahead) * self.fleet.period
        return projection.time_at_risk @ projection.between(edges[:-1], edges[1:]) / np.diff(edges)

    @property
    def has_units(self) -> bool:
        return bool(self.in_service.time_at_risk[0] > 0 and self.in_service.units > 1e-6)

    def rate(self, window: float = 0) -> Mixture:
        """Per unit in service, over the coming `window`, or the coming week if that is longer."""
        ticks = max(window * self.fleet.period, self.in_service.edges[1])
        projection = (
            self.in_service if ticks <= self._horizon else Projection(self.posterior, ticks)
        )
        return self._per_time_unit(
            projection.rate(projection.between(np.zeros(1), np.array([ticks])))
        )

    def share_beyond_the_data(self, ahead: float) -> float:
        """Of the units in service, those that within this time get much older than any unit yet."""
        fleet = self.fleet
        ages = np.minimum(fleet.ages + ahead, fleet.warranty / fleet.period)
        is_beyond = ages * fleet.period > _MUCH_OLDER * self.lexis.oldest(fleet.now)
        return float(fleet.units @ is_beyond / fleet.units.sum())

    def _per_time_unit(self, rate: Mixture) -> Mixture:
        return Mixture(rate.weights, rate.mean + np.log(self.fleet.period), rate.sd)

    def time_until_below(self, limit: float) -> float:
        """Until the rate of the units now in service is as likely as not below the limit."""
        projection = Projection(self.posterior, _MONTHS_TO_TARGET * self.lexis.month)
        rates = self._per_time_unit(projection.rate(np.eye(projection.time_at_risk.size)))
        below = (rates.cdf(limit) >= 0.5) & (projection.time_at_risk > 0)
        return projection.edges[below.argmax()] / self.fleet.period if below.any() else np.inf

    @cached_property
    def trend(self) -> tuple[str, float, float]:
        """The direction, the median ratio of the present rate to the earlier one, and in a dated
        fleet the part of that ratio which is due to ageing."""
        now = self.in_service
        ratio, ageing = now.trend() if self.fleet.clock else (now.trend_by_age(), np.nan)
        fallen, level = ratio.cdf(1.0)[0], _TREND_CONFIDENCE
        direction = "growth" if fallen > level else "decay" if fallen < 1 - level else "none"
        return direction, float(np.exp((ratio.weights * ratio.mean).sum())), ageing

    def backtests(self) -> Iterator[Backtest]:
        fleet, failures = self.fleet, self.fleet.failures
        for cells in reversed(self._cells[1:]):
            if cells.known.count.sum() < LEAST_FAILURES or not cells.exposure.size:
                continue
            origin, reach = cells.origin, self._reach
            projection = Projection(Posterior(self.lexis, cells), reach)
            shares = projection.between(np.zeros(1), np.array([reach]))
            edges, now = np.minimum(projection.edges, reach), self.lexis.delays
            ahead = edges[:-1, None] + np.diff(edges)[:, None] * _POINTS_IN_A_PERIOD
            # What the log holds by now depends on its last batch, and not on the origin's.
            delays = replace(cells.delays, idle=now.idle, at_once=now.at_once)
            seen = delays.share(np.floor(fleet.now - origin - ahead)).mean(axis=1, keepdims=True)
            time = (projection.unthinned @ (shares * seen))[0]
            means = {
                "recommended": projection.poisson_means(shares * seen)[0],
                "recent_rate": time
                * _crude_rate(cells, origin - _RECENT_MONTHS * self.lexis.month),
                "average_rate": time * _crude_rate(cells, -np.inf),
            }
            # A month's shipments are known before they enter service.
            was_there = (failures.built if fleet.clock == "M" else failures.since) < origin
            came = (failures.at >= origin) & (failures.at < origin + reach) & was_there
            yield Backtest(origin, reach / fleet.period, int(failures.count[came].sum()), means)


def _crude_rate(cells: LexisCells, since: float) -> Array:
    recent = (cells.periods[1:] + cells.periods[:-1]) / 2 > since
    time = cells.exposure[recent[cells.bins[CALENDAR]]].sum()
    return np.array([cells.failures[CALENDAR][recent].sum() / time if time else np.nan])
