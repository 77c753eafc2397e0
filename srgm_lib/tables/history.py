"""Tables of what earlier runs said. Each run hands them on, so they outlast `keep_runs`."""

from srgm_lib.tables.declaration import DATE, NUMBER, SERIES_NAME, TEXT, Column, Table

VERDICT_LOG = Table(
    "verdict_log",
    "series and recent run",
    ("series", "verdict_as_of"),
    (
        SERIES_NAME,
        Column("verdict_as_of", DATE, "As-of date of the run that gave the verdict."),
        Column("verdict_run_id", TEXT, "That run."),
        Column("verdict", TEXT, "As in `selected`."),
        Column("probability", NUMBER, "As in `selected`."),
        Column("verdict_since", DATE, "As in `selected`."),
        Column("target", TEXT, "Hash of the settings of the target."),
        Column("settled_probability", NUMBER, "`probability` when the verdict last settled."),
        Column("moved_on", DATE, "As-of date of the last change of the settled verdict."),
    ),
    is_loaded=False,
)

TABLES = (VERDICT_LOG,)
