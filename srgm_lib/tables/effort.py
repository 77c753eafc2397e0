"""The table of what a test effort will find."""

from srgm_lib.tables.declaration import FLAG, NUMBER, SERIES_NAME, TEXT, Column, Table

MODEL_PATTERN = r"^effort_\w+\("
"""How the effort models' names start, in `fits` and `parameters`."""

EFFORT_FORECASTS = Table(
    "effort_forecasts",
    "series with covariates, scenario, interval to come and covariate",
    ("series", "scenario", "t", "covariate"),
    (
        SERIES_NAME,
        Column(
            "scenario",
            TEXT,
            "`planned`; or the budget's `usual_split`, `best_tried_split` or `best_split`.",
        ),
        Column("t", NUMBER, "End of the interval."),
        Column(
            "covariate", TEXT, "Name of the activity. The columns after `effort` repeat for each."
        ),
        Column("effort", NUMBER, "The activity's effort in the interval."),
        Column("expected", NUMBER, "New failures from the end of observation to `t`."),
        Column("lower", NUMBER, "Lower end of the 90% range of that count."),
        Column("upper", NUMBER, "Upper end of the 90% range."),
        Column(
            "probability_better",
            NUMBER,
            "Chance that this split finds more failures than the usual one.",
        ),
        Column(
            "extrapolates",
            FLAG,
            "Whether an effort up to `t` is unlike any observed. The range then need not hold.",
        ),
        Column("reason", TEXT, "How it extrapolates, or why a value is null."),
    ),
)

TABLES = (EFFORT_FORECASTS,)
