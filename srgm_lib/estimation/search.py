"""The `newton` optimizer's global search: a grid of starts, then Newton steps from the best.

1. Score the model's grid of starts, and keep its best local optima.
2. If they are many, screen them by a few Newton steps each.
3. Run Newton's method from those kept, and take the best.
4. Start again from any limit of the model, or optimum of a nested model, that is better still.

This multistart is srgm's own design. Its sizes trade time against missed optima and have no
derivation; the tests hold them to the best known likelihoods of the reference series.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from srgm_lib.estimation import newton
from srgm_lib.estimation.newton import Minima
from srgm_lib.estimation.objective import Objective, increments
from srgm_lib.estimation.sample import MAX_ELEMENTS, Index, Sample
from srgm_lib.models.model import Model, PoissonModel
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.series import Array

_GRID_POINTS = 40
"""Starts are scored on the data merged into this many points."""

_SEARCH_POINTS = 511
"""Longer series are searched merged into this many points, and finished on all of them."""

_SCREENING_POINTS, _SCREENING_STEPS, _SCREENING_TOLERANCE = 64, 6, 1e-3
"""The merged points, Newton steps and tolerance of step 2."""

_KEPT_STARTS = 3
"""How many starts pass the screening."""

_SAME_OPTIMUM = 3 * _SCREENING_TOLERANCE
"""Screened starts whose objectives are this close count as one."""

_LEAST_GAIN = 1e-9
"""A point that is better by less is not worth step 4."""

_WORST_SCORE = 1e100
"""Stands for an infinite score, so that scores can be rounded."""

_LEAST_SHARE = 1e-200
"""Keeps 0 ln 0, an empty interval where the curve is flat, out of the matrix product."""


class Search:
    """The optima of models on one sample. A nested model's is found once and shared."""

    def __init__(self, sample: Sample, method: str) -> None:
        self.sample, self.method = sample, method
        self._found: dict[str, tuple[Minima, Objective]] = {}

    def optimum(self, model: Model) -> tuple[Minima, Objective]:
        """Each row's best point, and the objective, which has counted its evaluations."""
        if model.name not in self._found:
            objective = Objective(model, self.sample, self.method)
            self._found[model.name] = self._solve(objective), objective
        return self._found[model.name]

    def _solve(self, objective: Objective) -> Minima:
        model, all_rows = objective.model, np.arange(len(self.sample))
        rough = objective.coarse(_SEARCH_POINTS)
        rows, starts = _grid_starts(objective.coarse(_GRID_POINTS))
        if model.n_starts > _KEPT_STARTS:
            rows, starts = _screened(objective.coarse(_SCREENING_POINTS), rows, starts)
        best = newton.best_minima(rough, rows, starts, model.bounds)
        if rough is not objective:
            best = newton.best_minima(objective, all_rows, best.x, model.bounds)
        points, values = objective.at_limits(all_rows, best.x)
        for name, embed in model.nested.items():
            inner = BUILT_IN[name]
            embedded = model.coordinates(embed(*inner.variables(self.optimum(inner)[0].x)))
            points = np.hstack([points, embedded])
            values = np.hstack([values, objective(all_rows, embedded)])
        rows = np.flatnonzero(values.min(axis=1) < best.value - _LEAST_GAIN)
        if rows.size:
            starts = points[rows, values[rows].argmin(axis=1)]
            again = newton.best_minima(objective, rows, starts, model.bounds)
            best.x[rows], best.value[rows] = again.x, again.value
        return best


def _screened(objective: Objective, rows: Index, starts: Array) -> tuple[Index, Array]:
    """Takes a few steps from many starts, and keeps each row's best that are not one optimum."""
    found = newton.minimise(
        lambda p, x: objective(rows[p], x),
        starts,
        objective.model.bounds,
        _SCREENING_TOLERANCE,
        _SCREENING_STEPS,
    )
    order = np.lexsort((found.value, rows))
    with np.errstate(invalid="ignore"):
        apart = np.diff(found.value[order], prepend=-np.inf) > _SAME_OPTIMUM
    order = order[apart | (np.diff(rows[order], prepend=-1) > 0)]
    place = np.arange(order.size) - np.searchsorted(rows[order], rows[order])
    return rows[order[place < _KEPT_STARTS]], found.x[order[place < _KEPT_STARTS]]


def _grid_starts(objective: Objective) -> tuple[Index, Array]:
    """(P,) rows and (P, d) starts: for each row, the best few local optima of the grid."""
    model, sample = objective.model, objective.sample
    points = model.grid.reshape(-1, len(model.axes))
    # Squared errors have more local minima than the likelihood has.
    most = model.n_starts if objective.method == "mle" else max(model.n_starts, _KEPT_STARTS)
    rows, starts = [], []
    height = max(MAX_ELEMENTS // len(points), 1)
    for group in [np.arange(len(sample))] if sample.is_times else sample.shared_axes:
        for first in range(0, group.size, height):
            chunk = group[first : first + height]
            # Rounding settles ties in the same way whatever else is in the batch.
            scores = np.minimum(_scores(objective, chunk, points), _WORST_SCORE).round(6)
            row, point = _local_optima(scores, model.grid.shape[:-1], most)
            rows.append(chunk[row])
            starts.append(points[point])
    order = np.argsort(np.concatenate(rows), kind="stable")
    return np.concatenate(rows)[order], np.concatenate(starts)[order]


@np.errstate(all="ignore")
def _scores(objective: Objective, rows: Index, points: Array) -> Array:
    """(R, G) values at (G, d) points. Counts on one time axis need one matrix product."""
    if not objective.is_counts_likelihood:
        return objective(rows, np.broadcast_to(points, (rows.size, *points.shape)))
    model, sample = cast(PoissonModel, objective.model), objective.sample
    objective.evaluations[rows] += len(points)
    n = sample.length[rows[0]]
    heights = model.shape(sample.u[rows[0], :n], *model.variables(points))
    shares = increments(heights / heights[:, -1:])
    scores = -sample.failures[rows, :n] @ np.log(np.maximum(shares, _LEAST_SHARE)).T
    if sample.exposure is not None:
        scores += sample.n_failures[rows, None] * np.log(sample.exposure[rows, :n] @ shares.T)
    return np.where(np.isfinite(scores), scores, np.inf)


def _local_optima(scores: Array, shape: tuple[int, ...], most: int) -> tuple[Index, Index]:
    """Rows and columns of the lowest `most` scores in each row that no grid neighbour beats."""
    if most == 1:
        return np.arange(len(scores)), scores.argmin(axis=1)
    cube = scores.reshape(-1, *shape)
    lowest = np.ones(cube.shape, dtype=bool)
    for axis in range(1, cube.ndim):
        values, marks = np.moveaxis(cube, axis, 0), np.moveaxis(lowest, axis, 0)
        marks[1:] &= values[1:] < values[:-1]
        marks[:-1] &= values[:-1] <= values[1:]
    candidates = np.where(lowest.reshape(scores.shape), scores, np.inf)
    columns = np.argsort(candidates, axis=1, kind="stable")[:, :most]
    usable = np.take_along_axis(candidates, columns, axis=1) < _WORST_SCORE
    usable[:, 0] = True
    return np.nonzero(usable)[0], columns[usable]
