"""The time axis of counts that have dates."""

import numpy as np

from srgm_lib.intake.kinds.periods import MEAN_DAYS
from srgm_lib.intake.rows.table import ParsedSheet
from srgm_lib.intake.sheet import Values
from srgm_lib.series import Dates, Series
from srgm_lib.settings.reading import Period

_IN_A_YEAR = {"day": 365, "week": 52, "month": 12}
_DAYS_OFF_A_MONTH = 3


def goes_by_dates(parsed: ParsedSheet) -> bool:
    return "failure_date" in parsed.roles and "time" not in parsed.roles


def usual_step(days: Values) -> Period | None:
    """The unit of which most steps between the dates are a whole number; None with one date."""
    steps = np.sort(np.diff(np.unique(days[np.isfinite(days)])))
    if not steps.size:
        return None
    months = np.maximum(np.round(steps / MEAN_DAYS["month"]), 1) * MEAN_DAYS["month"]
    monthly, weekly = (np.abs(steps - months) <= _DAYS_OFF_A_MONTH).mean(), (steps % 7 == 0).mean()
    if monthly > max(weekly, 0.5):
        return "month"
    return "week" if steps[(steps.size - 1) // 2] % 7 == 0 else "day"


def interval_ends(days: Values, unit: str) -> tuple[Values, str | None]:
    """The end of each row's interval in this unit, and the kind of period that is skipped, if any.

    A report that is early or late is put on its usual day, unless another report is put there.
    """
    step = usual_step(days) or unit
    exact = (days.astype(np.float64) - days[0]) / MEAN_DAYS[step]
    elapsed = np.round(exact)
    if np.unique(elapsed).size < np.unique(exact).size:
        elapsed = exact
    steps = np.diff(elapsed)
    # Of fortnights or quarters, the first is as long as the others.
    stride = max(steps[0], 1) if steps.size > 1 and (steps == steps[0]).all() else 1
    skipped = step if (np.round(steps) > stride).any() else None
    return (elapsed + stride) * (MEAN_DAYS[step] / MEAN_DAYS[unit]), skipped


def dates_of(series: Series, days: Values) -> Dates | None:
    """`days` are the dates of its first intervals. A month is the one in which its date lies."""
    unit, step = MEAN_DAYS[series.time_unit], usual_step(days)
    if step is None:
        return None
    edges, first = np.append(0, series.t) * unit, np.datetime64(int(days[0]), "D")
    if step == "month":
        return Dates(int(first.astype("M8[M]").astype("M8[D]").astype(int)), edges, unit)
    if step == "week" or np.median(np.diff(days)) > 1:
        return Dates(int(days[0]), edges, unit)
    # A row that follows skipped days, such as a weekend, has the failures of its own day.
    edges = np.round(edges).astype(int)
    daily = np.bincount(np.maximum(edges[1:] - 1, 0), series.failures)
    return Dates(int(days[0] + 1 - edges[1]), edges, unit, daily) if np.diff(edges).all() else None


def through_years(years: Values, periods: Values, unit: str) -> Values:
    """1 for the first row's period, and on through the years. A row may show a 53rd week."""
    known = np.isfinite(years + periods)
    if not known.any():
        return years + periods
    listed, place = np.unique(years[known], return_inverse=True)
    usual = _IN_A_YEAR.get(unit, periods[known].max())
    last, first = np.full(listed.size, float(usual)), np.ones(listed.size)
    np.maximum.at(last, place, periods[known])
    np.minimum.at(first, place, periods[known])  # Some calendars have a week 0.
    lengths = last[:-1] + 1 - first[1:] + (np.diff(listed) - 1) * usual
    t = np.full(years.size, np.nan)
    t[known] = np.append(0, np.cumsum(lengths))[place] + periods[known]
    return t - t[known][0] + 1
