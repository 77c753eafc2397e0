"""Histories and their futures cut into the same number of time bins, so that all solve as a batch.

The forecast takes the intensity to be constant within a bin. An NHPP's likelihood then depends
on the data only through each past bin's

    y_i = failures in it,    s_i = its time at risk / the whole history's time at risk

Time at risk is time multiplied by the units at risk, or time alone where there is no exposure.
Where reports come late, it is multiplied by the share of the failures that is reported so far.
There are 24 past bins: 18 of a twentieth of the history, then six that shrink towards its end, so
that a late surge shows. For counts, each edge moves to the nearest end of an interval, and bins
that vanish are left empty at the end. Twelve bins of growing width follow the history. The layout
is srgm's own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srgm_lib.series import Array, Series

_PAST_EDGES = np.append(np.arange(19) / 20, 1 - np.array([0.07, 0.045, 0.025, 0.0125, 0.005, 0]))
PAST = _PAST_EDGES.size - 1
"""A chosen size: more would resolve the recent rate better, but the solves cost PAST cubed."""

_FUTURE = np.array([0.02, 0.05, 0.1, 0.17, 0.25, 0.33, 0.42, 0.6, 1, 2, 5, 20])
"""Where the future bins end, in lengths of the history. They are fixed, so that next week's
forecast does not depend on the horizon."""

TIE_MARGIN = 1e-6
"""Settles ties, as of an edge midway between two interval ends, whatever the rounding error."""


@dataclass(frozen=True)
class TimeBins:
    """R histories. Bins of no width, if any, come last among the past ones.

    Attributes:
        edges: (R, bins + 1) on the series' time axis.
        failures: (R, PAST) y.
        shares: (R, PAST) s, each bin's share of `time_at_risk`.
        time_at_risk: (R,) time observed, summed over the units at risk.
        reported_sd: (R, PAST) of ln s, where failures are still being reported.
    """

    edges: Array
    failures: Array
    shares: Array
    time_at_risk: Array
    reported_sd: Array

    @classmethod
    def of(cls, histories: Sequence[Series]) -> TimeBins:
        edges, failures, observed, sds = (
            np.array(a) for a in zip(*map(_past, histories), strict=True)
        )
        future = edges[:, -1:] * (1 + _FUTURE)
        time_at_risk = observed.sum(axis=1)
        return cls(
            np.hstack([edges, future]),
            failures,
            observed / time_at_risk[:, None],
            time_at_risk,
            sds,
        )

    @property
    def end(self) -> Array:
        """(R, 1) the end of observation."""
        return self.edges[:, PAST, None]

    @property
    def middles(self) -> Array:
        """(R, bins) in lengths of the history."""
        return (self.edges[:, 1:] + self.edges[:, :-1]) / (2 * self.end)

    def overlap(self, start: Array, stop: Array) -> Array:
        """(R, m, bins) how much of each bin lies between (R, m) starts and stops."""
        edges = np.clip(self.edges[:, None], start[..., None], stop[..., None])
        return np.diff(edges, axis=-1)


def _past(series: Series) -> tuple[Array, Array, Array, Array]:
    """A history's edges, y, time at risk and `reported_sd`. Intervals are merged, never split."""
    edges = series.end_time * _PAST_EDGES
    if series.is_times:
        counted = np.searchsorted(series.t, edges[1:], side="right")
        return edges, np.diff(counted, prepend=0.0), np.diff(edges), np.zeros(PAST)
    ends = np.concatenate([[0], series.t])
    position = np.interp(edges, ends, np.arange(ends.size))
    kept = np.unique(np.floor(position + 0.5 + TIE_MARGIN).astype(int))
    kept = np.append(kept, np.full(PAST + 1 - kept.size, kept[-1]))
    failures = np.concatenate([[0], series.cumulative])
    observed = np.concatenate([[0], np.cumsum(series.widths * series.weights)])
    time_at_risk, sds = np.diff(observed[kept]), np.zeros(PAST)
    if series.reports:
        spread = np.cumsum(series.widths * series.weights * series.reports.completeness[1])
        np.divide(np.diff(np.append(0, spread)[kept]), time_at_risk, sds, where=time_at_risk > 0)
    return ends[kept], np.diff(failures[kept]), time_at_risk, sds
