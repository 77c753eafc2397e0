"""A bounded trust-region Newton method that solves many small problems at once.

At x, with gradient g and Hessian H = sum lambda_j v_j v_j' from central differences, the step is

    p = sum v_j clip(-g'v_j / |lambda_j|, -radius, radius)

in the coordinates that no bound holds. The quadratic model predicts the gain -(g'p + p'Hp / 2).
A step that gains is taken, and the ratio of actual to predicted gain sets the next radius.

Source: the ratio test is that of SciPy's `optimize/_trustregion.py`, as is its threshold 0.25.
Clipping along each eigenvector, the longer steps and the other factors are srgm's own choices.
Shapes: P problems, d coordinates, S points a problem.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from srgm_lib.estimation.sample import Index
from srgm_lib.series import Array

Function = Callable[[Index, Array], Array]
"""(P,) problem numbers and (P, S, d) points -> (P, S) values."""

Bounds = tuple[Array, Array]
Mask = NDArray[np.bool_]

STEP = 1e-4
"""The finite-difference step: near the fourth root of the rounding error, as curvature needs."""

_LEAST_CURVATURE = 1e-9
"""Keeps the step along a flat direction finite, for the radius to cut."""

_POOR_RATIO, _GOOD_RATIO, _EXTENDING_RATIO = 0.25, 0.7, 1.15
"""Actual over predicted gain: the radius shrinks below the first, and grows above the second.

Above the third, `_LONGER_STEPS` times the step are tried too.
"""

_SHRINK, _GROW = 3, 2.5
_LONGER_STEPS = np.array([2.0, 5.0, 20.0])

_ROUNDING, _LEAST_STEP = 1e-14, 1e-9
"""A gain under this share of the value, or a step this short, is lost in rounding."""


@dataclass(frozen=True)
class Minima:
    x: Array
    value: Array


@cache
def _stencil(d: int) -> tuple[Array, Index, Index]:
    pairs = np.array(list(combinations(range(d), 2)), dtype=np.intp).reshape(-1, 2)
    unit = np.eye(d)
    forward = np.concatenate([unit, unit[pairs[:, 0]] + unit[pairs[:, 1]]])
    return STEP * np.concatenate([forward, -forward]), pairs[:, 0], pairs[:, 1]


def around(x: Array, bounds: Bounds) -> Array:
    """(P, S, d) points for `differences`: a centre just inside the bounds, and its neighbours."""
    centre = np.clip(x, bounds[0] + STEP, bounds[1] - STEP)[:, None]
    return np.concatenate([centre, centre + _stencil(x.shape[1])[0]], axis=1)


def differences(values: Array, shift: Array) -> tuple[Array, Array]:
    """(P, d) gradients and (P, d, d) Hessians, `shift` away from the centres of (P, S) values."""
    d = shift.shape[1]
    offsets, first, second = _stencil(d)
    forward, backward = values[:, 1 : 1 + len(offsets) // 2], values[:, 1 + len(offsets) // 2 :]
    second_differences = (forward + backward - 2 * values[:, :1]) / STEP**2
    hessian = np.empty((len(shift), d, d))
    hessian[:, np.arange(d), np.arange(d)] = second_differences[:, :d]
    mixed = (
        second_differences[:, d:] - second_differences[:, first] - second_differences[:, second]
    ) / 2
    hessian[:, first, second] = hessian[:, second, first] = mixed
    return (forward - backward)[:, :d] / (2 * STEP) + _matvec(hessian, shift), hessian


def derivatives(
    function: Function, problems: Index, x: Array, value: Array, bounds: Bounds
) -> tuple[Array, Array]:
    """The gradients and Hessians at (P, d) points whose values are known."""
    points = around(x, bounds)
    values = np.column_stack([value, function(problems, points[:, 1:])])
    shift = x - points[:, 0]
    if (moved := shift.any(axis=1)).any():
        values[moved, :1] = function(problems[moved], points[moved, :1])
    return differences(values, shift)


def _matvec(matrices: Array, vectors: Array) -> Array:
    """Column by column: NumPy is slow to sum along a short axis."""
    return reduce(
        np.add, (matrices[:, :, j] * vectors[:, j, None] for j in range(vectors.shape[1]))
    )


def held_by_bounds(x: Array, gradient: Array, bounds: Bounds) -> Mask:
    return ((x <= bounds[0]) & (gradient > 0)) | ((x >= bounds[1]) & (gradient < 0))


def eigen(hessian: Array, held: Mask) -> tuple[Array, Array]:
    """Curvatures, made positive, and their directions, among the coordinates not held."""
    if held.any():
        hessian = np.where(held[:, :, None] | held[:, None, :], np.eye(held.shape[1]), hessian)
    curvatures, directions = _eigh(hessian)
    return np.maximum(np.abs(curvatures), _LEAST_CURVATURE), directions


def _eigh(matrices: Array) -> tuple[Array, Array]:
    """NumPy's `eigh`, unsorted. One Jacobi rotation solves a 2 x 2 matrix far faster than NumPy."""
    if matrices.shape[1] == 1:
        return matrices[:, 0], np.ones(matrices.shape)
    if matrices.shape[1] > 2:
        return np.linalg.eigh(matrices)
    a, b, c = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    half = (c - a) / 2
    tan = b / np.copysign(np.abs(half) + np.hypot(half, b) + 1e-300, half)
    cos = 1 / np.sqrt(1 + tan * tan)
    rotation = np.array([[cos, tan * cos], [-tan * cos, cos]])
    return np.array([a - tan * b, c + tan * b]).T, rotation.transpose(2, 0, 1)


