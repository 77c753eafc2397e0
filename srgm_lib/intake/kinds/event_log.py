"""An event log: dated failures of one system, such as a tracker's export, counted by period."""

from dataclasses import replace
from datetime import date

import numpy as np

from srgm_lib.intake import limits
from srgm_lib.intake.headers import plain
from srgm_lib.intake.kinds.derived import Derived, Totals, failures_table, log_arrivals
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.periods import MEAN_DAYS, cut, days_in, in_whole_months
from srgm_lib.intake.kinds.quantities import one_for_each_failure, quantity_columns
from srgm_lib.intake.kinds.reporting import describe_delays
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
    members,
    passing,
    window,
)
from srgm_lib.intake.rows.suites import shipped_suite
from srgm_lib.intake.rows.table import Rows, TableStatistics
from srgm_lib.intake.sheet import Distinct, Mask
from srgm_lib.intake.values.dates import day_number, day_of
from srgm_lib.issues import Issues
from srgm_lib.series import BY_DATE, Dates, Reports, Series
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
        next_month = np.datetime64(int(seen.max()), "D").astype("M8[M]") + 1
        month_end = min(next_month.astype("M8[D]").astype(int) - 1, last, day_number(date.today()))
        return replace(selection, reaches=float(month_end))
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
    message = "Filtered out: {count}, which are no failures."
    rows.note_count(notes, found, Note("info", "filter", message), "pull request")
    return found


def derive_events(
    selection: Selection, totals: Totals, settings: IntakeSettings, notes: list[Note]
) -> Derived:
    if (as_of := totals.as_of) is None:
        return Derived([], 0)
    used = selection.fate == Fate.USED
    dates, groups = selection.columns["failure_date"], selection.series
    describe_delays(selection, used, as_of, settings.period, notes)
    days, counted = np.zeros(len(used), np.int32), used.copy()
    end = settings.end_time and settings.end_time - (settings.start_time or 0)
    series, shares, points = [], {}, 0
    if (closed := selection.columns.get("closed_day")) is not None:
        resolutions.note_later_closings(selection, as_of, notes)
        rejected_open = groups.count((selection.fate == Fate.REJECTED) & (closed > as_of))
    for name, indices in zip(
        groups.names, members(groups.codes, used, len(groups.names)), strict=True
    ):
        if not (indices := one_for_each_failure(selection, indices)).size:
            continue
        start = settings.start_date or day_of(dates[indices].min())
        if settings.start_time:
            start = day_of(selection.columns["start_day"][indices[0]])
        length = as_of - day_number(start) + 1
        periods = cut(length, settings.period, end, name, start)
        if by_month := selection.rows.reading.whole_months:
            periods = in_whole_months(periods, name, start)
        limits.POINTS.check(points := points + periods.t.size, "The input")
        days[indices] = dates[indices] - day_number(start)
        counted[indices] = days[indices] < periods.edges[-1]
        counts = periods.count(days[indices])
        t, reported = periods.t, selection.columns["report_date"][indices] - day_number(start)
        reports = None
        if (reported >= days[indices]).any():
            reports = Reports(periods.edges, days[indices], reported, length - 1)
            shares[name] = reports.completeness[0]
        if not (reported > days[indices]).any():
            reports = None
        daily = np.bincount(days[indices], minlength=periods.edges[-1])[: periods.edges[-1]]
        one = Series(name, BY_DATE, t, counts, t[-1], None, settings.period, start, reports=reports)
        in_calendar = Dates(
            day_number(start),
            periods.edges,
            MEAN_DAYS[settings.period],
            None if by_month else daily,
        )
        issues = None
        if closed is not None:
            closings = closed[indices] - day_number(start)
            # On an earlier day than the export's, an issue that it shows as closed may be open.
            undated = np.isnan(closings).sum() if settings.as_of or end else 0
            n_unsure = int(undated) + rejected_open[name]
            issues = Issues.of(days[indices], closings, int(periods.edges[-1]), n_unsure)
        series.append(replace(one, dates=in_calendar, issues=issues))
    arrivals = {} if end else log_arrivals(selection, used)
    table = failures_table(selection, counted, days, np.zeros(len(used), bool))
    return Derived(series, int((used & ~counted).sum()), shares, {"failures": table}, arrivals)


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
    settings=("start_time",),
)
