"""The rows of an event log, made ready for the rules."""

import numpy as np

from srgm_lib.intake.duplicates import find_duplicates
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note
from srgm_lib.intake.outliers import outlying
from srgm_lib.intake.rows import Rows
from srgm_lib.intake.selection import (
    Fate,
    Selection,
    erase_late,
    fates,
    group_columns,
    grouped,
    passing,
    where_masks,
    window,
)
from srgm_lib.settings.intake import IntakeSettings


def select_events(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> Selection:
    first, last = window(settings)
    failure, report = rows.values("failure_date"), rows.values("report_date")
    late = erase_late(failure, report, last)
    flaws = rows.flaws
    series = grouped(rows, list(group_columns(rows, settings, notes).values()))
    wanted = passing(rows, *where_masks(rows, settings, notes).values(), ~(failure < first))
    duplicate = find_duplicates(rows, ~late, series, None, failure, notes)
    fate = fates(late, duplicate, wanted)
    for part in rows.parts:
        if part.columns_named("pull_request") and "pullrequest" not in plain(str(settings.where)):
            message = "GitHub lists pull requests as issues. --where pull_request= leaves them out."
            notes.append(Note("warning", "filter", message, part.sheet.source))
    columns = flaws | {
        "failure_date": failure,
        "report_date": report,
        "report_delay": report - failure,
        "lacks_failure_date": np.isnan(failure) & rows.legible,
        "outlying_date": outlying([failure, report], settings),
    }
    return Selection(rows, fate, series, columns, fate == Fate.USED)
