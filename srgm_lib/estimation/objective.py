"""What the optimizers minimise: minus the profile log-likelihood, or the squared error.

An NHPP has mean value a G(u), with scale a, shape G and time u scaled to [0, 1]. There are N
failures: k_i in interval i, with exposure w_i and rise dG_i of the shape; or one at each u_i.

    counts   ln L = sum[k_i ln(a w_i dG_i) - a w_i dG_i - ln k_i!]
    times    ln L = sum ln(a G'(u_i)) - a G(1),   with sum w_i dG_i for G(1) in a life table
    hazard   ln L = sum ln(a h_(i-1)) - a H,   H = sum h_(i-1) (u_i - u_(i-1)) + h_N (1 - u_N)

where a hazard model's rate after j failures is a h_j. Each is N ln a - a S plus terms free of a,
with S (`total`) = sum w_i dG_i, G(1) or H. So the best scale is N / S, and the objective f is what
is left of -ln L with the scale profiled out:

    f = N ln S - sum k_i ln dG_i,   N ln S - sum ln G'(u_i),   or   N ln S - sum ln h_(i-1)
    ln L = constant - f + N (ln(N r) - r),   at r times the best scale

Least squares fits the cumulative failures y_i by a C_i, with C_i the running sum of w_i dG_i. The
best scale is sum y_i C_i / sum C_i^2, and f = SSE / 2N, which is of the size of a log-likelihood.

Sources: Park et al., section 2, for searching without the scale; Baek for least squares.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from srgm_lib.estimation.sample import Index, Sample
from srgm_lib.models.hazard import HazardModel
from srgm_lib.models.model import Model, PoissonModel
from srgm_lib.series import Array

_BLOCK = 30_000
"""Curve values computed at once. More would leave the processor's cache."""

_SCREEN_POINTS, _SCREEN_MARGIN = 10, 15.0
"""A limit is skipped if it is this much worse on so many merged points. A generous choice."""

_CANCELLED = 1e-6
"""A rise under this share of the curve's height has lost six digits: it is integrated."""

_ROUNDING = 1e-14
"""A rise under this share of the curve's height has no digits left."""

_UNDERFLOW = 1e-295
"""Just above the subnormal numbers, which have fewer digits."""


@dataclass(frozen=True)
class _Block:
    """Rows of a sample as (R, 1, n), to broadcast against (R, S, 1) variables; u may be one row."""

    u: Array
    failures: Array
    exposure: Array | None
    n_failures: Array
    observed: Any

    def sum(self, values: Array) -> Array:
        """Sums leave the padding out, so that a row's value does not depend on its batch."""
        return np.add.reduce(values, axis=-1, where=self.observed)


Terms = Callable[[Any, _Block, list[Array]], tuple[Array, Array]]
"""(model, block, variables) -> (R, S) values of f, and the best scales."""


