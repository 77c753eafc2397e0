"""Bayesian model averaging over the priors of one effect x, and over sudden changes in it.

With the other effects integrated out, the data give x the log-likelihood beta'x - x'Lambda x / 2.
Under a prior Normal(0, K), let

    M = (I + Lambda K)^-1 Lambda,    r = (I + Lambda K)^-1 beta

Then x has the posterior Normal(K r, K - K M K), and the log marginal likelihood is
(beta'K r - ln det(I + Lambda K)) / 2.

A change adds d ~ Normal(0, 1) to the bins of a window, whose indicator is v. That adds v v' to K:

    d | data ~ Normal(v'r / (1 + v'M v), 1 / (1 + v'M v))
    ln Bayes factor = ((v'r)^2 / (1 + v'M v) - ln(1 + v'M v)) / 2

A window either lasts to the end (a step), or closes after up to 12 months. A step may start halfway
through a bin, where v is then 1/2. While the posterior probability that there is a further change
is at least `CHANGE_CONFIDENCE`, the likeliest window is added to every K, and the search is
repeated.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg.lapack import dtrtri

from srgm_lib.series import Array

CHANGE_CONFIDENCE = 0.9
CHANGE_SD = 1.0
"""The prior standard deviation of d. A change by a factor of three is nothing unusual."""

_PRIOR_ODDS = 0.1
"""The prior odds of a further step, and likewise of a further closed window, against no change."""

_LONGEST_WINDOW, _MOST_CHANGES = 12, 4

_NEGLIGIBLE = -60.0
"""A floor on log probabilities: underflow is slow."""

_JITTER = 1e-10
"""Lambda is singular where a bin has no time at risk."""


@dataclass(frozen=True, eq=False)
class Windows:
    """Window i reaches from `first[i]` to `stop[i]`, in bins, and has v = `indicators[:, i]`.

    The first `n_steps` last to the end. Column k of `tails` indicates the bins from k on, and each
    v is a t_i + b t_j of two of them. So v'M v is read from the matrix of all t'M t: it is the sum
    of its entries at the (3, W) flat `places` ii, jj and ij, times the `factors` a^2, b^2 and 2ab.
    """

    first: Array
    stop: Array
    indicators: Array
    log_prior: Array
    n_steps: int
    tails: Array
    places: Array
    factors: Array

    @classmethod
    def of(cls, edges: Array) -> Windows:
        """Every window between these edges, in months. Each month is as likely a start as any."""
        return _windows(tuple((np.maximum(np.rint((edges[1:] - edges[:-1]) * 4), 1) / 4).tolist()))


@lru_cache(maxsize=256)
def _windows(bin_widths: tuple[float, ...]) -> Windows:
    n, widths = len(bin_widths), np.array(bin_widths)
    edges = np.append(0, widths.cumsum())
    lengths = edges[:-1] - edges[:-1, None]
    opens, closes = np.nonzero((lengths > 0) & (lengths <= _LONGEST_WINDOW))
    steps = np.arange(2, 2 * n - 1) / 2
    first, stop = np.append(steps, opens), np.append(np.full(steps.size, n), closes)
    weights = (widths[steps.astype(int)], widths[opens] * widths[closes - 1])
    log_prior = np.concatenate([np.log(_PRIOR_ODDS * weight / weight.sum()) for weight in weights])
    indicators = np.diff(np.clip(np.arange(n + 1)[:, None], first, stop), axis=0)
    i, j = first.astype(np.intp), np.append(np.ceil(steps), closes).astype(np.intp)
    is_step = np.arange(first.size) < steps.size
    a, b = np.where(is_step, 0.5, 1.0), np.where(is_step, 0.5, -1.0)
    places = np.array([i * n + i, j * n + j, i * n + j])
    factors = np.array([a * a, b * b, 2 * a * b])
    return Windows(first, stop, indicators, log_prior, steps.size, np.tri(n), places, factors)


@dataclass(frozen=True, eq=False)
class Change:
    first: float
    stop: int
    indicator: Array
    probability: float

    @property
    def is_step(self) -> bool:
        return self.stop == self.indicator.size


@dataclass(frozen=True, eq=False)
class Average:
    """M (H, n, n), r (H, n) and the log marginal likelihood (H,) of H priors, with `changes`."""

    m: Array
    r: Array
    log_marginal: Array
    windows: Windows
    changes: tuple[Change, ...] = ()

    @classmethod
    def of(cls, precision: Array, shift: Array, priors: Array, windows: Windows) -> Average:
        """The average from Lambda, beta and the (H, n, n) K, with every probable change added.

        With Lambda = L L' and B = I + L'K L = C C', M is (C^-1 L')'(C^-1 L').
        """
        identity = np.eye(shift.size)
        root = np.linalg.cholesky(precision + identity * (_JITTER * (1 + precision.max())))
        factors = np.linalg.cholesky(identity + root.T @ priors @ root)
        half = np.array([dtrtri(factor.T)[0].T for factor in factors]) @ root.T
        m, k_shift = half.swapaxes(1, 2) @ half, priors @ shift
        r = shift - (m @ k_shift[:, :, None])[:, :, 0]
        log_determinant = 2 * np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        average = cls(m, r, ((k_shift * r).sum(axis=1) - log_determinant) / 2, windows)
        while len(average.changes) < _MOST_CHANGES and (change := average._likeliest()):
            average = average._with_change(change)
        return average

    @cached_property
    def scan(self) -> tuple[Array, Array, Array, Array]:
        """The probabilities (H,) of no further change and (H, W) of each; d's mean and variance."""
        windows, v = self.windows, self.windows.indicators
        score = self.r @ v
        sums = (windows.tails.T @ self.m @ windows.tails).reshape(len(score), -1)
        information = (sums.take(windows.places, axis=1) * windows.factors).sum(axis=1)
        variance = 1 / (CHANGE_SD**-2 + np.maximum(information, 0))
        logs = self.log_marginal[:, None] + windows.log_prior + _log_bayes_factor(score, variance)
        for found in self.changes:  # The edge of a change that came within a bin is not another.
            ends = np.array([[found.first], [found.stop]])
            touches = ((windows.first <= ends) & (ends <= windows.stop)).any(axis=0)
            is_one_bin = (windows.stop - windows.first == 1) & (windows.stop < len(v))
            logs[:, touches & is_one_bin] = -np.inf
        top = max(logs.max(initial=-np.inf), self.log_marginal.max())
        none, each = np.exp(self.log_marginal - top), np.exp(np.maximum(logs - top, _NEGLIGIBLE))
        total = none.sum() + each.sum()
        return none / total, each / total, score * variance, variance

    @cached_property
    def weights(self) -> Array:
        """(H,) the posterior probability of each prior."""
        return self.scan[0] + self.scan[1].sum(axis=1)

    def covariances(self, priors: Array) -> Array:
        """The K with the changes added. Where they go on beyond the n bins, so do the steps."""
        for change in self.changes:
            v = np.append(change.indicator, [change.is_step] * (priors.shape[1] - self.r.shape[1]))
            priors = priors + CHANGE_SD**2 * np.outer(v, v)
        return priors

    def mean_covariance(self, priors: Array) -> Array:
        """The one K that stands for them all."""
        return self.covariances((self.weights @ priors.swapaxes(0, 1))[None])[0]

    def _likeliest(self) -> Change | None:
        none, each = self.scan[:2]
        if 1 - none.sum() < CHANGE_CONFIDENCE:
            return None
        best, windows = each.sum(axis=0).argmax(), self.windows
        return Change(
            windows.first[best],
            int(windows.stop[best]),
            windows.indicators[:, best],
            1 - none.sum(),
        )

    def _with_change(self, change: Change) -> Average:
        """The average with the change added to every K, by the Sherman-Morrison formula."""
        mv, score = self.m @ change.indicator, self.r @ change.indicator
        variance = 1 / (CHANGE_SD**-2 + mv @ change.indicator)
        return replace(
            self,
            m=self.m - variance[:, None, None] * mv[:, :, None] * mv[:, None, :],
            r=self.r - (variance * score)[:, None] * mv,
            log_marginal=self.log_marginal + _log_bayes_factor(score, variance),
            changes=(*self.changes, change),
        )


def _log_bayes_factor(score: Array, variance: Array) -> Array:
    return (score**2 * variance + np.log(variance / CHANGE_SD**2)) / 2
