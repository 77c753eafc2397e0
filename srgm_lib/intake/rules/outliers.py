"""Dates so far from all the others that their year must be mistyped, or a placeholder."""

from collections.abc import Sequence

import numpy as np

from srgm_lib.intake.sheet import Mask, Values
from srgm_lib.intake.values.dates import day_number
from srgm_lib.settings.intake import IntakeSettings

_YEAR = 365
_LONGEST_SILENCE = 20 * _YEAR
_SHORTEST_SILENCE = 2 * _YEAR
_STRAY_SHARE = 0.05
_EARLIEST = -20 * _YEAR  # 1950: before any software in the field.


def outlying(columns: Sequence[Values], settings: IntakeSettings) -> Mask:
    """(n,) rows with a date that a long silence cuts off from the main body of the dates.

    A silence is long if it lasts twenty years; or, with at most one date in twenty beyond it,
    if it lasts two years and longer than the body. The settings' own dates vouch for a range.
    """
    first, last = _credible_range(columns)
    if settings.start_date:
        first = min(first, day_number(settings.start_date))
    if settings.as_of:
        last = max(last, day_number(settings.as_of))
    return np.logical_or.reduce([(days < first) | (days > last) for days in columns])


def _credible_range(columns: Sequence[Values]) -> tuple[float, float]:
    tallies = [np.bincount((c[c >= _EARLIEST] - _EARLIEST).astype(np.intp)) for c in columns]
    tally = np.zeros(max(map(len, tallies)), np.int64)
    for own in tallies:
        tally[: len(own)] += own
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
    first = breaks[breaks < middle].max(initial=-1) + 1
    last = breaks[breaks >= middle].min(initial=len(days) - 1)
    return days[first] + _EARLIEST, days[last] + _EARLIEST
