"""Dates so far from all the others that their year must be mistyped, or a placeholder."""

from collections.abc import Sequence

import numpy as np

from srgm_lib.intake.census import Census
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.dates import day_number
from srgm_lib.settings.intake import IntakeSettings

_YEAR = 365
_LONGEST_SILENCE = 20 * _YEAR
_SHORTEST_SILENCE = 2 * _YEAR
_STRAY_SHARE = 0.05
_EARLIEST = -20 * _YEAR  # 1950: before any software in the field.


def outlying(columns: Sequence[Values], census: Census, settings: IntakeSettings) -> Mask:
    """(n,) rows with a date that a long silence cuts off from the main body of the dates.

    A silence is long if it lasts twenty years; or, with at most one date in twenty beyond it,
    if it lasts two years and longer than the body. The settings' own dates vouch for a range.
    """
    tallies = [np.bincount((c[c >= _EARLIEST] - _EARLIEST).astype(np.intp)) for c in columns]
    first, last = census.agree("credible dates", _credible_range, _added(tallies))
    if settings.start_date:
        first = min(first, day_number(settings.start_date))
    if settings.as_of:
        last = max(last, day_number(settings.as_of))
    return np.logical_or.reduce([(days < first) | (days > last) for days in columns])


def _added(tallies: Sequence[Index]) -> Index:
    tally = np.zeros(max(map(len, tallies)), np.int64)
    for own in tallies:
        tally[: len(own)] += own
    return tally


def _credible_range(tallies: Sequence[Index]) -> tuple[float, float]:
    """From the number of dates on each day. It is open at an end that has no strays."""
    tally = _added(tallies)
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
