"""The charts of a series' open issues."""

from collections.abc import Callable

import numpy as np

from srgm_lib.report.charts.chart import BLUE, GREEN, GREY, INK, ORANGE, SKY, Chart, Layer
from srgm_lib.report.charts.marks import in_months
from srgm_lib.report.results import SeriesResults
from srgm_lib.report.words import counted, known

_MOST_BARS, _FEW_AT_RISK = 60, 5


def _open_issues(one: SeriesResults) -> Chart | None:
    dates, counts = one.columns("backlog_history", "date", "open_at_end")
    if not dates.size:
        return None
    ends = ("date", "open_expected", "open_lower", "open_upper")
    ahead, *forecast = one.columns("backlog_forecasts", *ends)
    tested, *tests = one.columns("backlog_backtests", *ends)
    months, (past, coming, tried) = in_months(dates, ahead, tested)
    coming = np.append(past[-1], coming)
    expected, lower, upper = (np.append(counts[-1], values) for values in forecast)
    layers = [
        Layer("ranges", "Past forecasts", tried, tests[0], GREY, *tests[1:]),
        Layer("line", "Open", past, counts, BLUE),
    ]
    if ahead.size:
        layers.append(Layer("band", "Forecast, 90% range", coming, expected, ORANGE, lower, upper))
    if (target := one.settings.get("target_open")) is not None:
        layers.append(Layer("line", "Target", [past[0], coming[-1]], [target] * 2, INK))
    return Chart("Open issues", "Date", "Issues", layers, x_names=months)


def _flow(one: SeriesResults) -> Chart | None:
    dates, opened, closed = one.columns("backlog_history", "date", "opened", "closed")
    if dates.size < 2:
        return None
    # Periods are pooled back from the last, and the rates allow for one that is cut short.
    size, (t,) = -(-dates.size // _MOST_BARS), one.columns("observations", "t")
    lasts = np.arange(dates.size - 1, -1, -size)[::-1]
    widths = np.maximum(np.diff(t[lasts], prepend=0), 1)
    opened, closed = (np.diff(n.cumsum()[lasts], prepend=0) / widths for n in (opened, closed))
    days = (dates[lasts] - dates[0]).astype(float)
    first = dates[:1] - int((dates[1] - dates[0]).astype(int))
    months, (start, high) = in_months(first, dates[0] + days.astype(int))
    low = np.append(start, high[:-1])
    layers = [
        Layer("bars", "Opened", high, opened, SKY, low),
        Layer("line", "Closed", (low + high) / 2, closed, GREEN),
    ]
    label = f"Issues per {one.series['time_unit']}"
    return Chart("Issues opened and closed", "Date", label, layers, x_names=months)


def _time_to_close(one: SeriesResults) -> Chart | None:
    ages, share, at_risk = one.columns("closing_times", "age_days", "share_closed", "at_risk")
    if not one.backlog or (shown := at_risk >= _FEW_AT_RISK).sum() < 2:
        return None
    note = "Kaplan-Meier estimate, which counts open issues for as long as they were seen."
    if known(median := one.backlog["median_days"]):
        note = f"Half are closed within {counted(max(median, 1), 'day')}. {note}"
    layer = Layer("line", "Closed", ages[shown], 100 * share[shown], GREEN)
    return Chart("Time to close", "Days since opening", "Issues closed (%)", [layer], note, (50,))


CHARTS: dict[str, Callable[[SeriesResults], Chart | None]] = {
    "backlog": _open_issues,
    "backlog_flow": _flow,
    "time_to_close": _time_to_close,
}
