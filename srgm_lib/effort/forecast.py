"""The failures that a given effort will find, averaged over all the effort models.

Every model is as likely as any other before the data. Within one, each beta s is standard normal,
H / (1 + H) is uniform, and so is ln mu, where mu = omega F is the mean count so far. The
likelihood is raised to the power 1 / c. Then mu is gamma with the mean N and the variance c N,
and the rest is drawn by importance sampling, from a Student's t about each model's mode.

A draw expects mu / (exp(H) - 1) faults to be left, and finds each with the chances p of the
intervals to come. Counts are negative binomial, with c times their mean as variance.

The priors and the sampler are srgm's own. Shapes: D draws, m intervals to come.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srgm_lib.effort.fitting import EffortFits
from srgm_lib.effort.likelihood import Likelihood, log_probabilities
from srgm_lib.estimation import newton
from srgm_lib.estimation.sample import Index
from srgm_lib.series import Array

_PROPOSALS, _DRAWS = 12_000, 4000
_FREEDOM, _LEAST_CURVATURE = 4, 0.2
"""These keep the proposal's tails heavier than the posterior's, as importance sampling needs."""

_LARGEST_MEAN = 1e15


@dataclass(frozen=True, eq=False)
class Posterior:
    """D equally likely draws: a model, its point and ln theta, and the faults left."""

    likelihood: Likelihood
    dispersion: float
    seed: int
    models: Index
    x: Array
    log_rate: Array
    left: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, fits: EffortFits, seed: int) -> Posterior:
        likelihood, c, generator = fits.likelihood, fits.dispersion, np.random.default_rng(seed)

        def minus_log_density(rows: Index, x: Array) -> Array:
            loss, total, _ = likelihood.evaluate(fits.models[rows], x)
            return loss / c + (x[..., 1:] ** 2).sum(axis=2) / 2 + np.log((1 + total) ** 2 / total)

        rows, bounds = np.arange(fits.models.size), likelihood.bounds
        modes = newton.minimise(minus_log_density, fits.x, bounds, tolerance=1e-4)
        hessian = newton.derivatives(minus_log_density, rows, modes.x, modes.value, bounds)[1]
        curvatures, directions = newton.eigen(hessian, np.zeros(modes.x.shape, bool))
        widths = np.maximum(curvatures, _LEAST_CURVATURE) ** -0.5
        log_volume = np.log(widths).sum(axis=1)
        # By the root of Laplace's evidence, so that a model which it underrates is still drawn.
        shares = _normalised((log_volume - modes.value) / 2)
        row, d = _systematic(shares, _PROPOSALS), widths.shape[1]
        t = generator.standard_normal((row.size, d))
        t /= np.sqrt(generator.chisquare(_FREEDOM, (row.size, 1)) / _FREEDOM)
        x = (modes.x[row] + np.einsum("pij,pj->pi", directions[row], widths[row] * t))[:, None]
        log_proposal = np.log(shares[row]) - log_volume[row]
        log_proposal -= (_FREEDOM + d) / 2 * np.log1p((t**2).sum(axis=1) / _FREEDOM)
        kept = _systematic(_normalised(-minus_log_density(row, x)[:, 0] - log_proposal), _DRAWS)
        models, x = fits.models[row[kept]], x[kept]
        _, total, log_rate = likelihood.evaluate(models, x)
        left = generator.gamma(likelihood.failures.sum() / c, c, total.shape) / np.expm1(total)
        return cls(likelihood, c, seed, models, x, log_rate, left)

    @np.errstate(all="ignore")
    def means(self, effort: Array) -> Array:
        """(D, m) the counts expected in the next intervals, if they have the (m, K) effort."""
        i = self.likelihood.failures.size + np.arange(1.0, len(effort) + 1)
        logs = self.likelihood.log_hazards(self.models, self.x, self.log_rate, effort, i)
        return self.left * np.exp(log_probabilities(np.exp(logs[:, 0])))

    def forecast(self, effort: Array) -> tuple[Array, Array, Array]:
        """(m,) the new failures by each interval's end: expected, and the ends of the 90% range.

        The first is the median of what the draws expect. Their mean is ruled by a few of them
        where the total of faults has no bound.
        """
        generator, means = np.random.default_rng([self.seed, 1]), self.means(effort)
        excess = self.dispersion - 1
        rates = generator.gamma(means / excess, excess) if excess else means
        counts = generator.poisson(np.minimum(rates, _LARGEST_MEAN)).cumsum(axis=1, dtype=float)
        lower, upper = np.quantile(counts, [0.05, 0.95], axis=0, method="inverted_cdf")
        expected = np.median(means.cumsum(axis=1), axis=0)
        return expected, lower, np.maximum(upper, np.ceil(expected))

    def probability_of_more(self, effort: Array, other: Array) -> float:
        """The probability that one (K,) effort finds more in the next interval than the other."""
        beta = self.likelihood.coefficients(self.models, self.x)[:, 0]
        return float((beta @ (effort - other) > 1e-9).mean())


def _normalised(log_weights: Array) -> Array:
    weights = np.nan_to_num(np.exp(log_weights - np.nanmax(log_weights)))
    return weights / weights.sum()


def _systematic(shares: Array, count: int) -> Index:
    """Systematic resampling: `count` indices, each drawn in proportion to its share."""
    return np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)
