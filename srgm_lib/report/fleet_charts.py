"""The charts of a fleet by calendar, build, age and factors. Dates are drawn as months."""

import numpy as np

from srgm_lib.report.chart import BLUE, GREEN, ORANGE, SKY, Chart, Layer
from srgm_lib.report.results import SeriesResults
from srgm_lib.report.words import plural
from srgm_lib.series import Array

_COMPLETE = 0.95
_RATIO = "Rate over the ordinary rate"
_RANGE = "Estimate, 90% range"


def _months(*days: Array) -> tuple[list[str], list[Array]]:
    """The names of the months that these days span, and each day's place among them."""
    days = tuple(own.astype("datetime64[D]") for own in days)
    every = np.concatenate(days).astype("datetime64[M]")
    months = np.arange(every.min(), every.max() + 2)
    firsts = months.astype("datetime64[D]").astype(float)
    places = [np.interp(own.astype(float), firsts, np.arange(months.size) - 0.5) for own in days]
    return months.astype(str).tolist(), places


def by_calendar(one: SeriesResults) -> Chart | None:
    names = ("start", "failures", "completeness", "expected", "lower", "upper")
    start, failures, completeness, *fitted = one.columns("calendar", *names)
    if start.size < 2:
        return None
    end = np.append(start[1:], start[-1] + (start[-1] - start[-2]))
    months, (low, high) = _months(start, end)
    past, late, middle = np.isfinite(failures), completeness < _COMPLETE, (low + high) / 2
    expected, lower, upper = (values[~past] for values in fitted)
    layers = [
        Layer(
            "bars", "Observed", high[past & ~late], failures[past & ~late], SKY, low[past & ~late]
        ),
        Layer("bars", "Still being reported", high[late], failures[late], GREEN, low[late]),
        Layer("line", "Fitted", middle[past], fitted[0][past], BLUE),
        Layer("band", "Forecast, 90% range", middle[~past], expected, ORANGE, lower, upper),
    ]
    label = f"Failures per {one.series['time_unit']}"
    return Chart("Failures by calendar period", "Date", label, layers, x_names=months)


def _effect(one: SeriesResults, factor: str, *names: str) -> list[Array]:
    factors, *columns = one.columns("effects", "factor", "ratio", "lower", "upper", *names)
    return [column[factors == factor] for column in columns]


def _dated_effect(
    one: SeriesResults, factor: str, title: str, axis: str, note: str
) -> Chart | None:
    ratio, lower, upper, start, end = _effect(one, factor, "start", "end")
    if ratio.size < 2:
        return None
    months, (low, high) = _months(start, end)
    layer = Layer("band", _RANGE, (low + high) / 2, ratio, BLUE, lower, upper)
    return Chart(title, axis, _RATIO, [layer], note, (1,), months)


def by_month(one: SeriesResults) -> Chart | None:
    note = "At equal age and date. Any steady drift over time is counted here, not in the calendar."
    month, per_1000, failures = one.columns("production_months", "month", "per_1000", "failures")
    what = "production" if month.size else "entry into service"
    title, axis = f"Failure rate by month of {what}, adjusted for age", f"Month of {what}"
    if (adjusted := _dated_effect(one, "build", title, axis, note)) or not month.size:
        return adjusted
    months, (place,) = _months(month)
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
    if not (own := ~np.isin(factor, ("age", "build", "calendar"))).any():
        return None
    ends = (np.fmin(lower, ratio)[own], np.fmax(upper, ratio)[own])
    layer = Layer("ranges", _RANGE, np.arange(own.sum()), ratio[own], BLUE, *ends)
    names = [f"{name} {value}" for name, value in zip(factor[own], level[own], strict=True)]
    note = "With all else equal, against the commonest level of each column."
    return Chart("Failure rate by factor", "Level", "Rate ratio", [layer], note, (1,), names)
