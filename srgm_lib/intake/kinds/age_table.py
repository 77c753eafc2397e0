"""A table of units, ages and events, with no dates: lifetimes, or the repairs of several units.

A unit is watched from 0, a Start or its age at entry, to an End or its last row.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from srgm_lib.fleet import Failures, Fleet, Spells, count_earlier
from srgm_lib.intake.kinds.derived import Derived, Tallies, Totals
from srgm_lib.intake.kinds.factors import Factors, tally_levels
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.life_tables import ENTRY_AGE, exact_series, unit_of_age
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.rows.events import Event, row_events
from srgm_lib.intake.rows.roles import EVENT, QUANTITY, TIME, UNIT_ID, Role
from srgm_lib.intake.rows.selection import (
    Fate,
    Selection,
    fates,
    grouped,
    members,
    passing,
)
from srgm_lib.intake.rows.suites import shipped_suite
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.series import Series
from srgm_lib.settings.intake import IntakeSettings


@dataclass(frozen=True, eq=False)
class AgeSelection(Selection):
    """With each row's event and unit, and the row before it in that unit's history, or -1."""

    events: Index
    unit: Index
    before: Index


def select_ages(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> AgeSelection:
    series = grouped(rows, rows.groups.values())
    wanted = passing(rows, *rows.filters.values())
    age, events = rows.values("time"), row_events(rows)
    quantity = np.where(rows.where_has("quantity"), rows.values("quantity"), 1)
    unit = np.arange(len(rows))
    if rows.has("unit_id"):
        unit = pd.factorize(
            rows.ids("unit_id").astype(np.int64) * len(series.names) + series.codes
        )[0]
    before = _row_before(unit, age, events, wanted)
    text, entry = rows.role_text("event"), rows.values("observed_from")
    after_end = (before >= 0) & (events[before] == Event.END) & (events != Event.START)
    lacking = np.isnan(age) | np.isnan(quantity) | text.absent[text.codes]
    columns = rows.flaws | {
        "time": age,
        "quantity": quantity,
        "lacks_value": lacking & rows.legible,
        "bad_quantity": (quantity < 0) | (quantity % 1 > 0),
        "unknown_event": (events == Event.OTHER) & ~lacking,
        "observed_from": entry,
        "unobserved": after_end & ~(entry >= age[before]),
        "before_entry": (entry < 0)
        | (age < entry)
        | (age == entry) & (entry > 0) & (events == Event.FAILURE),
    }
    nothing = np.zeros(len(rows), bool)
    return AgeSelection(
        rows, fates(nothing, nothing, wanted), series, columns, wanted, events, unit, before
    )


def _row_before(unit: Index, age: Values, events: Index, wanted: Mask) -> Index:
    rows = np.flatnonzero(wanted)
    ends = pd.MultiIndex.from_arrays([unit[rows], age[rows]])
    # A window that starts at the very age at which the last one ended comes after it.
    resumes = (events[rows] == Event.START) & ends.isin(ends[events[rows] == Event.END])
    rows = rows[np.lexsort((np.where(resumes, Event.OTHER, events[rows]), age[rows], unit[rows]))]
    before = np.full(len(unit), -1)
    before[rows[1:]] = np.where(unit[rows[1:]] == unit[rows[:-1]], rows[:-1], -1)
    return before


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
    for name, indices in zip(
        groups.names, members(groups.codes, used, len(groups.names)), strict=True
    ):
        if not indices.size:
            continue
        unit, failed = (
            unit_of_age(rows.sheets[sheet_numbers[indices[0]]]),
            indices[events[indices] == Event.FAILURE],
        )
        if _is_one_system(selection, indices):
            message = "With no unit ids, and one end after all failures, this is one system."
            notes.append(Note("info", "kind", message, series=name))
            full = Series.from_times(
                np.sort(age[failed]), age[indices].max(), name=name, time_unit=unit
            )
            series.append(full if end is None else full.until(end))
            continue
        fleet = _fleet(selection, indices, is_last, factors, settings)
        series.append(exact_series(name, fleet, age[failed], unit, end))
        after = (
            "leaves the fleet" if fleet.failure_ends_life else "stays at risk up to its last row"
        )
        size = counted(quantity[indices[is_last[indices]]].sum(), "unit")
        notes.append(
            Note("info", "exposure", f"There are {size}. A failed unit {after}.", series=name)
        )
    return Derived(
        series, 0 if end is None else int((used & (events == Event.FAILURE) & (age > end)).sum())
    )


def _is_one_system(selection: AgeSelection, indices: Index) -> bool:
    age, ends = selection.columns["time"][indices], selection.events[indices] == Event.END
    plain_list = not any(map(selection.rows.has, ("unit_id", "quantity", "observed_from")))
    return plain_list and ends.sum() == 1 and age[ends][0] == age.max()


def _fleet(
    selection: AgeSelection,
    indices: Index,
    is_last: Mask,
    factors: Factors,
    settings: IntakeSettings,
) -> Fleet:
    age, quantity = (selection.columns[name] for name in ("time", "quantity"))
    events, before = selection.events, selection.before
    last_row = np.zeros(len(age), np.intp)
    last_row[selection.unit[indices[is_last[indices]]]] = indices[is_last[indices]]

    # Each row but a Start closes a stretch of watching that began at the row before.
    closing = indices[events[indices] != Event.START]
    last = last_row[selection.unit[closing]]
    entered, began = -age[last], np.where(before[closing] < 0, 0, age[before[closing]])
    began = np.fmax(began, selection.columns["observed_from"][closing])
    in_service = (closing == last) & (events[closing] == Event.END)
    stop = np.where(in_service, np.inf, entered + age[closing])
    built, levels = np.zeros(closing.size, np.int32), factors.levels[closing]
    spells = Spells(entered, built, levels, entered + began, stop, entered + began, quantity[last])

    failed = events[closing] == Event.FAILURE
    rows, unknown = closing[failed], np.full(np.count_nonzero(failed), np.nan)
    earlier = count_earlier(selection.unit[rows], age[rows])
    since = np.full(len(age), np.inf)
    np.minimum.at(
        since, selection.unit[indices], np.nan_to_num(selection.columns["observed_from"][indices])
    )
    failures = Failures(
        entered[failed],
        built[failed],
        levels[failed],
        entered[failed] + since[selection.unit[rows]],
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


AGE = Role("age", "number", "age, lifetime, life, cycles, operating hours, running hours, alter")

AGE_TABLE = Kind(
    name="age_table",
    roles=(UNIT_ID, TIME, AGE, EVENT, QUANTITY, ENTRY_AGE),
    needs="a time (the unit's age) and an event (failed or censored)",
    suite=shipped_suite("age_table"),
    required=("event",),
    select=select_ages,
    tally=tally_ages,
    derive=derive_ages,
    can_be_partitioned=True,
    settings=("factors",),
)
