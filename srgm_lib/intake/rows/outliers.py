"""Dates so far from all the others that their year must be mistyped, or a placeholder."""

from collections.abc import Sequence

import numpy as np

from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.dates import day_number
from srgm_lib.settings.intake import IntakeSettings

_YEAR = 365
_LONGEST_SILENCE = 20 * _YEAR
_SHORTEST_SILENCE = 2 * _YEAR
_STRAY_SHARE = 0.05
_EARLIEST = -20 * _YEAR  # 1950: before any software in the field.


def outlying(columns: Sequence[Values], credible: tuple[float, float]) -> Mask:
    """(n,) rows with a date outside the credible range."""
    return np.logical_or.reduce([(days < credible[0]) | (days > credible[1]) for days in columns])


def credible_range(columns: Sequence[Values], settings: IntakeSettings) -> tuple[float, float]:
    """The days that no long silence cuts off from the main body of the dates.

    A silence is long if it lasts twenty years; or, with at most one date in twenty beyond it,
    if it lasts two years and longer than the body. The settings' own dates vouch for a range.
    """
    tallies = [np.bincount((c[c >= _EARLIEST] - _EARLIEST).astype(np.intp)) for c in columns]
    length = max(map(len, tallies))
    first, last = _main_body(np.sum([np.pad(t, (0, length - len(t))) for t in tallies], axis=0))
    if settings.start_date:
        first = min(first, day_number(settings.start_date))
    if settings.as_of:
        last = max(last, day_number(settings.as_of))
    return first, last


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