def free_step(gradient: Array, basis: tuple[Array, Array], held: Mask, radius: Array) -> Array:
    """Newton's step in the coordinates not held, cut to the radius along each eigenvector.

    `basis` is what `eigen` gives. Cutting each direction on its own lets a flat one be explored
    while the stiff ones stay solved.
    """
    curvatures, directions = basis
    lengths = -_matvec(directions.swapaxes(1, 2), gradient * ~held) / curvatures
    return _matvec(directions, np.clip(lengths, -radius[:, None], radius[:, None])) * ~held


def propose(
    x: Array, gradient: Array, hessian: Array, radius: Array, bounds: Bounds
) -> tuple[Array, Array]:
    """(P, d) points to try next, and (P,) the gain that the quadratic model predicts there."""
    held = held_by_bounds(x, gradient, bounds)
    wanted = x + free_step(gradient, eigen(hessian, held), held, radius)
    trial = np.clip(wanted, *bounds)
    crossed = trial != wanted
    if (again := crossed.any(axis=1)).any():
        pinned = (trial - x)[again] * crossed[again]
        slope = gradient[again] + _matvec(hessian[again], pinned)
        held = (held | crossed)[again]
        rest = free_step(slope, eigen(hessian[again], held), held, radius[again])
        trial[again] = np.where(crossed[again], trial[again], np.clip(x[again] + rest, *bounds))
    step = trial - x
    return trial, -(step * (gradient + _matvec(hessian, step) / 2)).sum(axis=1)


@np.errstate(all="ignore")
def minimise(
    function: Function,
    start: Array,
    bounds: Bounds,
    tolerance: float = 1e-7,
    max_iterations: int = 300,
) -> Minima:
    """Local minima from (P, d) starts. A problem's path does not depend on the others."""
    count, d = start.shape
    x = start.copy()
    value = function(np.arange(count), x[:, None])[:, 0]
    gradient, hessian = np.zeros((count, d)), np.zeros((count, d, d))
    radius = np.ones(count)
    active = moved = np.flatnonzero(np.isfinite(value))
    for _ in range(max_iterations):
        if moved.size:
            gradient[moved], hessian[moved] = derivatives(
                function, moved, x[moved], value[moved], bounds
            )
            active = active[np.isfinite(hessian[active]).all(axis=(1, 2))]
        if not active.size:
            break
        here = x[active]
        trial, predicted = propose(here, gradient[active], hessian[active], radius[active], bounds)
        reached = function(active, trial[:, None])[:, 0]
        gain = value[active] - reached
        extended = (gain > _EXTENDING_RATIO * predicted) & (predicted > 0)
        if extended.any():
            trial[extended], reached[extended] = _extend(
                function,
                active[extended],
                here[extended],
                trial[extended],
                reached[extended],
                bounds,
            )
        length = np.abs(trial - here).max(axis=1)
        better = gain > 0
        poor = ~better | (gain < _POOR_RATIO * predicted)
        grown = np.maximum(radius[active], _GROW * length * (gain > _GOOD_RATIO * predicted))
        radius[active] = np.where(poor, np.minimum(length, radius[active]) / _SHRINK, grown)
        floor = tolerance + _ROUNDING * np.abs(value[active])
        level = (np.abs(predicted) < floor) & (value[active] - reached < floor)
        done = level | (length < _LEAST_STEP)
        x[active[better]], value[active[better]] = trial[better], reached[better]
        moved, active = active[better & ~done], active[~done]
    return Minima(x, value)


def best_minima(function: Function, problems: Index, starts: Array, bounds: Bounds) -> Minima:
    """For each distinct problem in ascending order, the best minimum that its starts lead to."""
    found = minimise(lambda rows, x: function(problems[rows], x), starts, bounds)
    order = np.lexsort((found.value, problems))
    best = order[np.unique(problems[order], return_index=True)[1]]
    return Minima(found.x[best], found.value[best])


def _extend(
    function: Function, problems: Index, here: Array, trial: Array, reached: Array, bounds: Bounds
) -> tuple[Array, Array]:
    """Longer steps where the last gained more than predicted, as it does on the way to a limit."""
    further = here[:, None] + _LONGER_STEPS[:, None] * (trial - here)[:, None]
    points = np.concatenate([trial[:, None], np.clip(further, *bounds)], axis=1)
    values = np.concatenate([reached[:, None], function(problems, points[:, 1:])], axis=1)
    best = (np.arange(problems.size), values.argmin(axis=1))
    return points[best], values[best]
