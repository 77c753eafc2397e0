"""The structural part of the forecast: Bayesian model averaging over `hypotheses`.

1. Hypothesis h has the prior weight pi_h, the marginal likelihood Z_h, and so the posterior
   probability w_h = pi_h Z_h / sum_k pi_k Z_k. `FAMILIES` has each family's prior weight, which its
   hypotheses share equally.

2. A forecast covers the time at risk s_i in each bin i, as a share of the history's. Its count Y
   is Poisson with the mean M = exp(e) sum_i s_i exp(f_i), where e is one burst term for the whole
   share S = sum(s). Under h, f is Normal(m, C) a posteriori, and M is taken to be lognormal:

       T = sum_i s_i exp(m_i),    p_i = s_i exp(m_i) / T
       E[ln M] = ln T + (sum_i p_i C_ii - p'C p) / 2 + (sigma_b^2 - v(S)) / 2
       Var[ln M] = p'C p + v(S)

   This is the delta method about f = m, to second order for the mean and first for the variance.

3. What is passed on is the mean and standard deviation of ln M in the mixture of them all. No
   history can tell a rate of a twentieth of a failure in its length from none. So that much is
   added to each M, or a curve that has died out would swamp both figures with its logarithm.

Sources: step 1 is as in `post_prob` of the R package bridgesampling. Step 2 resembles the formula
of Lo (2013), as given in the vignette on sums of the R package lognorm, which takes p from the
terms' means where this takes it from their medians. The rest is srgm's own design.

Shapes: R histories, m horizons, H hypotheses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from srgm_lib.estimation.curves import Curves
from srgm_lib.forecasting import hypotheses
from srgm_lib.forecasting.hypotheses import Posterior, burst_variance
from srgm_lib.forecasting.time_bins import TimeBins
from srgm_lib.series import Array

FAMILIES = {"constant": 0.1, "levelling": 0.2, "growth": 0.2, "drifting": 0.4, "sudden": 0.1}

_LEAST_FAILURES = 0.05

_MAX_LOG_RATE, _MIN_TERM, _MIN_VARIANCE = 100, 1e-300, 1e-12
"""Against overflow and 0 / 0: the bound on |m_i|, what is added to each term of T, and the floor on
p'C p."""


@dataclass(frozen=True)
class ModelAverage:
    """Each hypothesis' posterior and family, and the (R, H) posterior probabilities w."""

    bins: TimeBins
    posteriors: Sequence[Posterior]
    families: Sequence[str]
    weights: Array

    @classmethod
    def of(cls, bins: TimeBins, curves: Sequence[Curves]) -> ModelAverage:
        """Step 1, with the growth models of `curves`."""
        members = {
            "constant": [hypotheses.constant_rate(bins)],
            "levelling": list(hypotheses.levelling_rates(bins)),
            "growth": [hypotheses.growth_model(bins, fitted) for fitted in curves],
            "drifting": list(hypotheses.drifting_rates(bins)),
            "sudden": list(hypotheses.sudden_changes(bins)),
        }
        families = [name for name, family in members.items() for _ in family]
        posteriors = [posterior for family in members.values() for posterior in family]
        priors = np.log([FAMILIES[name] / len(members[name]) for name in families])
        evidence = np.stack([h.log_marginal_likelihood for h in posteriors], axis=1)
        return cls(bins, posteriors, families, softmax(evidence + priors, axis=1))

    def log_mean(self, time_at_risk: Array) -> tuple[Array, Array]:
        """Step 3: (R, m) each, given the (R, m, future bins) time at risk."""
        means, variances = self._by_hypothesis(time_at_risk)
        least = np.log(
            _LEAST_FAILURES * time_at_risk.sum(axis=-1) / self.bins.time_at_risk[:, None]
        )
        means, weights = np.logaddexp(means, least[..., None]), self.weights[:, None]
        mean = (weights * means).sum(axis=-1)
        return mean, np.sqrt((weights * (variances + (means - mean[..., None]) ** 2)).sum(axis=-1))

    def _by_hypothesis(self, time_at_risk: Array) -> tuple[Array, Array]:
        """Step 2: (R, m, H) the mean and variance of ln M."""
        s = time_at_risk / self.bins.time_at_risk[:, None, None]
        means, variances = [], []
        for h in self.posteriors:
            m, c = np.clip(h.mean, -_MAX_LOG_RATE, _MAX_LOG_RATE), h.covariance
            terms = s * np.exp(m)[:, None] + _MIN_TERM
            total = terms.sum(axis=-1)
            p = terms / total[..., None]
            variance = np.maximum(((p @ c) * p).sum(axis=-1), _MIN_VARIANCE)
            bin_variance = (p @ c.diagonal(axis1=1, axis2=2)[..., None])[..., 0]
            v = burst_variance(h.burst_sd, s.sum(axis=-1))
            means.append(np.log(total) + (bin_variance - variance + h.burst_sd**2 - v) / 2)
            variances.append(variance + v)
        return np.stack(means, axis=-1), np.stack(variances, axis=-1)
