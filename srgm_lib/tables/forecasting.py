"""Tables of what comes next, and of the release answer."""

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
from srgm_lib.tables.fitting import MODEL, TIME

BY_CALENDAR = "calendar"
"""In `backtests`, the forecaster that makes the table `calendar_forecasts`."""

FORECASTER = Column("forecaster", TEXT, "A model, a baseline, `neuro_fuzzy` or `recommended`.")
RECOMMENDED = Column("recommended", FLAG, "Whether this is the forecast to use.")
STEP = Column("step", INTEGER, "Number of the step, from 1.")
LAST_DAY = Column("date", DATE, "Last day that the step covers; null with no calendar to go by.")
INTERVAL = (
    Column("lower", NUMBER, "Lower end of the 90% prediction interval."),
    Column("upper", NUMBER, "Upper end of the 90% prediction interval."),
)
MEASURE_COLUMNS = (
    Column("total_failures", NUMBER, "Failures observed plus those that the model says remain."),
    Column(
        "remaining_failures", NUMBER, "Failures that the model says remain; per unit with exposure."
    ),
    Column("intensity", NUMBER, "Failures per time unit now; per unit if there is exposure."),
    Column("mtbf", NUMBER, "Mean time between failures: 1 / `intensity`."),
    Column("mission_failures", NUMBER, "Failures expected within `mission_time`."),
    Column("reliability", NUMBER, "Chance of no failure within `mission_time`."),
)

BACKTESTS = Table(
    "backtests",
    "series, forecaster and origin",
    ("series", "forecaster", "origin"),
    (
        SERIES_NAME,
        Column("forecaster", TEXT, "As in `forecasts`; or `calendar`, for `calendar_forecasts`."),
        Column("origin", NUMBER, "Time up to which it saw the data; by date, since their start."),
        Column("horizon", NUMBER, "How far past the origin it forecast."),
        Column("expected", NUMBER, "New failures that it expected."),
        *INTERVAL,
        Column("actual", INTEGER, "New failures that came."),
        Column("origin_date", DATE, "For a forecast by date, the last day whose reports it saw."),
    ),
)

FORECASTS = Table(
    "forecasts",
    "series, forecaster and step",
    ("series", "forecaster", "step"),
    (
        SERIES_NAME,
        FORECASTER,
        RECOMMENDED,
        STEP,
        TIME,
        Column("expected", NUMBER, "New failures between the end of observation and `t`."),
        *INTERVAL,
        Column("exposure", NUMBER, "Units assumed at risk: a fleet's size, or the last exposure."),
        LAST_DAY,
    ),
)

FLEET_FORECASTS = Table(
    "fleet_forecasts",
    "field log with exposure, and calendar period",
    ("series", "step"),
    (
        SERIES_NAME,
        STEP,
        Column("ahead", NUMBER, "Time units after the as-of date."),
        Column("expected", NUMBER, "New failures from today's fleet, and any `sales`, by then."),
        *INTERVAL,
        Column("units", NUMBER, "Mean units expected to be at risk during this step."),
        Column("cost", NUMBER, "`expected` times `cost_field_failure`, if that is set."),
        Column("cost_lower", NUMBER, "The same for `lower`."),
        Column("cost_upper", NUMBER, "The same for `upper`."),
        LAST_DAY,
    ),
)

CALENDAR_FORECASTS = Table(
    "calendar_forecasts",
    "dated field log with no fleet, and calendar period",
    ("series", "step"),
    (
        SERIES_NAME,
        STEP,
        Column("ahead", NUMBER, "Time units after the as-of date."),
        Column("expected", NUMBER, "New failures by then, including those of future units."),
        *INTERVAL,
        LAST_DAY,
    ),
)

MEASURES = Table(
    "measures",
    "best fit",
    ("series", "model"),
    (
        SERIES_NAME,
        MODEL,
        *MEASURE_COLUMNS,
        Column("reason", TEXT, "Why a value is null."),
        Column(
            "fleet_failures",
            NUMBER,
            "What this curve expects of the units in service, within the horizon.",
        ),
    ),
)

