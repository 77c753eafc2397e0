"""Has the feed stopped? The time since a series' last report, against the series' own rhythm.

A silence is too long if all of these hold. A rate that falls gradually lengthens the gaps too.

- It lasts over 7 days, and over 1.5 times the longest gap of the year before it.
- At the rate of the quarter before it, 10 reports were due. Where the units at risk are known,
  that rate is per unit, so a fleet that is retired may fall silent. A rate that fell over the
  last year goes on falling at that pace. No more are due than came in as long a time before, for
  a sparse series' last quarter overstates its rate.

A few stray reports do not end a silence: for each of them, 10 more must have been due.
"""

import numpy as np

from srgm_lib.checks.baseline import Baseline, Result
from srgm_lib.checks.history import time_at_risk
from srgm_lib.intake.kinds.derived import Arrivals
from srgm_lib.intake.notes import counted
from srgm_lib.intake.values.dates import day_number, day_of
from srgm_lib.series import Series

_LEAST_DAYS, _GAPS, _LEAST_DUE, _MOST_STRAYS = 7, 1.5, 10, 3
_YEAR, _QUARTER = 365, 91


def silence(one: Series, arrivals: Arrivals, as_of: int, before: Baseline | None) -> Result | None:
    days, counts = arrivals
    if days.size < 2:
        return None
    strays = np.append(0, np.cumsum(counts[:1:-1][:_MOST_STRAYS]))
    results = (
        _since(one, days[: days.size - n], counts[: days.size - n], as_of, n_strays)
        for n, n_strays in enumerate(strays[strays <= _MOST_STRAYS])
    )
    result = max(results, key=lambda result: not result.passed)
    earlier = before.checks.get("silence") if before else None
    if before and earlier and not result.passed:
        was_accepted = earlier["observed"] > (earlier["expected"] or np.inf)
        if was_accepted and as_of - result.observed <= day_number(before.as_of):
            message = f"An earlier run accepted this. {result.message}"
            return Result("silence", True, result.observed, result.expected, message)
    return result


def _since(one: Series, days: np.ndarray, counts: np.ndarray, as_of: int, strays: float) -> Result:
    """For the silence that follows these days."""
    last = float(days[-1])
    length = as_of - last
    if length <= _LEAST_DAYS:
        return Result(
            "silence", True, length, _LEAST_DAYS, f"The last report is of {day_of(last)}."
        )
    longest = np.diff(days)[days[1:] > last - _YEAR].max()
    due = _due(one, days, counts, as_of)
    until_due = length * _LEAST_DUE * (1 + strays) / due if due else np.inf
    limit = max(_LEAST_DAYS, _GAPS * longest, until_due)
    came = f"Only {counted(strays, 'report')} came" if strays else "No report came"
    message = (
        f"{came} in the {counted(length, 'day')} after {day_of(last)}, when about {due:,.0f} were "
        f"due. The longest gap of the year before was {counted(longest, 'day')}."
    )
    if length > limit:
        return Result("silence", False, length, limit, f"The feed may have stopped. {message}")
    return Result("silence", True, length, limit, message)


def _due(one: Series, days: np.ndarray, counts: np.ndarray, as_of: int) -> float:
    """The reports due after the last day, at the rate of the quarter up to it."""

    def exposure(start: float, end: float) -> float:
        if one.fleet and one.fleet.clock == "D":
            return time_at_risk(one.fleet, end + 1) - time_at_risk(one.fleet, start + 1)
        return end - start

    def rate(start: float, end: float) -> float:
        return counts[(days > start) & (days <= end)].sum() / max(exposure(start, end), 1)

    first, last = float(days[0]), float(days[-1])
    start = max(last - _QUARTER, first)
    due = rate(start, last) * exposure(last, as_of)
    half = min(_YEAR, last - first) / 2
    earlier, later = rate(last - 2 * half, last - half), rate(last - half, last)
    if half >= _QUARTER and 0 < later < earlier:
        ahead = np.arange(last, as_of) - (start + last) / 2
        due *= np.mean((later / earlier) ** (ahead / half))
    as_long_before = counts[days > last - max(_QUARTER, as_of - last)].sum()
    return float(min(due, as_long_before))
