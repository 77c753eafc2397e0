"""An uncertain Poisson mean M as a mixture of lognormals, and the count Y that comes of it.

    P(M <= x) = sum_h w_h Phi((ln x - mean_h) / sd_h)

M is replaced by its quantiles M_1..M_31 at the levels (j - 1/2) / 31. A series reads them off the
paths of `predictive`. A fleet takes `Mixture.points`, which interpolates in ln M among 25 equally
likely points of each lognormal. The posterior predictive distribution is then

    P(Y <= y) = mean_j P(Poisson(M_j) <= y)

`lower` and `upper` are its 5% and 95% quantiles. `expected` is the posterior median of M, not its
mean. The discretisation is srgm's own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri, pdtr

from srgm_lib.series import Array

LEVEL = 0.9
"""The default level of the prediction interval."""

_MIXTURE_POINTS, _LOGNORMAL_POINTS = 31, 25
"""Chosen sizes, which trade accuracy in the tails for time. Odd, so that the median is a point."""

MIXTURE_LEVELS = (np.arange(_MIXTURE_POINTS) + 0.5) / _MIXTURE_POINTS

_MIN_POINT_WEIGHT = 1e-5
"""Points no heavier are dropped, or a refuted hypothesis would still steer the interpolation."""

_MAX_MEAN = 1e12
"""A Poisson mean this large is no forecast, and gets no interval. M_j stops at twice as much."""

_MOST_SUMMED = 600
"""Up to this mean, exp(-M) is a float, and a sum of terms is cheaper than a search with `pdtr`."""

_MEANS_AT_ONCE, _TERMS_AT_ONCE = 20_000, 16
"""The number of means that fit the cache, and of terms added before finished rows are dropped."""

_BRACKET_MARGIN = 2
"""Counts allowed for the error of the Cornish-Fisher approximation to a Poisson quantile."""

_GUESS_ERROR = 0.005
"""The first step away from a guessed quantile, as a share of it."""

_BISECTIONS, _BRACKET_SDS = 30, 6
"""A quantile of ln M is sought within so many standard deviations of every component."""


@cache
def normal_scores(count: int) -> Array:
    """(count,) equally likely points of the standard normal distribution."""
    scores = ndtri((np.arange(count) + 0.5) / count)
    return scores / scores.std()  # Midpoint quantiles alone have a variance below 1.


@dataclass(frozen=True)
class Mixture:
    """Lognormals along the last axis: their weights, and the mean and sd of ln M."""

    weights: Array
    mean: Array
    sd: Array

    def cdf(self, x: Array | float) -> Array:
        return (self.weights * ndtr((np.log(x)[..., None] - self.mean) / self.sd)).sum(axis=-1)

    def quantiles(self, *levels: float) -> Array:
        """(levels, ...) the quantiles of M, by bisection."""
        wanted = np.reshape(levels, (-1, *[1] * (self.mean.ndim - 1)))
        low = (self.mean - _BRACKET_SDS * self.sd).min(axis=-1) + 0 * wanted
        width = (self.mean + _BRACKET_SDS * self.sd).max(axis=-1) - low
        for _ in range(_BISECTIONS):
            width = width / 2
            z = ((low + width)[..., None] - self.mean) / self.sd
            low = low + width * ((self.weights * ndtr(z)).sum(axis=-1) < wanted)
        return np.exp(low + width / 2)

    def points(self) -> Array:
        """(..., 31) the M_j. They approximate `quantiles` without a search."""
        *shape, size = self.mean.shape
        points = self.mean[..., None] + self.sd[..., None] * normal_scores(_LOGNORMAL_POINTS)
        points, lognormal = _sorted(points.reshape(-1, size, _LOGNORMAL_POINTS))
        weights = np.broadcast_to(self.weights, self.mean.shape).reshape(-1, size)
        rows = np.arange(len(points))[:, None]
        w = (weights / _LOGNORMAL_POINTS).take(lognormal + size * rows, mode="clip")
        levels, kept = w.cumsum(axis=1) - w / 2, w > _MIN_POINT_WEIGHT
        logs = [
            np.interp(MIXTURE_LEVELS, level[is_kept], point[is_kept])
            for level, point, is_kept in zip(levels, points, kept, strict=True)
        ]
        return np.exp(np.minimum(logs, np.log(2 * _MAX_MEAN))).reshape(*shape, -1)


def _sorted(points: Array) -> tuple[Array, Array]:
    """(m, H k) the (m, H, k) points in order, and which of the H each came from.

    That number rides in a point's last few bits, since `argsort` takes five times as long.
    """
    last = (1 << points.shape[1].bit_length()) - 1
    tagged = points.view(np.int64) & ~last | np.arange(points.shape[1])[:, None]
    ordered = np.sort(tagged.view(np.float64).reshape(len(points), -1))
    return ordered, ordered.view(np.int64) & last


@dataclass(frozen=True)
class Prediction:
    """(R, m) new failures, and their 90% prediction interval. NaN ends mean no forecast."""

    expected: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, means: Array, level: float = LEVEL) -> Prediction:
        """The prediction from (R, m, k) sorted, equally likely Poisson means."""
        levels = np.round([(1 - level) / 2, (1 + level) / 2], 12)
        median = means[..., means.shape[-1] // 2]
        ends = np.full((levels.size, *median.shape), np.nan)
        few = means.max(axis=-1) < _MOST_SUMMED
        many = ~few & (means < _MAX_MEAN).all(axis=-1)
        ends[:, few] = _summed_quantiles(means[few], levels)
        ends[:, many] = [_searched_quantile(means[many], each) for each in levels]
        return cls(median, *ends)


def _summed_quantiles(means: Array, levels: Array) -> Array:
    """(levels, n) the least y with P(Y <= y) >= level, by adding up P(Y = y) from 0.

    A Poisson probability is M / y times the one before it.
    """
    quantiles = np.zeros((levels.size, len(means)))
    order, height = np.argsort(means[:, -1]), _MEANS_AT_ONCE // means.shape[1]
    for first in range(0, len(means), height):
        rows = order[first : first + height]
        row_means, below, y = means[rows], np.zeros(rows.size), 0
        probabilities = np.exp(-row_means) / row_means.shape[1]
        while rows.size:
            sums = [below]
            for _ in range(_TERMS_AT_ONCE):
                y += 1
                sums.append(sums[-1] + np.einsum("nk->n", probabilities))
                probabilities *= row_means
                probabilities *= 1 / y
            quantiles[:, rows] += (np.array(sums[1:]) < levels[:, None, None]).sum(axis=1)
            short = sums[-1] < levels[-1]
            rows, row_means = rows[short], row_means[short]
            probabilities, below = probabilities[short], sums[-1][short]
    return quantiles


def _searched_quantile(means: Array, level: float) -> Array:
    """(n,) the same for large means: by doubling steps from a guess, then bisection.

    It lies between the Poisson quantiles of the least mean and of the greatest.
    """
    z = ndtri(level)
    extremes = means[:, [0, -1]]
    cornish_fisher = extremes + z * np.sqrt(extremes) + (z * z - 1) / 6
    below = np.maximum(np.floor(cornish_fisher[:, 0]) - _BRACKET_MARGIN, -1)
    above = np.ceil(cornish_fisher[:, 1]) + _BRACKET_MARGIN
    median, far = means[:, means.shape[1] // 2], means[:, int(level * means.shape[1])]
    probe = np.floor(median + np.sign(z) * np.sqrt((far - median) ** 2 + z * z * far))
    step = np.maximum(np.floor(_GUESS_ERROR * probe), 1)
    while (rows := np.flatnonzero(above - below > 1)).size:
        y = np.clip(probe[rows], below[rows] + 1, above[rows] - 1)
        enough = pdtr(y[:, None], means[rows]).mean(axis=1) >= level
        above[rows[enough]], below[rows[~enough]] = y[enough], y[~enough]
        middle = np.floor((below[rows] + above[rows]) / 2)
        probe[rows] = np.clip(middle, y - step[rows], y + step[rows])
        step *= 2
    return above
