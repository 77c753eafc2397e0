"""The charts of one series."""

from collections.abc import Callable, Container
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from srgm_lib.models.registry import described
from srgm_lib.report.charts import backlog, fleet, marks, surveillance
from srgm_lib.report.charts.chart import BLUE, GREEN, INK, ORANGE, PINK, SKY, Chart, Layer
from srgm_lib.report.results import SeriesResults
from srgm_lib.report.topics import programmes
from srgm_lib.report.words import plural
from srgm_lib.series import Array

_MAX_BARS = 130
_LEAST_POINTS = 5
_POINTS_OF_A_CURVE = 40
_RANK_COLOURS, _PALE = (BLUE, ORANGE, GREEN, PINK, SKY), "#d0d4d9"
_LEAST_DAYS_BY_MONTH = 200


def _axis(one: SeriesResults) -> str:
    what = "Age" if one.by_age else "Time"
    return f"{what} ({plural(one.series['time_unit'])})"


def _from(start: float, values: Array) -> Array:
    return np.concatenate([[start], values])


def _band(start: float, x: Array, level: float, expected: Array, *ends: Array) -> Layer:
    low, high = (_from(level, level + end) for end in ends)
    label = "Forecast, 90% range"
    return Layer("band", label, _from(start, x), _from(level, level + expected), ORANGE, low, high)


def _cumulative(one: SeriesResults) -> Chart | None:
    t, cumulative = one.columns("observations", "t", "cumulative")
    end, n = one.series["end_time"], one.series["n_failures"]
    at, fitted = one.columns("residuals", "t", "fitted")
    seen = Layer("steps", "Observed", [0, *t, end], [0, *cumulative, n])
    layers = [
        seen,
        marks.curve(one, at, fitted),
    ]
    if one.outlook and not (one.outlook["of_fleet"] or one.is_forecast_by_date):
        ahead, *forecast = one.columns("forecasts", "t", "expected", "lower", "upper")
        layers.append(_band(end, ahead, n, *forecast))
    note = "Few units have reached the highest ages, which flattens this curve."
    return Chart(
        "Cumulative failures",
        _axis(one),
        "Failures",
        layers,
        note * one.by_age,
    )


def _fleet(one: SeriesResults) -> Chart | None:
    table = "calendar_forecasts" if one.is_forecast_by_date else "fleet_forecasts"
    ahead, *forecast = one.columns(table, "ahead", "expected", "lower", "upper")
    if not ahead.size:
        return None
    axis = f"{plural(one.series['time_unit']).capitalize()} after the as-of date"
    return Chart(
        "Failures to come from the fleet", axis, "New failures", [_band(0, ahead, 0, *forecast)]
    )


