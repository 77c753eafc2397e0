"""The recommended forecast: the posterior predictive count, by Bayesian model averaging.

1. Hypothesis h (see `hypotheses`) has the prior weight pi_h, the marginal likelihood Z_h, and so
   the posterior probability

       w_h = pi_h Z_h / sum_k pi_k Z_k

   pi_h is 1 for a drifting rate, and `Prior.model_weight` for the others.

2. A forecast covers the time at risk s_i in each cell i, as a share of the history's. Its count Y
   is Poisson with the mean M = exp(e) sum_i s_i exp(f_i), where e is one burst term for the whole
   share S = sum(s). Under h, f is Normal(m, C) a posteriori, and M is taken to be lognormal:

       T = sum_i s_i exp(m_i),    p_i = s_i exp(m_i) / T
       E[ln M] = ln T + (sum_i p_i C_ii - p'C p) / 2 + (sigma_b^2 - v(S)) / 2
       Var[ln M] = p'C p + v(S)

   This is the delta method about f = m, to second order for the mean and first for the variance.

3. The posterior of M is the mixture of these lognormals with the weights w_h. Each is replaced by
   25 equally likely points, and the mixture by its quantiles M_1..M_31 at the levels
   (j - 1/2) / 31, interpolated in ln M. No M_j may fall as the horizon grows, and all are 0 where
   there is no time at risk.

4. The posterior predictive distribution is the Poisson mixture

       P(Y <= y) = mean_j P(Poisson(M_j) <= y)

   `lower` and `upper` are its 5% and 95% quantiles. `expected` is the posterior median of M, not
   its mean.

Sources: step 1 is as in `post_prob` of the R package bridgesampling. Step 2 resembles the formula
of Lo (2013), as given in the vignette on sums of the R package lognorm, which takes p from the
terms' means where this takes it from their medians. The rest is srgm's own design.

Shapes: R histories, m horizons, H hypotheses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, pdtr, softmax

from srgm_lib.estimation.curves import Curves
from srgm_lib.forecasting.cells import Cells
from srgm_lib.forecasting.hypotheses import (
    Posterior,
    Prior,
    burst_variance,
    constant_rate,
    drifting_rates,
    growth_model,
)
from srgm_lib.series import Array

_LOWER_LEVEL, _UPPER_LEVEL = 0.05, 0.95
"""The ends of the 90% prediction interval."""

_MIXTURE_POINTS, _LOGNORMAL_POINTS = 31, 25
"""Chosen sizes, which trade accuracy in the tails for time. Odd, so that the median is a point."""

_MIXTURE_LEVELS = (np.arange(_MIXTURE_POINTS) + 0.5) / _MIXTURE_POINTS
_NORMAL_SCORES = ndtri((np.arange(_LOGNORMAL_POINTS) + 0.5) / _LOGNORMAL_POINTS)
_NORMAL_SCORES /= _NORMAL_SCORES.std()  # Midpoint quantiles alone have a variance below 1.

_MIN_POINT_WEIGHT = 1e-5
"""Points no heavier are dropped, or a refuted hypothesis would still steer the interpolation."""

_MAX_MEAN = 1e12
"""A Poisson mean this large is no forecast, and gets no interval. M_j stops at twice as much."""

_MAX_LOG_RATE, _MIN_TERM, _MIN_VARIANCE = 100, 1e-300, 1e-12
"""Against overflow and 0 / 0: the bound on |m_i|, what is added to each term of T, and the floor on
p'C p."""

_BRACKET_MARGIN = 2
"""Counts allowed for the error of the Cornish-Fisher approximation to a Poisson quantile."""


