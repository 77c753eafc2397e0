"""What is watched in a dated series: its total, each cause, and each level of each factor."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from srgm_lib.events import CAUSE, Events, Labels
from srgm_lib.fleet import Fleet
from srgm_lib.forecasting.fleet.outlook import Outlook
from srgm_lib.forecasting.fleet.posterior import AGE, BUILD, CALENDAR
from srgm_lib.series import Array, Series
from srgm_lib.truncation import Delays, reporting_delays

TOTAL = "calendar"
"""The `factor` of an alarm about the whole series."""

LEAST_FAILURES = 8
"""Fewer failures never make an alarm, however unlikely they are."""

_MOST_LEVELS = 200
"""Of one column, only so many of the most common levels are watched."""


@dataclass(frozen=True, eq=False)
class Streams:
    """S streams over D days, which count from the first day of the events. Stream 0 is the total.

    Attributes:
        names: the factor and level of each.
        stream, record: which records of the events belong to which stream.
        exposures, exposure_of: (E, D) the daily exposures, and (S,) which is each stream's.
    """

    events: Events
    delays: Delays
    names: list[tuple[str, str | None]]
    stream: Array
    record: Array
    exposures: Array
    exposure_of: Array
    has_fleet: bool

    @classmethod
    def of(cls, series: Series, outlook: Outlook | None) -> Streams | None:
        """None for a series with no dates, and for a fleet that is too small for a model."""
        if (events := events_of(series)) is None or (series.fleet and not outlook):
            return None
        factors = list(series.fleet.factors) if series.fleet else []
        names: list[tuple[str, str | None]] = [(TOTAL, None)]
        stream, record = [np.zeros(events.at.size, np.intp)], [np.arange(events.at.size)]
        exposures = [_fleet_exposure(outlook, events) if outlook else _exposure(series, events)]
        exposure_of = [0]
        for column, labels in events.labels.items():
            totals = events.totals(column)
            common = np.argsort(-totals, kind="stable")[:_MOST_LEVELS]
            is_a_part = (totals >= LEAST_FAILURES) & (totals < events.count.sum())
            watched = np.sort(common[is_a_part[common]])
            record.append(np.flatnonzero(np.isin(labels.codes, watched)))
            stream.append(len(names) + np.searchsorted(watched, labels.codes[record[-1]]))
            names += [(column, labels.names[level]) for level in watched]
            if column == CAUSE and column not in factors:
                exposure_of += [0] * watched.size
                continue
            exposure_of += range(len(exposures), len(exposures) + watched.size)
            for level in watched:
                if outlook:
                    exposures.append(_fleet_exposure(outlook, events, factors.index(column), level))
                else:  # A version cannot fail before it exists.
                    begun = events.at[labels.codes == level].min() - events.first
                    exposures.append(exposures[0] * (np.arange(exposures[0].size) >= begun))
        if outlook:
            delays = outlook.lexis.delays
        elif series.reports:
            delays = series.reports.delays
        else:
            delays = reporting_delays(events.at, events.reported, events.now - 1)
        members = np.concatenate(stream), np.concatenate(record)
        at_risk = np.array(exposures), np.array(exposure_of)
        return cls(events, delays, names, *members, *at_risk, has_fleet=bool(outlook))

    @property
    def n_days(self) -> int:
        return self.exposures.shape[1]

    @cached_property
    def begins(self) -> Array:
        """(S,) the first day with time at risk."""
        return (self.exposures > 0).argmax(axis=1)[self.exposure_of]

    @cached_property
    def day(self) -> Array:
        return (self.events.at[self.record] - self.events.first).astype(np.intp)

    @cached_property
    def arrival(self) -> Array:
        """The day on which each of `record` became known."""
        if self.delays.ignored:
            return self.day
        reported = self.events.reported[self.record] - self.events.first
        return np.minimum(np.fmax(self.day, reported), self.n_days - 1).astype(np.intp)

    @cached_property
    def count(self) -> Array:
        return self.events.count[self.record].astype(float)

    def by_day(self, day: Array, count: Array) -> Array:
        """(S, D) sums of these counts, of which there is one for each of `record`."""
        shape = len(self.names), self.n_days + 1
        places = self.stream * shape[1] + np.minimum(day, self.n_days)
        return np.bincount(places, count, shape[0] * shape[1]).reshape(shape)[:, :-1]

    @cached_property
    def failures(self) -> Array:
        """(S, D) by the day of failure."""
        return self.by_day(self.day, self.count)

    @cached_property
    def completeness(self) -> Array:
        """(D,) the share of each day's failures that is reported by now."""
        return self.delays.share(np.arange(self.n_days)[::-1])

    def share_reported(self, length: int) -> Array:
        """On a day when reports arrive: the share known of that day, the day before, and so on."""
        return replace(self.delays, idle=0).share(np.arange(length))

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        daily = self.failures, self.exposures * self.completeness
        failures, exposures = (np.pad(each, ((0, 0), (1, 0))).cumsum(axis=1) for each in daily)
        return failures, exposures

    def between(self, stream: Array | int, start: Array, stop: Array) -> tuple[Array, Array]:
        """The failures, and the exposure that is reported, from `start` to just before `stop`."""
        (y, e), width = self._cumulative, self.n_days + 1
        start, stop = np.maximum(start, 0), np.maximum(stop, 0)
        row, own = stream * width, self.exposure_of[stream] * width
        return y.take(row + stop) - y.take(row + start), e.take(own + stop) - e.take(own + start)


