"""Tables of change points, growth programmes and demonstration tests."""

from srgm_lib.tables.declaration import INTEGER, NUMBER, SERIES_NAME, TEXT, Column, Table


def _with_bounds(name: str, meaning: str) -> tuple[Column, ...]:
    return (
        Column(name, NUMBER, meaning),
        Column(f"{name}_lower", NUMBER, "Lower end of its 90% interval."),
        Column(f"{name}_upper", NUMBER, "Upper end of its 90% interval."),
    )


CHANGE_POINTS = Table(
    "change_points",
    "jump in a series' rate",
    ("series", "t"),
    (
        SERIES_NAME,
        Column("t", NUMBER, "Likeliest time of the jump."),
        Column("lower", NUMBER, "Lower end of its 90% interval."),
        Column("upper", NUMBER, "Upper end of its 90% interval."),
        Column("probability", NUMBER, "Chance of a jump, against a smooth curve with bursts."),
        Column("ratio", NUMBER, "The rate just after it over that just before, along that curve."),
        Column("beta_before", NUMBER, "Exponent of the piecewise power law, before the jump."),
        Column("beta_after", NUMBER, "Its exponent after the jump."),
        Column("intensity_before", NUMBER, "Its intensity just before the jump."),
        Column("intensity_after", NUMBER, "Its intensity just after the jump."),
    ),
)

CROW_AMSAA = Table(
    "crow_amsaa",
    "series of one system, with no exposure and three failures or more",
    ("series",),
    (
        SERIES_NAME,
        Column("ended_by", TEXT, "`failure` if observation ends at the last one; else `time`."),
        Column("beta", NUMBER, "Exponent of m(t) = lambda t^beta. The growth rate is 1 - beta."),
        Column("unbiased_beta", NUMBER, "Its unbiased estimate; for failure times only."),
        Column("lambda", NUMBER, "The scale."),
        *_with_bounds("mtbf", "That curve's instantaneous MTBF at the end, with Crow's bounds."),
        Column("cumulative_mtbf", NUMBER, "Test time divided by the number of failures."),
        Column(
            "cramer_von_mises", NUMBER, "The handbook's fit statistic; over 0.22 rejects at 5%."
        ),
        Column("initial_mtbf", NUMBER, "The growth plan's initial MTBF, as given."),
        Column("initial_time", NUMBER, "The length of its first phase, as given."),
        Column("planned_growth_rate", NUMBER, "The plan's growth rate, as given."),
        Column("planned_mtbf", NUMBER, "The MTBF that the plan expects at the end of observation."),
        Column("planned_time", NUMBER, "Total test time at which the plan reaches the target."),
    ),
)

PROJECTION = Table(
    "projection",
    "series of failure times with classes of modes",
    ("series",),
    (
        SERIES_NAME,
        *_with_bounds("demonstrated", "MTBF at the end of the test, by the unbiased beta."),
        *_with_bounds("projected", "MTBF once the delayed fixes are in."),
        *_with_bounds("potential", "MTBF if every BD mode were found and fixed as well."),
        Column("n_delayed_modes", INTEGER, "Modes of class BD."),
        Column("mean_effectiveness", NUMBER, "Mean effectiveness of the fixes of those modes."),
        Column("beta_delayed", NUMBER, "Unbiased exponent of their first occurrences."),
        Column("reason", TEXT, "Why a value is null, or capped."),
    ),
)

DEMONSTRATION = Table(
    "demonstration",
    "look at a series, up to the first decision; with `discrimination_ratio` only",
    ("series", "point"),
    (
        SERIES_NAME,
        Column("point", INTEGER, "Number of the look, from 1."),
        Column("t", NUMBER, "A failure, the end of an interval or of observation, or acceptance."),
        Column("normalised_time", NUMBER, "Time at risk so far, times the target intensity."),
        Column("failures", INTEGER, "Failures so far."),
        Column(
            "accept_from", NUMBER, "Normalised time from which this many failures are accepted."
        ),
        Column("reject_until", NUMBER, "Normalised time up to which they are rejected."),
        Column("slope", NUMBER, "How much each failure adds to `accept_from` and `reject_until`."),
        Column("decision", TEXT, "`accept`, `continue` or `reject`."),
    ),
)

TABLES = (CHANGE_POINTS, CROW_AMSAA, PROJECTION, DEMONSTRATION)
