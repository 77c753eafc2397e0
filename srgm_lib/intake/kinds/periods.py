"""Counting whole days in periods.

Day d of a time axis is the span [d, d + 1), so an axis observed for L days has days 0 to L - 1.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from srgm_lib.intake import limits
from srgm_lib.intake.sheet import Index, Values

# Ages are cut into equal numbers of whole days, which a mean month of 30.44 days would not give.
PERIOD_DAYS = {"day": 1, "week": 7, "month": 30}
MEAN_DAYS = {"day": 1, "week": 7, "month": 365.25 / 12}


@dataclass(frozen=True, eq=False)
class Periods:
    """Period i has the days from edges[i] up to edges[i + 1], and ends at t[i]."""

    edges: Index
    t: Values

    def count(self, days: Index) -> Values:
        return self.total(np.bincount(days, minlength=self.edges[-1]))

    def total(self, daily: np.ndarray) -> Values:
        return np.add.reduceat(daily[: self.edges[-1]], self.edges[:-1])


def cut(length: int, period: str, end_time: float | None, name: str, start: date | None) -> Periods:
    """The periods of `length` days, or of those up to `end_time`.

    With a `start`, months follow the calendar from that day.
    """
    edges = _edges(length, period, start)
    numbers = np.arange(len(edges))
    if end_time is not None:
        length = min(length, max(1, round(float(np.interp(end_time, numbers, edges)))))
    kept = np.append(edges[edges < length], length)
    limits.PERIODS.check(len(kept) - 1, f"Series {name!r}")
    return Periods(kept, np.interp(kept[1:], edges, numbers))


def in_whole_months(periods: Periods, name: str, start: date) -> Periods:
    """The same days in the same unit of time, but counted by the month."""
    edges = cut(periods.edges[-1], "month", None, name, start).edges
    return Periods(edges, np.interp(edges[1:], periods.edges, np.append(0, periods.t)))


def days_in(periods: float, period: str, start: date) -> int:
    """How long so many periods from this day are."""
    edges = _edges(31 * int(min(periods, limits.PERIODS.most) + 1), period, start)
    return round(float(np.interp(periods, np.arange(len(edges)), edges)))


def _edges(length: int, period: str, start: date | None) -> Index:
    if start is None or period != "month":
        return np.arange(0, length + PERIOD_DAYS[period], PERIOD_DAYS[period])
    months = np.datetime64(start, "M") + np.arange(length // 28 + 3)
    firsts = months.astype("datetime64[D]").astype(np.int64)
    return np.minimum(firsts[:-1] + start.day, firsts[1:]) - firsts[0] - start.day
