"""Tables of a fleet's rate by age, build and calendar."""

from srgm_lib.tables.declaration import DATE, INTEGER, NUMBER, SERIES_NAME, TEXT, Column, Table

EFFECTS = Table(
    "effects",
    "fleet, factor and level",
    ("series", "factor", "level"),
    (
        SERIES_NAME,
        Column("factor", TEXT, "`age`, `build`, `calendar`, or a column of `factors`."),
        Column("level", TEXT, "The column's value; or the ages, months or days, in words."),
        Column("start", DATE, "First day of production, or of the calendar period."),
        Column("end", DATE, "Its last day."),
        Column("age_from", NUMBER, "Start of the ages, in time units."),
        Column("age_to", NUMBER, "Their end."),
        Column("failures", INTEGER, "Failures observed at this level."),
        Column("time_at_risk", NUMBER, "Units times time units, as far as failures are reported."),
        Column(
            "ratio",
            NUMBER,
            "Its rate, all else equal, divided by the fleet's ordinary rate or that of the "
            "most common level.",
        ),
        Column("lower", NUMBER, "Lower end of the 90% interval; null for the commonest level."),
        Column("upper", NUMBER, "Upper end of the 90% interval."),
        Column("probability_worse", NUMBER, "Chance that the ratio is above 1."),
    ),
)

CALENDAR = Table(
    "calendar",
    "dated fleet and calendar period, past or to come",
    ("series", "start"),
    (
        SERIES_NAME,
        Column("start", DATE, "First day of the period. One starts the day after the as-of date."),
        Column("units", NUMBER, "Mean units at risk."),
        Column("failures", INTEGER, "Failures reported so far; null for a period to come."),
        Column("completeness", NUMBER, "Share of its failures likely reported; null likewise."),
        Column("expected", NUMBER, "Fitted failures, of those reported so far; or the forecast."),
        Column("lower", NUMBER, "Lower end of the 90% interval of that count."),
        Column("upper", NUMBER, "Upper end of the 90% interval."),
    ),
)

LIFE = Table(
    "life",
    "fleet whose units fail once, and measure of its Weibull life",
    ("series", "measure"),
    (
        SERIES_NAME,
        Column("measure", TEXT, "`shape`, `scale`, `b10`, `mean_life` or `reliability` from new."),
        Column("age", NUMBER, "For `reliability`: the mission time, or else the oldest age seen."),
        Column("estimate", NUMBER, "Maximum likelihood estimate. Lives are in the unit of time."),
        Column("lower", NUMBER, "Lower end of its 90% profile likelihood interval."),
        Column("upper", NUMBER, "Upper end; null where the data set no bound."),
    ),
)

TABLES = (EFFECTS, CALENDAR, LIFE)
