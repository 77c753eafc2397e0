"""The rows of an event log, made ready for the rules."""

import numpy as np

from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.rules.duplicates import find_duplicates
from srgm_lib.intake.rules.outliers import outlying
from srgm_lib.intake.rules.selection import (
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
from srgm_lib.intake.sheet import Distinct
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
    _warn_of_other_records(rows, settings, notes)
    columns = flaws | {
        "failure_date": failure,
        "report_date": report,
        "report_delay": report - failure,
        "lacks_failure_date": np.isnan(failure) & rows.legible,
        "outlying_date": outlying([failure, report], settings),
    }
    return Selection(rows, fate, series, columns, fate == Fate.USED)


def _warn_of_other_records(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> None:
    """Trackers hold more than failures, and every row counts as one."""
    named = plain(str([settings.where, settings.group_by]))
    for part in rows.parts:
        source = part.sheet.source
        if part.columns_named("pull_request") and "pullrequest" not in named:
            message = "GitHub lists pull requests as issues. --where pull_request= leaves them out."
            notes.append(Note("warning", "filter", message, source))
        for column in part.columns_named("Issue Type") if "issuetype" not in named else ():
            written = Distinct.tidied(part.sheet.cells[column]).values.to_pylist()
            if len(types := sorted(filter(None, written))) > 1:
                message = (
                    f"Issues of every type count as failures: {listed(types)}. "
                    "--where 'Issue Type=Bug' keeps one."
                )
                notes.append(Note("warning", "filter", message, source))
