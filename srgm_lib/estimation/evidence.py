"""Whether a point is an optimum, judged at the point and not by the optimizer's status.

stationary     one more Newton step predicts next to no gain
    at a limit     moving some coordinate to its bound makes the objective no worse
    identifiable   not at a limit, and the Hessian's least eigenvalue (`curvature`) is not near 0

Under maximum likelihood the Hessian is the observed information of the profile likelihood. These
are convergence diagnostics, not evidence in the Bayesian sense; the thresholds are srgm's own.
"""

from dataclasses import dataclass

import numpy as np

from srgm_lib.estimation import newton
from srgm_lib.estimation.newton import Bounds, Mask, Minima
from srgm_lib.estimation.objective import Objective
from srgm_lib.series import Array

_STATIONARY = 1e-3
"""The most that one more Newton step may promise at an optimum."""

SAME_VALUE = 1e-5
"""Objectives this close are the same."""

FLAT = 1e-3
"""With less curvature, a coordinate's standard error is over 30: a factor of e^30."""

_TRIAL_RADIUS = 0.1
"""The radius of that step: short, so that the quadratic model holds along a flat direction."""

_RELATIVE_NOISE = 1e-7
"""Allows for the error of the finite differences, which grows with the objective."""


@dataclass(frozen=True)
class Evidence:
    """(R,) arrays."""

    gradient_norm: Array
    curvature: Array
    stationary: Mask
    at_limit: Mask
    identifiable: Mask


def is_stationary(found: Minima, gradient: Array, hessian: Array, bounds: Bounds) -> Mask:
    radius = np.full(len(found.x), _TRIAL_RADIUS)
    _, promised = newton.propose(found.x, gradient, hessian, radius, bounds)
    return promised < _STATIONARY + _RELATIVE_NOISE * np.abs(found.value)


@np.errstate(all="ignore")
def examine(objective: Objective, found: Minima) -> Evidence:
    model, x, value = objective.model, found.x, found.value
    rows = np.arange(len(x))
    gradient, hessian = newton.derivatives(objective, rows, x, value, model.bounds)
    # Next to where a curve underflows there are no derivatives: that edge is a limit too.
    at_edge = ~np.isfinite(hessian).all(axis=(1, 2))
    gradient[at_edge], hessian[at_edge] = 0, 0
    slopes = np.abs(gradient) * ~newton.held_by_bounds(x, gradient, model.bounds)
    curvature = np.linalg.eigvalsh(hessian)[:, 0]
    at_limit = at_edge | (objective.at_limits(rows, x)[1].min(axis=1) <= value + SAME_VALUE)
    return Evidence(
        gradient_norm=np.where(at_edge, np.nan, slopes.max(axis=1)),
        curvature=np.where(at_edge, np.nan, curvature),
        stationary=is_stationary(found, gradient, hessian, model.bounds),
        at_limit=at_limit,
        identifiable=~at_limit & (curvature > FLAT),
    )