NEXT_FAILURES = Table(
    "next_failures",
    "series and coming failure, under the recommended forecast",
    ("series", "failure"),
    (
        SERIES_NAME,
        Column("failure", INTEGER, "1 for the next failure, 2 for the one after it, and so on."),
        Column("probability", NUMBER, "Chance that it comes within 20 lengths of the history."),
        Column("median", NUMBER, "Median wait from the end of observation; null beyond that."),
        Column("lower", NUMBER, "5% point of the wait."),
        Column("upper", NUMBER, "95% point of the wait; null beyond that."),
    ),
)

SELECTED = Table(
    "selected",
    "series",
    ("series",),
    (
        SERIES_NAME,
        Column("model", TEXT, "The selected model; null if none could be fitted."),
        Column("optimizer", TEXT, "Optimizer of its best fit."),
        Column(
            "status",
            TEXT,
            "Of that fit: `converged` or `boundary`; `failed` after a numerical error.",
        ),
        Column("criterion", TEXT, "Criterion that chose it."),
        Column("criterion_value", NUMBER, "Its value of the criterion."),
        Column("runner_up", TEXT, "The next best model."),
        Column("margin", NUMBER, "How far the runner-up's criterion is behind."),
        Column("fits_data", FLAG, "False when the fit tests reject even this model."),
        Column("explanation", TEXT, "Why the model won, in words."),
        Column(
            "trend",
            TEXT,
            "`growth` or `decay` if `rate_ratio` clearly differs from 1; else `none`.",
        ),
        *MEASURE_COLUMNS,
        Column("remaining_lower", NUMBER, "Lower end of the 90% interval of remaining failures."),
        Column("remaining_upper", NUMBER, "Its upper end; null where the data set no bound."),
        Column("intensity_lower", NUMBER, "Lower end of the 90% interval of the intensity."),
        Column("intensity_upper", NUMBER, "Its upper end."),
        Column("time_to_target", NUMBER, "Further testing until `met` is as likely as not."),
        Column("optimal_release_time", NUMBER, "The curve's release time of least cost."),
        Column(
            "verdict",
            TEXT,
            "`met`, `uncertain`, `not_met`, `no_target`, `insufficient_data`, or `on_hold` after a "
            "failed check.",
        ),
        Column("probability", NUMBER, "Chance that the targets are met now."),
        Column("reason", TEXT, "Why a value is null, in sentences."),
        Column(
            "rate_ratio",
            NUMBER,
            "`intensity` over the mean so far. In a fleet: over a year ago's, or with no dates, "
            "over that at three quarters of the units' age.",
        ),
        Column(
            "age_misleads",
            FLAG,
            "Whether build or calendar effects distort a fleet's curve by age.",
        ),
        Column("time_to_target_lower", NUMBER, "Lower end of its 90% range; null for a fleet."),
        Column("time_to_target_upper", NUMBER, "Its upper end; null if it may take much longer."),
        Column("pattern", TEXT, "The weekly or yearly pattern, in sentences; null with none."),
        Column(
            "rate_period",
            TEXT,
            "With a pattern, what `intensity` is the mean of: a whole `week`, a whole `year`, or "
            "the coming `quarter` if that is busier.",
        ),
        Column(
            "ageing_ratio", NUMBER, "The part of a fleet's `rate_ratio` that its ages account for."
        ),
        Column(
            "share_extrapolated",
            NUMBER,
            "Share of a fleet's units that, by the horizon or the mission's end, are over a "
            "quarter older than any unit has been.",
        ),
        Column("trend_months", NUMBER, "For a dated fleet, how long ago the earlier rate was."),
        Column("target_intensity", NUMBER, "The target for `intensity` that the verdict used."),
        Column("target_open", INTEGER, "The target for the open issues that it used."),
        Column("target_mtbf", NUMBER, "The target for `mtbf` that it used."),
        Column("target_reliability", NUMBER, "The target for `reliability` that it used."),
        Column("mission_time", NUMBER, "The length of the mission, in time units."),
        Column("confidence", NUMBER, "The `probability` that a verdict of `met` needed."),
        Column(
            "verdict_since",
            DATE,
            "As-of date from which every run has given this verdict; null outside a published run.",
        ),
    ),
)

TABLES = (
    BACKTESTS,
    FORECASTS,
    FLEET_FORECASTS,
    CALENDAR_FORECASTS,
    MEASURES,
    NEXT_FAILURES,
    SELECTED,
)
