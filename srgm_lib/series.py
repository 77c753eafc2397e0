"""The immutable failure series that passes between the stages."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from srgm_lib.errors import InputError
from srgm_lib.events import Events
from srgm_lib.fleet import Fleet
from srgm_lib.issues import Issues
from srgm_lib.truncation import Array, Delays, reporting_delays

TIMES, BY_AGE, BY_DATE = "times", "field_log", "event_log"
"""The kinds whose points are failure times, counts by the age of units, and counts by the calendar.
To the stages after intake, every other kind is counts along the time of one system."""


def _frozen(values: ArrayLike) -> Array:
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False)
class LifeTable:
    """`failures[i]` came at exactly the age `t[i]`, with `at_risk[i]` units since `t[i - 1]`."""

    t: Array
    failures: Array
    at_risk: Array


@dataclass(frozen=True, eq=False)
class Modes:
    """For each failure: the number of its mode if the fix is delayed, else -1; and the share of
    that mode's failures which the fix removes, or NaN."""

    delayed: Array
    effectiveness: Array


@dataclass(frozen=True, eq=False)
class Reports:
    """When the failures of a dated series were reported. Days count from the series' start.

    Attributes:
        edges: (n + 1,) the first day of each interval, and the day after the last.
        failed, reported: for each failure, its day and that of its report; NaN if unknown.
        last_day: the as-of date.
    """

    edges: Array
    failed: Array
    reported: Array
    last_day: int

    @cached_property
    def delays(self) -> Delays:
        return reporting_delays(self.failed, self.reported, self.last_day)

    @cached_property
    def completeness(self) -> tuple[Array, Array]:
        """(n,) the share of each interval's failures that is reported, and the sd of its log."""
        return self.delays.by_period(self.edges, self.last_day)

    def until(self, n: int) -> Reports:
        """The reports as they stood at the end of the nth interval."""
        reported = np.full(self.failed.shape, np.nan) if self.delays.ignored else self.reported
        known = np.fmax(self.failed, reported) < self.edges[n]
        edges = self.edges[: n + 1]
        return Reports(edges, self.failed[known], reported[known], edges[-1] - 1)


@dataclass(frozen=True, eq=False)
class Dates:
    """Where the intervals of a dated series lie in the calendar.

    Attributes:
        start: its first day, as days since 1970.
        edges: (n + 1,) the days from then to each interval's start, and to the last one's end.
        unit: the days in its unit of time.
        daily: the failures of each day, if they are known.
    """

    start: int
    edges: Array
    unit: float
    daily: Array | None = None

    def until(self, n: int) -> Dates:
        daily = None if self.daily is None else self.daily[: int(self.edges[n])]
        return Dates(self.start, self.edges[: n + 1], self.unit, daily)


@dataclass(frozen=True, eq=False)
class Effort:
    """The test effort of K activities.

    Attributes:
        spent: (n, K) in each interval observed.
        planned, planned_t: (m, K) in the intervals that follow them, and (m,) where those end.
    """

    names: tuple[str, ...]
    spent: Array
    planned: Array
    planned_t: Array

    def until(self, n: int) -> Effort:
        """The first n intervals' effort. A plan that would not follow on from them is dropped."""
        if n == len(self.spent):
            return self
        return Effort(self.names, self.spent[:n], self.planned[:0], self.planned_t[:0])


