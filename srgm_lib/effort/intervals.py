"""The parameters of the effort models, with 90% profile-likelihood intervals.

A point is the likelihood's, and ln r: omega is r times its best value. As for the other models,
the interval of a quantity q is its range over the region where the log-likelihood has dropped by

    D = loss - least loss + N (r - 1 - ln r) <= c chi2(0.9; 1) / 2

Whatever minimises D / c + w (q - target)^2 lies on the profile of q. The target moves outwards
until D passes the cutoff, and the end is interpolated in sqrt(D), in which a profile is near
linear.
"""

from functools import partial

import numpy as np
from scipy.special import ndtri

from srgm_lib.effort.baselines import BASELINES
from srgm_lib.effort.fitting import EffortFits
from srgm_lib.estimation import newton
from srgm_lib.estimation.sample import Index
from srgm_lib.series import Array

_TARGETS = 1.55 * 1.3 ** np.array([0, 1, 2, 3, 4, 6, 8, 10, 12])
"""In standard errors from the estimate. An end beyond the last is open."""

_PULL = 10
"""w, times the variance of q."""

_LARGEST_ERROR = 1.0
_ENDLESS = 1e-4
"""At an H below this, all but this share of the faults would be left: omega has no bound."""


@np.errstate(all="ignore")
def parameters(fits: EffortFits) -> Array:
    """(R, K + 2, 3) the estimates and ends of omega, b and beta. NaN where there is none."""
    rows, has_total = np.arange(fits.models.size), ~fits.at_limit.any(axis=1)
    points = np.pad(fits.x, ((0, 0), (0, 1)))
    estimates = _drop_and_quantities(fits, rows, points[:, None])[2][:, 0]
    exists = np.column_stack([has_total, has_total, fits.likelihood.uses[fits.models]])
    exists[:, 2:] &= ~fits.at_limit[:, 1:]
    found = np.full((*exists.shape, 3), np.nan)
    found[exists, 0] = estimates[exists]
    row, which = np.nonzero(exists & (fits.tells_effects_apart & fits.is_stationary)[:, None])
    if row.size:
        errors = _standard_errors(fits, points)[row, which]
        both = np.tile(row, 2), np.tile(which, 2), np.append(-errors, errors)
        ends = _ends(fits, points, estimates, *both)
        found[row, which, 1:] = ends.reshape(2, -1).T
    found[:, 0] = np.exp(found[:, 0])
    for place, baseline in enumerate(BASELINES):
        has_baseline = fits.likelihood.baseline[fits.models] == place
        found[has_baseline, 1] = baseline.b(np.exp(found[has_baseline, 1]))
    found[:, 1, 1:].sort(axis=1)
    found[:, 2:] /= fits.likelihood.spread[:, None]
    return found


def _drop_and_quantities(fits: EffortFits, rows: Index, points: Array) -> tuple[Array, ...]:
    """(P, S) D / c and H, and (P, S, K + 2) ln omega, ln theta and each beta s."""
    x, log_r, n = points[..., :-1], points[..., -1], fits.likelihood.failures.sum()
    loss, total, log_rate = fits.likelihood.evaluate(fits.models[rows], x)
    drop = loss - fits.loss[rows, None] + n * (np.expm1(log_r) - log_r)
    log_omega = log_r + np.log(n / -np.expm1(-total))
    return drop / fits.dispersion, total, np.dstack([log_omega, log_rate, x[..., 1:]])


def _standard_errors(fits: EffortFits, points: Array) -> Array:
    """(R, K + 2) by the delta method."""
    rows, steps = np.arange(len(points)), newton.STEP * np.eye(points.shape[1])
    ahead, behind = (
        _drop_and_quantities(fits, rows, points[:, None] + sign * steps)[2] for sign in (1, -1)
    )
    slopes = (ahead - behind) / (2 * newton.STEP)
    hessian = np.pad(fits.derivatives[1], ((0, 0), (0, 1), (0, 1)))
    hessian[:, -1, -1] = fits.likelihood.failures.sum()
    hessian[fits.at_limit[:, 0], 0, 0] = 1
    curvatures, directions = newton.eigen(hessian, np.zeros(points.shape, bool))
    variances = ((directions.swapaxes(1, 2) @ slopes) ** 2 / curvatures[..., None]).sum(axis=1)
    return np.minimum(np.sqrt(fits.dispersion * variances), _LARGEST_ERROR)


def _ends(
    fits: EffortFits, optima: Array, estimates: Array, row: Index, which: Index, error: Array
) -> Array:
    """(P,) the end of each quantity on the side that the sign of its standard error gives."""
    lower, upper = fits.likelihood.bounds
    bounds = np.append(lower, -np.inf), np.append(upper, np.inf)
    estimate, points, cutoff = estimates[row, which], optima[row], ndtri(0.95)
    ends, active = np.copysign(np.inf, error), np.arange(row.size)
    last_q, last_root = estimate.copy(), np.zeros(row.size)

    def at(searches: Index, points: Array) -> tuple[Array, Array, Array]:
        drop, total, quantities = _drop_and_quantities(fits, row[searches], points)
        return drop, total, quantities[np.arange(searches.size), :, which[searches]]

    def pulled(among: Index, target: float, problems: Index, points: Array) -> Array:
        drop, _, q = at(searches := among[problems], points)
        return drop + _PULL * ((q - estimate[searches, None]) / error[searches, None] - target) ** 2

    for target in _TARGETS:
        if not active.size:
            break
        objective = partial(pulled, active, target)
        points[active] = newton.minimise(objective, points[active], bounds, tolerance=1e-4).x
        drop, total, q = (each[:, 0] for each in at(active, points[active, None]))
        root = np.sqrt(2 * np.maximum(drop, 0))
        is_open = (total < _ENDLESS) & (which[active] < 2)
        is_open |= (np.abs(q) >= upper[-1]) & (which[active] >= 2) & (root < cutoff)
        passed = (root >= cutoff) & ~is_open
        share = (cutoff - last_root[active]) / (root - last_root[active])
        ends[active[passed]] = (last_q[active] + share * (q - last_q[active]))[passed]
        last_q[active], last_root[active] = q, root
        active = active[~passed & ~is_open]
    return ends
