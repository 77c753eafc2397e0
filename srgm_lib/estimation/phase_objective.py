"""The objective of a phase-type model, with its exact gradient and Hessian.

A point is theta = (c, ln mu), as in `models.phase_type`; the scale is N times the sum of c. On one
hyperbola z_k that serves all times of a series, whatever the objective needs of the curve (the
intensity at a failure, the rise over an interval, the total S) is linear in the transform:

    f = Re E F(z),   with a matrix E that depends on the series alone       (`Design`)

    likelihood       N S - sum k_i ln f_i
    least squares    N / 2 sum (y_i / N - f_i)^2,   f_i being cumulative

With r_j = mu_j / (z + lambda_j), q_j = 1 - r_j, B_i = prod_(j >= i) r_j, A_j = sum_(i <= j) c_i B_i

    dF / dc_i = B_i,   dF / d ln mu_j = q_j A_j

and the derivative of either by ln mu_l, for a later phase l, is q_l times itself.

This use of the transform is srgm's own. The hyperbola's constants were chosen on Erlang
distributions, where ten phases are good to under 1e-5 of their peak. It cannot see far into a tail,
so every optimum is valued again by the model's own curve.

Shapes: P points, n phases, K nodes, m rows of E.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from srgm_lib.estimation.sample import Index, Sample
from srgm_lib.series import Array

_SIZE, _ANGLE, _SPACING = 8.0, 0.55, 0.14
_ARGUMENTS = 1j * _SPACING * (np.arange(400) + 0.5) - _ANGLE
_NODES = _SIZE * (1 + np.sin(_ARGUMENTS))
_WEIGHTS = _SIZE * _SPACING / np.pi * np.cos(_ARGUMENTS)

_LAST_EXPONENT = 20
"""The contour ends where e^(zu) is under e^-20 at the first point."""

_AT_ONCE = 32
"""More points would leave the processor's cache."""

_EM_STEPS = 4


