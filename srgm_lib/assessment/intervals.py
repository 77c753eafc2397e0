"""90% intervals for functions of a fit: by profile likelihood, or for least squares, bootstrap."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv

from srgm_lib.assessment.resampling import manageable, refit, resamples
from srgm_lib.estimation import newton
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import expected_cumulative
from srgm_lib.estimation.newton import Mask
from srgm_lib.estimation.objective import Objective
from srgm_lib.estimation.sample import Index, Sample, samples
from srgm_lib.series import Array, Series

Quantities = Callable[[Curves], Array]
"""R curves -> (R, q) values."""

_DROP = 2.705543454095404 / 2
"""Half the 90% point of chi-square with one degree of freedom."""

_EXTREMES = (np.fmin, np.fmax)
_MAX_STEPS = 40
_UNBOUNDED = 1e3
"""An end this many times further off than the estimate and the other end is no bound at all."""


@np.errstate(all="ignore")
def profile(
    series: Sequence[Series], curves: Curves, quantities: Quantities, inflation: Array
) -> Array:
    """(R, q, 2) lower and upper ends: infinite where open, NaN where they cannot be traced.

    `inflation` (R,) is the overdispersion, by which the allowed fall in log-likelihood grows.
    """
    ends = np.full((*quantities(curves).shape, 2), np.nan)
    for places, sample in samples(series):
        tracer = _Tracer(sample, curves.take(places), quantities, _DROP * inflation[places])
        ends[places] = tracer.trace()
    return ends


@np.errstate(all="ignore")
def bootstrap(
    series: Series, curve: Curves, quantities: Quantities, inflation: float, count: int, seed: int
) -> Array:
    """(q, 2) percentile ends for one least-squares fit."""
    generator, n = np.random.default_rng(seed), series.n_failures
    # Resamples keep the number of failures, whose own Poisson error belongs to the scale.
    totals = gammaincinv(n, (np.arange(count) + 0.5) / count) / n
    values, observed = [], manageable(series)
    totals *= expected_cumulative(curve, observed)[0, -1] / n
    for sample in resamples(curve, observed, count, generator):
        curves = refit(curve, sample, "lse")
        own, totals = np.split(totals, [len(sample)])
        values.append(quantities(replace(curves, scale=curves.scale * own)))
    estimates = quantities(curve)
    ends = np.quantile(np.concatenate(values), [0.05, 0.95], axis=0, method="hazen").T[None]
    centre, stretch = estimates[..., None], np.sqrt(inflation)
    ends = np.where([True, False], np.minimum(ends, centre), np.maximum(ends, centre))
    positive = (ends > 0).all(axis=-1, keepdims=True)
    wider = np.where(
        positive, centre * (ends / centre) ** stretch, centre + (ends - centre) * stretch
    )
    return _opened(estimates, wider, np.abs(np.log10(np.abs(ends / centre))) > 5)[0]


def _opened(estimates: Array, ends: Array, at_limit: Mask | np.bool) -> Array:
    """Ends that ran off to a limit of the model, as the infinity or the 0 that they stand for."""
    distance = np.abs(ends - estimates[..., None])
    usual = np.abs(estimates) + np.fmin(distance[..., 0], distance[..., 1])
    far = at_limit & (distance > _UNBOUNDED * usual[..., None])
    vanished = at_limit & (np.abs(ends) * _UNBOUNDED < np.abs(estimates[..., None]))
    return np.where(far, np.copysign(np.inf, ends), np.where(vanished, 0.0, ends))


class _Tracer:
    """Pushes each quantity as far as the likelihood allows (after Venzon and Moolgavkar).

    Each step goes to the extreme of the linearised quantity on the quadratic model of the
    likelihood region. The last coordinate is the log of the scale over its best value, whose
    share of the likelihood is known in closed form.
    """

    def __init__(self, sample: Sample, curves: Curves, quantities: Quantities, drop: Array) -> None:
        self.objective = Objective(curves.model, sample, "mle")
        self.curves, self.quantities, self.drop = curves, quantities, drop
        self.least = self.objective(np.arange(len(sample)), curves.x[:, None])[:, 0]
        lower, upper = curves.model.bounds
        self.bounds = np.append(lower, -np.inf), np.append(upper, np.inf)

    def trace(self) -> Array:
        estimates = self.quantities(self.curves)
        rows, quantity, side = np.indices((*estimates.shape, 2)).reshape(3, -1)
        z = np.column_stack([self.curves.x[rows], np.zeros(rows.size)])
        ends, radius = np.full(rows.size, np.nan), np.full(rows.size, 0.7)
        last, inside = np.zeros(z.shape), z.copy()
        active = np.flatnonzero(np.isfinite(estimates[rows, quantity]))
        for _ in range(_MAX_STEPS):
            if not active.size:
                break
            here, drop = z[active], self.drop[rows[active]]
            fall, gradient, hessian, value, slope = self._local(
                rows[active], quantity[active], here
            )
            lost = ~(fall < 5 * drop) | ~np.isfinite(hessian).all(axis=(1, 2))
            overflowed = ~np.isfinite(slope).all(axis=1)
            gradient[lost], hessian[lost], slope[lost | overflowed] = 0, 0, 0
            push = slope * (2 * side[active, None] - 1)
            there = self._next(here, drop - fall, gradient, hessian, push, radius[active])
            step = there - here
            change = (slope * step).sum(axis=1)
            gone = np.abs(value - estimates[rows[active], quantity[active]])
            small = np.abs(change) <= 0.02 * np.minimum(gone, np.abs(value))
            free = np.abs(step).max(axis=1) < radius[active] / 2
            settled = ~lost & (fall < 1.2 * drop) & (overflowed | (small & free))
            ends[active[settled]] = (value + change)[settled]
            turned = (step * last[active]).sum(axis=1) < 0
            shorter = np.minimum(radius[active], np.abs(last[active]).max(axis=1)) * 0.6
            radius[active] = np.where(lost | (turned & ~free), shorter, radius[active] * 1.5)
            inside[active[~lost]] = here[~lost]
            there[lost] = (inside[active] + here)[lost] / 2
            z[active], last[active] = there, there - here
            active = active[~settled]
        return self._widest(estimates, ends.reshape(len(estimates), -1), inside)

    def _widest(self, estimates: Array, ends: Array, z: Array) -> Array:
        """(R, q, 2) the ends, widened by every other point that is known to lie in the region.

        An end can stop at a local extreme. Another end's stop, or a limit beside it, shows that.
        """
        model, (count, q) = self.curves.model, estimates.shape
        rows, x = np.repeat(np.arange(count), 2 * q), z[:, :-1]
        limits, values = self.objective.at_limits(rows, x)
        points = np.hstack([x[:, None], limits])
        inside = np.column_stack(
            [~np.isnan(ends).ravel(), values <= (self.least + self.drop)[rows, None]]
        )
        scales, (stop, point) = np.full(inside.shape, np.nan), np.nonzero(inside)
        scales[inside] = self.objective.with_scale(rows[stop], points[stop, point, None])[1][:, 0]
        scales[:, 0] *= np.exp(z[:, -1])
        known = self.curves.take(np.repeat(rows, points.shape[1]))
        known = replace(known, x=points.reshape(-1, x.shape[1]), scale=scales.ravel())
        found = np.where(inside.reshape(-1, 1), self.quantities(known), np.nan).reshape(
            count, -1, q
        )
        ends = ends.reshape(count, q, 2)
        ends[(ends - estimates[..., None]) * [-1, 1] < 0] = np.nan
        widest = np.stack(
            [pick(pick.reduce(found, 1), ends[..., side]) for side, pick in enumerate(_EXTREMES)],
            -1,
        )
        at_bound = ((points <= model.bounds[0]) | (points >= model.bounds[1])).any(axis=2)
        opened = _opened(
            estimates, widest, (at_bound & inside).reshape(count, 1, -1).any(2, keepdims=True)
        )
        return np.where(np.isnan(ends) & np.isfinite(opened) & (opened != 0), np.nan, opened)

    def _local(self, rows: Index, quantity: Index, z: Array) -> tuple[Array, ...]:
        """The fall in log-likelihood with its derivatives, and the quantity with its gradient."""
        x, ratio, n = z[:, :-1], np.exp(z[:, -1]), self.curves.n_failures[rows]
        count, d = x.shape
        points = newton.around(x, self.curves.model.bounds)
        shift = x - points[:, 0]
        values, scales = self.objective.with_scale(rows, points)
        gradient, hessian = np.empty(z.shape), np.zeros((count, d + 1, d + 1))
        gradient[:, :-1], hessian[:, :-1, :-1] = newton.differences(values, shift)
        gradient[:, -1], hessian[:, -1, -1] = n * (ratio - 1), n * ratio
        if (moved := shift.any(axis=1)).any():
            points[moved, 0] = x[moved]
            values[moved, :1], scales[moved, :1] = self.objective.with_scale(
                rows[moved], points[moved, :1]
            )
        fall = values[:, 0] - self.least[rows] + n * (ratio - 1 - z[:, -1])
        backward = points.shape[1] // 2 + 1
        used = [0, *range(1, d + 1), 0, *range(backward, backward + d), 0]
        scales = scales[:, used] * ratio[:, None]
        scales[:, [d + 1, -1]] *= np.exp([newton.STEP, -newton.STEP])
        nearby = self.curves.take(np.repeat(rows, len(used)))
        nearby = replace(nearby, x=points[:, used].reshape(-1, d), scale=scales.ravel())
        found = self.quantities(nearby).reshape(count, len(used), -1)[np.arange(count), :, quantity]
        slope = (found[:, 1 : d + 2] - found[:, d + 2 :]) / (2 * newton.STEP)
        return fall, gradient, hessian, found[:, 0], slope

    def _next(
        self, z: Array, room: Array, gradient: Array, hessian: Array, push: Array, radius: Array
    ) -> Array:
        push = push / np.maximum(np.abs(push).max(axis=1, keepdims=True), 1e-300)

        def aimed(held: Mask) -> Array:
            """The gradient, tilted so that Newton's step ends on the region's edge."""
            curvatures, directions = newton.eigen(hessian, held)
            down, along = ((directions * (v * ~held)[..., None]).sum(1) for v in (gradient, push))
            budget = 2 * room + (down**2 / curvatures).sum(axis=1)
            tilt = np.sqrt(np.maximum(budget, 0) / ((along**2 / curvatures).sum(axis=1) + 1e-30))
            return gradient - np.nan_to_num(tilt)[:, None] * push

        tilted = aimed(np.zeros(z.shape, dtype=bool))
        held = newton.held_by_bounds(z, np.where(room[:, None] > 0, -push, tilted), self.bounds)
        if held.any():
            tilted = aimed(held)
        return np.clip(z + newton.free_step(tilted, hessian, held, radius), *self.bounds)
