"""The discrete proportional hazards model, for every baseline and subset of the covariates.

Interval i has the effort x_i. With the baseline's h_i, its hazard is

    L_i = -ln(1 - h_i) exp(beta . x_i)                                   (`log_hazards`)

A fault is found in it with the chance p_i = (1 - exp(-L_i)) exp(-L_1 - ... - L_(i-1)), and the
count k_i is Poisson with the mean omega p_i. With N failures, H = sum L_i and F = 1 - exp(-H), the
best omega is N / F, which leaves

    -ln L = N ln F - sum k_i ln p_i + a constant                         (`loss`)

A point is (u, beta_1 s_1, ..., beta_K s_K), where s is a covariate's standard deviation, and u is
ln H as it would be if every exp(beta . x_i) were their mean. So the units of effort do not matter,
and the limit omega -> infinity is the end of one axis. A model ignores the coordinates of the
covariates that it lacks, which lets all models share one batch.

Source: Shibata, Rinsaka and Dohi's model, as given in C-SFRAT.
Shapes: M models, K covariates, n intervals; P problems of S points each.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import gammaln, xlogy

from srgm_lib.effort.baselines import BASELINES
from srgm_lib.estimation.newton import Bounds, Mask
from srgm_lib.estimation.sample import Index
from srgm_lib.series import Array, Effort

_U_BOUNDS, _MOST_EFFECT = (-16.0, 10.0), 12.0
_LOG_HAZARD_BOUNDS = (-300, 50)
_VALUES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of one series. Models are in the order of their number of covariates."""

    failures: Array
    effort: Effort

    @cached_property
    def uses(self) -> Mask:
        """(M, K) the covariates of each model."""
        every = range(len(self.effort.names))
        subsets = [subset for size in range(len(every) + 1) for subset in combinations(every, size)]
        return np.array([[j in subset for j in every] for subset in subsets for _ in BASELINES])

    @cached_property
    def baseline(self) -> Index:
        """(M,) places in the registry."""
        return np.arange(len(self.uses)) % len(BASELINES)

    @cached_property
    def n_parameters(self) -> Index:
        return 2 + self.uses.sum(axis=1)

    @cached_property
    def varies(self) -> Mask:
        return (self.effort.spent != self.effort.spent[:1]).any(axis=0)

    @cached_property
    def spread(self) -> Array:
        """(K,) s."""
        return np.where(self.varies, self.effort.spent.std(axis=0), 1)

    @cached_property
    def bounds(self) -> Bounds:
        effects = np.full(len(self.effort.names), _MOST_EFFECT)
        return np.append(_U_BOUNDS[0], -effects), np.append(_U_BOUNDS[1], effects)

    @cached_property
    def constant(self) -> float:
        """ln L + `loss`."""
        total = self.failures.sum()
        return float(xlogy(total, total) - total - gammaln(self.failures + 1).sum())

    def coefficients(self, models: Index, x: Array) -> Array:
        """(P, S, K) beta."""
        return x[..., 1:] * (self.uses[models] / self.spread)[:, None]

    def log_hazards(
        self, models: Index, x: Array, log_rate: Array, effort: Array, i: Array
    ) -> Array:
        """(P, S, m) ln L of the intervals numbered `i`, which have the (m, K) effort."""
        logs = self.coefficients(models, x) @ effort.T
        for place, baseline in enumerate(BASELINES):
            has_baseline = self.baseline[models] == place
            logs[has_baseline] += baseline.log_hazard(log_rate[has_baseline, :, None], i)
        return np.clip(logs, *_LOG_HAZARD_BOUNDS)

    def _log_rate(self, models: Index, x: Array) -> Array:
        effects = self.coefficients(models, x) @ self.effort.spent.T
        top = effects.max(axis=2)
        log_total = x[..., 0] - top - np.log(np.exp(effects - top[..., None]).mean(axis=2))
        rates = [baseline.log_rate(log_total, self.failures.size) for baseline in BASELINES]
        return np.choose(self.baseline[models, None], rates)

    @np.errstate(all="ignore")
    def _past(self, models: Index, x: Array) -> tuple[Array, Array, Array]:
        """(P, S, n) ln(p / F), and (P, S) H and ln theta."""
        log_rate, i = self._log_rate(models, x), np.arange(1.0, self.failures.size + 1)
        hazards = np.exp(self.log_hazards(models, x, log_rate, self.effort.spent, i))
        total = hazards.sum(axis=2)
        return log_probabilities(hazards) - np.log(-np.expm1(-total))[..., None], total, log_rate

    def evaluate(self, models: Index, x: Array) -> Array:
        """(3, P, S) the loss, H and ln theta."""
        found = np.empty((3, *x.shape[:2]))
        size = max(_VALUES_AT_ONCE // (x.shape[1] * self.failures.size), 1)
        for part in (slice(start, start + size) for start in range(0, len(x), size)):
            log_shares, *rest = self._past(models[part], x[part])
            found[:, part] = -(log_shares @ self.failures), *rest
        return found

    def loss(self, models: Index, x: Array) -> Array:
        return self.evaluate(models, x)[0]

    def means(self, models: Index, x: Array) -> Array:
        """(P, n) the counts expected at (P, K + 1) points."""
        return self.failures.sum() * np.exp(self._past(models, x[:, None])[0][:, 0])


def log_probabilities(hazards: Array) -> Array:
    """ln p, from the L along the last axis."""
    logs = np.log(-np.expm1(-hazards))
    logs[..., 1:] -= np.cumsum(hazards[..., :-1], axis=-1)
    return logs
