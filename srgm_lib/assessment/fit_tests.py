"""Tests of a fitted model against its data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, kolmogorov, ndtri

from srgm_lib.assessment.resampling import manageable, refit, resamples
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import expected_cumulative, fit
from srgm_lib.estimation.objective import increments
from srgm_lib.estimation.sample import Sample
from srgm_lib.models.model import HazardModel, Model
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.series import Array, Series

SHAPE_TESTS = ("kolmogorov_smirnov", "cramer_von_mises", "chi_square")
_TESTS = (*SHAPE_TESTS, "overdispersion")
_MAX_ORIGINS = 100


@dataclass(frozen=True)
class Outcome:
    statistic: float
    p_value: float


@np.errstate(all="ignore")
def bootstrap_tests(
    series: Series, curve: Curves, method: str, count: int, seed: int
) -> dict[str, Outcome]:
    """Every resample is fitted anew, so the p-values allow for the estimated parameters."""
    if isinstance(curve.model, HazardModel):
        curve = fit([series], [BUILT_IN[curve.model.poisson_twin]])[0].curves
    observed = manageable(series)
    if observed.u.shape[1] != series.t.size:
        curve = refit(curve, observed, method)
    shares = _shares(curve, observed)[0]
    statistics = _statistics(curve, observed, shares)[0]
    exceeding = np.ones(len(_TESTS))
    for sample in resamples(curve, observed, count, np.random.default_rng(seed)):
        resampled = _statistics(refit(curve, sample, method), sample, shares)
        exceeding += (~(resampled < statistics * (1 - 1e-9))).sum(axis=0)
    p_values = np.where(np.isnan(statistics), np.nan, exceeding / (count + 1))
    return {name: Outcome(*pair) for name, *pair in zip(_TESTS, statistics, p_values, strict=True)}


def rejects(outcomes: dict[str, Outcome]) -> bool:
    """Whether the tests of the curve's shape reject it, at 5% for all of them together."""
    return any(outcomes[name].p_value <= 0.05 / len(SHAPE_TESTS) for name in SHAPE_TESTS)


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
        largest = np.abs(distance).max(axis=1) + 0.5 / n
        squares = (distance**2).sum(axis=1) + 1 / (12 * n)
    else:
        largest = np.abs(distance).max(axis=1)
        squares = n * (distance**2 * increments(shares)).sum(axis=1)
    chi_square, _ = _pearson(sample, shares, original_shares, int(np.clip(n / 5, 4, 12)))
    fine, cells = _pearson(sample, shares, original_shares, _fine_cells(n))
    freedom = cells - len(curves.model.parameters)
    return np.column_stack(
        [largest, squares, chi_square, fine / (freedom if freedom > 0 else np.nan)]
    )


def _fine_cells(n_failures: float) -> int:
    return int(np.clip(n_failures / 2, 4, 500))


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
def inflation(series: Series, curve: Curves) -> float:
    """The data's scatter about the curve over the Poisson variance; 1 unless clearly more."""
    sample = Sample.of([series])
    shares = _shares(curve, sample)
    chi_square, cells = _pearson(sample, shares, shares[0], _fine_cells(series.n_failures))
    freedom = cells - len(curve.model.parameters)
    return chi_square[0] / freedom if freedom > 0 and chdtrc(freedom, chi_square[0]) < 0.01 else 1.0


@np.errstate(all="ignore")
def residuals(series: Series, curve: Curves) -> tuple[Array, Array]:
    """(n,) fitted cumulative failures, and residuals that are near standard normal if it fits."""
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
        count = int(np.clip(200_000 / n, 5, _MAX_ORIGINS))
        seen = np.unique(np.linspace(n // 2, n - 1, min(count, n - n // 2)).round().astype(int))
        (fits,) = fit([Series.from_times(series.t[:i]) for i in seen], [model], method=method)
        seen, curves = seen[fits.usable], fits.curves.take(fits.usable)
        gaps = series.widths[seen, None]
        hazard = curves.mission_hazard(np.zeros(gaps.shape), gaps)[:, 0]
        rate = curves.intensity_ahead(gaps * (not isinstance(model, HazardModel)))[:, 0]
        u = np.full(n, np.nan)
        u[seen] = -np.expm1(-hazard)
        with np.errstate(divide="ignore"):
            return cls(u, float((np.log(rate) - hazard).sum()) if seen.size else np.nan)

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
