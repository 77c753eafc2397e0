"""A team's pace: the factor by which its closings differ from those expected of it.

In week t, with e_t closings expected, the count y_t is Poisson with the mean e_t L_t N_t. The level
L drifts as a random walk of its logarithm, with the standard deviation v a week. N_t is that week's
own noise, with the mean 1 and the coefficient of variation s. Given v and s, a discounted
gamma-Poisson filter follows the level:

    a_t = k (a_(t-1) + u_t y_t),   b_t = k (b_(t-1) + u_t e_t),   u_t = 1 / (1 + s^2 e_t)
    L_(t+1) ~ Gamma(a_0 + a_t, a_0 + b_t)

k is one less the steady-state Kalman gain of a local level model with the same variances. Each
hypothesis is a pair (v, s), or a steady level that changed once, where the filter starts anew. The
hypotheses are weighted by the negative binomial likelihood of their one-step forecasts. So an
erratic team gets wide ranges, and a steady one narrow ranges.

Shapes: S streams of counts, H hypotheses, T weeks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from srgm_lib.backlog.hazards import recency
from srgm_lib.backlog.priors import Priors
from srgm_lib.series import Array

_MOST_WEEKS, _RECENT_WEEKS = 104, 26
_PAIRS = [(v, s) for v in (0.01, 0.04, 0.08, 0.15, 0.28) for s in (0.03, 0.2, 0.4, 0.8)]
_WEEKS_SINCE_STEP = np.array([3, 5, 7, 10, 13, 16, 20, 24, 29, 35, 42, 52])
_STEPS = len(_PAIRS) + np.arange(_WEEKS_SINCE_STEP.size)
DRIFT, NOISE = np.array(_PAIRS + _PAIRS[:1] * _STEPS.size).T
"""(H,) v and s. The first pair is the calm one."""

_PRIOR_SD = 0.8
"""Of ln v and ln s, about their usual values."""


def _log_prior(priors: Priors) -> Array:
    distance = np.log(DRIFT / priors.drift) ** 2 + np.log(NOISE / priors.noise) ** 2
    weights = np.exp(-distance / (2 * _PRIOR_SD**2))
    weights *= (1 - priors.calm - priors.step) / weights.sum()
    weights[0] += priors.calm
    weights[_STEPS] = priors.step / _STEPS.size
    return np.log(weights)


@dataclass(frozen=True, eq=False)
class Pace:
    """(S, H) ln(prior x likelihood), and the mean and squared coefficient of variation of L now."""

    log_weight: Array
    level: Array
    variance: Array

    @classmethod
    def of(cls, counts: Array, expected: Array, priors: Priors) -> Pace:
        """From the (S, T) y and e."""
        y, e = counts[:, None, -_MOST_WEEKS:], expected[:, None, -_MOST_WEEKS:] + 1e-9
        n, v, s = y.shape[-1], DRIFT[:, None], NOISE[:, None]
        usual = e[..., -_RECENT_WEEKS:].mean(axis=-1, keepdims=True) + 0.05
        signal = v**2 / (1 / usual + s**2)
        k = np.maximum(1 + signal / 2 - np.sqrt(signal + signal**2 / 4), 0.2)
        powers, u = k ** -np.arange(n), 1 / (1 + s**2 * e)
        before_step = np.maximum(n - 1 - _WEEKS_SINCE_STEP, 0)
        is_new = np.arange(n) >= before_step[:, None]

        def filtered(values: Array) -> Array:
            sums = np.cumsum(u * values * powers, axis=-1)
            sums[:, _STEPS] -= sums[:, _STEPS, before_step][..., None] * is_new
            return priors.pace_weight + k * sums / powers

        a, b = filtered(y), filtered(e)
        mean, size, y = (a / b)[..., :-1] * e[..., 1:], 1 / (1 / a[..., :-1] + s**2), y[..., 1:]
        log_density = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
        log_density += y * np.log(mean / (mean + size)) - size * np.log1p(mean / size)
        log_weight = _log_prior(priors) + log_density @ recency(n - 1, priors.memory)
        return cls(log_weight, (a / b)[..., -1], 1 / a[..., -1])