@dataclass(frozen=True, eq=False)
class Series:
    """Failures of one system on one time axis that starts at 0.

    Build one with `from_counts` or `from_times`.

    Attributes:
        t: (n,) failure times for kind "times"; the ends of the intervals otherwise.
        failures: (n,) failures at each time (always 1) or in each interval.
        end_time: where observation ends.
        exposure: (n,) mean units at risk in each interval. With it, curves are per unit.
        are_lifetimes: whether the axis is the age of units that fail once, with no `fleet`.
        start_date: the day on which an event log's time axis starts.
        fleet: a field log's units and failures, by date as well as by age.
        exact: the failures at their exact ages, to which curves are then fitted.
        reports: for an event log with report dates.
        modes: for failure times that are classed by their fix.
        effort: for counts with covariates.
        dates: for an event log, and for counts that have dates.
        events: for a field log, and for an event log with causes or factors.
        by_date: for a field log with no fleet, the same failures as an event log.
        issues: for an event log with resolution dates.
    """

    name: str
    kind: str
    t: Array
    failures: Array
    end_time: float
    exposure: Array | None = None
    time_unit: str = "time unit"
    start_date: date | None = None
    fleet: Fleet | None = None
    exact: LifeTable | None = None
    reports: Reports | None = None
    modes: Modes | None = None
    effort: Effort | None = None
    dates: Dates | None = None
    are_lifetimes: bool = False
    events: Events | None = None
    by_date: Series | None = None
    issues: Issues | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "t", _frozen(self.t))
        object.__setattr__(self, "failures", _frozen(self.failures))
        object.__setattr__(self, "end_time", float(self.end_time))
        if self.exposure is not None:
            object.__setattr__(self, "exposure", _frozen(self.exposure))
        if problem := self._problem():
            raise InputError(f"Series {self.name!r}: {problem}.")

    def _problem(self) -> str | None:
        t, failures, weights = self.t, self.failures, self.weights
        if t.ndim != 1 or not t.shape == failures.shape == weights.shape:
            return "times, failures and exposure must be flat and of one length"
        if self.effort and len(self.effort.spent) != t.size:
            return "the effort must have a row for each interval"
        if not (np.isfinite(t + failures + weights).all() and np.isfinite(self.end_time)):
            return "a value is missing or infinite"
        if (self.widths < 0 if self.is_times else self.widths <= 0).any():
            return "time must start at 0 and run forwards"
        if ((failures < 0) | (failures != np.round(failures))).any():
            return "failure counts must be whole numbers, 0 or more"
        if ((weights < 0) | ((weights == 0) & (failures > 0))).any():
            return "exposure must not be negative, nor 0 where there are failures"
        if t.size and self.end_time < t[-1]:
            return f"observation ends at {self.end_time:g}, before the last point at {t[-1]:g}"
        return None

    @classmethod
    def from_counts(
        cls,
        failures: ArrayLike,
        t: ArrayLike | None = None,
        *,
        exposure: ArrayLike | None = None,
        name: str = "series",
        time_unit: str = "time unit",
    ) -> Series:
        """Failures counted in intervals that end at `t` (default 1, 2, 3, ...)."""
        counts = _frozen(failures)
        ends = np.arange(1.0, counts.size + 1) if t is None else _frozen(t)
        weights = None if exposure is None else _frozen(exposure)
        return cls(name, "counts", ends, counts, ends.max(initial=0), weights, time_unit)

    @classmethod
    def from_times(
        cls,
        t: ArrayLike,
        end_time: float | None = None,
        *,
        name: str = "series",
        time_unit: str = "time unit",
    ) -> Series:
        """Cumulative failure times, observed up to `end_time` (default: the last failure)."""
        times = _frozen(t)
        end = times.max(initial=0) if end_time is None else end_time
        return cls(name, "times", times, np.ones(times.shape), end, None, time_unit)

    @property
    def is_times(self) -> bool:
        """Whether the points are failure times. Every other kind is counted per interval."""
        return self.kind == TIMES

    @property
    def by_age(self) -> bool:
        return self.kind == BY_AGE

    @property
    def is_dated(self) -> bool:
        """Whether the failures had dates, and were counted in periods of one time unit."""
        return self.kind in (BY_AGE, BY_DATE)

    @property
    def units_fail_once(self) -> bool:
        return self.are_lifetimes or bool(self.fleet and self.fleet.failure_ends_life)

    @property
    def n_failures(self) -> int:
        return int(self.failures.sum())

    @property
    def cumulative(self) -> Array:
        return np.cumsum(self.failures)

    @property
    def widths(self) -> Array:
        """(n,) interval lengths, or times between failures."""
        widths = self.t.copy()
        widths[1:] -= self.t[:-1]
        return widths

    @property
    def is_weighted(self) -> bool:
        return self.exposure is not None or self.reports is not None

    @property
    def weights(self) -> Array:
        """(n,) the exposure, or else the share of the failures that is reported, or else ones."""
        if self.exposure is not None:
            return self.exposure
        return np.ones(self.t.shape) if self.reports is None else self.reports.completeness[0]

    @property
    def time_at_risk(self) -> float:
        return self.end_time if self.is_times else float(self.widths @ self.weights)

    def until(self, origin: float) -> Series:
        """What was known at `origin`: the failure times up to it, or the intervals complete."""
        n = int(np.searchsorted(self.t, origin, side="right"))
        failures, reports, dates = self.failures[:n], None, self.dates and self.dates.until(n)
        if self.reports and n:
            reports = self.reports.until(n)
            failures = np.histogram(reports.failed, reports.edges)[0]
            if dates and dates.daily is not None:
                known = np.bincount(reports.failed.astype(int), minlength=dates.daily.size)
                dates = replace(dates, daily=known)
        return replace(
            self,
            t=self.t[:n],
            failures=failures,
            end_time=origin if self.is_times else self.t[:n].max(initial=0),
            exposure=None if self.exposure is None else self.exposure[:n],
            fleet=None,
            by_date=None,
            exact=None,
            modes=None,
            events=None,
            issues=None,
            reports=reports,
            effort=self.effort and self.effort.until(n),
            dates=dates,
        )

    def fingerprint(self) -> str:
        """A hash of everything that the analysis reads."""
        labels = (self.name, self.kind, self.end_time, self.time_unit, self.start_date)
        digest = hashlib.sha256(repr((*labels, self.t.size, self.exposure is None)).encode())
        digest.update(b"lifetimes" * self.are_lifetimes)
        digest.update(self.by_date.fingerprint().encode() if self.by_date else b"")
        arrays = [self.t, self.failures, self.weights]
        arrays += vars(self.exact).values() if self.exact else ()
        arrays += vars(self.modes).values() if self.modes else ()
        arrays += (self.reports.failed, self.reports.reported) if self.reports else ()
        arrays += self.issues.contents() if self.issues else ()
        if dates := self.dates:
            arrays += [
                dates.start + dates.edges,
                np.zeros(0) if dates.daily is None else dates.daily,
            ]
        if effort := self.effort:
            digest.update(repr(effort.names).encode())
            arrays += (effort.spent, effort.planned, effort.planned_t)
        for content in (
            *(a.tobytes() for a in arrays),
            *(self.fleet.contents() if self.fleet else ()),
            *(self.events.contents() if self.events else ()),
        ):
            digest.update(content)
        return digest.hexdigest()


def median_period(series: Series) -> float:
    """The median width of the intervals. It is 0 for failure times, and if there is no interval."""
    return 0.0 if series.is_times or not series.t.size else float(np.median(series.widths))
