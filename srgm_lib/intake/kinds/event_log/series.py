"""An event log as failures per period of calendar time."""

import numpy as np

from srgm_lib.intake import limits
from srgm_lib.intake.kinds.derived import Derived, Totals, failures_table
from srgm_lib.intake.kinds.periods import cut
from srgm_lib.intake.kinds.quantities import one_for_each_failure
from srgm_lib.intake.kinds.reporting import describe_delays
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.selection import Fate, Selection, members
from srgm_lib.intake.values.dates import day_number, day_of
from srgm_lib.series import BY_DATE, Reports, Series
from srgm_lib.settings.intake import IntakeSettings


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
    for name, own in zip(groups.names, members(groups.codes, used, len(groups.names)), strict=True):
        if not (own := one_for_each_failure(selection, own)).size:
            continue
        start = settings.start_date or day_of(dates[own].min())
        if settings.start_time:
            start = day_of(selection.columns["start_day"][own[0]])
        length = as_of - day_number(start) + 1
        periods = cut(length, settings.period, end, name, start)
        limits.POINTS.check(points := points + periods.t.size, "The input")
        days[own] = dates[own] - day_number(start)
        counted[own] = days[own] < periods.edges[-1]
        counts = periods.count(days[own])
        t, reported = periods.t, selection.columns["report_date"][own] - day_number(start)
        reports = None
        if (reported >= days[own]).any():
            reports = Reports(periods.edges, days[own], reported, length - 1)
            shares[name] = reports.completeness[0]
        if not (reported > days[own]).any():
            reports = None
        series.append(
            Series(name, BY_DATE, t, counts, t[-1], None, settings.period, start, reports=reports)
        )
    table = failures_table(selection, counted, days, np.zeros(len(used), bool))
    return Derived(series, int((used & ~counted).sum()), shares, {"failures": table})
