"""Tables of the fits and their quality."""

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

MODEL = Column("model", TEXT, "Name of the model.")
TIME = Column("t", NUMBER, "Point on the series' time axis.")

SERIES = Table(
    "series",
    "series",
    ("series",),
    (
        SERIES_NAME,
        Column("kind", TEXT, "`field_log` (any series by age), `event_log`, `counts` or `times`."),
        Column("time_unit", TEXT, "Unit of the time axis, in the singular."),
        Column("n_failures", INTEGER, "Failures observed."),
        Column("n_points", INTEGER, "Intervals, or failure times."),
        Column("end_time", NUMBER, "End of observation."),
        Column("status", TEXT, "`ok`, `too_few_failures`, or `no_fit` when no model was fitted."),
        Column("has_exposure", FLAG, "Whether curves and rates are per unit at risk."),
        Column("trend", TEXT, "`growth`, `none` or `decay`; for a dated fleet, by the calendar."),
        Column("laplace", NUMBER, "Laplace factor; below -1.96, failures are getting rarer."),
        Column(
            "suggested_start_time", NUMBER, "Time at which growth begins, for use as `start_time`."
        ),
        Column("start_date", DATE, "First day of the time axis, if that is the calendar."),
        Column("end_date", DATE, "Its last day."),
    ),
)

TREND = Table(
    "trend",
    "series and point",
    ("series", "point"),
    (
        SERIES_NAME,
        Column("point", INTEGER, "Number of the interval or failure, from 1."),
        TIME,
        Column("laplace", NUMBER, "Laplace factor of the data up to this point."),
        Column(
            "running_mean",
            NUMBER,
            "Mean so far of the time between failures (times), or of the failure rate (counts).",
        ),
    ),
)

FITS = Table(
    "fits",
    "series, model, optimizer and method",
    ("series", "model", "optimizer", "method"),
    (
        SERIES_NAME,
        MODEL,
        Column("optimizer", TEXT, "Name of the optimizer."),
        Column("method", TEXT, "`mle` or `lse`."),
        Column(
            "status",
            TEXT,
            "`converged`, `boundary` (the optimum is a limit), `not_converged`, `failed`, "
            "`too_few_failures` or `not_applicable`.",
        ),
        Column("reason", TEXT, "Why the status is not `converged`."),
        Column("log_likelihood", NUMBER, "Log-likelihood at the fitted parameters."),
        Column("sse", NUMBER, "Sum of squared errors of the cumulative failures."),
        Column("mse", NUMBER, "`sse` divided by the number of points."),
        Column("aic", NUMBER, "2p - 2 log L; null where the fit saw other data than the rest."),
        Column("aicc", NUMBER, "AIC corrected for a small sample."),
        Column("bic", NUMBER, "p ln(failures) - 2 log L."),
        Column("gap", NUMBER, "Distance to the best objective that any optimizer reached."),
        Column("stuck", FLAG, "Whether `gap` is over 0.01 in log L, or 0.1% of the SSE."),
        Column("is_best", FLAG, "Whether this is the model's best fit, used in the other tables."),
        Column("n_evaluations", INTEGER, "Evaluations of the objective."),
        Column("n_parameters", INTEGER, "Parameters of the model."),
        Column(
            "gradient_norm",
            NUMBER,
            "Largest slope of the objective, ignoring parameters at a bound.",
        ),
        Column("curvature", NUMBER, "Least curvature of the objective; near 0 is a flat ridge."),
        Column("identifiable", FLAG, "Whether the data tell the parameters apart."),
        Column("n_agreeing", INTEGER, "Optimizers that reached the model's best objective."),
        Column("rank", INTEGER, "Place of a best fit by the criterion; 1 is selected."),
        Column("delta", NUMBER, "How far a best fit's criterion is above the selected model's."),
        Column(
            "predictive_error",
            NUMBER,
            "Mean absolute error in ln(1 + failures) over the model's backtests, if it has any.",
        ),
    ),
)

PARAMETERS = Table(
    "parameters",
    "best fit and parameter",
    ("series", "model", "name"),
    (
        SERIES_NAME,
        Column("model", TEXT, "Name of the model, or of a view of it."),
        Column("name", TEXT, "Name of the parameter in the model's formula."),
        Column("estimate", NUMBER, "Fitted value, in the series' time unit."),
        Column("lower", NUMBER, "Lower end of the 90% interval."),
        Column("upper", NUMBER, "Upper end of the 90% interval."),
        Column(
            "at_limit",
            FLAG,
            "Whether the fit is a limit. The estimates then only reproduce the curve together: "
            "none, and least of all a total of faults, means anything alone.",
        ),
        Column("reason", TEXT, "Why a value is null."),
    ),
)

CURVES = Table(
    "curves",
    "best fit and point",
    ("series", "model", "t"),
    (
        SERIES_NAME,
        MODEL,
        TIME,
        Column("mean_value", NUMBER, "Failures expected by `t`; per unit if there is exposure."),
        Column("intensity", NUMBER, "Failures per time unit at `t`; per unit likewise."),
    ),
)

RESIDUALS = Table(
    "residuals",
    "series and point, under the selected model",
    ("series", "point"),
    (
        SERIES_NAME,
        Column("point", INTEGER, "Number of the interval or failure, from 1."),
        TIME,
        Column("fitted", NUMBER, "Cumulative failures that the model expects, exposure included."),
        Column("residual", NUMBER, "Pearson residual of a count; normal score of a gap."),
        Column(
            "u",
            NUMBER,
            "For the u-plot of times: the chance of a shorter gap, predicted from earlier ones.",
        ),
    ),
)

FIT_TESTS = Table(
    "fit_tests",
    "series and test of the selected model",
    ("series", "test"),
    (
        SERIES_NAME,
        MODEL,
        Column(
            "test",
            TEXT,
            "`kolmogorov_smirnov`, `cramer_von_mises`, `chi_square`, `overdispersion`; "
            "for times also `u_plot` and `prequential_log_likelihood`.",
        ),
        Column("statistic", NUMBER, "Value of the statistic."),
        Column("p_value", NUMBER, "Chance of so large a value if the model is right."),
    ),
)

TABLES = (SERIES, TREND, FITS, PARAMETERS, CURVES, RESIDUALS, FIT_TESTS)
