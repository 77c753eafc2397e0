"""The charts of a fleet by calendar, build, age and factors. Dates are drawn as months."""

import numpy as np

from srgm_lib.report.charts import marks
from srgm_lib.report.charts.chart import BLUE, GREEN, ORANGE, SKY, Chart, Layer
from srgm_lib.report.results import SeriesResults
from srgm_lib.report.words import plural
from srgm_lib.series import Array

_COMPLETE, _FEW_UNITS, _PER = 0.95, 0.1, 1000
_RATIO = "Rate over the ordinary rate"
_RANGE = "Estimate, 90% range"


def _periods(one: SeriesResults) -> tuple[list[str], Array, Array]:
    """The months' names, and where each calendar period starts and ends among them."""
    (start,) = one.columns("calendar", "start")
    months, (low, high) = marks.in_months(
        start, np.append(start[1:], start[-1] + (start[-1] - start[-2]))
    )
    return months, low, high


def _observed(one: SeriesResults, low: Array, high: Array, values: Array) -> list[Layer]:
    late = one.columns("calendar", "completeness")[0] < _COMPLETE
    complete = np.isfinite(values) & ~late
    return [
        Layer("bars", "Observed", high[complete], values[complete], SKY, low[complete]),
        Layer("bars", "Still being reported", high[late], values[late], GREEN, low[late]),
    ]


def by_calendar(one: SeriesResults) -> Chart | None:
    failures, *fitted = one.columns("calendar", "failures", "expected", "lower", "upper")
    if failures.size < 2:
        return None
    (months, low, high), past = _periods(one), np.isfinite(failures)
    middle, (expected, lower, upper) = (low + high) / 2, (values[~past] for values in fitted)
    layers = [
        *_observed(one, low, high, failures),
        Layer("line", "Fitted", middle[past], fitted[0][past], BLUE),
        Layer("band", "Forecast, 90% range", middle[~past], expected, ORANGE, lower, upper),
    ]
    label = f"Failures per {one.series['time_unit']}"
    return Chart("Failures by calendar period", "Date", label, layers, x_names=months)


def rate(one: SeriesResults) -> Chart | None:
    """Of the past periods. The first few units would set the scale, so they are left out."""
    failures, expected, units = one.columns("calendar", "failures", "expected", "units")
    past = np.isfinite(failures)
    if past.sum() < 2:
        return None
    months, low, high = _periods(one)
    units = np.where(past & (units > _FEW_UNITS * units[past].max()), units, np.nan)
    now, reach = high[past][-1], marks.SHOWN_AHEAD * (high[past][-1] - low[0])
    layers = [
        *_observed(one, low, high, _PER * failures / units),
        Layer("line", "Fitted", (low + high) / 2, _PER * expected / units, BLUE),
        *marks.present_rate(one, now, now + reach, _PER),
        *marks.target(one, low[0], now + reach, _PER),
    ]
    label = f"Failures per {one.series['time_unit']} per {_PER:,} units"
    note = marks.rate_note(one)
    return Chart("Failure rate of the fleet", "Date", label, layers, note, x_names=months)


def _effect(one: SeriesResults, factor: str, *names: str) -> list[Array]:
    factors, *columns = one.columns("effects", "factor", "ratio", "lower", "upper", *names)
    return [column[factors == factor] for column in columns]


def _dated_effect(
    one: SeriesResults, factor: str, title: str, axis: str, note: str
) -> Chart | None:
    ratio, lower, upper, start, end = _effect(one, factor, "start", "end")
    if ratio.size < 2:
        return None
    months, (low, high) = marks.in_months(start, end)
    layer = Layer("band", _RANGE, (low + high) / 2, ratio, BLUE, lower, upper)
    return Chart(title, axis, _RATIO, [layer], note, (1,), months)


def by_month(one: SeriesResults) -> Chart | None:
    note = "At equal age and date. Any steady drift over time is counted here, not in the calendar."
    month, per_1000, failures = one.columns("production_months", "month", "per_1000", "failures")
    what = "production" if month.size else "entry into service"
    title, axis = f"Failure rate by month of {what}, adjusted for age", f"Month of {what}"
    if (adjusted := _dated_effect(one, "build", title, axis, note)) or not month.size:
        return adjusted
    months, (place,) = marks.in_months(month)
    of_fleet = np.isfinite(per_1000).any()
    label = "Failures per 1,000 units" if of_fleet else "Failures"
    layer = Layer("bars", label, place + 0.9, per_1000 if of_fleet else failures, SKY, place + 0.1)
    note = "Later months have had less time to fail."
    return Chart("Failures by month of production", axis, label, [layer], note, x_names=months)


def calendar_effect(one: SeriesResults) -> Chart | None:
    note = "What all units share on a date, at equal age and build: season, swings, sudden changes."
    return _dated_effect(one, "calendar", "Failure rate by date", "Date", note)


def age_effect(one: SeriesResults) -> Chart | None:
    ratio, lower, upper, young, old = _effect(one, "age", "age_from", "age_to")
    if ratio.size < 2:
        return None
    layer = Layer("band", _RANGE, (young + old) / 2, ratio, BLUE, lower, upper)
    axis = f"Age ({plural(one.series['time_unit'])})"
    return Chart("Failure rate by age", axis, _RATIO, [layer], "With all else equal.", (1,))


def factors(one: SeriesResults) -> Chart | None:
    factor, level, ratio, lower, upper = one.columns(
        "effects", "factor", "level", "ratio", "lower", "upper"
    )
    if not (is_factor := ~np.isin(factor, ("age", "build", "calendar"))).any():
        return None
    ends = (np.fmin(lower, ratio)[is_factor], np.fmax(upper, ratio)[is_factor])
    layer = Layer("ranges", _RANGE, np.arange(is_factor.sum()), ratio[is_factor], BLUE, *ends)
    names = [
        f"{name} {value}" for name, value in zip(factor[is_factor], level[is_factor], strict=True)
    ]
    note = "With all else equal, against the most common level of each column."
    return Chart("Failure rate by factor", "Level", "Rate ratio", [layer], note, (1,), names)
