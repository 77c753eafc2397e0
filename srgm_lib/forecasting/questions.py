"""What a series is asked: about its future, and at earlier origins for the backtests.

A backtest is a rolling-origin evaluation. For a history of length T, with h = min(horizon, T / 5),

    origin_k = T - h - k T / 10,    k = 4, 3, ..., 0

Every forecaster is fitted anew to the data up to the origin, and predicts the failures in the next
h. For counts, the origin and the end of h move back to the end of an interval, but h spans at least
one. An origin that repeats, or has too few failures before it, is left out. The layout is srgm's.
"""

from collections.abc import Iterator

import numpy as np

from srgm_lib.forecasting.batch import Question, has_enough_failures
from srgm_lib.forecasting.fleet.lexis import DAYS_IN_A_MONTH
from srgm_lib.series import Array, Series, median_period

DEFAULT_SHARE = 0.25
"""The default horizon, in lengths of the history. A convention, as are the next two."""

_TIME_STEPS = 10
"""Steps of a forecast from failure times, which have no period of their own."""

_ORIGINS, _ORIGIN_SPACING_PARTS, _BACKTEST_HORIZON_PARTS = 5, 10, 5
"""Five origins, T / 10 apart, that look T / 5 ahead: the earliest still sees 0.4 T."""

_MAX_STEPS = 2000
"""Bounds a forecast's rows. Beyond it, a step is several periods."""

_ROUNDING = 1e-9
"""Keeps rounding error from moving a time across the end of an interval."""

_LAST_TICK = {"D": 2_900_000, "M": 95_000}
"""Late in the 100th century, where the dates of Python and of SQL end."""


def about_the_future(series: Series, horizon: float | None) -> Question:
    return Question(series, steps(series, horizon), _units(series))


def steps(series: Series, horizon: float | None) -> Array:
    """A step for each period of a count series, up to the horizon; ten steps for times."""
    reach = horizon or DEFAULT_SHARE * series.end_time
    if series.is_times:
        return np.linspace(0, reach, _TIME_STEPS + 1)[1:]
    period = 1.0 if series.is_dated and not series.exact else median_period(series) or 1.0
    periods = max(np.ceil(reach / period - _ROUNDING), 1)
    stride = np.ceil(periods / _MAX_STEPS)
    ahead = period * stride * np.arange(1, np.ceil(periods / stride) + 1)
    ahead[-1] = horizon or ahead[-1]
    return ahead


def last_days(series: Series, ahead: Array) -> Array:
    """The days on which these times after the end of observation end; NaT with no calendar.

    A fleet goes by its own clock, and not along its axis of age.
    """
    fleet, dates = series.fleet, series.dates
    ends, clock = np.full(ahead.shape, np.nan), "D"
    if fleet and fleet.clock:
        ends, clock = fleet.now + ahead * fleet.period, fleet.clock
    elif dates and not series.by_age:
        days = dates.edges[-1] + ahead * dates.unit
        months, first = days / DAYS_IN_A_MONTH, np.datetime64(dates.start, "D").astype("M8[M]")
        starts_a_month = first == np.datetime64(dates.start, "D")
        if dates.unit == DAYS_IN_A_MONTH and starts_a_month and not series.is_dated:
            ends, clock = first.astype(int) + months, "M"  # Counts by the calendar month.
        else:
            ends = dates.start + days
    ends = np.where(ends < _LAST_TICK[clock], ends, np.nan)
    whole = np.floor(ends + _ROUNDING)
    start, following = ((whole + n).astype(f"M8[{clock}]").astype("M8[D]") for n in (0, 1))
    return start + np.round((ends - whole) * (following - start).astype(float)).astype("m8[D]") - 1


def _units(series: Series) -> float:
    """The fleet, or the last exposure. An idle last interval is not taken for the end of use."""
    if series.fleet and series.fleet.units.sum():
        return float(series.fleet.units.sum())
    if series.exposure is None or not series.exposure.any():
        return 1.0
    return float(series.exposure[series.exposure > 0][-1])


def backtests(series: Series, horizon: float | None) -> Iterator[tuple[Question, int]]:
    """Questions at origins a tenth of the history apart, each with the failures that came.

    They look a fifth of the history ahead, or `horizon` if that is less, and are given the mean
    exposure of that stretch.
    """
    end, weights, widths = series.end_time, series.weights, series.widths
    reach, asked = min(horizon or end, end / _BACKTEST_HORIZON_PARTS), set()
    for step in reversed(range(_ORIGINS)):
        origin = end - reach - step * end / _ORIGIN_SPACING_PARTS
        history = series.until(origin * (1 + _ROUNDING))
        seen = history.t.size
        if history.end_time in asked or not has_enough_failures(history):
            continue
        asked.add(history.end_time)
        stop = min(history.end_time + reach, end)
        last = int(np.searchsorted(series.t, stop * (1 + _ROUNDING), side="right"))
        units = 1.0
        if not series.is_times:
            last = max(last, seen + 1)
            if last > series.t.size:
                continue
            stop = series.t[last - 1]
            units = (weights[seen:last] * widths[seen:last]).sum() / widths[seen:last].sum()
            if not units:
                continue
        question = Question(history, np.array([stop - history.end_time]), units)
        yield question, int(series.failures[seen:last].sum())
