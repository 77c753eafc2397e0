"""Tables of what earlier runs said. Each run hands them on, so they outlast `keep_runs`."""

from srgm_lib.tables.declaration import (
    DATE,
    FLAG,
    INTEGER,
    NUMBER,
    SERIES_NAME,
    TEXT,
    Column,
    Table,
)
from srgm_lib.tables.forecasting import INTERVAL

_FORECAST = (
    SERIES_NAME,
    Column("forecast_as_of", DATE, "As-of date of the run that made the forecast."),
    Column("forecast_run_id", TEXT, "That run."),
    Column("step", INTEGER, "Step of that forecast: the first, the fourth or the last."),
    Column("origin", NUMBER, "End of observation in that run, on the series' time axis."),
    Column("ahead", NUMBER, "Length of the period that was forecast, in time units."),
    Column("until", DATE, "Last day of that period; null for undated data."),
    Column("expected", NUMBER, "New failures that were expected in it."),
    *INTERVAL,
)

TRACK_RECORD = Table(
    "track_record",
    "series, earlier run and step of its forecast, once that period is fully reported",
    ("series", "forecast_as_of", "step"),
    (
        *_FORECAST,
        Column("actual", INTEGER, "New failures that came, as this run's input has them."),
    ),
)

FORECAST_LOG = Table(
    "forecast_log",
    "series, recent run and step of its forecast",
    TRACK_RECORD.key,
    (
        *_FORECAST,
        Column("failures_before", INTEGER, "Failures that the run had seen."),
        Column("has_new_units", FLAG, "Whether units that enter service later were forecast too."),
        Column("basis", TEXT, "Hash of the settings that say which failures count."),
    ),
    is_loaded=False,
)

VERDICT_LOG = Table(
    "verdict_log",
    "series and recent run",
    ("series", "verdict_as_of"),
    (
        SERIES_NAME,
        Column("verdict_as_of", DATE, "As-of date of the run that gave the verdict."),
        Column("verdict_run_id", TEXT, "That run."),
        Column("verdict", TEXT, "As in `selected`."),
        Column("probability", NUMBER, "As in `selected`."),
        Column("verdict_since", DATE, "As in `selected`."),
        Column("target", TEXT, "Hash of the settings of the target."),
        Column("settled_probability", NUMBER, "`probability` when the verdict last settled."),
        Column("moved_on", DATE, "As-of date of the last change of the settled verdict."),
    ),
    is_loaded=False,
)

TABLES = (TRACK_RECORD, FORECAST_LOG, VERDICT_LOG)
