"""Goodness of fit: tests of a fitted model against its data.

Of N failures, F_i (`shares`) is the fitted share by point i and E_i the observed one. O and M are
the observed and the expected failures of a cell, and p is the number of parameters.

    Kolmogorov-Smirnov   max |E_i - F_i|; for times, on both sides of each jump
    Cramer-von Mises     counts: N sum (E_i - F_i)^2 (F_i - F_(i-1))
                         times: sum (F_i - (i - 1/2) / N)^2 + 1 / 12N
    Pearson              X^2 = sum (O - M)^2 / M, over cells that are about equally likely
    dispersion           c = X^2 / (cells - p), over fine cells
    p-value              h / L, if the L-th refitted resample is the h-th at least as extreme;
                         (b + 1) / (B + 1), if only b < h of all B are

That p-value is exact, as one from all B resamples is. With h = 0.05 (B + 1) the two are equal
wherever either is 5% or less, so stopping changes no verdict.

Prequential analysis predicts each gap from the failures before it. With the predicted hazard rate
h and cumulative hazard H at the actual gap, u = 1 - exp(-H) is uniform if the predictions are
right (the u-plot), and the prequential log-likelihood is sum (ln h - H).

Sources: `scipy.stats.goodness_of_fit` for the parametric bootstrap test; Besag and Clifford (1991)
for stopping it; McCullagh and Nelder (1989), as given in the R package AICcmodavg (`c_hat`), for c;
Abdel-Ghaly, Chan and Littlewood (1986) for prequential analysis. The numbers of cells and of
predictions are srgm's own choices.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import starmap

import numpy as np
from scipy.special import chdtrc, kolmogorov, ndtri

from srgm_lib.assessment.resampling import Resampler, coarsened, refit, without_life_table
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import expected_cumulative, fit
from srgm_lib.estimation.objective import increments
from srgm_lib.estimation.sample import Index, Sample, samples
from srgm_lib.models.model import Model
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.series import Array, Series

SHAPE_TESTS = ("kolmogorov_smirnov", "cramer_von_mises", "chi_square")
_TESTS = (*SHAPE_TESTS, "overdispersion")

_LEVEL = 0.05
"""The significance level of the shape tests together, shared among them by Bonferroni's rule."""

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
    series: Sequence[Series], curves: Curves, method: str, count: int, seed: int
) -> list[dict[str, Outcome]]:
    """Every resample is fitted anew, so the p-values allow for the estimated parameters."""
    if curves.model.nhpp_equivalent:
        curves = fit(series, [BUILT_IN[curves.model.nhpp_equivalent]])[0].curves
    found = np.empty((len(series), len(_TESTS), 2))
    for places, observed in coarsened(series):
        fitted = curves.take(places)
        merged = np.flatnonzero(observed.length != [series[place].t.size for place in places])
        if merged.size:
            refitted = refit(fitted.take(merged), observed.take(merged), method)
            fitted.x[merged], fitted.scale[merged] = refitted.x, refitted.scale
        found[places] = np.dstack(_sequential(Resampler(fitted, observed, seed), method, count))
    return [dict(zip(_TESTS, starmap(Outcome, row), strict=True)) for row in found]


def _sequential(resampler: Resampler, method: str, count: int) -> tuple[Array, Array]:
    """(R, tests) the statistics, and their p-values from at most B = `count` resamples.

    Each round draws for every row about as many as it still needs. The p-values do not depend on
    the rounds, since resamples are counted in their order, and those after the h-th are ignored.
    """
    curves, observed = resampler.curves, resampler.observed
    layouts = [_Cells.of(curves, observed, *sizes) for sizes in (_COARSE_CELLS, _FINE_CELLS)]
    statistics = _statistics(curves, observed, *layouts)
    h, drawn = np.ceil(_LEVEL * (count + 1)), np.zeros(len(observed), dtype=np.intp)
    b, stopped_at = np.zeros(statistics.shape), np.full(statistics.shape, np.nan)
    while True:
        fewest = np.where(np.isnan(statistics), h, b).min(axis=1)
        needed = np.ceil((h - fewest) * (drawn + 1) / (fewest + 1)).astype(np.intp)
        counts = np.clip(needed, 0, np.minimum(count - drawn, resampler.most))
        if not counts.any():
            break
        rows, sample = resampler.draw(counts)
        refitted = refit(curves.take(rows), sample, method)
        resampled = _statistics(refitted, sample, *(cells.take(rows) for cells in layouts))
        extreme, first = ~(resampled < statistics[rows] * (1 - _TIE)), np.searchsorted(rows, rows)
        running = extreme.cumsum(axis=0)
        running = b[rows] + running - (running - extreme)[first]
        resample, test = np.nonzero(extreme & (running == h))
        stopped_at[rows[resample], test] = drawn[rows[resample]] + resample - first[resample] + 1
        np.add.at(b, rows, extreme)
        drawn += counts
    p_values = np.where(b >= h, h / stopped_at, (b + 1) / (count + 1))
    return statistics, np.where(np.isnan(statistics), np.nan, p_values)


