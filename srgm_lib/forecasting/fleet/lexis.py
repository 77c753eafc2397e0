"""A fleet's failures and time at risk in cells of age, build, calendar period and factors.

    age       bin k starts at 2 k^2 days: fine where the rate moves fast
    build     the last 48 months of production singly, and the earlier ones in up to 12 groups
    calendar  counted back from the origin: two weeks, the rest of that month, 23 more months, and
              the earlier ones in up to 12 groups of at least a quarter

A fleet with no dates has one build and one period, and its oldest age stands for 48 months.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.fleet import Failures, Fleet
from srgm_lib.series import Array
from srgm_lib.truncation import Delays, reporting_delays, under_mileage_limit

DAYS_IN_A_MONTH = 365.25 / 12

_FIRST_AGE_BIN = 2 / DAYS_IN_A_MONTH
_SINGLE_BUILDS, _SINGLE_MONTHS, _MOST_GROUPS, _QUARTER = 48, 24, 12, 3
"""With these, all effects together have about 120 values, whose solves take a tenth of a
millisecond."""

_UNDATED_MONTHS = 48
_LAST_WEEKS = np.array([14, 7])
_AGES_AHEAD, _LEAST_MONTHS_AHEAD, _BINS_AHEAD = 3, 12, 8
"""So many bins of growing width reach three times the oldest age, or a year further. The last
bin's rate holds from there on."""

_SPELLS_AT_ONCE = 50_000
"""Bounds the memory: each takes a row of all the age bins."""

_MOST_CELLS = 30_000_000
_NO_TIME = 1e-6
_LEAST_REPORTED = 1e-9
"""Above 0, so that the time at risk can be had back from the exposure."""

_POINTS_IN_A_BIN = (np.arange(8) + 0.5) / 8
"""Where the share under a mileage limit is evaluated."""


@dataclass(frozen=True, eq=False)
class LexisCells:
    """What was known of a fleet at `origin`. Effects come in the order age, build, factors,
    calendar.

    Attributes:
        bins: (effects, cells) each cell's place in each effect.
        exposure: (cells,) E r c, in unit-ticks.
        failures: for each effect, the failures in each of its bins.
        age_edges, periods: edges in ticks; the last age bin has no end.
        reported, reported_sd: (periods,) r, and the standard deviation of ln r.
        covered: (ages,) c.
    """

    origin: float
    bins: Array
    exposure: Array
    failures: list[Array]
    age_edges: Array
    periods: Array
    reported: Array
    reported_sd: Array
    covered: Array
    known: Failures
    delays: Delays


