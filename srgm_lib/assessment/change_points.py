"""Change points: times at which the rate jumps, beyond what a smooth curve explains.

The series is cut into at most 200 bins. Cell i has y_i failures in the time at risk s_i, and its
middle at u_i, in lengths of the history. With jumps at tau_1, tau_2, ...

    y_i ~ Poisson(s_i exp(f(u_i) + sum_k g_k [u_i > tau_k])),    g_k ~ Normal(0, 1.2^2)
    f(u) = a + b ln u + c (u - 1/2) + d (u - 1/2)^2 + sum_j e_j cos(j pi u),    j = 3..6

f has normal priors, from one of three equally likely families: a trend, a hump, or a curve that
also swings. `_FAMILIES` has their standard deviations. Bursts are allowed for by dividing the
log-likelihood by the dispersion: Pearson's about the fit with the jump, or that between neighbours
if it is more, less 1.4 of its standard errors.

Given the other jumps, a further one has the prior odds 1 to 1, and is as likely at any edge of a
bin. Its Bayes factor comes from Laplace's approximation for each family and edge. Jumps are added
while one is more likely than not, then each is placed and judged again given the rest.

Between jumps, the piecewise power law has an intensity proportional to t^(beta - 1), fitted to each
piece by maximum likelihood. The design is srgm's own.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, exprel, softmax

from srgm_lib.assessment.trend import local_dispersion
from srgm_lib.estimation.sample import Index
from srgm_lib.series import Array, Series

_MOST_BINS, _LEAST_BINS, _LEAST_FAILURES, _MOST_JUMPS = 200, 10, 20, 6
_LEAST_PIECE = 3
"""Counted in bins. Anything shorter is a burst, or at the end is left to the forecast."""

_WAVES = np.arange(3, 7)
_FAMILIES = np.array(
    [[10, 0.4, 1.5, 0, 0, 0, 0, 0], [10, 1, 3, 3, 0, 0, 0, 0], [10, 1, 3, 6, 0.2, 0.15, 0.1, 0.1]]
)
_JUMP_SD = 1.2
_CANDIDATES, _LEAST_SCORE = 15, 4.0
"""The number of edges fitted, by best score statistic, and the score that the best must reach."""

_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 40, 2.0, 1e-2
_BETAS = (-30.0, 30.0)


@dataclass(frozen=True)
class _TimeBins:
    """`smooth` is each family's (bins, terms) design."""

    edges: Array
    y: Array
    s: Array
    smooth: Array
    dispersion: float

    @classmethod
    def of(cls, series: Series) -> _TimeBins:
        end = series.end_time
        if series.is_times:
            # Equal in a mean of time and failures, so that dense and sparse stretches both show.
            t = np.concatenate([[0], series.t, [end]])
            along, count = t / end + np.linspace(0, 1, t.size), min(t.size // 2, _MOST_BINS)
            edges = np.unique(np.interp(np.linspace(0, 2, count + 1), along, t))
            y, s = np.histogram(series.t, edges)[0].astype(float), np.diff(edges)
        else:
            count = min(series.t.size, _MOST_BINS)
            firsts = np.linspace(0, series.t.size, count, endpoint=False).astype(int)
            edges = np.append(np.append(0, series.t)[firsts], end)
            y = np.add.reduceat(series.failures, firsts)
            s = np.add.reduceat(series.widths * series.weights, firsts)
        u = (edges[1:] + edges[:-1]) / (2 * end)
        terms = np.column_stack(
            [u**0, np.log(u), u - 0.5, (u - 0.5) ** 2, np.cos(np.pi * u[:, None] * _WAVES)]
        )
        s *= y.sum() / s.sum()  # So that a = 0 is the mean rate.
        dispersion = _reduced_dispersion(local_dispersion(series), y)
        return cls(edges, y, s, terms * _FAMILIES[:, None], dispersion)

    def steps(self, jumps: Any) -> Array:
        """(bins, jumps) the jumps' design columns, scaled to a prior variance of 1."""
        return _JUMP_SD * (np.arange(self.y.size)[:, None] >= np.asarray(jumps, dtype=int))


def _reduced_dispersion(dispersion: float, y: Array) -> float:
    return max(dispersion - 2 / np.sqrt(y.size), 1)


@dataclass(frozen=True)
class _Jump:
    """`edge`, `lower` and `upper` are numbers of edges."""

    edge: int
    lower: int
    upper: int
    probability: float
    ratio: float


def change_points(series: Series) -> list[dict[str, float]]:
    """Rows of the table `change_points`. A series by age has none: a fleet has alarms instead."""
    if series.by_age or series.n_failures < _LEAST_FAILURES or not series.end_time > 0:
        return []
    bins, found = _TimeBins.of(series), list[_Jump]()
    while len(found) < _MOST_JUMPS and (jump := _likeliest(bins, [j.edge for j in found])):
        found.append(jump)
    for old in found[:] if len(found) > 1 else ():
        found.remove(old)
        found += filter(None, [_likeliest(bins, [j.edge for j in found])])
    found.sort(key=lambda jump: jump.edge)
    ends = [0, *(jump.edge for jump in found), bins.y.size]
    pieces = [_power_law(series, bins, slice(*piece)) for piece in pairwise(ends)] if found else []
    return [
        {
            "t": bins.edges[jump.edge],
            "lower": bins.edges[jump.lower],
            "upper": bins.edges[jump.upper],
            "probability": jump.probability,
            "ratio": jump.ratio,
            "beta_before": before[0],
            "beta_after": after[0],
            "intensity_before": before[2],
            "intensity_after": after[1],
        }
        for jump, (before, after) in zip(found, pairwise(pieces), strict=True)
    ]


def _likeliest(bins: _TimeBins, others: list[int]) -> _Jump | None:
    """A further jump, if it is more likely than not."""
    size = bins.y.size
    distances = np.abs(np.arange(size)[:, None] - np.array([0, size, *others]))
    allowed = np.flatnonzero(distances.min(axis=1) >= _LEAST_PIECE)
    if size < _LEAST_BINS or not allowed.size:
        return None
    families = len(_FAMILIES)
    design = np.dstack([bins.smooth, bins.steps(others)[None].repeat(families, 0)])
    without = _Fit.of(bins, design, np.zeros(design.shape[::2]), bins.dispersion)
    scores = without.score_statistics(bins, design[1], 1)[allowed]
    if scores.max() < _LEAST_SCORE:
        return None
    edges: Index = np.sort(allowed[np.argsort(-scores)[:_CANDIDATES]])
    designs = np.dstack([np.tile(design, (edges.size, 1, 1)), bins.steps(edges.repeat(families)).T])
    start = np.tile(np.pad(without.x, ((0, 0), (0, 1))), (edges.size, 1))
    fits = _Fit.of(bins, designs, start, bins.dispersion)
    if (dispersion := _reduced_dispersion(fits.pearson(bins), bins.y)) > bins.dispersion:
        without = _Fit.of(bins, design, without.x, dispersion)
        fits = _Fit.of(bins, designs, fits.x, dispersion)
    log_evidence = fits.log_evidence.reshape(edges.size, families)
    log_factors = np.logaddexp.reduce(log_evidence, 1) - np.logaddexp.reduce(without.log_evidence)
    probability = expit(np.logaddexp.reduce(log_factors) - np.log(allowed.size))
    if probability < 0.5:
        return None
    best = log_factors.argmax()
    lower, upper = edges[np.searchsorted(softmax(log_factors).cumsum(), [0.05, 0.95])]
    sizes = _JUMP_SD * fits.x[:, -1].reshape(log_evidence.shape)
    edge, ratio = edges[best], np.exp(softmax(log_evidence[best]) @ sizes[best])
    return _Jump(edge, min(lower, edge), max(upper, edge), probability, ratio)


@dataclass(frozen=True)
class _Fit:
    """The posterior modes x of D designs, with (D, bins) means and (D, p, p) precisions."""

    x: Array
    means: Array
    precision: Array
    log_evidence: Array
    dispersion: float

    @classmethod
    def of(cls, bins: _TimeBins, designs: Array, x: Array, dispersion: float) -> _Fit:
        for _ in range(_MOST_STEPS):
            logs = (designs @ x[..., None])[..., 0]
            means = bins.s * np.exp(logs)
            precision = designs.mT @ (designs * means[..., None]) / dispersion + np.eye(x.shape[1])
            gradient = ((bins.y - means)[:, None] @ designs)[:, 0] / dispersion - x
            step = np.linalg.solve(precision, gradient[..., None])
            longest = np.abs(designs @ step).max(axis=1)
            if longest.max() < _TOLERANCE:
                break
            x = x + step[..., 0] / np.maximum(longest / _LONGEST_STEP, 1)
        log_posterior = (logs @ bins.y - means.sum(axis=1)) / dispersion - (x * x).sum(axis=1) / 2
        log_evidence = log_posterior - np.linalg.slogdet(precision)[1] / 2
        return cls(x, means, precision, log_evidence, dispersion)

    def score_statistics(self, bins: _TimeBins, design: Array, place: int) -> Array:
        """(bins,) for a jump at the start of each bin, added to the design at this place."""
        means, c = self.means[place], self.dispersion
        terms = np.column_stack([bins.y - means, means, design * means[:, None]]) / c
        later = np.cumsum(terms[::-1], axis=0)[::-1]
        explained = (later[:, 2:] * np.linalg.solve(self.precision[place], later[:, 2:].T).T).sum(
            axis=1
        )
        return later[:, 0] ** 2 / (later[:, 1] - explained + _JUMP_SD**-2)

    def pearson(self, bins: _TimeBins) -> float:
        """The dispersion about the best design, with bins weighted by their means."""
        means = self.means[self.log_evidence.argmax()]
        freedom = max(1 - self.x.shape[1] / 2 / means.size, 0.5)
        return ((bins.y - means) ** 2).sum() / means.sum() / freedom


@np.errstate(all="ignore")
def _power_law(series: Series, bins: _TimeBins, piece: slice) -> tuple[float, float, float]:
    """beta, and the intensity at the piece's start and end; NaN and 0 if it has no failures."""
    edges, y = bins.edges[piece.start : piece.stop + 1], bins.y[piece]
    if not y.sum():
        return np.nan, 0.0, 0.0
    v, widths = edges / edges[-1], np.diff(edges)
    at_risk = bins.s[piece] / bins.s.sum() * series.time_at_risk

    def rates(beta: float) -> Array:
        """The mean of v^(beta - 1) in each bin."""
        spans = np.log(v[1:] / v[:-1])
        rises = np.where(v[:-1] > 0, spans * exprel(-beta * spans), 1 / beta) * v[1:] ** beta
        return rises / widths * edges[-1]

    def loss(beta: float) -> float:
        return y.sum() * np.log(rates(beta) @ at_risk) - y @ np.log(rates(beta))

    bounds = _BETAS if piece.start else (1e-3, _BETAS[1])
    beta = minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-7}).x
    at_end = y.sum() / (rates(beta) @ at_risk)
    return beta, at_end * v[0] ** (beta - 1), at_end
