"""Dated failures, counted by calendar period: those of an event log, or of a field log."""

from dataclasses import replace
from datetime import date

import numpy as np

from srgm_lib.intake import limits
from srgm_lib.intake.kinds.derived import Derived, Totals, failures_table, log_arrivals
from srgm_lib.intake.kinds.factors import EventMaker
from srgm_lib.intake.kinds.periods import MEAN_DAYS, cut, in_whole_months
from srgm_lib.intake.kinds.quantities import one_for_each_failure
from srgm_lib.intake.kinds.reporting import describe_delays
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows import resolutions
from srgm_lib.intake.rows.selection import (
    Fate,
    Selection,
    members,
    window,
)
from srgm_lib.intake.values.dates import day_number, day_of
from srgm_lib.issues import Issues
from srgm_lib.series import BY_DATE, Dates, Reports, Series
from srgm_lib.settings.intake import IntakeSettings


def end_of_month(day: int, settings: IntakeSettings) -> int:
    """The last day of this day's month that can have been observed."""
    next_month = (np.datetime64(day, "D").astype("M8[M]") + 1).astype("M8[D]").astype(int)
    return int(min(next_month - 1, window(settings)[1], day_number(date.today())))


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
    maker = EventMaker(selection, settings.factors)
    if (closed := selection.columns.get("closed_day")) is not None:
        resolutions.note_later_closings(selection, as_of, notes)
        rejected_open = groups.count((selection.fate == Fate.REJECTED) & (closed > as_of))
    for name, failed in zip(
        groups.names, members(groups.codes, used, len(groups.names)), strict=True
    ):
        if not (indices := one_for_each_failure(selection, failed)).size:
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
        events, first = None, in_calendar.start
        if maker.columns:
            events = maker.of(failed[counted[failed]], first, first + int(periods.edges[-1]))
        issues = None
        if closed is not None:
            closings = closed[indices] - day_number(start)
            # On an earlier day than the export's, an issue that it shows as closed may be open.
            undated = np.isnan(closings).sum() if settings.as_of or end else 0
            n_unsure = int(undated) + rejected_open[name]
            issues = Issues.of(days[indices], closings, int(periods.edges[-1]), n_unsure)
        series.append(replace(one, dates=in_calendar, events=events, issues=issues))
    arrivals = {} if end else log_arrivals(selection, used)
    table = failures_table(selection, counted, days, np.zeros(len(used), bool))
    return Derived(series, int((used & ~counted).sum()), shares, {"failures": table}, arrivals)
