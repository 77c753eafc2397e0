"""A run of empty periods that ends a series of steady failures: a holiday, or a stopped export?

The last stretch is the fewest periods before the run that hold 10 failures, and at least three. The
run is suspect if all of these hold, which a rate that dwindles to nothing does not meet:

- At the last stretch's rate it would have had 6 failures or more, so chance is 1 in 400.
- That rate is at least 0.6 of the rate in as many periods before.
- It is longer than any empty run in those two stretches, or in the last 14 periods before it.

The rule is srgm's own.
"""

from dataclasses import dataclass

import numpy as np

from srgm_lib.series import Series

_LEAST_FAILURES, _LEAST_PERIODS, _WEEKS = 10, 3, 14
_LEAST_MISSED, _STEADY = 6, 0.6


@dataclass(frozen=True)
class QuietEnd:
    """So many empty `periods` came after a `rate` per time at risk, shown by so many `failures`."""

    periods: int
    rate: float
    failures: float


def quiet_end(series: Series) -> QuietEnd | None:
    """Ages have no holidays, and failure times end where their owner says."""
    counts = series.failures
    if series.is_times or series.by_age or series.n_failures < _LEAST_FAILURES or counts[-1]:
        return None
    stop, at_risk = np.flatnonzero(counts)[-1] + 1, series.widths * series.weights
    length = np.searchsorted(np.cumsum(counts[:stop][::-1]), _LEAST_FAILURES) + 1
    start = max(stop - max(length, _LEAST_PERIODS), 0)
    before = slice(max(2 * start - stop, 0), start)
    rate = counts[start:stop].sum() / at_risk[start:stop].sum()
    gaps = np.diff(np.flatnonzero(counts[max(min(before.start, stop - _WEEKS), 0) : stop])) - 1
    suspect = (
        rate * at_risk[stop:].sum() >= _LEAST_MISSED
        and rate * at_risk[before].sum() >= _STEADY * counts[before].sum()
        and gaps.size + 1 >= _LEAST_PERIODS
        and counts.size - stop > gaps.max()
    )
    return QuietEnd(counts.size - stop, rate, counts[start:stop].sum()) if suspect else None