@dataclass(frozen=True)
class Prediction:
    """(R, m) new failures, and their 90% prediction interval. NaN ends mean no forecast."""

    expected: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, means: Array) -> Prediction:
        """Step 4, from (R, m, k) sorted, equally likely Poisson means."""
        median = means[..., means.shape[-1] // 2]
        return cls(median, *(_count_quantile(means, p) for p in (_LOWER_LEVEL, _UPPER_LEVEL)))


def _count_quantile(means: Array, level: float) -> Array:
    """(R, m) the least y with P(Y <= y) >= level, by bisection.

    It lies between the Poisson quantiles of the least mean and of the greatest.
    """
    known = (means < _MAX_MEAN).all(axis=-1)
    means = means[known]
    z = ndtri(level)
    extremes = means[:, [0, -1]]
    cornish_fisher = extremes + z * np.sqrt(extremes) + (z * z - 1) / 6
    below = np.maximum(np.floor(cornish_fisher[:, 0]) - _BRACKET_MARGIN, -1)
    above = np.ceil(cornish_fisher[:, 1]) + _BRACKET_MARGIN
    while (rows := np.flatnonzero(above - below > 1)).size:
        middle = np.floor((below[rows] + above[rows]) / 2)
        enough = pdtr(middle[:, None], means[rows]).mean(axis=1) >= level
        above[rows[enough]], below[rows[~enough]] = middle[enough], middle[~enough]
    quantile = np.full(known.shape, np.nan)
    quantile[known] = above
    return quantile


@dataclass(frozen=True)
class ModelAverage:
    """Each hypothesis' posterior for R histories, and the (R, H) posterior probabilities w."""

    cells: Cells
    posteriors: Sequence[Posterior]
    weights: Array

    @classmethod
    def of(cls, cells: Cells, curves: Sequence[Curves], prior: Prior) -> ModelAverage:
        """Step 1, over the constant rate, the drifting rates and the models of `curves`."""
        hypotheses = [
            (prior.model_weight, constant_rate(cells)),
            *((1.0, posterior) for posterior in drifting_rates(cells, prior)),
            *((prior.model_weight, growth_model(cells, own)) for own in curves),
        ]
        log_weights = [h.log_marginal_likelihood + np.log(pi) for pi, h in hypotheses]
        return cls(cells, [h for _, h in hypotheses], softmax(np.stack(log_weights, 1), axis=1))

    def poisson_means(self, time_at_risk: Array) -> Array:
        """Step 3: (R, m, 31) the M_j, given (R, m, cells) time at risk up to growing horizons."""
        mean, sd = self._log_moments(time_at_risk, with_bursts=True)
        points = (mean[..., None] + sd[..., None] * _NORMAL_SCORES).reshape(*mean.shape[:2], -1)
        order = np.argsort(points, axis=-1)
        weights = np.repeat(self.weights, _LOGNORMAL_POINTS, axis=1)[:, None] / _LOGNORMAL_POINTS
        weights = np.take_along_axis(weights, order, axis=-1)
        points, levels = np.take_along_axis(points, order, -1), weights.cumsum(-1) - weights / 2
        logs = np.empty((*mean.shape[:2], _MIXTURE_POINTS))
        for place in np.ndindex(mean.shape[:2]):
            kept = weights[place] > _MIN_POINT_WEIGHT
            logs[place] = np.interp(_MIXTURE_LEVELS, levels[place][kept], points[place][kept])
        at_risk = time_at_risk.any(axis=-1, keepdims=True)
        means = np.exp(np.minimum(logs, np.log(2 * _MAX_MEAN))) * at_risk
        return np.maximum.accumulate(means, axis=1)

    def probability_below(self, time_at_risk: Array, failures: Array) -> Array:
        """(R,) the posterior P(M <= failures), given (R, 1, cells) time at risk.

        It concerns the lasting rate, so exp(e) is replaced by its mean: v(S) = 0 in step 2.
        """
        mean, sd = self._log_moments(time_at_risk, with_bursts=False)
        probabilities = ndtr((np.log(failures)[:, None] - mean[:, 0]) / sd[:, 0])
        return (probabilities * self.weights).sum(axis=1)

    def _log_moments(self, time_at_risk: Array, with_bursts: bool) -> tuple[Array, Array]:
        """Step 2: (R, m, H) the mean and standard deviation of ln M."""
        s = time_at_risk / self.cells.time_at_risk[:, None, None]
        means, sds = [], []
        for h in self.posteriors:
            terms = s * np.exp(np.clip(h.mean, -_MAX_LOG_RATE, _MAX_LOG_RATE))[:, None] + _MIN_TERM
            total = terms.sum(axis=-1)
            p = terms / total[..., None]
            variance = np.maximum(((p @ h.covariance) * p).sum(axis=-1), _MIN_VARIANCE)
            cell_variance = (p * h.covariance.diagonal(axis1=1, axis2=2)[:, None]).sum(axis=-1)
            v = burst_variance(h.burst_sd, s.sum(axis=-1)) * with_bursts
            means.append(np.log(total) + (cell_variance - variance + h.burst_sd**2 - v) / 2)
            sds.append(np.sqrt(variance + v))
        return np.stack(means, axis=-1), np.stack(sds, axis=-1)
