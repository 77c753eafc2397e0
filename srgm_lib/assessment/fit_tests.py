"""Goodness of fit: tests of a fitted model against its data.

Of N failures, F_i (`shares`) is the fitted share by point i and E_i the observed one. O and M are
the observed and the expected failures of a cell, and p is the number of parameters.

    Kolmogorov-Smirnov   max |E_i - F_i|; for times, on both sides of each jump
    Cramer-von Mises     counts: N sum (E_i - F_i)^2 (F_i - F_(i-1))
                         times: sum (F_i - (i - 1/2) / N)^2 + 1 / 12N
    Pearson              X^2 = sum (O - M)^2 / M, over cells that are about equally likely
    dispersion           c = X^2 / (cells - p), over fine cells
    p-value              (b + 1) / (B + 1), if b of B refitted resamples are at least as extreme

Prequential analysis predicts each gap from the failures before it. With the predicted hazard rate
h and cumulative hazard H at the actual gap, u = 1 - exp(-H) is uniform if the predictions are
right (the u-plot), and the prequential log-likelihood is sum (ln h - H).

Sources: `scipy.stats.goodness_of_fit` for the parametric bootstrap test; McCullagh and Nelder
(1989), as given in the R package AICcmodavg (`c_hat`), for c; Abdel-Ghaly, Chan and Littlewood
(1986) for prequential analysis. The numbers of cells and of predictions are srgm's own choices.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, kolmogorov, ndtri

from srgm_lib.assessment.resampling import coarsened, refit, resamples
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import expected_cumulative, fit
from srgm_lib.estimation.objective import increments
from srgm_lib.estimation.sample import Sample
from srgm_lib.models.model import Model
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.series import Array, Series

SHAPE_TESTS = ("kolmogorov_smirnov", "cramer_von_mises", "chi_square")
_TESTS = (*SHAPE_TESTS, "overdispersion")

_LEVEL = 0.05
"""Of the shape tests together, shared among them by Bonferroni's rule."""

_DISPERSION_LEVEL = 0.01
"""Strict, so that the intervals of Poisson data are seldom widened by chance."""

_TIE = 1e-9
"""Statistics of counts can be equal but for rounding, and a tie counts as extreme."""

_COARSE_CELLS, _FINE_CELLS = (5, 4, 12), (2, 4, 500)
"""The failures wanted in a cell, and the least and most cells: for X^2, and for the dispersion."""

_MIN_ORIGINS, _MAX_ORIGINS, _REFITTED_FAILURES = 5, 100, 200_000
"""Each prediction needs a fit, so a long series gets fewer: about so many failures in all."""


@dataclass(frozen=True)
class Outcome:
    statistic: float
    p_value: float


@np.errstate(all="ignore")
def bootstrap_tests(
    series: Series, curve: Curves, method: str, count: int, seed: int
) -> dict[str, Outcome]:
    """Every resample is fitted anew, so the p-values allow for the estimated parameters."""
    if curve.model.nhpp_equivalent:
        curve = fit([series], [BUILT_IN[curve.model.nhpp_equivalent]])[0].curves
    observed = coarsened(series)
    if observed.u.shape[1] != series.t.size:
        curve = refit(curve, observed, method)
    shares = _shares(curve, observed)[0]
    statistics = _statistics(curve, observed, shares)[0]
    exceeding = np.ones(len(_TESTS))
    for sample in resamples(curve, observed, count, np.random.default_rng(seed)):
        resampled = _statistics(refit(curve, sample, method), sample, shares)
        exceeding += (~(resampled < statistics * (1 - _TIE))).sum(axis=0)
    p_values = np.where(np.isnan(statistics), np.nan, exceeding / (count + 1))
    return {name: Outcome(*pair) for name, *pair in zip(_TESTS, statistics, p_values, strict=True)}


def rejects(outcomes: dict[str, Outcome]) -> bool:
    """Whether the tests of the curve's shape reject it, at 5% for all of them together."""
    return any(outcomes[name].p_value <= _LEVEL / len(SHAPE_TESTS) for name in SHAPE_TESTS)


def _shares(curves: Curves, sample: Sample) -> Array:
    """(R, n) the share of all failures that is expected by each point."""
    expected = expected_cumulative(curves, sample)
    total = curves.mean_value(sample.span[:, None]) if sample.is_times else expected[:, -1:]
    return expected / total


