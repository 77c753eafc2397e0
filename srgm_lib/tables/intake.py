"""Tables of what was read."""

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

_SOURCE = Column("source", TEXT, "File, sheet or database that the row came from.")
_SOURCE_ROW = Column(
    "source_row", INTEGER, "Row as a spreadsheet numbers it, header included; else record number."
)

OBSERVATIONS = Table(
    "observations",
    "series and point",
    ("series", "point"),
    (
        SERIES_NAME,
        Column("point", INTEGER, "Number of the interval or failure, from 1."),
        Column("t", NUMBER, "End of the interval, or time of the failure, in time units."),
        Column("failures", INTEGER, "Failures in the interval; 1 for a failure time."),
        Column("cumulative", INTEGER, "Failures up to t."),
        Column("exposure", NUMBER, "Mean units at risk in the interval; null if unknown."),
        Column(
            "completeness",
            NUMBER,
            "Share of the interval's failures likely reported so far; null with no report dates.",
        ),
        Column("incomplete", FLAG, "Whether completeness is under 95%."),
    ),
)

FAILURES = Table(
    "failures",
    "accepted failure of a dated log",
    ("source", "source_row"),
    (
        SERIES_NAME,
        _SOURCE,
        _SOURCE_ROW,
        Column("failure_date", DATE, "Day of the failure."),
        Column("failure_time", NUMBER, "Days since registration, or since the series' start."),
        Column("registration_estimated", FLAG, "Whether the registration date is an estimate."),
        Column("quantity", INTEGER, "Failures that the row stands for."),
    ),
)

REJECTED_ROWS = Table(
    "rejected_rows",
    "row and broken rule",
    ("source", "source_row", "rule"),
    (
        _SOURCE,
        _SOURCE_ROW,
        Column("rule", TEXT, "Name of the rule."),
        Column("message", TEXT, "What is wrong, and the remedy."),
        Column("row_text", TEXT, "The row as it was written."),
    ),
)

NOTES = Table(
    "notes",
    "warning about the input, or thing detected in it",
    ("number",),
    (
        Column("number", INTEGER, "Position of the note, from 1."),
        Column("series", TEXT, "Series that it concerns; null if not just one."),
        Column("source", TEXT, "Source that it concerns; null if not just one."),
        Column("level", TEXT, "warning or info."),
        Column("topic", TEXT, "What it is about, such as encoding, columns or exposure."),
        Column("message", TEXT, "The note."),
    ),
)

MCF = Table(
    "mcf",
    "field log with a known fleet, and age",
    ("series", "t"),
    (
        SERIES_NAME,
        Column("t", NUMBER, "Age at the end of the period, in time units."),
        Column("failures", INTEGER, "Failures in the period."),
        Column("units_at_risk", NUMBER, "Mean units at risk in the period."),
        Column("per_1000", NUMBER, "Mean cumulative failures per 1,000 units up to this age."),
        Column("lower", NUMBER, "Lower end of its 90% interval; null before the first failure."),
        Column("upper", NUMBER, "Upper end of its 90% interval; null before the first failure."),
    ),
)

PRODUCTION_MONTHS = Table(
    "production_months",
    "field log and month of production",
    ("series", "month"),
    (
        SERIES_NAME,
        Column("month", DATE, "First day of the month."),
        Column("units", NUMBER, "Units of that month in the fleet; null if unknown."),
        Column("failures", INTEGER, "Their failures so far."),
        Column("per_1000", NUMBER, "Failures per 1,000 units. Compare months of similar mean_age."),
        Column("mean_age", NUMBER, "Their mean age on the as-of date, in time units."),
    ),
)

CHECKS = Table(
    "checks",
    "series and check of its input",
    ("series", "check"),
    (
        Column(
            "series", TEXT, "Name of the series, which may be one that is missing from the run."
        ),
        Column(
            "check",
            TEXT,
            "`history`, `fleet`, `silence`, `rejected_rows`, `file_order`, `columns`, `reading`, "
            "`new_series` or `baseline`.",
        ),
        Column(
            "passed",
            FLAG,
            "Whether the check passed; if not, the series is on hold. `accept` makes it pass.",
        ),
        Column("observed", NUMBER, "What the check found, in the unit that the message names."),
        Column(
            "expected", NUMBER, "The baseline's value for `history` and `fleet`; else the limit."
        ),
        Column("message", TEXT, "The result in words."),
        Column("baseline_run_id", TEXT, "The last run in which the series passed every check."),
    ),
)

TABLES = (OBSERVATIONS, FAILURES, REJECTED_ROWS, NOTES, MCF, PRODUCTION_MONTHS, CHECKS)
