"""Many series as one set of padded arrays, on time scaled to [0, 1]."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

from srgm_lib.series import Array, Series

Index = NDArray[np.intp]

MAX_ELEMENTS = 1 << 19
"""Rows times points in one sample, which bounds the solver's memory."""


@dataclass(frozen=True, eq=False)
class Sample:
    """R series of one kind. Past its `length`, a row has u = 1 and no failures.

    Attributes:
        u: (R, n) interval ends or failure times, as shares of `span`.
        failures: (R, n) failures at each point.
        exposure: (R, n), or None.
        span: (R,) the end of observation.
    """

    is_times: bool
    u: Array
    failures: Array
    exposure: Array | None
    length: Index
    span: Array
    _coarser: dict[int, Sample] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, series: Sequence[Series]) -> Sample:
        length = np.array([one.t.size for one in series])
        span = np.array([one.end_time if one.is_times else one.t[-1] for one in series])
        u = padded([positive_times(one) for one in series], np.inf) / span[:, None]
        failures = padded([one.failures for one in series], 0.0)
        exposure = padded([one.weights for one in series], 0.0) if series[0].is_weighted else None
        return cls(series[0].is_times, np.minimum(u, 1.0), failures, exposure, length, span)

    @classmethod
    def exactly(cls, series: Sequence[Series]) -> Sample:
        """The series, or their life tables if they have them: failure times with exposure."""
        tables = [one.exact for one in series if one.exact]
        if not tables:
            return cls.of(series)
        points = [Series.from_counts(t.failures, t.t, exposure=t.at_risk) for t in tables]
        return replace(cls.of(points), is_times=True)

    def __len__(self) -> int:
        return self.length.size

    @cached_property
    def n_failures(self) -> Array:
        return self.failures.sum(axis=1)

    @cached_property
    def observed(self) -> NDArray[np.bool_]:
        """(R, n) false in the padding."""
        return np.arange(self.u.shape[1]) < self.length[:, None]

    @cached_property
    def log_constant(self) -> Array:
        """(R,) the part of the log-likelihood that no model changes."""
        if self.is_times:
            return -self.n_failures * np.log(self.span)
        terms = -gammaln(self.failures + 1)
        if self.exposure is not None:
            terms += xlogy(self.failures, self.exposure)
        return terms.sum(axis=1, where=self.observed)

    @cached_property
    def has_one_axis(self) -> bool:
        return bool((self.u == self.u[:1]).all())

    @cached_property
    def shared_axes(self) -> list[Index]:
        """The rows, grouped by equal time axis."""
        groups = defaultdict(list)
        for row, axis in enumerate(self.u):
            groups[axis.tobytes()].append(row)
        return [np.array(rows) for rows in groups.values()]

    def take(self, rows: Index) -> Sample:
        length = self.length[rows]
        cut = (rows, slice(length.max(initial=1)))
        exposure = None if self.exposure is None else self.exposure[cut]
        return Sample(
            self.is_times, self.u[cut], self.failures[cut], exposure, length, self.span[rows]
        )

    def coarse(self, points: int) -> Sample:
        """The same data with neighbours merged into at most `points`, finest near the start."""
        if self.u.shape[1] <= points:
            return self
        if points not in self._coarser:
            self._coarser[points] = self._merged(points)
        return self._coarser[points]

    def _merged(self, points: int) -> Sample:
        step = np.arange(points + 1)
        surplus = np.maximum(self.length - points, 0)[:, None]
        edges = np.minimum(step, self.length[:, None]) + np.rint(surplus * (step / points) ** 2)
        edges = edges.astype(np.intp)

        def sums(values: Array) -> Array:
            running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
            return np.diff(np.take_along_axis(running, edges, axis=1), axis=1)

        failures, exposure = sums(self.failures), None
        is_times = self.is_times and self.exposure is None  # A life table is merged into counts.
        if is_times:
            u = np.where(failures > 0, sums(self.u * self.failures) / np.maximum(failures, 1), 1.0)
        else:
            u = np.take_along_axis(self.u, edges[:, 1:] - 1, axis=1)
        if self.exposure is not None:
            widths = np.diff(self.u, axis=1, prepend=0)
            exposure = sums(self.exposure * widths) / np.maximum(sums(widths), 1e-300)
        unmerged = (surplus == 0) & (step[1:] <= self.length[:, None])
        u = np.where(unmerged, self.u[:, :points], u)
        if self.exposure is not None and exposure is not None:
            exposure = np.where(unmerged, self.exposure[:, :points], exposure)
        length = np.minimum(self.length, points)
        return Sample(is_times, u, failures, exposure, length, self.span)


def padded(rows: Sequence[Array], fill: float) -> Array:
    """(R, n) rows of unequal length, filled out at the end."""
    length = np.array([row.size for row in rows])
    array = np.full((length.size, length.max(initial=1)), fill)
    array[np.arange(array.shape[1]) < length[:, None]] = np.concatenate(rows)
    return array


def samples(series: Sequence[Series]) -> Iterator[tuple[Index, Sample]]:
    """The series in samples of one kind and bounded size, each with its rows' places."""
    groups = defaultdict(list)
    for place in sorted(range(len(series)), key=lambda i: series[i].t.size):
        one = series[place]
        size_class = max(one.t.size.bit_length() - 9, 0)
        groups[one.is_times, one.is_weighted, bool(one.exact), size_class].append(place)
    for places in groups.values():
        rows = max(MAX_ELEMENTS // max(series[places[-1]].t.size, 128), 1)
        for start in range(0, len(places), rows):
            chunk = places[start : start + rows]
            yield np.array(chunk), Sample.exactly([series[place] for place in chunk])


def positive_times(series: Series) -> Array:
    """A failure at time 0 is taken to lie within the clock's resolution of it.

    At exactly 0 most models' intensity is 0 or infinite, and the likelihood has no maximum.
    """
    if series.t[0] > 0:
        return series.t
    gaps = series.widths
    return np.maximum(series.t, gaps.min(where=gaps > 0, initial=series.end_time) / 2)
