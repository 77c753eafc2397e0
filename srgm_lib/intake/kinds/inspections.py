"""Units that fail once, and whose failure is found only when they are inspected.

A row has the ages between which its units failed, or the age of a group that was looked at once.
"""

from dataclasses import replace

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.kinds.derived import Derived, Totals
from srgm_lib.intake.kinds.interval_censoring import Lifetimes, by_interval
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.life_tables import ENTRY_AGE, unit_of_age
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.events import Event, row_events
from srgm_lib.intake.rows.roles import EVENT, FAILURES, QUANTITY, TIME, Role
from srgm_lib.intake.rows.selection import Fate, Selection, fates, grouped, members, passing
from srgm_lib.intake.rows.suites import shipped_suite
from srgm_lib.intake.rows.table import Rows
from srgm_lib.series import Series
from srgm_lib.settings.intake import IntakeSettings

NO_BOUND = r"[*.]|[-+]?inf(inity)?|∞"
"""What life-data tools write for the open end of an interval, besides nothing."""


def select_inspections(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> Selection:
    lower, age = rows.values("last_good"), rows.values("time")
    unreadable = rows.flaws["unreadable_number"].copy()
    for role, values in (("last_good", lower), ("time", age)):
        text = rows.role_text(role)
        unreadable |= np.isnan(values) & ~(text.absent | text.matches(NO_BOUND))[text.codes]
    events, is_group = row_events(rows), rows.where_has("inspected")
    units = np.where(rows.where_has("quantity"), rows.values("quantity"), 1)
    units = np.where(is_group, rows.values("inspected"), units)
    survived = (events == Event.END) | np.isnan(age)
    failures = np.where(is_group, rows.values("failures"), units * ~survived)
    entry, reached = np.nan_to_num(rows.values("observed_from")), np.fmax(lower, age)
    lacking = np.isnan(reached + units + failures) | (np.isnan(age) & (failures > 0))
    lacking |= np.isnan(age) & (events == Event.FAILURE)
    lower = np.where(np.isnan(lower), entry, lower)
    columns = rows.flaws | {
        "unreadable_number": unreadable,
        "time": reached,
        "last_good": lower,
        "observed_from": entry,
        "quantity": units,
        "failures": failures,
        "lacks_value": lacking & rows.legible & ~unreadable,
        "bad_quantity": (failures < 0) | (failures > units) | (units % 1 + failures % 1 > 0),
        "unknown_event": rows.where_has("event") & ~np.isin(events, (Event.END, Event.FAILURE)),
        "out_of_order": (entry < 0)
        | (lower < entry)
        | (failures > 0) & ((age < lower) | (age <= entry)),
    }
    nothing, wanted = np.zeros(len(rows), bool), passing(rows, *rows.filters.values())
    series = grouped(rows, rows.groups.values())
    return Selection(rows, fates(nothing, nothing, wanted), series, columns, wanted)


def derive_inspections(
    selection: Selection, totals: Totals, settings: IntakeSettings, notes: list[Note]
) -> Derived:
    rows, groups, series = selection.rows, selection.series, []
    rows_of = members(groups.codes, selection.fate == Fate.USED, len(groups.names))
    for name, at in zip(groups.names, rows_of, strict=True):
        if not at.size:
            continue
        roles = ("observed_from", "last_good", "time", "quantity", "failures")
        entry, lower, age, units, failures = (selection.columns[role][at] for role in roles)
        if not (units * (age - entry)).any():
            raise InputError(f"Series {name!r}: no unit was watched for any time. Check the ages.")
        failed, surviving = (
            [entry, lower, age, failures],
            [entry, age, age + np.inf, units - failures],
        )
        both = np.hstack([failed, surviving])
        found = by_interval(Lifetimes(*both[:, both[3] > 0]))
        if found.are_shared:
            message = (
                "The inspection intervals overlap, so the failures are shared out by age under the "
                "Weibull distribution that fits them best. Use weibull_life: the other curves "
                "and the fit tests lean towards it, and the ranges are too narrow."
            )
            notes.append(Note("warning", "exposure", message, series=name))
        unit = unit_of_age(rows.sheets[rows.sheet_numbers[at[0]]])
        one = Series.from_counts(
            found.failures, found.t, exposure=found.exposure, name=name, time_unit=unit
        )
        one = replace(one, are_lifetimes=True)
        series.append(one.until(settings.end_time) if settings.end_time else one)
    return Derived(series, 0)


INSPECTIONS = Kind(
    name="inspections",
    roles=(
        Role("last_good", "number", "", strict=False),
        replace(TIME, strict=False),
        Role("inspected", "number", ""),
        *(FAILURES, EVENT, QUANTITY, ENTRY_AGE),
    ),
    needs="a time (the age at an inspection), with last_good or with inspected and failures",
    suite=shipped_suite("inspections"),
    required=("last_good", "inspected"),
    select=select_inspections,
    derive=derive_inspections,
)
