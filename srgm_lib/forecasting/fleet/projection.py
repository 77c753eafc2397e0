"""The units in service, moved on in age through the coming periods.

A group of n units spends the time dt of a period in one age bin, at the rate lambda = exp(f + g + u
+ h). It shrinks by the hazard z of leaving, to which lambda is added where a failure ends a life:

    failures = n S c lambda (1 - exp(-z dt)) / z,    S = exp(-sum of z dt over the earlier periods)

`leaving` has the hazard of leaving. Warranty ends and planned sales cut dt.

Let T be the sum of such terms at the posterior mean, and p each bin's share of it. To first order,
ln M = ln T + p'(x - mean x), which is normal under each hypothesis of `averaging`: with no further
change, with a step that is not yet sure, and with a step that is yet to come. The coming periods'
own terms add (sum p_i C_ii - p'C p) / 2 to its mean. Its variance gains (ln S / 2)^2, for S
averaged over the time at risk.

The periods are fixed, so that a forecast does not depend on the horizon.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
import pandas as pd

from srgm_lib.forecasting.fleet import priors
from srgm_lib.forecasting.fleet.averaging import CHANGE_SD
from srgm_lib.forecasting.fleet.leaving import leaving
from srgm_lib.forecasting.fleet.posterior import AGE, BUILD, CALENDAR, Posterior, solve
from srgm_lib.forecasting.mixture import Mixture
from srgm_lib.series import Array

_MONTHS_AHEAD = np.array(
    [0, 0.25, 0.5, *range(1, 13), *range(14, 25, 2), 28, 32, 36, 42, 48, 60, 84, 120, 240]
)
"""Where the coming periods start. The last stretches to the horizon."""

_LEAVING_SD = 0.5
_STEPS_SEEN, _MONTHS_SEEN = 0.25, 12.0
"""Steps come at the rate (changes found + 1/4) / (months observed + 12)."""

_TREND_MONTHS, _TREND_WINDOW = 12.0, 1.25
"""The trend compares now with the two months about a year ago, which cancels the season."""

_YOUNGER = 0.75

_LEAST_WEIGHT = 1e-3
"""Lighter components of a mixture are dropped."""

_TINY = 1e-300


class Projection:
    """A posterior carried on for `horizon` ticks.

    Attributes:
        edges: (F + 1,) of the coming periods, in ticks after the origin.
        time_at_risk, unthinned: (F,) in unit-ticks, with and without the units that will leave.
        most: the units that there are to fail, where each fails once.
        failures: (bins of f, g and u; F) at the posterior mean.
    """

    def __init__(self, posterior: Posterior, horizon: float, with_sales: bool = False) -> None:
        self.posterior, lexis, cells = posterior, posterior.lexis, posterior.cells
        count = min(np.searchsorted(_MONTHS_AHEAD, horizon / lexis.month) + 1, _MONTHS_AHEAD.size)
        months = _MONTHS_AHEAD[:count].copy()
        months[-1] = max(months[-1], horizon / lexis.month)
        self.edges, self._past = months * lexis.month, posterior.periods.size - 1
        average, given = posterior.calendar, posterior.given_calendar
        all_edges = np.append(posterior.periods, months[1:])
        self._priors = average.covariances(
            priors.calendar(all_edges, cells.reported_sd, posterior.hypotheses)
        )
        self._means = (self._priors[:, :, : self._past] @ average.r[:, :, None])[:, :, 0]
        self._calendar = average.weights @ self._means
        self._others = given.base - given.gain @ self._calendar[: self._past]
        # The expansion about the flexible mode weighs high counts up. The level is set right again.
        self._fitted = posterior.cell_means(np.append(self._others, self._calendar[: self._past]))
        excess = self._fitted.sum() / cells.failures[AGE].sum()
        self._others[posterior.blocks[AGE]] -= np.log(excess)
        self._fitted /= excess
        self._noise = posterior.hypotheses[:, 1, None] ** 2 / np.diff(months)
        self._move_on(with_sales)

    def _move_on(self, with_sales: bool) -> None:
        posterior = self.posterior
        lexis, cells, fleet = posterior.lexis, posterior.cells, posterior.lexis.fleet
        x = self._others
        present = fleet.in_service(cells.origin)
        group, entered, units = self._pooled(present | (with_sales & np.isinf(fleet.spells.known)))
        self.units = float(fleet.spells.units[present].sum())
        times = np.clip(
            cells.origin + self.edges, entered[:, None], entered[:, None] + fleet.warranty
        )
        dt, middle = np.diff(times), (times[:, 1:] + times[:, :-1]) / 2
        age = np.maximum(np.searchsorted(cells.age_edges, middle - entered[:, None]) - 1, 0)
        blocks = posterior.blocks[BUILD:CALENDAR]
        places = [
            np.minimum(b.start + level, b.stop - 1)
            for b, level in zip(blocks, lexis.groups[group].T, strict=True)
        ]
        rate = np.exp(
            x[age]
            + x[places].sum(axis=0)[:, None]
            + (posterior.offset + self._calendar[self._past :])
        )
        hazard = (leaving(posterior)[age] + fleet.failure_ends_life * rate) * dt + _TINY
        covered = units[:, None] * dt * cells.covered[age]
        time = covered * np.exp(hazard - hazard.cumsum(axis=1)) * (-np.expm1(-hazard) / hazard)
        self.time_at_risk, self.unthinned = time.sum(axis=0), covered.sum(axis=0)
        failures, periods = (time * rate).ravel(), np.arange(dt.shape[1])
        by_effect = (
            np.bincount((bins * periods.size + periods).ravel(), failures, x.size * periods.size)
            for bins in (age, *(place[:, None] for place in places))
        )
        self.failures = reduce(np.add, by_effect).reshape(x.size, -1)
        self.most = units.sum() if fleet.failure_ends_life else np.inf

    def _pooled(self, rows: Array) -> tuple[Array, Array, Array]:
        """The group, entry and units of these spells, pooled by half months of entry."""
        lexis = self.posterior.lexis
        entered, units = lexis.fleet.spells.entered[rows], lexis.fleet.spells.units[rows]
        half = np.floor((entered - lexis.month_ends[-1]) / (lexis.month / 2)).astype(np.intp)
        pool, keys = pd.factorize(half * len(lexis.groups) + lexis.group[rows])
        sizes = np.abs(units) + _TINY
        mean_entry = np.bincount(pool, sizes * entered) / np.bincount(pool, sizes)
        return keys % len(lexis.groups), mean_entry, np.bincount(pool, units)

    def between(self, start: Array, stop: Array) -> Array:
        """(F, m) the share of each coming period that lies between (m,) times after the origin."""
        return (
            np.diff(np.clip(self.edges[:, None], start, stop), axis=0)
            / np.diff(self.edges)[:, None]
        )

    def poisson_means(self, shares: Array, levels: Array | None = None) -> Array:
        """(m, 31) equally likely means of the failures in (F, m) shares of the coming periods, or
        (m, levels) their quantiles."""
        some, mean = self.time_at_risk @ shares > 0, self._mean_count(shares)
        points = mean.points() if levels is None else mean.quantiles(*levels).T
        return np.minimum(points * some[:, None], self.most)

    def _mean_count(self, shares: Array) -> Mixture:
        total, others, calendar = self._shares(shares)
        future = calendar[self._past :]
        thinning = np.log((self.unthinned @ shares + _TINY) / (self.time_at_risk @ shares + _TINY))
        months = (self.edges[1:] + self.edges[:-1]) @ future / self.posterior.lexis.month
        steps = (len(self.posterior.calendar.changes) + _STEPS_SEEN) / (
            _MONTHS_SEEN - self.posterior.periods[0]
        )
        return self._mixture(
            np.log(total) + self._noise @ (future - future**2) / 2,
            others,
            calendar,
            (_LEAVING_SD * np.where(np.isnan(thinning), 0, thinning)) ** 2,
            -np.expm1(-steps * months) * bool(self.posterior.lexis.fleet.clock),
        )

    def rate(self, shares: Array) -> Mixture:
        """The lasting failures per unit and tick, with each period's noise taken at its mean."""
        total, others, calendar = self._shares(shares)
        future = calendar[self._past :]
        log_mean_noise = self.posterior.hypotheses[:, 1, None] ** 2 / 2
        level = np.log(total / np.maximum(self.time_at_risk @ shares, _TINY)) + log_mean_noise
        return self._mixture(level, others, calendar, -self._noise @ future**2)

    def trend_by_age(self) -> Mixture:
        """The present rate per unit, over that of the same units at three quarters of their age."""
        edges, age = self.posterior.cells.age_edges, self.posterior.blocks[AGE]
        _, others, calendar = self._shares(np.eye(self.edges.size - 1, 1))
        middles = edges + np.diff(edges, append=edges[-1]) / 2
        younger, f = np.searchsorted(edges, _YOUNGER * middles, "right") - 1, self._others[age]
        earlier = np.bincount(younger, others[age, 0] * np.exp(f[younger] - f), edges.size)
        contrast = np.zeros(others.shape)
        contrast[age, 0] = others[age, 0] - earlier / earlier.sum()
        return self._mixture(
            -np.log(earlier.sum(keepdims=True)), contrast, 0 * calendar, np.zeros(1)
        )

    @property
    def trend_months(self) -> float:
        """How long ago the rate is with which the present one is compared."""
        return min(_TREND_MONTHS, -self.posterior.periods[0] / 2)

    def trend(self) -> tuple[Mixture, float]:
        """The present rate per unit, over that of a year ago, or of halfway through a short
        history. Also the part of that ratio which is due to the units' ages."""
        posterior, cells = self.posterior, self.posterior.cells
        middle = (posterior.periods[1:] + posterior.periods[:-1]) / 2
        apart = np.abs(middle + self.trend_months)
        watched = np.bincount(cells.bins[CALENDAR], minlength=middle.size) > 0
        then = (apart <= max(_TREND_WINDOW, apart[watched].min()))[cells.bins[CALENDAR]]
        fleet, older = posterior.lexis.fleet, cells.bins[AGE] > 0
        in_part = fleet.clock == "M" and (fleet.spells.entered == fleet.spells.built).all()
        if in_part and (then & older).any():
            # Units serve only part of their month of shipment, and none is in that month now.
            then &= older
        places, time, means = posterior.places[:, then], cells.exposure[then], self._fitted[then]
        size = self._others.size + self._calendar.size
        earlier = (
            np.bincount(places.ravel(), np.tile(means, len(places)), size)[:, None] / means.sum()
        )
        first_period = np.eye(self.edges.size - 1, 1)
        total, others, calendar = self._shares(first_period)
        level = np.log(total / self.time_at_risk[0] * time.sum() / means.sum())
        age = posterior.blocks[AGE]
        undone = np.exp(-self._others[age])
        ageing = (undone @ earlier[age] / (undone @ others[age])).item()
        others, calendar = others - earlier[: len(others)], calendar - earlier[len(others) :]
        return self._mixture(level, others, calendar, -self._noise[:, :1]), ageing

    def _shares(self, shares: Array) -> tuple[Array, Array, Array]:
        """T (m,), and p for the other effects and for the calendar's past and coming periods."""
        by_period = (
            np.maximum(self.failures[self.posterior.blocks[AGE]].sum(axis=0), 0)[:, None] * shares
        )
        total = by_period.sum(axis=0) + _TINY
        calendar = np.concatenate([np.zeros((self._past, total.size)), by_period / total])
        return total, self.failures @ shares / total, calendar

    def _mixture(
        self,
        level: Array,
        others: Array,
        calendar: Array,
        variance: Array,
        step_probability: Array | float = 0.0,
    ) -> Mixture:
        """The distribution of level + p'(x - mean x), with further `variance`. p has m columns, one
        for each sum."""
        average, given, past = self.posterior.calendar, self.posterior.given_calendar, self._past
        p = calendar.copy()
        p[:past] -= given.gain.T @ others
        kp = self._priors @ p
        mkp = average.m @ kp[:, :past]
        mean = level + (self._means - self._calendar) @ p
        variance = variance + (others * solve(given.factor, others)).sum(axis=0)
        variance = variance + (kp * p).sum(axis=1) - (kp[:, :past] * mkp).sum(axis=1)

        _, each, size, size_variance = average.scan
        steps = slice(average.windows.n_steps)
        probabilities = each[:, None, steps]
        stepped = probabilities.sum(axis=2) + _TINY
        # A step moves ln M by its size, times what the data have not yet absorbed of it.
        loading = p[past:].sum(axis=0) + average.windows.indicators[:, steps].T @ (p[:past] - mkp)
        d = size[:, None, steps]
        d_squared = (size[:, steps] ** 2 + size_variance[:, steps])[:, None]
        move = ((probabilities * d) @ loading)[:, 0] / stepped
        spread = ((probabilities * d_squared) @ loading**2)[:, 0] / stepped - move**2

        plain = average.weights[:, None] - stepped
        without_step, with_step = plain * (1 - step_probability), plain * step_probability
        weights = np.concatenate([without_step, with_step, stepped + 0 * step_probability])
        means = np.concatenate([mean, mean, mean + move])
        variances = np.concatenate([variance, variance + CHANGE_SD**2 / 3, variance + spread])
        kept = np.concatenate([average.weights > _LEAST_WEIGHT] * 3)
        weights = np.maximum(weights[kept], 0)
        return Mixture(
            (weights / weights.sum(axis=0)).T,
            means[kept].T,
            np.sqrt(np.maximum(variances[kept], 1e-12)).T,
        )