@dataclass(frozen=True)
class Design:
    """One series. A matrix is (2K, m), to multiply the real and imaginary parts of a transform.

    Attributes:
        means: gives f at each point that has `failures`, and lastly S.
        cumulative, shares: under least squares, gives f at every point; and y / N.
        first, mean: the first point, and the mean time of the failures.
    """

    means: Array
    failures: Array
    n_failures: float
    cumulative: Array | None
    shares: Array
    first: float
    mean: float

    @classmethod
    def of(cls, sample: Sample, row: int, method: str) -> Design:
        observed = row, slice(sample.length[row])
        u, k, n = sample.u[observed], sample.failures[observed], sample.n_failures[row]
        count = np.searchsorted(-_NODES.real, _LAST_EXPONENT / u[0]) + 1
        z, weights = _NODES[:count], _WEIGHTS[:count]
        exponents = u[:, None] * z
        rates = np.exp(exponents, out=np.zeros_like(exponents), where=exponents.real > -100)
        rates *= weights
        heights, total = rates / z, np.exp(z) * weights / z
        rises = np.diff(heights, axis=0, prepend=0)
        if sample.exposure is not None:
            exposure = sample.exposure[observed]
            exposure = exposure / (exposure @ np.diff(u, prepend=0))
            heights = np.cumsum(rises * exposure[:, None], axis=0)
            total = heights[-1]
        means = _real(np.vstack([(rates if sample.is_times else rises)[k > 0], total]))
        cumulative = _real(heights) if method == "lse" else None
        return cls(means, k[k > 0], n, cumulative, np.cumsum(k) / n, u[0], u @ k / n)

    @property
    def matrix(self) -> Array:
        return self.means if self.cumulative is None else self.cumulative

    def loss(self, f: Array) -> tuple[Array, Array, Array]:
        """(P,) the objective at (P, m) f, and its first and second derivative by each f."""
        n = self.n_failures
        if self.cumulative is not None:
            errors = f - self.shares
            return n / 2 * (errors**2).sum(axis=1), n * errors, np.full(f.shape, n)
        slope = np.full(f.shape, n)
        slope[:, :-1] = -self.failures / f[:, :-1]
        curvature = -slope / f
        curvature[:, -1] = 0
        return n * f[:, -1] - (np.log(f[:, :-1]) * self.failures).sum(axis=1), slope, curvature

    def weighted(self, theta: Array) -> tuple[Array, Array]:
        """(P, 2n) the points after a few EM steps on the weights alone, and (P,) their -ln L."""
        n = theta.shape[1] // 2
        products = _ratios(theta[:, n:], len(self.means) // 2)
        for j in range(n - 2, -1, -1):
            products[j] *= products[j + 1]
        parts = products.view(float).swapaxes(0, 1) @ self.means
        totals = np.maximum(parts[..., -1:], 1e-12)
        densities, c = np.maximum(parts[..., :-1] / totals, 1e-12), theta[:, None, :n]
        for _ in range(_EM_STEPS):
            c = c * (self.failures / (c @ densities) @ densities.swapaxes(1, 2)) / self.n_failures
        value = -np.log(c @ densities)[:, 0] @ self.failures
        return np.hstack([c[:, 0] / totals[..., 0], theta[:, n:]]), value


def mean_exposure(sample: Sample) -> Array:
    """(R,) the unit in which a `Design` has the exposure, so that the weights add up to about 1."""
    if sample.exposure is None:
        return np.ones(len(sample))
    return (sample.exposure * np.diff(sample.u, prepend=0)).sum(axis=1)


def _real(matrix: Array) -> Array:
    return np.ascontiguousarray(matrix.conj().view(float).T)


def _ratios(log_mu: Array, nodes: int) -> Array:
    """(n, P, K) r."""
    mu = np.exp(log_mu.T, order="C")[..., None]
    ratios = (_NODES[:nodes] - 1).view(float) / mu
    ratios[..., ::2] += 1
    return np.reciprocal(ratios.view(complex), out=ratios.view(complex))


@cache
def _not_later(n: int) -> Array:
    return np.tile(np.triu(np.ones((n, n))), (2, 1))


def expand(designs: Sequence[Design], rows: Index, theta: Array) -> list[Array]:
    """At (P, 2n) points: values, gradients, Hessians, and the diagonals of their Gauss-Newton part.

    The points of one row are worked out together where they are neighbours.
    """
    edges = np.flatnonzero(np.diff(rows, prepend=-1))
    cuts = [*edges[np.diff(edges // _AT_ONCE, prepend=-1) > 0], rows.size]
    parts = [_expand(designs, rows[a:b].tolist(), theta[a:b]) for a, b in pairwise(cuts)]
    return [np.concatenate(part) for part in zip(*parts, strict=True)]


def _expand(designs: Sequence[Design], rows: list[int], theta: Array) -> tuple[Array, ...]:
    count, n = len(theta), theta.shape[1] // 2
    nodes = max(len(designs[row].means) for row in rows) // 2
    r = _ratios(theta[:, n:], nodes)
    q, first = 1 - r, np.empty((2 * n, count, nodes), dtype=complex)
    first[n - 1] = r[n - 1]
    for i in range(n - 2, -1, -1):
        np.multiply(first[i + 1], r[i], out=first[i])
    np.multiply(first[:n], theta.T[:n, :, None], out=first[n:])
    for j in range(n + 1, 2 * n):
        first[j] += first[j - 1]
    first[n:] *= q
    derivatives, conjugates = first.view(float).swapaxes(0, 1), q.conj().swapaxes(0, 1)
    value, gradient = np.empty(count), np.empty(theta.shape)
    hessian, second = np.empty((count, 2 * n, 2 * n)), np.empty((count, 2 * n, n))
    edges = [i for i in range(count) if not i or rows[i] != rows[i - 1]]
    for a, b in pairwise([*edges, count]):
        design = designs[rows[a]]
        matrix = design.matrix
        row_derivatives = derivatives[a:b, :, : len(matrix)]
        jacobian = row_derivatives @ matrix
        value[a:b], slope, curvature = design.loss((theta[a:b, None, :n] @ jacobian[:, :n])[:, 0])
        gradient[a:b] = (jacobian @ slope[..., None])[..., 0]
        hessian[a:b] = (jacobian * curvature[:, None]) @ jacobian.swapaxes(1, 2)
        by_transform = (slope @ matrix.T).view(complex)[:, None]
        turned = np.multiply(conjugates[a:b, :, : len(matrix) // 2], by_transform, order="C")
        second[a:b] = row_derivatives @ turned.view(float).swapaxes(1, 2)
    diagonal, of_rates = np.einsum("pii->pi", hessian).copy(), np.arange(n, 2 * n)
    second *= _not_later(n)
    hessian[:, :, n:] += second
    hessian[:, n:] += second.swapaxes(1, 2)
    hessian[:, of_rates, of_rates] -= gradient[:, n:]
    valid = np.isfinite(value) & np.isfinite(hessian).all(axis=(1, 2))
    return np.where(valid, value, np.inf), gradient, hessian, diagonal