class Lexis:
    """A fleet's time at risk, cut once so that it serves now and each of some earlier months.

    Attributes:
        delays: of the reports, as they are known now.
        month: ticks in a month.
        month_ends: now, and the same day of each earlier month, back to before the first unit.
        builds: (builds, 2) the first and last month of production in each.
        groups: (groups, 1 + factors) each combination of build and levels that occurs.
        group: the group of each spell.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.delays = reporting_delays(fleet.failures.at, fleet.failures.reported, fleet.now - 1)
        self.fleet = fleet.without_reports() if self.delays.ignored else fleet
        self.month = DAYS_IN_A_MONTH if fleet.clock == "D" else 1.0
        if not fleet.clock:
            self.month = self.oldest(0) / _UNDATED_MONTHS
        self.month_ends = _month_ends(fleet, float(fleet.spells.start.min()))
        spells = self.fleet.spells
        self.first = float(np.floor(spells.start.min()))
        months = np.unique(spells.built)
        firsts = _grouped(months.size, _SINGLE_BUILDS, 1)
        self.builds = np.column_stack([months[firsts], months[np.append(firsts[1:], 0) - 1]])
        combination = np.column_stack([self.build_of(spells.built), spells.levels])
        sizes = combination.max(axis=0) + 1
        keys, self.group = np.unique(
            np.ravel_multi_index(tuple(combination.T), sizes), return_inverse=True
        )
        self.groups = np.column_stack(np.unravel_index(keys, sizes))
        self.age_edges = self._age_edges(self.oldest(fleet.now))

    def build_of(self, months: Array) -> Array:
        return np.maximum(np.searchsorted(self.builds[:, 0], months, side="right") - 1, 0)

    def oldest(self, time: float) -> float:
        spells = self.fleet.spells
        ages = np.minimum(self.fleet.covered_until, time) - spells.entered
        return float(ages.max(where=spells.start < time, initial=0))

    def _age_edges(self, oldest: float) -> Array:
        first, step = _FIRST_AGE_BIN * self.month, self._age_step
        edges = first * np.arange(np.sqrt((oldest + step) / first) + 1) ** 2
        last = max(edges[-1], first)
        reach = max(_AGES_AHEAD * last, last + _LEAST_MONTHS_AHEAD * self.month)
        edges = np.append(edges, np.geomspace(last, reach, _BINS_AHEAD + 1)[1:])
        edges = edges[edges < self.fleet.warranty]
        return np.unique(np.round(edges / step)) * step if step else edges

    @cached_property
    def _age_step(self) -> float:
        """The step of the grid that the failures' ages lie on, or 0. A bin between two whole
        months, or two inspections, would be left without failures."""
        if self.fleet.clock:
            return 1.0
        ages = self.fleet.failures.at - self.fleet.failures.entered
        is_whole = ((ages == np.round(ages)) & (ages < 2**53)).all()
        return float(max(np.gcd.reduce(ages.astype(np.int64)), 1)) if is_whole else 0.0

    @cached_property
    def _has_days(self) -> bool:
        """Whether failures are dated by the day, and not all by the first or last of their
        month."""
        if self.fleet.clock != "D":
            return False
        days = self.fleet.failures.at[:1000].astype("datetime64[D]")
        firsts, lasts = ((d == d.astype("datetime64[M]")) for d in (days, days + 1))
        return not (firsts.all() or lasts.all())

    def _periods(self, months_back: int) -> Array:
        ends = self.month_ends[months_back:][::-1]
        edges = np.append(ends[_grouped(ends.size - 1, _SINGLE_MONTHS, _QUARTER)], ends[-1])
        if self._has_days:
            edges = np.concatenate([edges[:-1], ends[-1] - _LAST_WEEKS, edges[-1:]])
        return np.append(self.first, edges[edges > self.first])

    def cells(self, months_back: Sequence[int]) -> list[LexisCells]:
        """The cells as they were known each number of months ago. Later reports are left out."""
        periods = [self._periods(back) for back in months_back]
        edges = np.unique(np.concatenate(periods))
        time_at_risk = self._time_at_risk(np.arange(self.group.size), edges)
        return [self._cells(time_at_risk, edges, period_edges) for period_edges in periods]

    def _cells(self, time_at_risk: tuple[Array, Array], edges: Array, periods: Array) -> LexisCells:
        fleet, origin = self.fleet, float(periods[-1])
        age_edges = self._age_edges(self.oldest(origin))
        places, time = time_at_risk
        if (unknown := (fleet.spells.start < origin) & (fleet.spells.known > origin)).any():
            ended, not_lived = self._time_at_risk(np.flatnonzero(unknown), edges, sign=-1)
            places, time = np.hstack([places, ended]), np.append(time, not_lived)
        before = places[2] < np.searchsorted(edges, origin)
        (age, group, period), time = places.compress(before, axis=1), time[before]
        period = (np.searchsorted(periods, edges, side="right") - 1)[period]

        known = fleet.failures.known_by(origin) if fleet.clock else fleet.failures
        ages = known.at - known.entered + (0.5 if fleet.clock else 0)
        delays = self.delays
        if origin < fleet.now:
            delays = reporting_delays(known.at, known.reported, origin - 1)
        reported, reported_sd = _reported(delays, periods)
        covered = np.ones(age_edges.size)
        if (known.limit_age > 0).any():
            widths = np.diff(age_edges, append=age_edges[-1] + self.month)
            points = age_edges[:, None] + widths[:, None] * _POINTS_IN_A_BIN
            covered = under_mileage_limit(ages, known.limit_age, points).mean(axis=1)
        exposure = time * reported[period] * covered[age]

        bins = np.array([age, *(column[group] for column in self.groups.T), period])
        n_builds = bins[1].max(initial=0) + 1
        sizes = [age_edges.size, n_builds, *map(len, fleet.factors.values()), periods.size - 1]
        failure_bins = [
            np.searchsorted(age_edges, ages) - 1,
            self.build_of(known.built),
            *known.levels.T,
            np.searchsorted(periods, known.at, side="right") - 1,
        ]
        failures = [
            np.bincount(np.minimum(np.maximum(p, 0), n - 1), known.count, n)
            for p, n in zip(failure_bins, sizes, strict=True)
        ]
        return LexisCells(
            origin,
            bins,
            exposure,
            failures,
            age_edges,
            periods,
            reported,
            reported_sd,
            covered,
            known,
            delays,
        )

    def _time_at_risk(self, rows: Array, edges: Array, sign: int = 1) -> tuple[Array, Array]:
        """The age, group and period (3, cells) in which these spells spend time, and that time.

        Let R(t) be the time in each period that lies after t. A spell that reaches age bin k at
        t_k spends R(t_k) - R(t_(k+1)) in it, and each R is one ramp, which a cumulative sum
        spreads.
        """
        shape = (self.age_edges.size, len(self.groups), edges.size)
        if (size := np.prod(shape)) > _MOST_CELLS:
            raise InputError("--factors make too many combinations of levels. Name fewer columns.")
        slopes, offsets = np.zeros(size), np.zeros(size)
        spells = self.fleet.spells
        for first in range(0, rows.size, _SPELLS_AT_ONCE):
            chunk = rows[first : first + _SPELLS_AT_ONCE]
            start = np.clip(spells.start[chunk], edges[0], edges[-1])
            stop = np.clip(self.fleet.covered_until[chunk], start, edges[-1])
            reached = np.append(self.age_edges, np.inf)[:, None] + spells.entered[chunk]
            t = np.minimum(np.maximum(reached, start), stop)
            lived = t[1:] > t[:-1]
            cell = (np.arange(shape[0])[:, None] * shape[1] + self.group[chunk])[lived] * shape[2]
            units = np.broadcast_to(sign * spells.units[chunk], lived.shape)[lived]
            for at, ramp in ((t[:-1][lived], units), (t[1:][lived], -units)):
                period = self._period_of(at, edges)
                place = cell + period
                np.add.at(slopes, place, ramp)
                np.add.at(offsets, place, ramp * (edges.take(period) - at))
        time = slopes.reshape(shape)
        np.cumsum(time, axis=2, out=time)
        time *= np.diff(edges, append=edges[-1])
        time += offsets.reshape(shape)
        some = np.flatnonzero(time > _NO_TIME * self.month)
        return np.array(np.unravel_index(some, shape)), time.ravel()[some]

    def _period_of(self, t: Array, edges: Array) -> Array:
        if not self.fleet.clock:
            return np.searchsorted(edges, t, side="right") - 1
        table = np.searchsorted(edges, np.arange(edges[0], edges[-1] + 1), side="right") - 1
        return table.take((t - edges[0]).astype(np.intp))


def _grouped(count: int, singly: int, least: int) -> Array:
    """The first of each bin, if the last of `count` things stay single and the rest are grouped."""
    rest = max(count - singly, 0)
    size = max(-(-rest // _MOST_GROUPS), least)
    return np.unique(np.concatenate([[0], np.arange(rest, 0, -size), np.arange(rest, count)]))


def _month_ends(fleet: Fleet, first: float) -> Array:
    if fleet.clock != "D":
        return np.arange(fleet.now, first - 1, -1) if fleet.clock else np.array([0, first])
    last_day = np.datetime64(int(fleet.now) - 1, "D")
    month = last_day.astype("datetime64[M]")
    months = month - np.arange(int((fleet.now - first) / DAYS_IN_A_MONTH) + 3)
    ends = (months + 1).astype("datetime64[D]")
    if last_day + 1 < ends[0]:
        ends = np.minimum(months.astype("datetime64[D]") + (last_day + 1 - month), ends)
    days = ends.astype(float)
    return days[: np.count_nonzero(days > first) + 1]


def _reported(delays: Delays, periods: Array) -> tuple[Array, Array]:
    if not delays.values.any():
        return np.ones(periods.size - 1), np.zeros(periods.size - 1)
    share, sd = delays.by_period(periods - periods[0], periods[-1] - periods[0] - 1)
    return np.maximum(share, _LEAST_REPORTED), sd