def rejects(outcomes: dict[str, Outcome]) -> bool:
    """Whether the tests of the curve's shape reject it, at 5% for all of them together."""
    return any(outcomes[name].p_value <= _LEVEL / len(SHAPE_TESTS) for name in SHAPE_TESTS)


def _shares(curves: Curves, sample: Sample) -> Array:
    """(R, n) the share of all failures that is expected by each point."""
    expected = expected_cumulative(curves, sample)
    total = curves.mean_value(sample.span[:, None]) if sample.is_times else expected[:, -1:]
    return expected / total


@dataclass(frozen=True)
class _Cells:
    """Pearson's cells, about equally likely: (R,) how many, and (R, n) that of each interval."""

    count: Index
    of_interval: Index

    @classmethod
    def of(cls, curves: Curves, sample: Sample, per_cell: int, least: int, most: int) -> _Cells:
        """A cell ends with the interval that reaches its share, unless little is then left."""
        wanted = np.clip(sample.n_failures / per_cell, least, most).astype(np.intp)
        of_interval = np.zeros(sample.u.shape, dtype=np.intp)
        if sample.is_times:
            return cls(wanted, of_interval)
        reached = _shares(curves, sample)[:, :-1] * wanted[:, None]
        ends = (increments(np.floor(reached)) > 0) & (reached < wanted[:, None] - 0.5)
        np.cumsum(ends, axis=1, out=of_interval[:, 1:])
        return cls(of_interval[:, -1] + 1, of_interval)

    def take(self, rows: Index) -> _Cells:
        return _Cells(self.count[rows], self.of_interval[rows])

    def pearson(self, sample: Sample, shares: Array) -> Array:
        """(R,) X^2."""
        n, count = sample.n_failures[:, None], self.count[:, None]
        cell = self.of_interval[:, : shares.shape[1]]
        if sample.is_times:
            cell = np.clip(np.nan_to_num(shares) * count, 0, count - 1).astype(np.intp)
        flat = (cell + np.cumsum(count, axis=0) - count).ravel()
        row = np.repeat(np.arange(len(sample)), self.count)
        observed = np.bincount(flat, sample.failures.ravel(), row.size)
        if sample.is_times:
            expected = (n / count)[row, 0]
        else:
            expected = np.bincount(flat, (n * increments(shares)).ravel())
        return np.bincount(row, (observed - expected) ** 2 / expected)


def _statistics(curves: Curves, sample: Sample, coarse: _Cells, fine: _Cells) -> Array:
    """(R, tests) in the order of _TESTS."""
    shares, n, real = _shares(curves, sample), sample.n_failures, sample.observed
    distance = np.cumsum(sample.failures, axis=1) / n[:, None] - shares
    if sample.is_times:
        distance -= 0.5 / n[:, None]
        kolmogorov_smirnov = np.abs(distance).max(axis=1, where=real, initial=0) + 0.5 / n
        cramer_von_mises = (distance**2).sum(axis=1, where=real) + 1 / (12 * n)
    else:
        kolmogorov_smirnov = np.abs(distance).max(axis=1)
        cramer_von_mises = n * (distance**2 * increments(shares)).sum(axis=1, where=real)
    freedom = fine.count - len(curves.model.parameters)
    c = fine.pearson(sample, shares) / np.where(freedom > 0, freedom, np.nan)
    return np.column_stack(
        [kolmogorov_smirnov, cramer_von_mises, coarse.pearson(sample, shares), c]
    )


@np.errstate(all="ignore")
def dispersion(series: Sequence[Series], curves: Curves) -> Array:
    """(R,) c, the variance about the curve over the Poisson one; 1 unless significantly more."""
    found = np.ones(len(series))
    for places, sample in samples([without_life_table(one) for one in series]):
        fitted = curves.take(places)
        cells = _Cells.of(fitted, sample, *_FINE_CELLS)
        chi_square = cells.pearson(sample, _shares(fitted, sample))
        freedom = cells.count - len(fitted.model.parameters)
        significant = (freedom > 0) & (chdtrc(freedom, chi_square) < _DISPERSION_LEVEL)
        found[places] = np.where(significant, chi_square / freedom, 1)
    return found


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
