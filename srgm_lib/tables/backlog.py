"""Tables of the open issues of an event log that has resolution dates."""

from srgm_lib.tables.declaration import DATE, INTEGER, NUMBER, SERIES_NAME, TEXT, Column, Table


def _forecast(name: str, meaning: str) -> tuple[Column, ...]:
    return (
        Column(f"{name}_expected", NUMBER, f"{meaning}: the median."),
        Column(f"{name}_lower", NUMBER, "Lower end of its 90% prediction interval."),
        Column(f"{name}_upper", NUMBER, "Upper end of its 90% prediction interval."),
    )


_OPEN = _forecast("open", "Issues that are open by then, new ones included")
_CLOSED = _forecast("closed", "How many of the issues open at the start are closed by then")

BACKLOG = Table(
    "backlog",
    "series with resolution dates",
    ("series",),
    (
        SERIES_NAME,
        Column("open_now", INTEGER, "Issues that are open at the end of observation."),
        Column("recent_periods", NUMBER, "The recent past, in time units: 13 weeks or 3 months."),
        Column("opened_rate", NUMBER, "Issues opened per time unit in that time."),
        Column("closed_rate", NUMBER, "Issues closed per time unit in that time."),
        Column("median_days", INTEGER, "Median days to close; null if half are never seen closed."),
        Column("probability", NUMBER, "Chance of reaching `target_open` by the horizon."),
        Column("target_date", DATE, "Median date of reaching it; null if beyond `searched_until`."),
        Column("target_date_lower", DATE, "Lower end of its 90% range; null likewise."),
        Column("target_date_upper", DATE, "Upper end of its 90% range; null likewise."),
        Column("searched_until", DATE, "Two years ahead, or the horizon if that is later."),
        Column("required_rate", NUMBER, "Closings per time unit that reach it by the horizon."),
        Column("reason", TEXT, "Why there is no forecast."),
    ),
)

BACKLOG_HISTORY = Table(
    "backlog_history",
    "series with resolution dates, and period",
    ("series", "point"),
    (
        SERIES_NAME,
        Column("point", INTEGER, "Number of the period, as in `observations`."),
        Column("date", DATE, "Its last day."),
        Column("opened", INTEGER, "Issues opened in it."),
        Column("closed", INTEGER, "Issues closed in it."),
        Column("open_at_end", INTEGER, "Issues open at its end."),
    ),
)

BACKLOG_FORECASTS = Table(
    "backlog_forecasts",
    "series with resolution dates, and whole period ahead",
    ("series", "ahead"),
    (
        SERIES_NAME,
        Column("ahead", INTEGER, "Whole periods after the end of observation."),
        Column("date", DATE, "The last day of that period."),
        *_OPEN,
        *_CLOSED,
    ),
)

BACKLOG_BACKTESTS = Table(
    "backlog_backtests",
    "series with resolution dates, and origin",
    ("series", "origin_date"),
    (
        SERIES_NAME,
        Column("origin_date", DATE, "The last day that the forecast saw."),
        Column("date", DATE, "The day that it forecast."),
        *_OPEN,
        Column("open_actual", INTEGER, "Issues that were open."),
        *_CLOSED,
        Column("closed_actual", INTEGER, "How many of those at the start were closed."),
    ),
)

CLOSING_TIMES = Table(
    "closing_times",
    "series with resolution dates, and age of an issue",
    ("series", "age_days"),
    (
        SERIES_NAME,
        Column("age_days", INTEGER, "Days since the issue was opened."),
        Column("share_closed", NUMBER, "Kaplan-Meier estimate of the share closed by that age."),
        Column("at_risk", INTEGER, "Issues that were seen open at that age."),
    ),
)

TABLES = (BACKLOG, BACKLOG_HISTORY, BACKLOG_FORECASTS, BACKLOG_BACKTESTS, CLOSING_TIMES)
