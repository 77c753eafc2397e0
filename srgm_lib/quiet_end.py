"""A quiet spell that ends a series of steady failures: a holiday, or a stopped export?

A spell starts with an empty period, and runs to the end. The stretch before it is the fewest
periods that hold 10 failures, and at least three. The spell is suspect if all of these hold, which
a rate that dwindles to nothing does not meet:

- At the stretch's rate it would have had 6 failures or more, and ten more for each that it has.
- That rate is at least 0.3 of the rate in three times as many periods before.
- It has more time at risk than any empty run in the stretch, or in the last 14 periods before it.
- If it lasts longer than all before it, it is no holiday. To pass for a stopped export, it must
  then have no failure, and the 0.3 above becomes 0.6.

Where the failures of each day are known, days are tried as the periods too, so that a feed which
stopped last Tuesday shows in weekly counts. A calendar pattern counts as exposure.

The rule is srgm's own.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from srgm_lib.calendar_pattern import adjusted, pattern_of
from srgm_lib.series import Array, Series

_LEAST_FAILURES, _LEAST_PERIODS, _LOOK_BACK = 10, 3, 14
_LEAST_MISSED, _MISSED_FOR_A_STRAY = 6, 10
_STEADY, _VERY_STEADY = 0.3, 0.6
_STARTS_TRIED = 10


@dataclass(frozen=True)
class QuietEnd:
    """The number of quiet `periods`, the `rate` before them, and the `failures` behind it."""

    periods: int
    rate: float
    failures: float
    unit: str = "period"


_cache: WeakKeyDictionary[Series, QuietEnd | None] = WeakKeyDictionary()
"""Intake, the forecast and the verdict all ask about the same series, which is immutable."""


def quiet_end(series: Series) -> QuietEnd | None:
    """The longest suspect spell, if there is one."""
    if series not in _cache:
        _cache[series] = _longest_spell(series)
    return _cache[series]


def _longest_spell(series: Series) -> QuietEnd | None:
    # Ages have no holidays, and the end of a series of failure times is given by the user.
    if series.is_times or series.by_age:
        return None
    found = _of_counts(series.failures, adjusted(series).widths * series.weights)
    dates, pattern = series.dates, pattern_of(series)
    if found or not dates or dates.daily is None or dates.daily.size <= series.t.size:
        return found
    days = np.arange(dates.daily.size + 1)
    at_risk = np.diff(pattern.exposure(days) if pattern else days) / dates.unit
    if reports := series.reports:
        at_risk *= reports.delays.share(reports.last_day - days[:-1])
    else:
        at_risk *= np.repeat(series.weights, np.diff(dates.edges))
    found = _of_counts(dates.daily, at_risk)
    return found and replace(found, unit="day")


def _of_counts(counts: Array, at_risk: Array) -> QuietEnd | None:
    starts = np.flatnonzero((counts[:-1] > 0) & (counts[1:] == 0))[-_STARTS_TRIED:] + 1
    return next(filter(None, (_suspect(counts, at_risk, at) for at in starts.tolist())), None)


def _suspect(counts: Array, at_risk: Array, spell: int) -> QuietEnd | None:
    short = counts.size - spell <= spell
    if not short and counts[spell:].any():
        return None
    length = np.searchsorted(np.cumsum(counts[:spell][::-1]), _LEAST_FAILURES) + 1
    start = max(spell - max(int(length), _LEAST_PERIODS), 0)
    failures = counts[start:spell].sum()
    rate = failures / at_risk[start:spell].sum()
    missed = _LEAST_MISSED + _MISSED_FOR_A_STRAY * counts[spell:].sum()
    if failures < _LEAST_FAILURES or rate * at_risk[spell:].sum() < missed:
        return None
    before = slice(max(start - 3 * (spell - start), 0), start)
    recent = slice(max(min(start, spell - _LOOK_BACK), 0), spell)
    is_empty = counts[recent] == 0
    gaps = np.diff(np.cumsum(at_risk[recent] * is_empty)[~is_empty])
    suspect = (
        rate * at_risk[before].sum() >= (_STEADY if short else _VERY_STEADY) * counts[before].sum()
        and gaps.size + 1 >= _LEAST_PERIODS
        and at_risk[spell:].sum() > gaps.max() * (1 + 1e-9)
    )
    return QuietEnd(counts.size - spell, rate, failures) if suspect else None
