"""Maximum likelihood fits of all of a series' effort models, and the scatter about them.

The dispersion c multiplies the Poisson variance in every interval and range. About the means m of
the fullest model, with r = (k - m) / sqrt(max(m, 1)) and the lag-one correlation rho of r,

    c = max(1, Pearson's chi-square per degree of freedom x (1 + rho) / (1 - rho) x (t / z)^2)

The second factor is what bursts that last add to the variance of a sum. In the third, the 95%
points of Student's t and of the normal allow for c being an estimate.

Source: McCullagh and Nelder (1989) for the first factor. The other two are srgm's own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from srgm_lib.effort.baselines import BASELINES
from srgm_lib.effort.likelihood import Likelihood
from srgm_lib.estimation import evidence, newton
from srgm_lib.estimation.newton import Mask, Minima
from srgm_lib.estimation.sample import Index
from srgm_lib.series import Array

LEAST_FAILURES, SPARE_INTERVALS = 5, 3
"""A model needs this many intervals more than it has parameters."""

_FIRST_U = (-3.0, 0.0, 1.5)
_MOST_CORRELATION, _LEAST_FREEDOM = 0.7, 3


def can_fit(likelihood: Likelihood) -> Mask:
    """(M,) whether the series has enough data to fit each model."""
    is_constant = (likelihood.uses & ~likelihood.varies).any(axis=1)
    has_room = likelihood.n_parameters + SPARE_INTERVALS <= likelihood.failures.size
    return has_room & ~is_constant & (likelihood.failures.sum() >= LEAST_FAILURES)


@dataclass(frozen=True, eq=False)
class EffortFits:
    """The R models that can be fitted, with their (R, K + 1) optima and (R,) losses."""

    likelihood: Likelihood
    models: Index
    x: Array
    loss: Array

    @classmethod
    def of(cls, likelihood: Likelihood) -> EffortFits | None:
        if not (models := np.flatnonzero(can_fit(likelihood))).size:
            return None
        starts = np.zeros((models.size, len(_FIRST_U), likelihood.bounds[0].size))
        starts[..., 0] = _FIRST_U
        x, loss = _best_from(likelihood, models, starts)
        uses, baseline = likelihood.uses[models], likelihood.baseline[models]
        nests = (uses[:, None] >= uses).all(axis=2) & (baseline[:, None] == baseline)
        for _ in likelihood.effort.names:  # A model is never worse than one nested in it.
            best = np.where(nests, loss, np.inf).argmin(axis=1)
            if (beaten := loss[best] < loss - evidence.SAME_VALUE).any():
                again = x[best[beaten], None]
                x[beaten], loss[beaten] = _best_from(likelihood, models[beaten], again)
        return cls(likelihood, models, x, loss)

    @property
    def log_likelihood(self) -> Array:
        return self.likelihood.constant - self.loss

    @property
    def aic(self) -> Array:
        return 2 * (self.likelihood.n_parameters[self.models] - self.log_likelihood)

    @property
    def coefficients(self) -> Array:
        """(R, K) beta; 0 for a covariate that the model lacks."""
        return self.likelihood.coefficients(self.models, self.x[:, None])[:, 0]

    @cached_property
    def means(self) -> Array:
        return self.likelihood.means(self.models, self.x)

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """The loss's gradient and Hessian. A coordinate that a model ignores has curvature 1."""
        loss, bounds = self.likelihood.loss, self.likelihood.bounds
        gradient, hessian = newton.derivatives(loss, self.models, self.x, self.loss, bounds)
        ignored = np.pad(~self.likelihood.uses[self.models], ((0, 0), (1, 0)))
        return gradient, hessian + ignored[:, None] * np.eye(ignored.shape[1])

    @cached_property
    def is_stationary(self) -> Mask:
        optima = Minima(self.x, self.loss)
        return evidence.is_stationary(optima, *self.derivatives, self.likelihood.bounds)

    @cached_property
    def at_limit(self) -> Mask:
        """(R, K + 1) whether moving a coordinate to one of its bounds fits no worse."""
        likelihood, moved = self.likelihood, np.eye(self.x.shape[1], dtype=bool)
        at_bounds = (np.where(moved, end, self.x[:, None]) for end in likelihood.bounds)
        losses = [likelihood.loss(self.models, x) for x in at_bounds]
        used = np.pad(likelihood.uses[self.models], ((0, 0), (1, 0)), constant_values=True)
        return used & (np.minimum(*losses) <= self.loss[:, None] + evidence.SAME_VALUE)

    @cached_property
    def tells_effects_apart(self) -> Mask:
        """Not so where some covariates are in a fixed linear relation, or an effect is endless."""
        return np.linalg.eigvalsh(self.derivatives[1][:, 1:, 1:])[:, 0] > evidence.FLAT

    @cached_property
    def dispersion(self) -> float:
        likelihood, n = self.likelihood, self.likelihood.failures.size
        sizes = likelihood.n_parameters[self.models]
        means = self.means[np.where(sizes == sizes.max(), self.loss, np.inf).argmin()]
        floored = np.maximum(means, 1)
        r = (likelihood.failures - means) / np.sqrt(floored)
        freedom = (means / floored).sum() * (1 - sizes.max() / n)
        # Fitting a level and a trend leaves independent residuals a correlation of about -2 / n.
        rho = np.clip(r[1:] @ r[:-1] / max(r @ r, 1e-300) + 2 / n, 0, _MOST_CORRELATION)
        student = stdtrit(max(freedom, _LEAST_FREEDOM), 0.95) / ndtri(0.95)
        return max(float(r @ r / freedom * (1 + rho) / (1 - rho) * student**2), 1.0)


def model_names(likelihood: Likelihood) -> list[str]:
    names = np.array(likelihood.effort.names)
    return [
        f"effort_{BASELINES[baseline].name}({','.join(names[uses])})"
        for baseline, uses in zip(likelihood.baseline, likelihood.uses, strict=True)
    ]


def _best_from(likelihood: Likelihood, models: Index, starts: Array) -> tuple[Array, Array]:
    """Each model's best optimum from its (P, S, K + 1) starts."""
    _, tries, d = starts.shape
    found = newton.best_minima(
        likelihood.loss, models.repeat(tries), starts.reshape(-1, d), likelihood.bounds
    )
    found.x[:, 1:] *= likelihood.uses[models]
    return found.x, found.value
