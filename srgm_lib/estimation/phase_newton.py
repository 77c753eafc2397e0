"""Newton's method for phase-type models, on exact derivatives and with Marquardt's damping.

All coordinates theta = (c, ln mu) are 0 or more. With gradient g, Hessian H and D, 1 plus the
diagonal of its Gauss-Newton part, the step in the coordinates that no bound holds solves

    (H + (damping + shift) D) p = -g,   the shift being enough to make the matrix positive definite

A step may leave the rates in any order, which lets it reach equal rates, as most optima have,
without meeting a bound. `canonical` then sorts them. The constants are srgm's own choices.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srgm_lib.estimation.newton import Mask
from srgm_lib.estimation.phase_objective import Design, expand
from srgm_lib.estimation.sample import Index
from srgm_lib.series import Array

_TOLERANCE, _ROUNDING, _MOST_STEPS = 1e-4, 1e-13, 200

_FIRST_DAMPING, _UNDAMPED, _RAISE, _LOWER = 0.03, 1e-4, 4, 5
_POOR_RATIO, _GOOD_RATIO = 0.25, 0.6

_GRACE, _HOPELESS = 1, 4
"""From its second step on, a start is dropped that trails its row's best by four times its last
gain."""


@dataclass(frozen=True)
class Reached:
    """For each row, the best point that its starts led to."""

    theta: Array
    value: Array
    settled: Mask
    evaluations: Index


def canonical(theta: Array) -> Array:
    """The same (P, 2n) curves with ascending rates.

    Two neighbours change places if the second's weight keeps the share of it that its mu is of
    the first's, and gives the first the rest.
    """
    theta = theta.copy()
    c, log_mu = np.hsplit(theta, 2)
    while (log_mu[:, :-1] > log_mu[:, 1:]).any():
        for parity in (0, 1):
            left, right = np.s_[:, parity:-1:2], np.s_[:, parity + 1 :: 2]
            excess = np.fmax(log_mu[left] - log_mu[right], 0)
            given = -np.expm1(-excess) * c[right]
            c[left] += given
            c[right] -= given
            pair = log_mu[left], log_mu[right]
            log_mu[left], log_mu[right] = np.minimum(*pair), np.maximum(*pair)
    return theta


def _propose(
    theta: Array, gradient: Array, hessian: Array, diagonal: Array, damping: Array
) -> tuple[Array, Array]:
    """(P, 2n) points to try next, and (P,) the gain that the quadratic model predicts there."""
    d = theta.shape[1]
    held, unit = (theta <= 0) & (gradient > 0), np.eye(d)
    scales = ~held / np.sqrt(1 + diagonal)
    least = np.linalg.eigvalsh(hessian * scales[..., None] * scales[:, None])[:, 0]
    added = (damping + 1.1 * np.maximum(-least, 0))[:, None] * (1 + diagonal)
    damped, step, unsolved = hessian + unit * added[:, None], -theta, np.arange(len(theta))
    for _ in range(3):  # A coordinate that would cross 0 is put there, and the rest solved again.
        fixed = held[unsolved]
        sides = -np.where(fixed, theta[unsolved], gradient[unsolved])
        matrices = np.where(fixed[..., None], unit, damped[unsolved])
        step[unsolved] = np.linalg.solve(matrices, sides[..., None])[..., 0]
        crossed = (theta + step < 0) & ~held
        held, unsolved = held | crossed, np.flatnonzero(crossed.any(axis=1))
        if not unsolved.size:
            break
    step /= np.maximum(np.abs(step[:, d // 2 :]).max(axis=1, keepdims=True), 1)
    trial = np.where(theta + step > _ROUNDING, theta + step, 0)
    step = trial - theta
    return trial, -(step * (gradient + (hessian @ step[..., None])[..., 0] / 2)).sum(axis=1)


@np.errstate(all="ignore")
def descend(designs: Sequence[Design], starts: Array) -> Reached:
    """The best optima from (R, S, 2n) starts. A row's result does not depend on the other rows."""
    count, each, d = starts.shape
    rows, theta = np.repeat(np.arange(count), each), canonical(starts.reshape(-1, d))
    value, *local = expand(designs, rows, theta)
    damping, settled = np.full(rows.size, _FIRST_DAMPING), np.zeros(rows.size, dtype=bool)
    active, evaluations = np.flatnonzero(np.isfinite(value)), np.full(count, each)
    for number in range(_MOST_STEPS):
        if not active.size:
            break
        damped, (gradient, hessian, diagonal) = damping[active], (a[active] for a in local)
        trial, predicted = _propose(theta[active], gradient, hessian, diagonal, damped)
        trial = canonical(trial)
        there = expand(designs, rows[active], trial)
        evaluations += np.bincount(rows[active], minlength=count)
        gain = value[active] - there[0]
        better = gain > 0
        for kept, new in zip((theta, value, *local), (trial, *there), strict=True):
            kept[active[better]] = new[better]
        # A damped step is short, so its small gain says less.
        floor = _TOLERANCE * np.where(damped < _UNDAMPED, 1, 0.01) + _ROUNDING * abs(value[active])
        settled[active] = np.maximum(np.abs(predicted), np.abs(gain)) < floor
        poor, good = ~better | (gain < _POOR_RATIO * predicted), gain > _GOOD_RATIO * predicted
        factor = np.where(poor, _RAISE, np.where(good, 1 / _LOWER, 1))
        damping[active] = np.clip(damped * factor, 1e-10, 1e20)
        behind = value[active] - value.reshape(count, each).min(axis=1)[rows[active]]
        hopeless = better & (behind > _HOPELESS * np.maximum(gain, predicted)) & (number >= _GRACE)
        active = active[~settled[active] & ~hopeless]
    best = value.reshape(count, each).argmin(axis=1) + each * np.arange(count)
    return Reached(theta[best], value[best], settled[best], evaluations)