class Objective:
    """The objective f of one model on one sample."""

    def __init__(self, model: Model, sample: Sample, method: str) -> None:
        self.model, self.sample, self.method = model, sample, method
        self.evaluations = np.zeros(len(sample), dtype=np.int64)
        self._terms: Terms = _counts_likelihood
        if method == "lse":
            self._terms = _least_squares
        elif not model.is_nhpp:
            self._terms = _hazard_likelihood
        elif sample.is_times:
            self._terms = _times_likelihood

    @property
    def is_counts_likelihood(self) -> bool:
        return self._terms is _counts_likelihood

    def __call__(self, rows: Index, x: Array) -> Array:
        """(R, S) values for R rows of the sample at coordinates (R, S, d); infinite if invalid."""
        return self.with_scale(rows, x)[0]

    def with_scale(self, rows: Index, x: Array) -> tuple[Array, Array]:
        """(R, S) values, and the best scale of the shape at each."""
        np.add.at(self.evaluations, rows, x.shape[1])
        values, scales = np.empty(x.shape[:2]), np.empty(x.shape[:2])
        with np.errstate(all="ignore"):
            variables = self.model.variables(x)
            for part, block in self._blocks(rows, x.shape[1]):
                block_variables = [variable[part] for variable in variables]
                values[part], scales[part] = self._terms(self.model, block, block_variables)
        values[~(np.isfinite(values) & (scales > 0) & (scales < 1 / _UNDERFLOW))] = np.inf
        return values, scales

    def coarse(self, points: int) -> Objective:
        """The objective on the data merged into at most so many points, if the model allows it."""
        if not self.model.is_nhpp or self.sample.u.shape[1] <= points:
            return self
        coarse = Objective(self.model, self.sample.coarse(points), self.method)
        coarse.evaluations = self.evaluations
        return coarse

    def at_limits(self, rows: Index, x: Array) -> tuple[Array, Array]:
        """(R, 2d, d) the points (R, d) with one coordinate at one bound, and their values.

        Most are far worse than the point itself. Merged data show that cheaply, and their values
        are given as infinite.
        """
        moved = np.eye(x.shape[1], dtype=bool)
        points = np.hstack([np.where(moved, bound, x[:, None]) for bound in self.model.bounds])
        rough = self.coarse(_SCREEN_POINTS)(rows, np.hstack([x[:, None], points]))
        row, limit = np.nonzero(rough[:, 1:] < rough[:, :1] + _SCREEN_MARGIN)
        values = np.full(points.shape[:2], np.inf)
        values[row, limit] = self(rows[row], points[row, limit, None])[:, 0]
        return points, values

    def of_row(self, row: int) -> Callable[[Array], float]:
        """One row's objective as a plain function of (d,) coordinates."""
        _, block = next(self._blocks(np.array([row]), 1))

        def value(x: Array) -> float:
            self.evaluations[row] += 1
            values, scales = self._terms(self.model, block, self.model.variables(x[None, None]))
            valid = np.isfinite(values[0, 0]) and 0 < scales[0, 0] < 1 / _UNDERFLOW
            return float(values[0, 0]) if valid else np.inf

        return value

    def _blocks(self, rows: Index, points: int) -> Iterator[tuple[tuple[slice, slice], _Block]]:
        sample = self.sample
        lengths = sample.length[rows]
        longest, shared = lengths.max(initial=1), sample.has_one_axis
        height, width = max(_BLOCK // (points * longest), 1), max(_BLOCK // longest, 1)
        for start in range(0, rows.size, height):
            part = slice(start, start + height)
            n = lengths[part].max()
            cut = (rows[part], None, slice(n))
            block = _Block(
                sample.u[:1, None, :n] if shared else sample.u[cut],
                sample.failures[cut],
                None if sample.exposure is None else sample.exposure[cut],
                sample.n_failures[rows[part], None],
                sample.observed[cut] if lengths[part].min() < n else True,
            )
            for first in range(0, points, width):
                yield (part, slice(first, first + width)), block


def increments(heights: Array) -> Array:
    """Differences along the last axis, the first being from 0."""
    rises = np.empty_like(heights, order="C")
    flat = heights.reshape(-1)
    np.subtract(flat[1:], flat[:-1], out=rises.reshape(-1)[1:])
    rises[..., 0] = heights[..., 0]
    return rises


def _shape(model: PoissonModel, u: Array, variables: list[Array]) -> Array:
    """G, once for each run of equal rows: a series' resamples all start from the same points."""
    first = variables[0][:, 0, 0]
    if 2 * np.count_nonzero(first[1:] == first[:-1]) <= first.size:
        return model.shape(u, *variables)
    new = np.zeros(first.size, dtype=bool)
    for array in variables if len(u) == 1 else [u, *variables]:
        new[1:] |= (array[1:] != array[:-1]).any(axis=(1, 2))
    new[0] = True
    heights = model.shape(u if len(u) == 1 else u[new], *(variable[new] for variable in variables))
    return heights.take(new.cumsum() - 1, axis=0)


def _counts_likelihood(
    model: PoissonModel, block: _Block, variables: list[Array]
) -> tuple[Array, Array]:
    heights = _shape(model, block.u, variables)
    rises = increments(heights)
    end = heights[..., -1:]
    total = end[..., 0] if block.exposure is None else block.sum(rises * block.exposure)
    shares = rises * (1 / end)
    shares += (block.failures == 0).astype(float)
    may_cancel = not shares.min() > _CANCELLED
    logs = np.log(shares, out=shares)
    if may_cancel:
        failed = block.failures > 0
        vanished = (rises <= _ROUNDING * heights + _UNDERFLOW) * block.failures
        # No optimum leaves a third of the failures unexplained: that is not worth a quadrature.
        hopeless = (vanished.sum(axis=-1) > block.n_failures / 3) | ~(end[..., 0] > _UNDERFLOW)
        logs[hopeless] = -np.inf
        cancelled = np.nonzero(
            (rises <= _CANCELLED * heights + _UNDERFLOW) & failed & ~hopeless[..., None]
        )
        row, point, interval = cancelled
        u = np.broadcast_to(block.u, failed.shape)
        start = np.where(interval > 0, u[row, 0, interval - 1], 0.0)
        cancelled_variables = [variable[row, point, 0] for variable in variables]
        exact = model.log_increment(start, u[row, 0, interval], *cancelled_variables)
        logs[cancelled] = exact - np.log(end[row, point, 0])
    logs *= block.failures
    value = block.n_failures * np.log(total / end[..., 0]) - block.sum(logs)
    return value, block.n_failures / total


def _times_likelihood(
    model: PoissonModel, block: _Block, variables: list[Array]
) -> tuple[Array, Array]:
    if block.exposure is None:
        total = model.shape(np.ones(1), *variables)
    else:
        total = block.sum(increments(model.shape(block.u, *variables)) * block.exposure)[..., None]
    logs = (model.log_rate(block.u, *variables) - np.log(total)) * block.failures
    return -block.sum(logs), block.n_failures / total[..., 0]


def _hazard_likelihood(
    model: HazardModel, block: _Block, variables: list[Array]
) -> tuple[Array, Array]:
    n = block.n_failures[..., None]
    hazards = model.hazard(np.arange(block.u.shape[-1], dtype=float), n, *variables)
    last = (block.u * block.failures).max(axis=-1)
    total = block.sum(hazards * increments(block.u))
    total += model.hazard(n, n, *variables)[..., 0] * (1 - last)
    return block.n_failures * np.log(total) - block.sum(np.log(hazards)), block.n_failures / total


def _least_squares(
    model: PoissonModel, block: _Block, variables: list[Array]
) -> tuple[Array, Array]:
    curve = model.shape(block.u, *variables)
    if block.exposure is not None:
        curve = np.cumsum(increments(curve) * block.exposure, axis=-1)
    end = curve.max(axis=-1, where=block.observed, initial=0)
    curve = curve / end[..., None]
    cumulative = np.cumsum(block.failures, axis=-1)
    scale = block.sum(curve * cumulative) / block.sum(curve * curve)
    sse = block.sum((cumulative - scale[..., None] * curve) ** 2)
    return sse / (2 * block.n_failures), scale / end


def log_likelihood(sample: Sample, f: Array, ratio: Array) -> Array:
    """(R,) the full log-likelihood, from the likelihood's f, at `ratio` times the best scale."""
    n = sample.n_failures
    return sample.log_constant - f + n * (np.log(n * ratio) - ratio)
