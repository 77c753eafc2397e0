"""Dates so far from all the others that they must be mistyped, or a placeholder."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from srgm_lib.intake.rows.table import DateRange
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.dates import day_number
from srgm_lib.settings.intake import IntakeSettings

_YEAR = 365
_LONGEST_SILENCE = 20 * _YEAR
_SHORTEST_SILENCE = 2 * _YEAR
_STRAY_SHARE = 0.05
_MOST_LATE_DAYS, _LEAST_DAYS, _DAYS_OF_A_RHYTHM = 5, 10, 200
_LEAST_OLD_DAYS = 5
_LEAST_LEAP, _LEAP_IN_GAPS, _LEAP_IN_SPREADS, _NEARLY_A_YEAR = 30, 3, 10, 300

_EARLIEST = -20 * _YEAR  # 1950: before any record of a failure.


TOO_LATE = "date_too_late"
"""The name of a rule, and of the flag that it tests."""


def odd_dates(columns: Sequence[Values], credible: DateRange) -> dict[str, Mask]:
    """The flags of the rows with a date outside the credible range, for the rules."""
    outlying = [(days < credible.first) | (days > credible.last) for days in columns]
    outlying_date = np.logical_or.reduce(outlying)
    too_late = np.logical_or.reduce([days > credible.latest_as_of for days in columns])
    return {"outlying_date": outlying_date, TOO_LATE: too_late & ~outlying_date}


def is_odd(flags: Mapping[str, Mask]) -> Mask | np.bool_:
    return flags.get("outlying_date", np.False_) | flags.get(TOO_LATE, np.False_)


def credible_range(
    columns: Sequence[Values], settings: IntakeSettings, entries: Sequence[Values] = ()
) -> DateRange:
    """The days that no long silence cuts off from the main body of the dates.

    A silence is long if it lasts twenty years; or, with at most one date in twenty beyond it,
    if it lasts two years and longer than the body. The settings' own dates vouch for a range.
    So do the `entries` into service of old assets, which may lie long before any record of them.
    """
    oldest = _oldest_asset(entries)
    if np.isfinite(oldest):
        on_record = min(np.nanmin(c[c >= _EARLIEST], initial=np.inf) for c in columns)
        entries = [days[days >= on_record] for days in entries]
    columns = [*columns, *entries]
    tallies = [np.bincount((c[c >= _EARLIEST] - _EARLIEST).astype(np.intp)) for c in columns]
    length = max(map(len, tallies))
    tally = np.sum([np.pad(each, (0, length - len(each))) for each in tallies], axis=0)
    first, last = _main_body(tally)
    first = min(first, oldest)
    if settings.start_date:
        first = min(first, day_number(settings.start_date))
    if settings.as_of:
        return DateRange(first, max(last, day_number(settings.as_of)))
    return DateRange(first, last, _latest_as_of(tally[: int(min(last - _EARLIEST + 1, length))]))


def _oldest_asset(entries: Sequence[Values]) -> float:
    """The first day of a long, unbroken history of entries into service; infinite if there is none.

    Each day counts once, so that a placeholder in many rows is still a stray.
    """
    known = [c[np.isfinite(c)] for c in entries]
    if not any(map(len, known)):
        return np.inf
    days = np.unique(np.concatenate([pd.unique(c) for c in known]))
    if days[0] >= _EARLIEST and days[-1] - days[0] < _LONGEST_SILENCE:
        return np.inf
    runs = np.split(days, np.flatnonzero(np.diff(days) > _LONGEST_SILENCE) + 1)
    runs = [run for run in runs if run.size >= _LEAST_OLD_DAYS]
    if not runs:
        return np.inf
    # A mistyped year or two do not make a fleet old.
    days = np.concatenate(runs)
    low, high = np.quantile(days, [2 * _STRAY_SHARE, 1 - 2 * _STRAY_SHARE])
    return float(days[0]) if low < _EARLIEST or high - low > _LONGEST_SILENCE else np.inf


def last_possible_day() -> int:
    """Today, in the time zone that is furthest ahead."""
    return day_number((datetime.now(UTC) + timedelta(hours=14)).date())


def _latest_as_of(tally: Index) -> float:
    """The last day that may become the as-of date, from the number of dates on each day.

    No day after today may, unless most of the data lie there, as simulated data can. Nor may the
    last few days, if they have few dates and a leap leads to them. A leap is a gap of over 30
    days and three times the longest gap before it. Where failures die out, such a gap is usual. So
    unless it is nearly a year, it must also be ten times the longest gap's excess over the median.
    """
    today = last_possible_day()
    past = tally[: today - _EARLIEST + 1]
    tally, latest = (past, today) if 2 * past.sum() >= tally.sum() else (tally, np.inf)
    days = np.flatnonzero(tally)
    gaps, most_strays = np.diff(days), max(1, _STRAY_SHARE * tally.sum())
    for n_before in range(max(days.size - _MOST_LATE_DAYS, _LEAST_DAYS), days.size):
        rhythm = gaps[: n_before - 1][-_DAYS_OF_A_RHYTHM:]
        by_spread = min(_LEAP_IN_SPREADS * (rhythm.max() - np.median(rhythm)), _NEARLY_A_YEAR)
        is_a_leap = gaps[n_before - 1] > max(_LEAST_LEAP, _LEAP_IN_GAPS * rhythm.max(), by_spread)
        if is_a_leap and tally[days[n_before] :].sum() <= most_strays:
            return float(days[n_before - 1] + _EARLIEST)
    return latest


def _main_body(tally: Index) -> tuple[float, float]:
    """From the number of dates on each day. It is open at an end that has no strays."""
    days = np.flatnonzero(tally)
    if not days.size:
        return _EARLIEST, np.inf
    up_to = np.cumsum(tally[days])
    total = up_to[-1]
    low, middle, high = np.searchsorted(
        up_to, total * np.array([_STRAY_SHARE, 0.5, 1 - _STRAY_SHARE])
    )
    silences = np.diff(days)
    strays = np.minimum(up_to[:-1], total - up_to[:-1]) <= _STRAY_SHARE * total
    long = max(_SHORTEST_SILENCE, days[high] - days[low])
    breaks = np.flatnonzero((silences > _LONGEST_SILENCE) | (strays & (silences > long)))
    first = days[breaks[breaks < middle] + 1].max(initial=0)
    last = days[breaks[breaks >= middle]].astype(float).min(initial=np.inf)
    return float(first + _EARLIEST), float(last + _EARLIEST)
