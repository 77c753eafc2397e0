"""Tables of the neuro-fuzzy and N-version flows."""

from srgm_lib.tables.declaration import FLAG, INTEGER, NUMBER, SERIES_NAME, TEXT, Column, Table

_METHOD = Column(
    "method",
    TEXT,
    "A design (`anchored`, `paper`) with settings chosen from the past alone, "
    "or a baseline (`no_change`, `last_three`).",
)
_REGIME = Column("regime", TEXT, "`generalization` or `prediction`.")
_SHARE = Column("validation_share", NUMBER, "Share of the points held out for early stopping.")
_ERRORS = (
    Column("signed_ae", NUMBER, "Mean of 100 (predicted - actual) / actual."),
    Column("absolute_ae", NUMBER, "Mean of its absolute value."),
)
_CHOSEN = (
    _REGIME,
    Column("rules", INTEGER, "Rules of the network chosen."),
    Column("rule_cap", INTEGER, "Most rules that its training points support."),
    _SHARE,
)

NEURO_FUZZY_SUMMARY = Table(
    "neuro_fuzzy_summary",
    "series and method; the settings are those chosen at the end of the series",
    ("series", "method"),
    (
        SERIES_NAME,
        _METHOD,
        Column("quantity", TEXT, "What is predicted: cumulative failures, or a failure's time."),
        *_ERRORS,
        Column("hindsight_ae", NUMBER, "`absolute_ae` of the best setting picked afterwards."),
        Column("n_predictions", INTEGER, "Predictions scored: those whose actual is above 0."),
        *_CHOSEN,
        Column("next_value", NUMBER, "The prediction `steps` points after the last."),
        Column("reason", TEXT, "Why the series was not studied."),
    ),
)

NEURO_FUZZY_SCORES = Table(
    "neuro_fuzzy_scores",
    "series, design and setting",
    ("series", "design", "regime", "rules", "validation_share"),
    (
        SERIES_NAME,
        Column("design", TEXT, "`paper`: the network's output; `anchored`: from the last value."),
        _REGIME,
        Column("rules", INTEGER, "Rules asked for."),
        _SHARE,
        *_ERRORS,
        Column("rule_cap", INTEGER, "Most rules that the longest history scored supports."),
        Column("n_capped", INTEGER, "Scored predictions made with fewer rules than asked for."),
        Column("is_best", FLAG, "Whether this setting has the design's least `absolute_ae`."),
        Column("is_best_at_share", FLAG, "The same, among those with this validation share."),
    ),
)

NEURO_FUZZY_PREDICTIONS = Table(
    "neuro_fuzzy_predictions",
    "series, method and origin",
    ("series", "method", "origin"),
    (
        SERIES_NAME,
        _METHOD,
        Column("origin", INTEGER, "Number of points known."),
        Column("point", INTEGER, "Number of the point predicted."),
        Column("predicted", NUMBER, "Its predicted value."),
        Column("actual", NUMBER, "Its value; null after the end of the series."),
        Column("ae", NUMBER, "100 (predicted - actual) / actual; null if `actual` is null or 0."),
        *_CHOSEN,
    ),
)

_SYSTEM = (
    Column("n_versions", INTEGER, "Versions in the system, N."),
    Column("required", INTEGER, "How many of them must work."),
    Column("reliability", NUMBER, "Chance that the system works."),
    Column("failure_probability", NUMBER, "1 - `reliability`, exact also when it is tiny."),
    Column("cost", NUMBER, "Cost of the versions."),
    Column("total_cost", NUMBER, "`cost` + `failure_cost` x `failure_probability`, if one is set."),
)

NVP_DECISION = Table(
    "nvp_decision",
    "run",
    ("goal",),
    (
        Column("goal", TEXT, "`least_cost`, `least_total_cost` or `most_reliable`."),
        Column("versions", TEXT, "Names of the versions chosen, separated by commas."),
        *_SYSTEM,
        Column(
            "reliability_lower",
            NUMBER,
            "`reliability` with each version at its `reliability_lower`, if they have one.",
        ),
        Column("target", NUMBER, "Least reliability asked for."),
        Column("common_cause", NUMBER, "Chance that all versions fail together, as given."),
        Column("search", TEXT, "`exact`, or `genetic`, which does not prove its set the best."),
        Column("n_evaluations", INTEGER, "Sets that the search evaluated."),
        Column("explanation", TEXT, "The decision and its caveats, in words."),
    ),
)

NVP_VERSIONS = Table(
    "nvp_versions",
    "candidate version",
    ("version",),
    (
        Column("version", TEXT, "Name of the candidate."),
        Column("position", INTEGER, "Its place in the bit strings, from 1; null if left out."),
        Column("reliability", NUMBER, "Chance that it works, as used in the decision."),
        Column("reliability_lower", NUMBER, "The same at the pessimistic end of its forecast."),
        Column("cost", NUMBER, "Its cost."),
        Column("chosen", FLAG, "Whether it is in the set chosen."),
        Column("final_share", NUMBER, "Share of the last generation's strings with a 1 for it."),
        Column("reason", TEXT, "Why it was left out of the search."),
    ),
)

NVP_SIZES = Table("nvp_sizes", "N: the system of the N most reliable", ("n_versions",), _SYSTEM)

NVP_GENERATIONS = Table(
    "nvp_generations",
    "generation of Shin and Han's genetic algorithm",
    ("generation",),
    (
        Column("generation", INTEGER, "0 is the first, random population."),
        Column("mean_fitness", NUMBER, "Mean probability of the population's version states."),
        Column("best_fitness", NUMBER, "Highest fitness so far."),
        Column("convergence", NUMBER, "`mean_fitness` / `best_fitness`; not a reliability."),
        Column("best_string", TEXT, "The states with that fitness: 1 works, 0 fails."),
        Column("schema", TEXT, "The bits that all strings share, with * where they differ."),
    ),
)

TABLES = (
    NEURO_FUZZY_SUMMARY,
    NEURO_FUZZY_SCORES,
    NEURO_FUZZY_PREDICTIONS,
    NVP_DECISION,
    NVP_VERSIONS,
    NVP_SIZES,
    NVP_GENERATIONS,
)
