"""Tables of early warning, and of comparisons between series."""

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

ALARMS = Table(
    "alarms",
    "surge, sudden change, or group of units that fails too often; the most urgent first",
    ("series", "factor", "start"),
    (
        SERIES_NAME,
        Column(
            "factor",
            TEXT,
            "`calendar` for the whole series; `build` for some months of production; `cause`; or "
            "a column of `factors`.",
        ),
        Column(
            "start",
            DATE,
            "First day of the change, of that production, or of a level's time at risk. Where two "
            "alarms would share the key, the later one starts a day later.",
        ),
        Column("end", DATE, "Its last day; null while it goes on."),
        Column("ratio", NUMBER, "The rate with the change over that without it."),
        Column(
            "probability",
            NUMBER,
            "Chance that there is a change. For a test, 1 less its adjusted p-value.",
        ),
        Column("message", TEXT, "The alarm in words."),
        Column("level", TEXT, "The cause or the factor's value; null for the whole series."),
        Column("failures", INTEGER, "Failures reported in those days, builds or units."),
        Column("expected", NUMBER, "Failures that were expected without the change."),
        Column("raised", DATE, "The day on which a surge first stood out; null for other alarms."),
        Column("current", FLAG, "False for old history, which the answer leaves out."),
    ),
)

CAUSES = Table(
    "causes",
    "dated series and cause, the most common first",
    ("series", "cause"),
    (
        SERIES_NAME,
        Column("cause", TEXT, "The value of the column with the role `cause`."),
        Column("failures", INTEGER, "All of its failures."),
        Column("share", NUMBER, "Their share of the series' failures."),
        Column("recent", INTEGER, "Its failures in the last 13 weeks."),
        Column("expected", NUMBER, "Those that its rate in the year before them would give."),
        Column("ratio", NUMBER, "`recent` over `expected`; null if none were expected."),
        Column("lower", NUMBER, "Lower end of the 90% interval, for this cause taken alone."),
        Column("upper", NUMBER, "Upper end of the 90% interval."),
    ),
)

COMPARISONS = Table(
    "comparisons",
    "pair of series in a run of up to 12, or pair of a factor's levels in an event log",
    ("series", "factor", "level", "reference"),
    (
        SERIES_NAME,
        Column("factor", TEXT, "`series`, or a column of `factors`."),
        Column("level", TEXT, "The series or the level that is compared."),
        Column("reference", TEXT, "One that comes before it, with which it is compared."),
        Column("is_previous", FLAG, "Whether the reference is the one just before it."),
        Column("age", NUMBER, "The age that both have reached, in time units."),
        Column("failures", NUMBER, "The level's failures up to that age."),
        Column("reference_failures", NUMBER, "The reference's failures up to that age."),
        Column("ratio", NUMBER, "The level's rate over the reference's; null if that has none."),
        Column("lower", NUMBER, "Lower end of the 90% interval."),
        Column("upper", NUMBER, "Upper end of the 90% interval."),
        Column("message", TEXT, "The comparison in words."),
    ),
)

COMPARED_CURVES = Table(
    "compared_curves",
    "series or level that is compared, and age",
    ("series", "factor", "level", "age"),
    (
        SERIES_NAME,
        Column("factor", TEXT, "As in `comparisons`."),
        Column("level", TEXT, "As in `comparisons`."),
        Column("age", NUMBER, "Time units since its start; at most 100 ages of each."),
        Column("cumulative", NUMBER, "Failures up to that age; per unit if there is exposure."),
    ),
)

TABLES = (ALARMS, CAUSES, COMPARISONS, COMPARED_CURVES)
