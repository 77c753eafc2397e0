"""An event log: dated failures of one system, such as a tracker's export, counted by period."""

from dataclasses import replace

import numpy as np

from srgm_lib.intake.headers import plain
from srgm_lib.intake.kinds.by_date import derive_events, end_of_month
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.periods import days_in
from srgm_lib.intake.kinds.quantities import quantity_columns
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows import resolutions
from srgm_lib.intake.rows.duplicates import find_duplicates, superseded
from srgm_lib.intake.rows.outliers import credible_range, is_odd, odd_dates
from srgm_lib.intake.rows.roles import CAUSE, FAILURE_DATE, ID, QUANTITY, REPORT_DATE
from srgm_lib.intake.rows.selection import (
    Fate,
    Selection,
    erase_late,
    fates,
    filter_early,
    grouped,
    passing,
    window,
)
from srgm_lib.intake.rows.suites import shipped_suite
from srgm_lib.intake.rows.table import Rows, TableStatistics
from srgm_lib.intake.sheet import Distinct, Mask
from srgm_lib.intake.values.dates import day_of
from srgm_lib.settings.intake import IntakeSettings


def first_pass(rows: Rows, settings: IntakeSettings) -> Rows:
    failure, report = rows.values("failure_date"), rows.values("report_date")
    late = erase_late(failure, report, window(settings)[1])
    statistics = TableStatistics(
        credible_range([failure, report], settings),
        why_no_backlog=resolutions.why_no_backlog(rows, settings),
    )
    return replace(rows, statistics=statistics, superseded=superseded(rows, ~late, failure))


def select_events(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> Selection:
    first, last = window(settings)
    failure, report = rows.values("failure_date"), rows.values("report_date")
    late = erase_late(failure, report, last)
    flaws = rows.flaws
    series = grouped(rows, rows.groups.values())
    wanted = passing(rows, *rows.filters.values(), ~(failure < first))
    wanted &= ~_pull_requests(rows, settings, notes)
    duplicate = find_duplicates(rows, ~late, series, None, failure, notes)
    fate = fates(late, duplicate, wanted)
    columns = flaws | {
        "failure_date": failure,
        "report_date": report,
        "report_delay": report - failure,
        "lacks_failure_date": np.isnan(failure) & rows.legible,
        **odd_dates([failure, report], rows.statistics.credible),
        **quantity_columns(rows, ~np.isnan(failure)),
    }
    if not rows.has("quantity"):
        del columns["unreadable_number"]
    if settings.start_time:
        credible = (fate == Fate.USED) & ~is_odd(columns) & rows.legible
        starts = np.full(len(series.names), first if settings.start_date else np.inf)
        np.fmin.at(starts, series.codes[credible], failure[credible])
        for code in np.flatnonzero(np.isfinite(starts)):
            starts[code] += days_in(settings.start_time, settings.period, day_of(starts[code]))
        columns["start_day"] = starts[series.codes]
        filter_early(fate, credible & (failure < columns["start_day"]), series, notes)
    columns |= resolutions.closing_days(rows, fate == Fate.USED, settings, notes)
    selection = Selection(rows, fate, series, columns, fate == Fate.USED)
    seen = failure[~late & ~is_odd(columns) & np.isfinite(failure)]
    if rows.reading.whole_months and seen.size and day_of(seen.max()).day == 1:
        return replace(selection, reaches=end_of_month(int(seen.max()), settings))
    return selection


def _pull_requests(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> Mask:
    """GitHub lists them among the issues. A setting that names their column decides instead."""
    found = np.zeros(len(rows), bool)
    if "pullrequest" in plain(str([settings.where, settings.group_by])):
        return found
    for parsed, start in zip(rows.sheets, rows.bounds, strict=False):
        for name in ("pull_request", "pull_request.url"):
            for column in parsed.columns_named(name):
                text = Distinct.tidied(parsed.sheet.cells[column])
                # Other trackers have a column of this name for the link to a bug's fix.
                marked = text.matches(r"\{.*|true|https?://.*/pulls/\d+")
                found[start : start + len(parsed.sheet)] |= marked[text.codes]
    message = "Filtered out: {count}, which are not failures."
    rows.note_count(notes, found, Note("info", "filter", message), "pull request")
    return found


EVENT_LOG = Kind(
    name="event_log",
    roles=(
        FAILURE_DATE,
        REPORT_DATE,
        ID,
        CAUSE,
        QUANTITY,
        resolutions.RESOLVED_DATE,
        resolutions.STATUS,
    ),
    needs="a failure_date or created date",
    suite=shipped_suite("event_log"),
    required=("failure_date",),
    first_pass=first_pass,
    select=select_events,
    derive=derive_events,
    is_log=True,
    can_be_partitioned=True,
    settings=("start_time", "factors"),
)
