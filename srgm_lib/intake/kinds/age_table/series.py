"""A table of ages as series. A unit is watched from 0 or a Start, to an End or its last row."""

import numpy as np

from srgm_lib.fleet import Failures, Fleet, Spells, count_earlier
from srgm_lib.intake.headers import plain, time_unit_in
from srgm_lib.intake.kinds.age_table.selection import AgeSelection
from srgm_lib.intake.kinds.derived import Derived, Tallies, Totals
from srgm_lib.intake.kinds.factors import Factors, tally_levels
from srgm_lib.intake.kinds.life_tables import exact_series
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.rows.events import Event
from srgm_lib.intake.rows.selection import Fate, members
from srgm_lib.intake.rows.table import ParsedSheet
from srgm_lib.intake.sheet import Index, Mask
from srgm_lib.series import Series
from srgm_lib.settings.intake import IntakeSettings

_USAGE_UNITS = {"miles": "mile", "km": "kilometre", "cycles": "cycle"}


def tally_ages(selection: AgeSelection, settings: IntakeSettings) -> Tallies:
    is_last = _last_rows(selection)
    unfailed = is_last & (selection.events != Event.FAILURE)
    return tally_levels(selection.rows, is_last, selection.columns["quantity"], unfailed, settings)


def _last_rows(selection: AgeSelection) -> Mask:
    """The last accepted row of each unit."""
    used = selection.fate == Fate.USED
    is_last = used.copy()
    is_last[selection.before[used & (selection.before >= 0)]] = False
    return is_last


def derive_ages(
    selection: AgeSelection, totals: Totals, settings: IntakeSettings, notes: list[Note]
) -> Derived:
    rows, groups, events = selection.rows, selection.series, selection.events
    age, quantity = (selection.columns[name] for name in ("time", "quantity"))
    used, is_last = selection.fate == Fate.USED, _last_rows(selection)
    factors = Factors.of(rows, selection.unit, is_last, totals.tallies, settings)
    series, end, sheet_numbers = [], settings.end_time, rows.sheet_numbers
    for name, own in zip(groups.names, members(groups.codes, used, len(groups.names)), strict=True):
        if not own.size:
            continue
        unit, failed = (
            _unit_of_age(rows.sheets[sheet_numbers[own[0]]]),
            own[events[own] == Event.FAILURE],
        )
        if _is_one_system(selection, own):
            message = "With no unit ids, and one end after all failures, this is one system."
            notes.append(Note("info", "kind", message, series=name))
            whole = Series.from_times(
                np.sort(age[failed]), age[own].max(), name=name, time_unit=unit
            )
            series.append(whole if end is None else whole.until(end))
            continue
        fleet = _fleet(selection, own, is_last, factors, settings)
        series.append(exact_series(name, fleet, age[failed], unit, end))
        after = (
            "leaves the fleet" if fleet.failure_ends_life else "stays at risk up to its last row"
        )
        size = counted(quantity[own[is_last[own]]].sum(), "unit")
        notes.append(
            Note("info", "exposure", f"There are {size}. A failed unit {after}.", series=name)
        )
    return Derived(
        series, 0 if end is None else int((used & (events == Event.FAILURE) & (age > end)).sum())
    )


def _unit_of_age(parsed: ParsedSheet) -> str:
    header = parsed.sheet.header[parsed.roles["time"]]
    return (
        parsed.sheet.time_unit
        or time_unit_in(header)
        or _USAGE_UNITS.get(plain(header), "time unit")
    )


def _is_one_system(selection: AgeSelection, own: Index) -> bool:
    age, ends = selection.columns["time"][own], selection.events[own] == Event.END
    plain_list = not (selection.rows.has("unit_id") or selection.rows.has("quantity"))
    return plain_list and ends.sum() == 1 and age[ends][0] == age.max()


def _fleet(
    selection: AgeSelection, own: Index, is_last: Mask, factors: Factors, settings: IntakeSettings
) -> Fleet:
    age, quantity = (selection.columns[name] for name in ("time", "quantity"))
    events, before = selection.events, selection.before
    last_row = np.zeros(len(age), np.intp)
    last_row[selection.unit[own[is_last[own]]]] = own[is_last[own]]

    # Each row but a Start closes a stretch of watching that began at the row before.
    closing = own[events[own] != Event.START]
    last = last_row[selection.unit[closing]]
    entered, began = -age[last], np.where(before[closing] < 0, 0, age[before[closing]])
    in_service = (closing == last) & (events[closing] == Event.END)
    stop = np.where(in_service, np.inf, entered + age[closing])
    built, levels = np.zeros(closing.size, np.int32), factors.levels[closing]
    spells = Spells(entered, built, levels, entered + began, stop, entered + began, quantity[last])

    failed = events[closing] == Event.FAILURE
    rows, unknown = closing[failed], np.full(np.count_nonzero(failed), np.nan)
    earlier = count_earlier(selection.unit[rows], age[rows])
    failures = Failures(
        entered[failed],
        built[failed],
        levels[failed],
        entered[failed],
        stop[failed],
        quantity[rows],
        unknown,
        earlier,
        unknown,
    )
    once = bool(is_last[rows].all()) or settings.failure_ends_life
    return Fleet(
        spells.merged(), failures, 0.0, None, failure_ends_life=once, factors=factors.names
    )
