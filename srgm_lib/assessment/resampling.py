"""The parametric bootstrap: series drawn from a fitted curve, and fitted again as one batch.

Resamples are conditional on the number of failures N. Given N, an NHPP's counts are multinomial,
in proportion to their means, and its times are N independent draws from m(t) / m(T), T being the
end of observation. If observation stopped at a failure, so does each resample.

Source: the draw-and-refit procedure of `scipy.stats.goodness_of_fit`. The sizes and tolerances
below are srgm's own choices, which trade precision for time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from srgm_lib.estimation import newton
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import expected_cumulative
from srgm_lib.estimation.objective import Objective, increments
from srgm_lib.estimation.sample import MAX_CELLS, Sample
from srgm_lib.series import Array, Series

_MAX_TIMES, _MAX_INTERVALS = 500, 52
"""Longer series are merged, since every resample is fitted."""

_INVERSION_GRID = np.linspace(0, 1, 257) ** 3
"""Where m is tabulated for inversion: densest near 0, where it bends most."""

_REFIT_TOLERANCE, _REFIT_STEPS = 3e-3, 25
"""Loose, since resamples differ in log-likelihood by far more, and start near their optimum."""


def coarsened(series: Series) -> Sample:
    """The series as a sample of one row; a long one is counted in fewer intervals."""
    if series.is_times and series.t.size > _MAX_TIMES:
        ends = series.end_time * (np.arange(1, _MAX_INTERVALS + 1) / _MAX_INTERVALS) ** 2
        counts = np.diff(np.searchsorted(series.t, ends, side="right"), prepend=0)
        series = Series.from_counts(counts, ends)
    sample = Sample.of([series])
    return sample if sample.is_times else sample.coarse(_MAX_INTERVALS)


def refit(curve: Curves, sample: Sample, method: str) -> Curves:
    """The optimum of each row of the sample that is reached from one fitted curve."""
    objective, count = Objective(curve.model, sample, method), len(sample)
    start = np.repeat(curve.x, count, axis=0)
    x = newton.minimise(objective, start, curve.model.bounds, _REFIT_TOLERANCE, _REFIT_STEPS).x
    scale = objective.with_scale(np.arange(count), x[:, None])[1][:, 0]
    fitted = curve.take(np.zeros(count, dtype=np.intp))
    return replace(fitted, x=x, scale=scale, n_failures=sample.n_failures)


def resamples(
    curve: Curves, observed: Sample, count: int, generator: np.random.Generator
) -> Iterator[Sample]:
    """Series like the observed one, with as many failures, in samples of bounded size."""
    height = MAX_CELLS // observed.u.shape[1]
    for start in range(0, count, height):
        copies = observed.take(np.zeros(min(height, count - start), dtype=np.intp))
        if observed.is_times:
            yield replace(copies, u=_draw_times(curve, observed, len(copies), generator))
        else:
            means = np.maximum(increments(expected_cumulative(curve, observed))[0], 0)
            n = int(observed.n_failures[0])
            counts = generator.multinomial(n, means / means.sum(), len(copies))
            yield replace(copies, failures=counts.astype(float))


def _draw_times(
    curve: Curves, observed: Sample, count: int, generator: np.random.Generator
) -> Array:
    grid = np.union1d(_INVERSION_GRID, observed.u[0])
    heights = np.maximum.accumulate(curve.mean_value(grid[None] * observed.span)[0])
    levels = generator.uniform(size=(count, observed.u.shape[1]))
    if observed.u[0, -1] == 1:
        levels[:, -1] = 1
    return np.interp(np.sort(levels, axis=1) * heights[-1], heights, grid)
