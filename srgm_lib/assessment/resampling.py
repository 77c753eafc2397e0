"""The parametric bootstrap: series drawn from a fitted curve, and fitted again as one batch.

Resamples are conditional on the number of failures N. Given N, an NHPP's counts are multinomial,
in proportion to their means, and its times are N independent draws from m(t) / m(T), T being the
end of observation. If observation stopped at a failure, so does each resample.

Source: the draw-and-refit procedure of `scipy.stats.goodness_of_fit`. The sizes and tolerances
below are srgm's own choices, which trade precision for time.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from srgm_lib.estimation import newton
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import FAMILY_SEARCHES, expected_cumulative
from srgm_lib.estimation.objective import Objective, increments
from srgm_lib.estimation.sample import MAX_ELEMENTS, Index, Sample, samples
from srgm_lib.series import Array, Series

_MAX_TIMES, _MAX_INTERVALS = 500, 52
"""Longer series are merged, since every resample is fitted."""

_INVERSION_GRID = np.linspace(0, 1, 257) ** 3
"""Where m is tabulated for inversion: densest near 0, where it bends most."""

_REFIT_TOLERANCE, _REFIT_STEPS = 3e-3, 25
"""Loose, since resamples differ in log-likelihood by far more, and start near their optimum."""


def coarsened(series: Sequence[Series]) -> Iterator[tuple[Index, Sample]]:
    """The series as `samples` gives them, but a long one is counted in fewer intervals."""
    for places, sample in samples([_as_resampled(one) for one in series]):
        yield places, sample if sample.is_times else sample.coarse(_MAX_INTERVALS)


def _as_resampled(series: Series) -> Series:
    if series.is_times and series.t.size > _MAX_TIMES:
        ends = series.end_time * (np.arange(1, _MAX_INTERVALS + 1) / _MAX_INTERVALS) ** 2
        counts = np.diff(np.searchsorted(series.t, ends, side="right"), prepend=0)
        return Series.from_counts(counts, ends)
    return without_life_table(series)


def without_life_table(series: Series) -> Series:
    """A fit is tested on the series' intervals, even if it was made on exact ages."""
    return replace(series, exact=None) if series.exact else series


def refit(curves: Curves, sample: Sample, method: str) -> Curves:
    """The optimum of each row of the sample that is reached from its row of the curves."""
    objective, bounds = Objective(curves.model, sample, method), curves.model.bounds
    if search := FAMILY_SEARCHES.get(curves.model.family):
        x = search(method).refit(curves.model, sample, curves.x)
    else:
        x = newton.minimise(objective, curves.x, bounds, _REFIT_TOLERANCE, _REFIT_STEPS).x
    scale = objective.with_scale(np.arange(len(sample)), x[:, None])[1][:, 0]
    return replace(curves, x=x, scale=scale, n_failures=sample.n_failures)


class Resampler:
    """Series like each row of `observed`, with as many failures.

    Each row has a separate random stream. Its resamples do not depend on the other rows, or on how
    many are asked for at a time.

    Attributes:
        most: how many of each row may be asked for at once, which bounds the memory.
    """

    def __init__(self, curves: Curves, observed: Sample, seed: int) -> None:
        self.curves, self.observed = curves, observed
        self.most = max(MAX_ELEMENTS // observed.u.size, 1)
        self._generators = [np.random.default_rng(seed) for _ in range(len(observed))]

    def draw(self, counts: Index) -> tuple[Index, Sample]:
        """The next (R,) so many resamples of each row, and the row that each is of."""
        rows = np.repeat(np.arange(counts.size), counts)
        copies, first = self.observed.take(rows), np.cumsum(counts) - counts
        drawn, of_row = (
            (copies.u, self._times) if copies.is_times else (copies.failures, self._counts)
        )
        for row in np.flatnonzero(counts).tolist():
            length, count = self.observed.length[row], counts[row]
            drawn[first[row] : first[row] + count, :length] = of_row(row, length, count)
        return rows, copies

    @cached_property
    def _means(self) -> Array:
        return np.maximum(increments(expected_cumulative(self.curves, self.observed)), 0)

    def _counts(self, row: int, length: int, count: int) -> Array:
        means, n = self._means[row, :length], int(self.observed.n_failures[row])
        return self._generators[row].multinomial(n, means / means.sum(), count)

    def _times(self, row: int, length: int, count: int) -> Array:
        u, span = self.observed.u[row, :length], self.observed.span[row]
        grid = np.union1d(_INVERSION_GRID, u)
        heights = np.maximum.accumulate(self.curves.take([row]).mean_value(grid[None] * span)[0])
        levels = self._generators[row].uniform(size=(count, length))
        if u[-1] == 1:
            levels[:, -1] = 1
        return np.interp(np.sort(levels, axis=1) * heights[-1], heights, grid)
