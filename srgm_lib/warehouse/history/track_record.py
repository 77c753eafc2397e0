"""Each earlier run's forecast, beside what then happened.

Of a forecast, the first, the fourth and the last step are followed. The failures are counted anew
in every run, so that late reports and corrections reach the record.
"""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.checks import failed_checks
from srgm_lib.intake import Block, Intake
from srgm_lib.intake.kinds.periods import PERIOD_DAYS
from srgm_lib.intake.kinds.reporting import COMPLETE
from srgm_lib.series import BY_AGE, BY_DATE, Array, Series
from srgm_lib.settings.by_series import SeriesSettings
from srgm_lib.tables.history import FORECAST_LOG, TRACK_RECORD
from srgm_lib.tables.selecting import columns_by_series, in_order_of
from srgm_lib.truncation import Delays, reporting_delays
from srgm_lib.versions import digest
from srgm_lib.warehouse.changes import FIELD_LOG_FORECASTS, WHAT_IS_COUNTED
from srgm_lib.warehouse.history.ledger import EarlierRuns, Ledger
from srgm_lib.warehouse.lookup import Lookup

Columns = Mapping[str, Array]

_FOLLOWED_STEPS, _MOST_ENDED, _ROUNDING = (1, 4), 200, 1e-9
FORECAST_TABLES = ("forecasts", *FIELD_LOG_FORECASTS)
_SOURCES = ("series", "checks", *FORECAST_TABLES)
_LABELS = ("forecast_as_of", "forecast_run_id")
_NUMBERS = ("forecast_as_of", "until", "ahead", "origin", "failures_before", "has_new_units")


class TrackRecord:
    def __init__(
        self, runs: EarlierRuns, run_id: str, data: Intake, settings: Mapping[str, Any]
    ) -> None:
        self._as_of, self._run_id, self._settings = runs.as_of, run_id, settings
        self._ledger = Ledger(runs, FORECAST_LOG, _LABELS, _SOURCES, _of_a_run)
        self._checks, self._on_hold = data.checks, failed_checks(data.checks)
        # The quiet after the last date in the data may be an export that has stopped.
        self._last_day = min(runs.as_of, data.latest_date or runs.as_of)

    def of(self, now: Block) -> dict[str, pa.Table]:
        """`track_record`, and `forecast_log` with this run's forecasts."""
        log = self._ledger.rows(now.names)
        numbered = log.append_column("row", pa.array(np.arange(len(log))))
        by_series = columns_by_series(numbered, [*_NUMBERS, "basis", "row"])
        columns = ["failure_date", "failure_time", "quantity"]
        failures = columns_by_series(now.tables["failures"], columns) if by_series else {}
        actual, kept = np.full(len(log), np.nan), np.ones(len(log), bool)
        own = SeriesSettings.of(self._settings.get("series_settings"))
        for one in (one for one in now.series if one.name in by_series):
            rows = by_series[one.name]
            if one.is_dated:
                has_ended = rows["until"] <= np.datetime64(self._as_of)
            else:
                has_ended = rows["origin"] + rows["ahead"] <= one.end_time * (1 + _ROUNDING)
            ended = np.flatnonzero(has_ended)
            ended = ended[np.argsort(rows["until"][ended], kind="stable")]
            kept[rows["row"][ended[:-_MOST_ENDED]]], ended = False, ended[-_MOST_ENDED:]
            basis = _basis({**self._settings, **own.values(one.name)}, one.kind, one.time_unit)
            ended = ended[rows["basis"][ended] == basis]
            if one.name in self._on_hold or not ended.size:
                continue
            rows = {name: values[ended] for name, values in rows.items()}
            if not one.is_dated:
                actual[rows["row"]] = _along_the_axis(one, rows)
            elif one.name in failures and not (one.exact or self._settings.get("end_time")):
                actual[rows["row"]] = _by_the_calendar(
                    one, rows, failures[one.name], self._as_of, self._last_day
                )
        is_scored = ~np.isnan(actual)
        scored = log.filter(is_scored)
        record = {name: scored[name] for name in TRACK_RECORD.schema.names if name != "actual"}
        tables = {**now.tables, "checks": self._checks}
        tonight = _followed(tables, self._as_of, self._run_id, self._settings)
        return {
            TRACK_RECORD.name: TRACK_RECORD.from_columns(record | {"actual": actual[is_scored]}),
            FORECAST_LOG.name: in_order_of(
                now.names, pa.concat_tables([log.filter(kept), tonight])
            ),
        }


