"""90% confidence intervals for a function q of a fit: profile likelihood, or the bootstrap.

The parameters are theta = (x, ln r): the shape's coordinates, and the scale as r times its best
value for that shape. With the objective f and N failures, the log-likelihood is under its peak by

    D(theta) = f(x) - f(estimate) + N (r - 1 - ln r)                              (`drop`)

The profile-likelihood interval is the range of q over the region

    D <= c chi2(0.9; 1) / 2,   c being the dispersion (1 for Poisson scatter)     (`cutoff`)

Let g and H be the gradient and Hessian of D, and s the gradient of q, or of -q for the lower end.
Each step goes to where linearised q is extreme on the quadratic model of the region's edge:

    step = -H^-1 (g - mu s),   mu^2 = (2 (cutoff - D) + g'H^-1 g) / s'H^-1 s      (`multiplier`)

Least squares has no likelihood, and gets percentile intervals from a parametric bootstrap.

Source: Venzon and Moolgavkar (1988), as given in the SAS/IML User's Guide, for the interval and for
solving for its ends directly. Their ends are those of a parameter; this step for any q, and its
safeguards, are srgm's own. The safeguards' constants are tuning choices with no derivation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv

from srgm_lib.assessment.resampling import Resampler, coarsened, refit
from srgm_lib.estimation import newton
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import expected_cumulative
from srgm_lib.estimation.newton import Mask
from srgm_lib.estimation.objective import Objective
from srgm_lib.estimation.sample import Index, Sample, samples
from srgm_lib.series import Array, Series

Quantities = Callable[[Curves], Array]
"""R curves -> (R, q) values."""

_CUTOFF = 2.705543454095404 / 2
"""Half the 90% point of chi-square with one degree of freedom."""

_PERCENTILES = [0.05, 0.95]
_EXTREMES = (np.fmin, np.fmax)

_MAX_STEPS = 40
"""An end that has not converged by then could not be traced."""

_FIRST_RADIUS, _SHRINK, _GROW = 0.7, 0.6, 1.5
"""The trust radius shrinks when a step overshoots or turns back, and grows otherwise."""

_NEAR_EDGE, _OVERSHOT = 1.2, 5
"""In cutoffs: the greatest drop at which to stop, and that from which to go halfway back."""

_TOLERANCE = 0.02
"""A last step changes q by under this share of q, and of its distance from the estimate."""

_RUNAWAY_DECADES = 5
"""A bootstrap end so many powers of ten from the estimate comes from refits at a limit."""

_UNBOUNDED = 1e3
"""An end this many times further off than the estimate and the other end is no bound at all."""


@np.errstate(all="ignore")
def profile(
    series: Sequence[Series], curves: Curves, quantities: Quantities, dispersion: Array
) -> Array:
    """(R, q, 2) lower and upper ends: infinite where open, NaN where they cannot be traced.

    `dispersion` (R,) is c.
    """
    ends = np.full((*quantities(curves).shape, 2), np.nan)
    for places, sample in samples(series):
        region = _LikelihoodRegion(
            sample, curves.take(places), quantities, _CUTOFF * dispersion[places]
        )
        ends[places] = region.extremes()
    return ends


@np.errstate(all="ignore")
def bootstrap(
    series: Series, curve: Curves, quantities: Quantities, dispersion: float, count: int, seed: int
) -> Array:
    """(q, 2) percentile ends for one least-squares fit, stretched by the root of the dispersion."""
    n, ((_, observed),) = series.n_failures, coarsened([series])
    # Resamples keep the number of failures, whose own Poisson error belongs to the scale.
    totals = gammaincinv(n, (np.arange(count) + 0.5) / count) / n
    values, resampler = [], Resampler(curve, observed, seed)
    totals *= expected_cumulative(curve, observed)[0, -1] / n
    while totals.size:
        rows, sample = resampler.draw(np.array([min(totals.size, resampler.most)]))
        curves = refit(curve.take(rows), sample, "lse")
        multipliers, totals = np.split(totals, [len(sample)])
        values.append(quantities(replace(curves, scale=curves.scale * multipliers)))
    estimates = quantities(curve)
    ends = np.quantile(np.concatenate(values), _PERCENTILES, axis=0, method="hazen").T[None]
    centre, stretch = estimates[..., None], np.sqrt(dispersion)
    ends = np.where([True, False], np.minimum(ends, centre), np.maximum(ends, centre))
    positive = (ends > 0).all(axis=-1, keepdims=True)
    wider = np.where(
        positive, centre * (ends / centre) ** stretch, centre + (ends - centre) * stretch
    )
    at_limit = np.abs(np.log10(np.abs(ends / centre))) > _RUNAWAY_DECADES
    return _open_ends(estimates, wider, at_limit)[0]


def _open_ends(estimates: Array, ends: Array, at_limit: Mask | np.bool) -> Array:
    """Ends that ran off to a limit of the model, as the infinity or the 0 that they stand for."""
    distance = np.abs(ends - estimates[..., None])
    usual = np.abs(estimates) + np.fmin(distance[..., 0], distance[..., 1])
    far = at_limit & (distance > _UNBOUNDED * usual[..., None])
    vanished = at_limit & (np.abs(ends) * _UNBOUNDED < np.abs(estimates[..., None]))
    return np.where(far, np.copysign(np.inf, ends), np.where(vanished, 0.0, ends))


class _LikelihoodRegion:
    """The region D <= cutoff of each row of a sample."""

    def __init__(
        self, sample: Sample, curves: Curves, quantities: Quantities, cutoff: Array
    ) -> None:
        self.objective = Objective(curves.model, sample, "mle")
        self.curves, self.quantities, self.cutoff = curves, quantities, cutoff
        self.minimum = self.objective(np.arange(len(sample)), curves.x[:, None])[:, 0]
        lower, upper = curves.model.bounds
        self.bounds = np.append(lower, -np.inf), np.append(upper, np.inf)

    def extremes(self) -> Array:
        """(R, q, 2) the least and the greatest value of each quantity in the region."""
        estimates = self.quantities(self.curves)
        rows, quantity, side = np.indices((*estimates.shape, 2)).reshape(3, -1)
        theta = np.column_stack([self.curves.x[rows], np.zeros(rows.size)])
        ends, radius = np.full(rows.size, np.nan), np.full(rows.size, _FIRST_RADIUS)
        last_step, inside = np.zeros(theta.shape), theta.copy()
        active = np.flatnonzero(np.isfinite(estimates[rows, quantity]))
        for number in range(_MAX_STEPS):
            if not active.size:
                break
            here, cutoff = theta[active], self.cutoff[rows[active]]
            # All the searches of a row start at its estimate, where one expansion serves them.
            point = active if number else rows[active]
            _, distinct, inverse = np.unique(point, return_index=True, return_inverse=True)
            *of_drop, values, slopes = self._expansion(rows[active[distinct]], here[distinct])
            drop, gradient, hessian = (part[inverse] for part in of_drop)
            value, slope = values[inverse, quantity[active]], slopes[inverse, :, quantity[active]]
            overshot = ~(drop < _OVERSHOT * cutoff) | ~np.isfinite(hessian).all(axis=(1, 2))
            overflowed = ~np.isfinite(slope).all(axis=1)
            gradient[overshot], hessian[overshot], slope[overshot | overflowed] = 0, 0, 0
            ascent = slope * (2 * side[active, None] - 1)
            there = self._step_to_edge(
                here, cutoff - drop, gradient, hessian, ascent, radius[active]
            )
            step = there - here
            change = (slope * step).sum(axis=1)
            distance = np.abs(value - estimates[rows[active], quantity[active]])
            small = np.abs(change) <= _TOLERANCE * np.minimum(distance, np.abs(value))
            within_radius = np.abs(step).max(axis=1) < radius[active] / 2
            converged = (
                ~overshot & (drop < _NEAR_EDGE * cutoff) & (overflowed | (small & within_radius))
            )
            ends[active[converged]] = (value + change)[converged]
            turned_back = (step * last_step[active]).sum(axis=1) < 0
            shorter = np.minimum(radius[active], np.abs(last_step[active]).max(axis=1)) * _SHRINK
            radius[active] = np.where(
                overshot | (turned_back & ~within_radius), shorter, radius[active] * _GROW
            )
            inside[active[~overshot]] = here[~overshot]
            there[overshot] = (inside[active] + here)[overshot] / 2
            theta[active], last_step[active] = there, there - here
            active = active[~converged]
        return self._widened(estimates, ends.reshape(len(estimates), -1), inside)

    def _widened(self, estimates: Array, ends: Array, theta: Array) -> Array:
        """(R, q, 2) the ends, widened by every other point that is known to lie in the region.

        A search can stop at a local extreme. Where another stopped, or a limit beside that point,
        may then give a wider end.
        """
        model, (count, q) = self.curves.model, estimates.shape
        rows, x = np.repeat(np.arange(count), 2 * q), theta[:, :-1]
        limits, values = self.objective.at_limits(rows, x)
        points = np.hstack([x[:, None], limits])
        inside = np.column_stack(
            [~np.isnan(ends).ravel(), values <= (self.minimum + self.cutoff)[rows, None]]
        )
        scales, (stop, point) = np.full(inside.shape, np.nan), np.nonzero(inside)
        scales[inside] = self.objective.with_scale(rows[stop], points[stop, point, None])[1][:, 0]
        scales[:, 0] *= np.exp(theta[:, -1])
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
        opened = _open_ends(
            estimates, widest, (at_bound & inside).reshape(count, 1, -1).any(2, keepdims=True)
        )
        return np.where(np.isnan(ends) & np.isfinite(opened) & (opened != 0), np.nan, opened)

    def _expansion(self, rows: Index, theta: Array) -> tuple[Array, ...]:
        """D, g and H at theta, and every quantity with its gradient."""
        x, ratio, n = theta[:, :-1], np.exp(theta[:, -1]), self.curves.n_failures[rows]
        count, d = x.shape
        points = newton.around(x, self.curves.model.bounds)
        shift = x - points[:, 0]
        values, scales = self.objective.with_scale(rows, points)
        gradient, hessian = np.empty(theta.shape), np.zeros((count, d + 1, d + 1))
        gradient[:, :-1], hessian[:, :-1, :-1] = newton.differences(values, shift)
        gradient[:, -1], hessian[:, -1, -1] = n * (ratio - 1), n * ratio
        if (moved := shift.any(axis=1)).any():
            points[moved, 0] = x[moved]
            values[moved, :1], scales[moved, :1] = self.objective.with_scale(
                rows[moved], points[moved, :1]
            )
        drop = values[:, 0] - self.minimum[rows] + n * (ratio - 1 - theta[:, -1])
        # q at theta, then one step forward along each coordinate, then one step back.
        backward = points.shape[1] // 2 + 1
        used = [0, *range(1, d + 1), 0, *range(backward, backward + d), 0]
        scales = scales[:, used] * ratio[:, None]
        scales[:, [d + 1, -1]] *= np.exp([newton.STEP, -newton.STEP])
        nearby = self.curves.take(np.repeat(rows, len(used)))
        nearby = replace(nearby, x=points[:, used].reshape(-1, d), scale=scales.ravel())
        found = self.quantities(nearby).reshape(count, len(used), -1)
        slope = (found[:, 1 : d + 2] - found[:, d + 2 :]) / (2 * newton.STEP)
        return drop, gradient, hessian, found[:, 0], slope

    def _step_to_edge(
        self,
        theta: Array,
        slack: Array,
        gradient: Array,
        hessian: Array,
        ascent: Array,
        radius: Array,
    ) -> Array:
        """The next theta. `slack` is cutoff - D, and `ascent` is s."""
        ascent = ascent / np.maximum(np.abs(ascent).max(axis=1, keepdims=True), 1e-300)

        def lagrangian_gradient(held: Mask, basis: tuple[Array, Array]) -> Array:
            """g - mu s, the Lagrangian's gradient, whose Newton step ends on the region's edge."""
            curvatures, directions = basis
            # In the eigenvectors' basis, H^-1 is a division by the curvatures.
            g, s = ((directions * (v * ~held)[..., None]).sum(1) for v in (gradient, ascent))
            numerator = 2 * slack + (g**2 / curvatures).sum(axis=1)
            multiplier = np.sqrt(
                np.maximum(numerator, 0) / ((s**2 / curvatures).sum(axis=1) + 1e-30)
            )
            return gradient - np.nan_to_num(multiplier)[:, None] * ascent

        none = np.zeros(theta.shape, dtype=bool)
        basis = _eigen(hessian, none)
        lagrangian = lagrangian_gradient(none, basis)
        held = newton.held_by_bounds(
            theta, np.where(slack[:, None] > 0, -ascent, lagrangian), self.bounds
        )
        if held.any():
            basis = _eigen(hessian, held)
            lagrangian = lagrangian_gradient(held, basis)
        return np.clip(theta + newton.free_step(lagrangian, basis, held, radius), *self.bounds)


def _eigen(hessian: Array, held: Mask) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of H. No term joins x and ln r, so each is solved apart."""
    curvatures, directions = np.empty(held.shape), np.zeros(hessian.shape)
    for part in (slice(-1), slice(-1, None)):
        basis = newton.eigen(hessian[:, part, part], held[:, part])
        curvatures[:, part], directions[:, part, part] = basis
    return curvatures, directions
