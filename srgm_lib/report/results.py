"""A run's tables, split by series."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.errors import InputError
from srgm_lib.forecasting.release import strictest_limit
from srgm_lib.report.words import known, number
from srgm_lib.series import BY_AGE, BY_DATE, TIMES, Array
from srgm_lib.settings.analysis import rate_limit
from srgm_lib.settings.by_series import SeriesSettings
from srgm_lib.tables import TABLES
from srgm_lib.tables.effort import MODEL_PATTERN
from srgm_lib.tables.forecasting import BY_CALENDAR

Row = dict[str, Any]

OF_A_RUN = ("changes", "track_record", "verdict_log")
"""Those that need earlier runs."""

SHOWN = (
    *OF_A_RUN,
    *("series", "selected", "observations", "trend", "fits", "parameters", "curves", "residuals"),
    *("fit_tests", "backtests", "forecasts", "fleet_forecasts", "next_failures", "mcf"),
    *("production_months", "notes", "change_points", "crow_amsaa", "projection"),
    *("demonstration", "effects", "alarms", "calendar", "effort_forecasts", "checks"),
    *("life", "causes", "comparisons", "compared_curves", "measures"),
    "calendar_forecasts",
    *("backlog", "backlog_history", "backlog_forecasts", "backlog_backtests", "closing_times"),
)

_FAR_AHEAD = 50
"""Beyond so many lengths of the history, a date would say nothing."""


class _Split:
    """One table as NumPy columns, with each series' rows together."""

    def __init__(self, table: pa.Table, names: pa.Array) -> None:
        owner = pc.index_in(table["series"].cast(pa.string()), names).fill_null(-1).to_numpy()
        self.order, self.table = np.argsort(owner, kind="stable"), table
        self.starts = np.searchsorted(owner[self.order], np.arange(len(names) + 1)).tolist()
        self.columns: dict[str, Array] = {}

    def column(self, name: str, place: int) -> Array:
        if name not in self.columns:
            self.columns[name] = self.table[name].to_numpy()[self.order]
        return self.columns[name][self.starts[place] : self.starts[place + 1]]


