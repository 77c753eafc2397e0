"""A fleet: which units were at risk when, and their failures.

Time is in ticks: days or months since 1970, or for a fleet with no dates, the unit of its ages. Day
d is the span [d, d + 1). A unit's age is the time since it `entered` service. With no dates, every
unit's observation is taken to end at time 0.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from srgm_lib.truncation import Array

WORTH_MERGING = 5_000
"""Merging fewer spells costs more than it saves, and a run may have thousands of small fleets."""

_FIRST_DAY, _LAST_DAY = np.array(["1800-01-01", "2300-01-01"], "datetime64[D]").astype(int)
_MONTHS = np.arange(_FIRST_DAY, _LAST_DAY).astype("M8[D]").astype("M8[M]").astype(np.int32)
"""The month of each day on which a unit can plausibly have been built or have entered service."""


def month_of(days: Array) -> Array:
    """Months since 1970. A table of the days is far quicker than converting each."""
    return _MONTHS.take(days.astype(np.intp) - _FIRST_DAY, mode="clip")


@dataclass(frozen=True, eq=False)
class _Records:
    """Arrays with a row for each record.

    Attributes:
        built: the month of production, as months since 1970.
        levels: (n, factors) the record's level of each factor.
    """

    entered: Array
    built: Array
    levels: Array

    def arrays(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def take(self, rows: Any) -> Self:
        return type(self)(*[values[rows] for values in self.arrays().values()])

    def split(self, sizes: Iterable[int]) -> list[Self]:
        """Consecutive records, so many in each."""
        return [self.take(slice(*ends)) for ends in pairwise(accumulate(sizes, initial=0))]

    def join(self, other: Self) -> Self:
        both = zip(self.arrays().values(), other.arrays().values(), strict=True)
        return type(self)(*map(np.concatenate, both))


@dataclass(frozen=True, eq=False)
class Spells(_Records):
    """Groups of `units` that are at risk from `start` until `stop`, which may be infinite.

    A failure that ends a life is a spell of -1 units, so that it can be taken from a fleet that is
    only counted. Nobody knew of a spell before the time `known`, infinite for planned sales.
    """

    start: Array
    stop: Array
    known: Array
    units: Array

    def shifted(self, copies: Array | int, days: Array, shares: Array, rebuilt: bool) -> Spells:
        """Copies of each spell that enter service `days` later, with a share of its units.

        If `rebuilt`, their build is the month in which they then enter.
        """
        some = {name: values.repeat(copies, axis=0) for name, values in self.arrays().items()}
        entered = some["entered"] = np.add(some["entered"], days, dtype=np.float32)
        start = some["start"] = np.maximum(some["start"], entered)
        some |= {"known": np.maximum(some["known"], start + 1), "units": some["units"] * shares}
        some |= {"built": month_of(entered)} if rebuilt else {}
        is_at_risk = start < some["stop"]
        return Spells(**some) if is_at_risk.all() else Spells(**some).take(is_at_risk)

    def merged(self) -> Spells:
        """With the spells that differ only in their units as one."""
        key = np.zeros(self.units.size, np.int64)
        one_row = np.zeros(min(self.units.size, 1), np.intp)
        for column in (self.entered, self.built, self.start, self.stop, self.known, *self.levels.T):
            if (column != column[one_row][key]).any():  # Else it tells no two groups apart.
                codes, distinct = pd.factorize(column)
                key, groups = (
                    pd.factorize(key * len(distinct) + codes)
                    if one_row.size > 1
                    else (codes, distinct)
                )
                one_row = np.zeros(len(groups), np.intp)
                one_row[key] = np.arange(key.size)
        return replace(self.take(one_row), units=np.bincount(key, self.units))


@dataclass(frozen=True, eq=False)
class Unregistered:
    """Units that entered service `days` after their spells say, with the chances `shares`.

    Each is spread over all the delays, for a mean delay would blur the oldest ages.
    """

    spells: Spells
    days: Array
    shares: Array
    rebuilt: bool

    def spread(self, now: float) -> Spells:
        spells, copies = self.spells, self.days.size
        spells = spells.merged() if spells.units.size * copies > WORTH_MERGING else spells
        days, shares = (np.tile(each, spells.units.size) for each in (self.days, self.shares))
        spells = spells.shifted(copies, days, shares, self.rebuilt)
        return spells.take(spells.start < now)


@dataclass(frozen=True, eq=False)
class Failures(_Records):
    """Failures, `count` to a record, in the tick `at`; with no dates, at that very time.

    Attributes:
        since: when the unit was first watched.
        reported: the tick of the report; NaN if unknown.
        earlier: how many failures of the same unit were known before this one.
        limit_age: the age at which the unit passes the mileage limit at its pace; NaN if unknown.
    """

    since: Array
    at: Array
    count: Array
    reported: Array
    earlier: Array
    limit_age: Array

    def known_by(self, time: float) -> Failures:
        return self.take(np.fmax(self.at, self.reported) < time)


@dataclass(frozen=True, eq=False)
class Fleet:
    """The units and failures of one series.

    Attributes:
        listed, unregistered: what `spells` is made of when first used, which may be far larger.
        now: the end of observation.
        clock: NumPy's name for a tick, D or M; None with no dates.
        period: ticks in the series' unit of time.
        warranty: the age from which failures are no longer reported.
        factors: name -> its levels, in the order of the columns of `levels`.
    """

    listed: Spells
    failures: Failures
    now: float
    clock: Literal["D", "M"] | None
    period: float = 1.0
    warranty: float = np.inf
    failure_ends_life: bool = False
    factors: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unregistered: Unregistered | None = None

    @cached_property
    def spells(self) -> Spells:
        if self.unregistered is None:
            return self.listed
        listed, spread = self.listed, self.unregistered.spread(self.now)
        is_fleet = (listed.units >= 0) & np.isfinite(listed.known)
        spells = listed.take(is_fleet).join(spread)
        spells = spells.merged() if spells.units.size > WORTH_MERGING else spells
        return spells.join(listed.take(~is_fleet))

    @cached_property
    def covered_until(self) -> Array:
        """When each spell ends, or leaves the warranty if that is sooner."""
        return np.minimum(self.spells.stop, self.spells.entered + self.warranty)

    def in_service(self, time: float) -> Array:
        """The spells that were then known to be running."""
        return (np.maximum(self.spells.start, self.spells.known) <= time) & (
            self.covered_until > time
        )

    def without_reports(self) -> Fleet:
        """The fleet with every failure, and every life that it ended, known at once."""
        spells, failures = self.spells, self.failures
        return replace(
            self,
            unregistered=None,
            listed=replace(spells, known=np.where(spells.units < 0, spells.start, spells.known)),
            failures=replace(failures, reported=np.full(failures.at.shape, np.nan)),
        )

    @cached_property
    def _by_age(self) -> tuple[Array, Array]:
        spells = self.spells
        present = self.in_service(self.now)
        ages, group = np.unique(self.now - spells.entered[present], return_inverse=True)
        units = np.bincount(group, spells.units[present])
        return ages[units > 1e-9] / self.period, units[units > 1e-9]

    @property
    def ages(self) -> Array:
        """The ages, in time units, of the units that are at risk now."""
        return self._by_age[0]

    @property
    def units(self) -> Array:
        """How many there are of each of `ages`."""
        return self._by_age[1]

    def contents(self) -> Iterator[bytes]:
        """All that it holds, for a hash."""
        return _contents(self)


def _contents(value: Any) -> Iterator[bytes]:
    for member in (getattr(value, name) for name in value.__dataclass_fields__):
        if isinstance(member, np.ndarray):
            yield member.tobytes()
        elif isinstance(member, _Records | Unregistered):
            yield from _contents(member)
        else:
            yield repr(member).encode()


def count_earlier(unit: Array, time: Array) -> Array:
    """For each failure, how many of the same unit's come before it in `time`."""
    order = np.lexsort((time, unit))
    earlier = np.empty(unit.size, np.float32)
    earlier[order] = np.arange(unit.size) - np.searchsorted(unit[order], unit[order])
    return earlier