def _rate(one: SeriesResults) -> Chart | None:
    names = ("t", "failures", "exposure", "incomplete")
    t, failures, exposure, incomplete = one.columns("observations", *names)
    if t.size < _LEAST_POINTS or not one.series["end_time"]:
        return None
    if one.is_times:
        bars = int(np.clip(t.size // 4, 4, 30))
        failures, edges = np.histogram(t, bars, (0, one.series["end_time"]))
        t, exposure, incomplete = edges[1:], np.full(bars, np.nan), np.zeros(bars)
    per = 1000 if one.series["has_exposure"] else 1
    unit_time = np.diff(t, prepend=0) * np.nan_to_num(exposure, nan=1.0)
    first = np.arange(0, t.size, -(-t.size // _MAX_BARS))
    ends = t[np.append(first[1:], t.size) - 1]
    starts, late = _from(0, ends[:-1]), np.add.reduceat(incomplete.astype(bool), first) > 0
    with np.errstate(invalid="ignore"):
        rates = per * np.add.reduceat(failures, first) / np.add.reduceat(unit_time, first)
    at, intensity = one.columns("curves", "t", "intensity")
    visible = per * intensity <= 1.5 * np.nanmax(rates, initial=0)
    layers = [
        Layer("bars", "Observed", ends[~late], rates[~late], SKY, starts[~late]),
        Layer("bars", "Still being reported", ends[late], rates[late], ORANGE, starts[late]),
        marks.curve(one, at[visible], per * intensity[visible]),
        *programmes.piecewise_layers(one, per),
    ]
    label = f"Failures per {one.series['time_unit']}" + " per 1,000 units" * (per > 1)
    if one.has_calendar:  # Its target is for today's fleet, and not for any one age.
        return Chart("Failure rate at each age", _axis(one), label, layers)
    end = one.series["end_time"]
    # Units of every age make a fleet's rate. Any other series' lies just ahead.
    start, stop = (0, end) if one.is_fleet else (end, end * (1 + marks.SHOWN_AHEAD))
    layers += [*marks.present_rate(one, start, stop, per), *marks.target(one, 0, stop, per)]
    return Chart("Failure rate", _axis(one), label, layers, marks.rate_note(one))


def _by_age(one: SeriesResults) -> Chart | None:
    t, per_1000, low, high = one.columns("mcf", "t", "per_1000", "lower", "upper")
    if not t.size:
        return None
    at, mean_value = one.columns("curves", "t", "mean_value")
    low, high = np.fmin(low, per_1000), np.fmax(high, per_1000)
    layers = [
        Layer("band", "Observed, 90% range", t, per_1000, GREEN, low, high),
        marks.curve(one, at, 1000 * mean_value),
    ]
    return Chart(
        "Failures per 1,000 units by age", _axis(one), "Cumulative failures per 1,000 units", layers
    )


def _weibull_plot(one: SeriesResults) -> Chart | None:
    fitted = dict(zip(*one.columns("life", "measure", "estimate"), strict=True))
    t, per_1000 = one.columns("mcf", "t", "per_1000")
    rose = (np.diff(per_1000, prepend=0) > 0) & (t > 0)
    if not fitted or not rose.any():
        return None
    ends = np.array([t[rose][0], max(t[-1], min(fitted["b10"], 10 * t[-1]))])
    layers = [
        Layer("points", "Observed", t[rose], per_1000[rose] / 10),
        Layer("line", "Weibull fit", ends, 100 * (ends / fitted["scale"]) ** fitted["shape"], BLUE),
    ]
    note = (
        "Weibull lives lie along a straight line. Up to 20%, the cumulative hazard is nearly the "
        "share that has failed; B10 is at 10.5%."
    )
    title, label = "Weibull probability plot", "Cumulative hazard (%)"
    return Chart(title, _axis(one), label, layers, note, logarithmic=True)


@lru_cache
def _spread(size: int) -> Array:
    """The places of a curve's points that are drawn."""
    return np.linspace(0, size - 1, min(size, _POINTS_OF_A_CURVE)).astype(int)


def _all_models(one: SeriesResults) -> Chart | None:
    """The best models have a colour each. The others are grey, and lie behind them."""
    model, at, mean_value = one.columns("all_curves", "model", "t", "mean_value")
    fits = [fit for fit in one.rows("fits", "model", "is_best", "rank") if fit["is_best"]]
    if len(fits) < 2:
        return None
    per = 1000 if one.series["has_exposure"] else 1
    t, failures, exposure = one.columns("observations", "t", "failures", "exposure")
    units = np.nan_to_num(exposure, nan=1.0)
    seen = per * np.divide(failures, units, out=np.zeros(t.size), where=units > 0).cumsum()
    best, others = list[Layer](), list[Layer]()
    starts = np.flatnonzero(np.append(True, model[1:] != model[:-1])[: model.size])
    sizes = np.diff(starts, append=model.size).tolist()
    stretches = dict(zip(model[starts], zip(starts, sizes, strict=True), strict=True))
    for place, fit in enumerate(sorted(fits, key=lambda f: f["rank"] if f["rank"] > 0 else np.inf)):
        first, size = stretches.get(fit["model"], (0, 0))
        own = first + _spread(size)
        x, y = at[own], per * mean_value[own]
        if place < len(_RANK_COLOURS):
            best.append(Layer("line", described(fit["model"]).title, x, y, _RANK_COLOURS[place]))
        else:
            others.append(Layer("line", "" if others else "Other models", x, y, _PALE))
    layers = [*others, Layer("points", "Observed", t, seen), *best[::-1]]
    label = "Cumulative failures" + " per 1,000 units" * (per > 1)
    return Chart("All fitted curves", _axis(one), label, layers)


def _trend(one: SeriesResults) -> Chart | None:
    t, laplace = one.columns("trend", "t", "laplace")
    if np.isfinite(laplace).sum() < 3:
        return None
    return Chart(
        "Trend",
        _axis(one),
        "Laplace factor (standard deviations)",
        [Layer("line", "Laplace factor so far", t, laplace)],
        "Below the lower dotted line, reliability has grown; above the upper, it has fallen.",
        guides=(-1.96, 1.96),
    )


def _residuals(one: SeriesResults) -> Chart | None:
    t, residual = one.columns("residuals", "t", "residual")
    if not t.size:
        return None
    return Chart(
        "Residuals",
        _axis(one),
        "Residual (standard deviations)",
        [Layer("points", "Observed less fitted", t, residual)],
        "If the model is right, about 19 in 20 lie between the dotted lines, with no pattern.",
        guides=(-1.96, 1.96),
    )


def _u_plot(one: SeriesResults) -> Chart | None:
    (u,) = one.columns("residuals", "u")
    u = np.sort(u[np.isfinite(u)])
    if not u.size:
        return None
    layers = [
        Layer("steps", "Observed", [0, *u, 1], np.append(np.arange(u.size + 1) / u.size, 1)),
        Layer("dashes", "Unbiased", [0, 1], [0, 1], BLUE),
    ]
    note = "Above the diagonal, failures came sooner than the model predicted."
    return Chart("u-plot", "Predicted chance of a shorter gap", "Share of gaps", layers, note)


def _backtests(one: SeriesResults) -> Chart | None:
    origin, expected, low, high, actual = one.backtests()
    if not origin.size:
        return None
    axis, months = f"{_axis(one)} at which the forecast was made", list[str]()
    if one.has_calendar or one.is_forecast_by_date:
        months, (origin,) = marks.in_months(one.backtests("origin_date")[0])
        axis = "Date on which the forecast was made"
    layers = [
        Layer("ranges", "Forecast, 90% range", origin, expected, ORANGE, low, high),
        Layer("points", "What happened", origin, actual, INK),
    ]
    title = "Past forecasts against what happened"
    return Chart(title, axis, "New failures", layers, x_names=months)


_CHARTS: dict[str, Callable[[SeriesResults], Chart | None]] = {
    "fleet_rate": fleet.rate,
    "calendar": fleet.by_calendar,
    "fleet": _fleet,
    "production_month": fleet.by_month,
    "calendar_effect": fleet.calendar_effect,
    "age_effect": fleet.age_effect,
    "factors": fleet.factors,
    "age": _by_age,
    "weibull": _weibull_plot,
    "rate": _rate,
    "cumulative": _cumulative,
    **backlog.CHARTS,
    "demonstration": programmes.demonstration_chart,
    "plan": programmes.growth_plan,
    "duane": programmes.duane,
    "trend": _trend,
    "models": _all_models,
    "residuals": _residuals,
    "u_plot": _u_plot,
    "backtests": _backtests,
    "causes": surveillance.causes,
    "levels": surveillance.levels,
}


def charts(one: SeriesResults, without: Container[str] = ()) -> dict[str, Chart]:
    """The charts that this series has the data for, by name."""
    drawn = {name: draw(one) for name, draw in _CHARTS.items() if name not in without}
    return {name: _in_dates(one, chart) for name, chart in drawn.items() if chart is not None}


def _in_dates(one: SeriesResults, chart: Chart) -> Chart:
    """A time axis that is the calendar is labelled with its months, or a short one with days."""
    if not chart.x_label.startswith(_axis(one)) or one.series["start_date"] is None:
        return chart
    days = one.days(np.array([0, max(np.max(layer.x, initial=0) for layer in chart.layers)]))
    assert days is not None
    unit = "M" if (days[1] - days[0]).astype(int) >= _LEAST_DAYS_BY_MONTH else "D"
    first, last = days.astype(f"datetime64[{unit}]")
    ticks = np.arange(first, last + 2)
    elapsed = (ticks.astype("datetime64[D]") - days[0]).astype(float)
    length = (one.series["end_date"] - one.series["start_date"]).days + 1

    def placed(t: ArrayLike) -> Array:
        since = np.asarray(t, dtype=float) * length / one.series["end_time"]
        return np.interp(since, elapsed, np.arange(ticks.size) - 0.5)

    layers = [
        replace(it, x=placed(it.x), low=placed(np.asarray(it.low)) if it.mark == "bars" else it.low)
        for it in chart.layers
    ]
    label = chart.x_label.replace(_axis(one), "Date").replace("Date at", "Date on")
    return replace(chart, x_label=label, layers=layers, x_names=ticks.astype(str).tolist())
