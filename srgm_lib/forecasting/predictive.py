"""The one distribution of a series' future, from which every forecast and release answer is read.

M(h) is the expected number of failures within h of the end T. Its distribution is worked out at 16
horizons, the knots, from the present window to 20 T: by `structural`, then `learned`, then
`scenarios`. The present window is T / 20, or the median period if that is longer. The knots depend
on the history alone, so no answer depends on what else is asked.

A path is one quantile of ln M at every knot, for the normal scores -4 to 4. From one stretch
between knots to the next, a path's rate falls to no less than a quarter, so no quantile falls with
the horizon. Paths are straight in ln h between knots and beyond the last, and have a constant rate
within the present window. The design is srgm's own.

One failure is enough for all that. With none, the data say nothing about the rate's shape. Only its
level is left, which under a flat prior is exponential with the mean 1 / (time at risk). That is the
usual bound of a test without failures.

Shapes: R histories, m horizons, K knots, Z paths.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from srgm_lib.calendar_pattern import standardised
from srgm_lib.forecasting.features import evidence
from srgm_lib.forecasting.learned import Network
from srgm_lib.forecasting.mixture import MIXTURE_LEVELS, Mixture
from srgm_lib.forecasting.scenarios import with_scenarios
from srgm_lib.forecasting.structural import ModelAverage
from srgm_lib.series import Array, Series, median_period
from srgm_lib.settings.analysis import Family

FARTHEST = 20
"""The last knot, in lengths of the history."""

_PRESENT_SHARE, _KNOTS = 0.05, 16
_SCORES = np.linspace(-4, 4, 33)
_PROBES = np.linspace(-4.5, 4.5, 13)
"""Where a mixture's distribution is evaluated, in standard deviations about each component."""

_LEAST_RATE_KEPT = 0.25
_TINY = 1e-12


def interpolate(x: Array, xp: Array, fp: Array) -> Array:
    """Linearly along the last axis, and on beyond the ends. The other axes are broadcast."""
    left = np.clip((x[..., None] >= xp[..., None, :]).sum(axis=-1) - 1, 0, xp.shape[-1] - 2)
    depth = max(left.ndim, fp.ndim)
    left, xp, fp = (a.reshape((1,) * (depth - a.ndim) + a.shape) for a in (left, xp, fp))
    x0, x1, f0, f1 = (np.take_along_axis(a, left + i, -1) for a in (xp, fp) for i in (0, 1))
    return f0 + (f1 - f0) * (x - x0) / np.maximum(x1 - x0, _TINY)


@dataclass(frozen=True)
class Predictive:
    """The (R, Z, K) `paths` of the (R, 1) `units` at risk, at (R, K) `knots` after (R, 1) `end`."""

    end: Array
    units: Array
    knots: Array
    paths: Array

    @classmethod
    def of(
        cls,
        histories: Sequence[Series],
        units: Array,
        average: ModelAverage,
        network: Network,
        family: Family | None = None,
    ) -> Predictive:
        """On the axes of the `standardised` histories."""
        plain = [standardised(one) for one in histories]
        end, horizons = average.bins.end, _knots(plain)
        forecast = network.forecast(evidence(plain, average, units, horizons, family))
        forecast = with_scenarios(
            forecast, histories, average.bins, horizons, horizons * end * units
        )
        return cls(end, units, horizons * end, _rising(_quantiles(forecast), horizons))

    @classmethod
    def without_failures(cls, histories: Sequence[Series], units: Array) -> Predictive:
        end = np.array([[one.end_time] for one in histories])
        rates = -log_ndtr(-_SCORES) / np.array([[one.time_at_risk] for one in histories])
        knots = end * _knots(histories)
        return cls(end, units, knots, np.log(rates[..., None] * (knots * units)[:, None]))

    @property
    def window(self) -> Array:
        """(R, 1) the time over which the present rate is the mean."""
        return self.knots[:, :1]

    def _at(self, ahead: Array) -> Array:
        """(R, m, Z) the paths at (R, m) times."""
        at = np.log(np.maximum(ahead, self.window))
        logs = interpolate(at[:, None], np.log(self.knots)[:, None], self.paths)
        return (logs + (np.log(ahead) - at)[:, None]).swapaxes(1, 2)

    def means(self, ahead: Array, levels: Array | Sequence[float] = MIXTURE_LEVELS) -> Array:
        """(R, m, levels) quantiles of M. By default they are equally likely points."""
        return np.exp(interpolate(ndtri(levels), _SCORES, self._at(ahead)))

    def rates(self, levels: Sequence[float]) -> Array:
        """(R, levels) quantiles of the present rate per unit."""
        return self.means(self.window, levels)[:, 0] / (self.window * self.units)

    def probability_below(self, rate: Array | float, length: float = 0.0) -> Array:
        """(R,) the probability that the mean rate per unit is at most `rate`, now or over the next
        `length`."""
        ahead = np.maximum(self.window, length)
        limit = np.log(rate * ahead * self.units)
        return ndtr(interpolate(limit, self._at(ahead)[:, 0], _SCORES))[:, 0]


def _knots(histories: Sequence[Series]) -> Array:
    periods = [median_period(one) / one.end_time for one in histories]
    return np.geomspace(np.maximum(periods, _PRESENT_SHARE), FARTHEST, _KNOTS, axis=1)


def _quantiles(forecast: Mixture) -> Array:
    """(R, Z, K) the quantiles of ln M, interpolated in the normal score of its distribution."""
    probes = forecast.mean[..., None] + forecast.sd[..., None] * _PROBES
    probes = np.sort(probes.reshape(*probes.shape[:2], -1), axis=-1)
    weights, mean, sd = (values[:, :, None] for values in vars(forecast).values())
    below = (weights * ndtr((probes[..., None] - mean) / sd)).sum(axis=-1)
    return interpolate(_SCORES, ndtri(np.clip(below, _TINY, 1 - _TINY)), probes).swapaxes(1, 2)


def _rising(paths: Array, knots: Array) -> Array:
    means, widths = np.exp(paths), np.diff(knots, prepend=0.0)[:, None]
    gained = means[..., 0]
    for k in range(1, _KNOTS):
        least = means[..., k - 1] + _LEAST_RATE_KEPT * gained * widths[..., k] / widths[..., k - 1]
        means[..., k] = np.maximum.accumulate(np.maximum(means[..., k], least), axis=1)
        gained = means[..., k] - means[..., k - 1]
    return np.log(means)