@dataclass(frozen=True)
class SeriesResults:
    """One series' rows. Of curves, the selected model's; of forecasts, the
    recommended one's; of checks, the failed ones. A null number is NaN."""

    splits: Mapping[str, _Split]
    place: int
    settings: Mapping[str, Any]

    def columns(self, table: str, *names: str) -> list[Array]:
        return [self.splits[table].column(name, self.place) for name in names]

    def rows(self, table: str, *names: str) -> list[Row]:
        names = names or tuple(column.name for column in TABLES[table].columns)
        columns = (column.tolist() for column in self.columns(table, *names))
        return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]

    @cached_property
    def series(self) -> Row:
        return self.rows("series")[0]

    @property
    def by_age(self) -> bool:
        return self.series["kind"] == BY_AGE

    @property
    def is_dated(self) -> bool:
        return self.series["kind"] in (BY_AGE, BY_DATE)

    @property
    def is_times(self) -> bool:
        return self.series["kind"] == TIMES

    @property
    def is_fleet(self) -> bool:
        """Whether the fleets' model gave the rate and the verdict."""
        return known(self.selected["age_misleads"])

    @property
    def has_calendar(self) -> bool:
        return bool(self.columns("calendar", "units")[0].size)

    @property
    def is_forecast_by_date(self) -> bool:
        """Whether it is a field log with no fleet, whose forecast follows its counts by date."""
        return bool(self.columns("calendar_forecasts", "ahead")[0].size)

    @property
    def curve_is_rejected(self) -> bool:
        return self.selected["model"] is not None and not self.selected["fits_data"]

    def days(self, t: Array | float) -> Array | None:
        """The days at these times of a series whose axis is the calendar, and else None."""
        first, last = (self.series[name] for name in ("start_date", "end_date"))
        if first is None:
            return None
        length = (last - first).days + 1
        elapsed = np.rint(np.asarray(t) * length / self.series["end_time"]).astype("timedelta64[D]")
        return np.datetime64(first) + elapsed

    def moment(self, t: float) -> str:
        """A point of the time axis: its date, or else such as "week 12"."""
        day = self.days(min(t, _FAR_AHEAD * self.series["end_time"]))
        is_dated = day is not None and t < _FAR_AHEAD * self.series["end_time"]
        return str(day) if is_dated else f"{self.series['time_unit']} {number(t, 4)}"

    @cached_property
    def target(self) -> float | None:
        """The strictest target, as a limit on the rate."""
        names = ("target_reliability", "mission_time")
        return strictest_limit(self.rate_limit, *map(self.settings.get, names))

    @property
    def rate_limit(self) -> Any:
        return rate_limit(*map(self.settings.get, ("target_intensity", "target_mtbf")))

    @cached_property
    def selected(self) -> Row:
        return self.rows("selected")[0]

    @cached_property
    def backlog(self) -> Row | None:
        return next(iter(self.rows("backlog")), None)

    @cached_property
    def outlook(self) -> Row | None:
        """The forecast at the horizon: a field log's in calendar time, or else the series' own."""
        for table in ("fleet_forecasts", "calendar_forecasts"):
            if by_date := self.rows(table, "ahead", "expected", "lower", "upper"):
                return {**by_date[-1], "of_fleet": table == "fleet_forecasts"}
        if of_series := self.rows("forecasts", "t", "expected", "lower", "upper", "exposure"):
            return {
                **of_series[-1],
                "ahead": of_series[-1]["t"] - self.series["end_time"],
                "of_fleet": False,
            }
        return None

    def backtests(self, origin: str = "origin") -> list[Array]:
        """Of the recommended forecast: this column, and expected, lower, upper and actual."""
        names = ("forecaster", origin, "expected", "lower", "upper", "actual")
        forecaster, *columns = self.columns("backtests", *names)
        shown = BY_CALENDAR if self.is_forecast_by_date else "recommended"
        return [column[forecaster == shown] for column in columns]


def needed(tables: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """The tables and rows that the report shows."""
    shown = {name: tables.get(name, TABLES[name].schema.empty_table()) for name in SHOWN}
    selected = shown["selected"]
    for name in ("fits", "parameters"):
        of_effort = pc.match_substring_regex(shown[name]["model"], MODEL_PATTERN)
        shown[f"effort_{name}"] = shown[name].filter(of_effort)
        if len(shown[f"effort_{name}"]):
            shown[name] = shown[name].filter(pc.invert(of_effort))
    curves = shown["all_curves"] = shown["curves"]
    winner = selected["model"].take(pc.index_in(curves["series"], selected["series"]))
    shown["curves"] = curves.filter(pc.equal(curves["model"], winner))
    shown["checks"] = shown["checks"].filter(~pc.field("passed"))
    shown["forecasts"] = shown["forecasts"].filter(shown["forecasts"]["recommended"])
    return shown


def by_series(
    shown: Mapping[str, pa.Table], settings: Mapping[str, Any]
) -> Iterator[SeriesResults]:
    """From what is `needed`."""
    names = shown["series"]["series"].combine_chunks()
    splits = {name: _Split(table, names) for name, table in shown.items()}
    own = map(SeriesSettings.of(settings.get("series_settings")).values, names.to_pylist())
    return (SeriesResults(splits, place, {**settings, **each}) for place, each in enumerate(own))


def named(results: Iterable[SeriesResults], name: str | None, most: int) -> list[SeriesResults]:
    """The series of this name; with none, all of them, if they are no more than `most`."""
    by_name = {one.series["series"]: one for one in results}
    if name is not None and str(name) in by_name:
        return [by_name[str(name)]]
    if name is None and len(by_name) <= most:
        return list(by_name.values())
    raise InputError(f"Name one series, such as series={next(iter(by_name))!r}.")
