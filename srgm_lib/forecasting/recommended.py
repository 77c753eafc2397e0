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

3. The posterior of M is the mixture of these lognormals with the weights w_h. `mixture` gives the
   posterior predictive count. M is 0 where there is no time at risk.

Sources: step 1 is as in `post_prob` of the R package bridgesampling. Step 2 resembles the formula
of Lo (2013), as given in the vignette on sums of the R package lognorm, which takes p from the
terms' means where this takes it from their medians. The rest is srgm's own design.

Shapes: R histories, m horizons, H hypotheses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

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
from srgm_lib.forecasting.mixture import Mixture
from srgm_lib.series import Array

_MAX_LOG_RATE, _MIN_TERM, _MIN_VARIANCE = 100, 1e-300, 1e-12
"""Against overflow and 0 / 0: the bound on |m_i|, what is added to each term of T, and the floor on
p'C p."""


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
        mixture = Mixture(self.weights[:, None], *self._log_moments(time_at_risk, with_bursts=True))
        return np.maximum.accumulate(mixture.points() * time_at_risk.any(axis=-1, keepdims=True), 1)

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
