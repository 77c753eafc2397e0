"""Tables about a run itself."""

from srgm_lib.tables.declaration import (
    DATE,
    FLAG,
    INSTANT,
    INTEGER,
    SERIES_NAME,
    TEXT,
    Column,
    Table,
)

RUN_COLUMNS = (
    Column("run_id", TEXT, "Name of the run's folder."),
    Column("dataset", TEXT, "Name of the data."),
    Column("as_of", DATE, "Last day observed; for undated data, the day of first publication."),
)

RUNS = Table(
    "runs",
    "run",
    ("flow",),
    (
        *RUN_COLUMNS,
        Column("flow", TEXT, "`pipeline`, or the name of a study."),
        Column(
            "committed_at", INSTANT, "When the run appeared. The newest run is the current one."
        ),
        Column("fingerprint", TEXT, "Hash of the input, the settings and the code."),
        Column("format_version", INTEGER, "Version of the stored layout."),
        Column("versions", TEXT, "JSON: versions of srgm, its source, Python and the libraries."),
        Column("settings", TEXT, "JSON: every setting."),
        Column("input_hashes", TEXT, "JSON: SHA-256 of each source."),
        Column(
            "rows_read", INTEGER, "Rows read: used + rejected + filtered + after the as-of date."
        ),
        Column("rows_used", INTEGER, "Rows that the series were made from."),
        Column("rows_rejected", INTEGER, "Rows that broke a rule; see `rejected_rows`."),
        Column("rows_filtered", INTEGER, "Rows filtered out, duplicates included."),
        Column("rows_after_as_of", INTEGER, "Rows left out for being after the as-of date."),
        Column("rows_duplicates", INTEGER, "The rows among `rows_filtered` that repeated an id."),
        Column("stage_seconds", TEXT, "JSON: seconds spent in each stage."),
        Column(
            "previous_run_id", TEXT, "The run that `changes` compares models and verdicts with."
        ),
        Column("flow_run_id", TEXT, "The flow run in Prefect's history."),
        Column("reading", TEXT, "JSON: how the input was read, with the reasons and the doubts."),
    ),
)

CHANGES = Table(
    "changes",
    "series and kind of change since the previous run",
    ("series", "change"),
    (
        SERIES_NAME,
        Column(
            "change",
            TEXT,
            "`alarm`, `model`, `verdict`, `settled_verdict`, `failed_check`, `outside_interval`, "
            "`new_series`, `missing_series` or `reading`. "
            "With several series, the last has the dataset's name as its series.",
        ),
        Column(
            "previous", TEXT, "The earlier model, verdict or choice, or the forecast's interval."
        ),
        Column(
            "current", TEXT, "The model, verdict or detected choice now, or the failures that came."
        ),
        Column("message", TEXT, "The change in words."),
        Column("notify", FLAG, "Whether the change is worth a message to a person."),
    ),
)

FINGERPRINTS = Table(
    "fingerprints",
    "series",
    ("series",),
    (
        SERIES_NAME,
        Column(
            "fingerprint", TEXT, "Hash of the series' data, the analysis settings and the code."
        ),
        Column("reused", FLAG, "Whether its results were taken over from an earlier run."),
    ),
)

ALWAYS_LOADED = ("runs", "series", "checks", "changes", "notes")
"""A run's own bookkeeping, which a warehouse gets whatever the setting `tables` names."""

TABLES = (RUNS, CHANGES, FINGERPRINTS)