def _statistics(curves: Curves, sample: Sample, original_shares: Array) -> Array:
    """(R, tests) in the order of _TESTS."""
    shares, n = _shares(curves, sample), sample.n_failures[0]
    distance = np.cumsum(sample.failures, axis=1) / n - shares
    if sample.is_times:
        distance -= 0.5 / n
        kolmogorov_smirnov = np.abs(distance).max(axis=1) + 0.5 / n
        cramer_von_mises = (distance**2).sum(axis=1) + 1 / (12 * n)
    else:
        kolmogorov_smirnov = np.abs(distance).max(axis=1)
        cramer_von_mises = n * (distance**2 * increments(shares)).sum(axis=1)
    chi_square, _ = _pearson(sample, shares, original_shares, _n_cells(n, *_COARSE_CELLS))
    fine, cells = _pearson(sample, shares, original_shares, _n_cells(n, *_FINE_CELLS))
    freedom = cells - len(curves.model.parameters)
    return np.column_stack(
        [
            kolmogorov_smirnov,
            cramer_von_mises,
            chi_square,
            fine / (freedom if freedom > 0 else np.nan),
        ]
    )


def _n_cells(n_failures: float, per_cell: int, least: int, most: int) -> int:
    return int(np.clip(n_failures / per_cell, least, most))


def _pearson(sample: Sample, shares: Array, original: Array, cells: int) -> tuple[Array, int]:
    """(R,) chi-square over about `cells` equally likely cells, and their number."""
    n = sample.n_failures[0]
    if sample.is_times:
        cell = np.clip(np.nan_to_num(shares) * cells, 0, cells - 1).astype(int)
        flat = (cell + cells * np.arange(len(cell))[:, None]).ravel()
        counts = np.bincount(flat, minlength=cells * len(cell)).reshape(-1, cells)
        return ((counts - n / cells) ** 2).sum(axis=1) * cells / n, cells
    ends = np.unique(np.searchsorted(original, np.arange(1, cells) / cells))
    ends = np.append(ends[original[ends] < 1 - 0.5 / cells], original.size - 1)
    observed = increments(np.cumsum(sample.failures, axis=1)[:, ends].copy())
    expected = n * increments(shares[:, ends].copy())
    return ((observed - expected) ** 2 / expected).sum(axis=1), ends.size


@np.errstate(all="ignore")
def dispersion(series: Series, curve: Curves) -> float:
    """c, the variance about the curve over the Poisson variance; 1 unless significantly more."""
    sample = Sample.of([series])
    shares = _shares(curve, sample)
    chi_square, cells = _pearson(
        sample, shares, shares[0], _n_cells(series.n_failures, *_FINE_CELLS)
    )
    freedom = cells - len(curve.model.parameters)
    significant = freedom > 0 and chdtrc(freedom, chi_square[0]) < _DISPERSION_LEVEL
    return chi_square[0] / freedom if significant else 1.0


@np.errstate(all="ignore")
def residuals(series: Series, curve: Curves) -> tuple[Array, Array]:
    """(n,) fitted cumulative failures, and residuals that are near standard normal if it fits.

    Counts have Pearson residuals, and times the normal quantile of each gap's probability.
    """
    means = np.diff(curve.mean_value(np.append(0, series.t)[None])[0]) * series.weights
    fitted = np.where(np.isnan(means), np.nan, curve.offset[0] + np.nancumsum(means))
    if series.is_times:
        return fitted, ndtri(-np.expm1(-means))
    return fitted, (series.failures - means) / np.sqrt(means)


@dataclass(frozen=True)
class Prequential:
    """Gaps between failures, each predicted by a fit to the failures before it.

    Attributes:
        u: (n,) the predicted chance of a gap shorter than the actual one; NaN if not predicted.
    """

    u: Array
    log_likelihood: float

    @classmethod
    def of(cls, series: Series, model: Model, method: str) -> Prequential:
        """Predicts the later half of the failures, or an evenly spaced choice of them."""
        n = series.t.size
        count = int(np.clip(_REFITTED_FAILURES / n, _MIN_ORIGINS, _MAX_ORIGINS))
        seen = np.unique(np.linspace(n // 2, n - 1, min(count, n - n // 2)).round().astype(int))
        (fits,) = fit([Series.from_times(series.t[:i]) for i in seen], [model], method=method)
        seen, curves = seen[fits.usable], fits.curves.take(fits.usable)
        gaps = series.widths[seen, None]
        cumulative_hazard = curves.mission_hazard(np.zeros(gaps.shape), gaps)[:, 0]
        hazard = curves.gap_hazard(gaps)[:, 0]
        u = np.full(n, np.nan)
        u[seen] = -np.expm1(-cumulative_hazard)
        with np.errstate(divide="ignore"):
            return cls(
                u, float((np.log(hazard) - cumulative_hazard).sum()) if seen.size else np.nan
            )

    def outcomes(self) -> dict[str, Outcome]:
        u = np.sort(self.u[~np.isnan(self.u)])
        if not u.size:
            return {}
        distance = np.abs(u - (np.arange(u.size) + 0.5) / u.size).max() + 0.5 / u.size
        root = np.sqrt(u.size)
        p_value = kolmogorov(distance * (root + 0.12 + 0.11 / root))  # Stephens's correction.
        return {
            "u_plot": Outcome(distance, p_value),
            "prequential_log_likelihood": Outcome(self.log_likelihood, np.nan),
        }