def _of_a_run(run: Lookup, series: Sequence[str]) -> pa.Table:
    tables = {name: run.rows(name, series) for name in _SOURCES}
    return _followed(tables, run.run.as_of, run.run.run_id, run.run.settings)


def _basis(settings: Mapping[str, Any], kind: str, time_unit: str) -> str:
    counted = {name: settings[name] for name in WHAT_IS_COUNTED if settings.get(name)}
    return digest(counted, kind, time_unit)[:8]


def _followed(
    tables: Mapping[str, pa.Table], as_of: date, run_id: str, settings: Mapping[str, Any]
) -> pa.Table:
    """A run's rows of `forecast_log`. A series on hold has none."""
    on_hold, rows = failed_checks(tables["checks"]), []
    series = {row["series"]: row for row in tables["series"].to_pylist()}
    own = SeriesSettings.of(settings.get("series_settings"))
    for name in (name for name in FORECAST_TABLES if name in tables):
        table, is_by_date = tables[name], name in FIELD_LOG_FORECASTS
        table = table if is_by_date else table.filter(pc.field("recommended"))
        steps = table["step"].to_numpy()
        is_last = np.diff(pc.index_in(table["series"], table["series"]), append=-1) != 0
        for step in table.filter(np.isin(steps, _FOLLOWED_STEPS) | is_last).to_pylist():
            one = series[step["series"]]
            # A field log's own axis is age, along which its history does not grow.
            if step["series"] in on_hold or (one["kind"] == BY_AGE) != is_by_date:
                continue
            ahead = step["ahead"] if is_by_date else step["t"] - one["end_time"]
            until = step["date"]
            if not until and one["kind"] in (BY_AGE, BY_DATE):  # Earlier releases gave no date.
                if not (days := PERIOD_DAYS.get(one["time_unit"])):
                    continue
                until = as_of + timedelta(min(round(ahead * days), (date.max - as_of).days))
            counted = {**settings, **own.values(step["series"])}
            rows.append(
                {
                    column: step[column]
                    for column in ("series", "step", "expected", "lower", "upper")
                }
                | {"forecast_as_of": as_of, "forecast_run_id": run_id, "until": until}
                | {"origin": one["end_time"], "ahead": ahead, "failures_before": one["n_failures"]}
                | {"has_new_units": name != "fleet_forecasts" or bool(settings.get("sales"))}
                | {"basis": _basis(counted, one["kind"], one["time_unit"])}
            )
    return FORECAST_LOG.from_rows(rows)


def _along_the_axis(one: Series, rows: Columns) -> Array:
    """NaN if the history up to the origin was revised, or a count straddles either end."""
    ends = np.array([rows["origin"], rows["origin"] + rows["ahead"]])
    places = np.searchsorted(one.t, ends * (1 + _ROUNDING), "right")
    before, after = np.append(0, one.cumulative)[places]
    is_whole = one.is_times | np.isclose(np.append(0, one.t)[places], ends, 1e-6, 0).all(axis=0)
    return np.where(is_whole & (before == rows["failures_before"]), after - before, np.nan)


def _by_the_calendar(
    one: Series, rows: Columns, failures: Columns, as_of: date, last_day: date
) -> Array:
    """NaN while reports are still to come, and where the data no longer reach back."""
    order = np.argsort(failures["failure_date"], kind="stable")
    days, quantities = failures["failure_date"][order], failures["quantity"][order]
    quantities = np.nan_to_num(quantities.astype(float), nan=1)
    entered = days - failures["failure_time"][order].astype("m8[D]")
    origins, untils = rows["forecast_as_of"], rows["until"]
    firsts, lasts = np.searchsorted(days, [origins, untils], "right")
    is_known = _delays(one).share((np.datetime64(as_of) - untils).astype(float)) >= COMPLETE
    is_known &= (origins < untils) & (untils <= np.datetime64(last_day)) & (firsts > 0)
    actual = np.diff(np.append(0, np.cumsum(quantities))[[firsts, lasts]], axis=0)[0]
    for row in np.flatnonzero(is_known & ~rows["has_new_units"]):
        window = slice(firsts[row], lasts[row])
        actual[row] = quantities[window] @ (entered[window] <= origins[row])
    return np.where(is_known, actual, np.nan)


def _delays(one: Series) -> Delays:
    if fleet := one.fleet:
        return reporting_delays(fleet.failures.at, fleet.failures.reported, fleet.now - 1)
    reports = (one.by_date or one).reports
    return reports.delays if reports else Delays()
