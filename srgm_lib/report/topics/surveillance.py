"""Alarms, causes and comparisons in words."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.report.charts.chart import Chart
from srgm_lib.report.charts.surveillance import MOST_CAUSES, overlaid
from srgm_lib.report.results import Row, SeriesResults
from srgm_lib.report.words import known, rough
from srgm_lib.surveillance.alarm import digits

_MOST_SAID = 3


def current_alarms(one: SeriesResults) -> list[Row]:
    """The most urgent first."""
    rows = one.rows("alarms", "factor", "level", "end", "ratio", "message", "current")
    return [row for row in rows if row["current"] is not False]


def is_trouble(alarm: Row) -> bool:
    """Whether it is bad, and goes on. The end of a build alarm is that of the production."""
    return alarm["ratio"] > 1 and (alarm["factor"] == "build" or alarm["end"] is None)


def kind_of(alarm: Row) -> str:
    if alarm["factor"] == "build":
        return "a bad batch" if alarm["ratio"] > 1 else "a better batch"
    if alarm["ratio"] < 1:
        return "a fall in failures"
    if not is_trouble(alarm):
        return "a rise that has ended"
    return f"more failures in one {alarm['factor']}" if alarm["level"] else "a rise in failures"


def first_few(messages: Sequence[str], table: str) -> list[str]:
    more = len(messages) - _MOST_SAID
    return [*messages[:_MOST_SAID], *[f"The table `{table}` has {more:,} more."] * (more > 0)]


def causes(one: SeriesResults) -> list[list[str]]:
    """Rows of the most common causes, and of any other that has clearly risen."""
    rows = one.rows("causes")
    shown = [*rows[:MOST_CAUSES], *[r for r in rows[MOST_CAUSES:] if r["lower"] > 1][:MOST_CAUSES]]
    return [
        [
            *(row["cause"], _change(row), f"{row['failures']:,}"),
            *(f"{row['recent']:,}", rough(row["expected"]) if known(row["expected"]) else ""),
        ]
        for row in shown * (len(rows) > 1)
    ]


def _change(row: Row) -> str:
    if not known(row["ratio"]):
        return "new" if row["recent"] and row["expected"] == 0 else ""
    direction = "up" if row["lower"] > 1 else "down" if row["upper"] < 1 else "unclear"
    return f"{direction}: {digits(row['ratio'])} ({digits(row['lower'])} to {digits(row['upper'])})"


def level_comparisons(one: SeriesResults) -> list[str]:
    """Each level against the one before it, the latest first."""
    rows = one.rows("comparisons", "factor", "is_previous", "message")[::-1]
    return [row["message"] for row in rows if row["is_previous"] and row["factor"] != "series"]


class SeriesComparisons:
    """Those between a run's series, gathered block by block."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self._curves: dict[tuple[str, bool], list[pa.Table]] = {}

    def add(self, tables: Mapping[str, pa.Table]) -> None:
        of_series = pc.field("factor") == "series"
        curves = tables["compared_curves"].filter(of_series)
        if not len(curves):
            return
        pairs = tables["comparisons"].filter(of_series & pc.field("is_previous"))
        self.messages[:0] = pairs["message"].to_pylist()[::-1]
        for row in tables["series"].select(["series", "time_unit", "has_exposure"]).to_pylist():
            alike = self._curves.setdefault((row["time_unit"], row["has_exposure"]), [])
            alike.append(curves.filter(pc.field("series") == row["series"]))

    def charts(self) -> list[Chart]:
        """One for each set of series whose axes agree."""
        drawn = []
        for axes, pieces in self._curves.items():
            curves = pa.concat_tables(pieces)
            level, age, y = (np.asarray(curves[name]) for name in ("level", "age", "cumulative"))
            drawn.append(overlaid(level, age, y, *axes))
        return [chart for chart in drawn if chart]