def events_of(series: Series) -> Events | None:
    """A count for a longer interval than a day is placed on the interval's last day."""
    if (events := series.events) and (fleet := series.fleet) and fleet.factors:
        levels = zip(fleet.factors.items(), fleet.failures.levels.T, strict=True)
        factors = {name: Labels(names, codes.astype(np.intp)) for (name, names), codes in levels}
        return replace(events, labels={**events.labels, **factors})
    if not (dates := series.dates) or not series.t.size:
        return events
    last_days = dates.start + _last_days(series)
    if events and dates.daily is None:
        return replace(events, at=last_days[np.searchsorted(last_days, events.at)])
    if events:
        return events
    first, now = dates.start, int(last_days[-1]) + 1
    if reports := series.reports:
        seen = first + reports.failed < now
        at, reported = first + reports.failed[seen], first + reports.reported[seen]
        if dates.daily is None:
            at = last_days[np.searchsorted(last_days, at)]
        return Events(at, reported, np.ones(at.size), first, now)
    at, count = last_days, series.failures
    if series.is_dated and dates.daily is not None:
        at, count = first + np.arange(dates.daily.size), dates.daily
    some = count > 0
    return Events(at[some], np.full(some.sum(), np.nan), count[some], first, now)


def _last_days(series: Series) -> Array:
    assert series.dates
    return np.maximum(np.rint(series.dates.edges[1:]).astype(np.intp) - 1, 0)


def _exposure(series: Series, events: Events) -> Array:
    n_days, dates = events.now - events.first, series.dates
    if not dates or (series.is_dated and dates.daily is not None):
        return np.ones(n_days)
    units = 1 if series.exposure is None else series.exposure
    return np.bincount(_last_days(series), series.widths * units, n_days)


def _fleet_exposure(outlook: Outlook, events: Events, factor: int = -1, level: int = 0) -> Array:
    """The units at risk, of one level of a factor or of all, with young ones weighing more.

    Only the falling part of the rate by age is used. Where units are of one age, a surge looks like
    a rise with age, and would explain itself.
    """
    posterior, fleet = outlook.posterior, outlook.lexis.fleet
    cells = posterior.cells
    spells = (fleet.spells.levels[:, factor] == level) if factor >= 0 else slice(None)
    own = (cells.bins[BUILD + 1 + factor] == level) if factor >= 0 else slice(None)
    units = _units_by_day(fleet, spells, events.first, events.now)
    by_age = np.exp(np.minimum.accumulate(posterior.final[0][posterior.blocks[AGE]]))
    n_periods, period = cells.periods.size - 1, cells.bins[CALENDAR][own]
    weighted = cells.exposure[own] * by_age[cells.bins[AGE][own]] / cells.reported[period]
    days = np.arange(events.first, events.now)
    period_of = np.maximum(np.searchsorted(cells.periods, days, side="right") - 1, 0)
    time = np.maximum(np.bincount(period_of, units, n_periods), 1e-300)
    return units * (np.bincount(period, weighted, n_periods) / time)[period_of]


def _units_by_day(fleet: Fleet, rows: Array | slice, first: int, now: int) -> Array:
    start, units = fleet.spells.start[rows], fleet.spells.units[rows]
    stop = np.maximum(fleet.covered_until[rows], start)
    entering, leaving = (
        np.bincount(np.clip(t - first, 0, now - first).astype(np.intp), units, now - first + 1)
        for t in (start, stop)
    )
    at_risk = np.cumsum(entering - leaving)[:-1]
    return np.where(at_risk > 1e-6, at_risk, 0)
