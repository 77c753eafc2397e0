"""A Nevada chart as series."""

from dataclasses import replace

import numpy as np

from srgm_lib.fleet import Failures, Fleet, Spells
from srgm_lib.intake.kinds.derived import Derived, Totals
from srgm_lib.intake.kinds.life_tables import exact_series
from srgm_lib.intake.kinds.nevada_chart.months import NO_YEAR
from srgm_lib.intake.kinds.nevada_chart.selection import Returns
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.selection import Fate, members
from srgm_lib.intake.sheet import Index
from srgm_lib.settings.intake import IntakeSettings


def derive_returns(
    chart: Returns, totals: Totals, settings: IntakeSettings, notes: list[Note]
) -> Derived:
    groups, used, series = chart.series, chart.fate == Fate.USED, []
    in_same_month = bool((chart.month == chart.shipped[chart.row]).any())
    first = "the month of shipment" if in_same_month else "the month after shipment"
    message = f"Units fail once, at whole months of age. A return in {first} has the age 1."
    notes.append(Note("info", "exposure", message))
    for name, own in zip(groups.names, members(groups.codes, used, len(groups.names)), strict=True):
        if own.size:
            fleet = _fleet(chart, own, 0 if in_same_month else 1)
            ages = fleet.failures.at + 1 - fleet.failures.entered
            if fleet.now < NO_YEAR / 2:
                fleet = _without_dates(fleet)
            series.append(exact_series(name, fleet, ages, "month", settings.end_time))
    return Derived(series, 0)


def _fleet(chart: Returns, own: Index, wait: int) -> Fleet:
    """Units enter service `wait` months after the start of their month of shipment."""
    cells = np.isin(chart.row, own)
    month, count = chart.month[cells], chart.count[cells]
    built = chart.shipped[np.append(own, chart.row[cells])]
    start = np.append(built[: own.size] + wait, month + 1)
    units = np.append(chart.columns["units"][own], -count)
    levels, never = np.zeros((built.size, 0), np.int8), np.full(built.size, np.inf)
    known = np.append(built[: own.size], month) + 1
    spells = Spells(built + wait, built.astype(np.int32), levels, start, never, known, units)
    returned, unknown = spells.take(slice(own.size, None)), np.full(count.size, np.nan)
    failures = Failures(
        returned.entered,
        returned.built,
        returned.levels,
        returned.entered,
        month,
        count,
        unknown,
        0 * count,
        unknown,
    )
    return Fleet(spells, failures, chart.until[own].max() + 1, "M", failure_ends_life=True)


def _without_dates(fleet: Fleet) -> Fleet:
    spells, failures, now = fleet.spells, fleet.failures, fleet.now
    start, at = spells.start - now, failures.at + 1 - now
    spells = replace(
        spells, entered=spells.entered - now, built=0 * spells.built, start=start, known=start
    )
    entered = failures.entered - now
    failures = replace(failures, entered=entered, built=0 * failures.built, since=entered, at=at)
    return replace(fleet, listed=spells, failures=failures, now=0.0, clock=None)
