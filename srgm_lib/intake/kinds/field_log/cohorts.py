"""Which rows of a field log list its fleet, and which series share one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.rules.selection import (
    Groups,
    Selection,
    group_columns,
    grouped,
    passing,
    where_masks,
)
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.identifiers import codes_of, earliest_by_id, sharing
from srgm_lib.settings.intake import IntakeSettings

_LEAST_SURVIVOR_SHARE = 0.1
_MOST_CONFLICTS = 0.3
_MOST_LISTINGS = 20


@dataclass(frozen=True, eq=False)
class Units:
    """What a field log says about its fleet.

    Attributes:
        codes: (n,) the unit of each row.
        cohorts: the rows of one cohort share a fleet. The very object `Selection.series`,
            unless several series share a cohort.
        listed: (n,) the rows that list the fleet; none if it is unknown.
    """

    codes: Index
    cohorts: Groups
    listed: Mask


@dataclass(frozen=True, eq=False)
class FieldSelection(Selection):
    """With the fleet of a field log.

    Attributes:
        planned: (n,) for the rows of a sales file, the day of entry into service; else NaN.
        monthly: (n,) the rows whose units entered service all through the month of their date.
    """

    units: Units
    planned: Values
    monthly: Mask


@dataclass(frozen=True, eq=False)
class Split:
    """A field log under --group-by and --where.

    A column that describes failures, such as their cause, splits and filters only the failures:
    the series of all causes share one cohort of units.
    """

    series: Groups
    cohorts: Groups
    unit_wanted: Mask
    failure_wanted: Mask


def split(rows: Rows, unfailed: Mask | None, settings: IntakeSettings, notes: list[Note]) -> Split:
    """`unfailed` are the rows that list a unit and no failure; None if the fleet is unknown."""
    columns = group_columns(rows, settings, notes)
    masks = where_masks(rows, settings, notes)
    of_failure = {
        name
        for name in (*columns, *masks)
        if unfailed is not None and _describes_failure(rows, name, unfailed, notes)
    }
    series = grouped(rows, list(columns.values()))
    shared = [column for name, column in columns.items() if name not in of_failure]
    # One fleet file serves every sheet.
    by_label = not any(part.layout.companion for part in rows.parts) or len(rows.labels) == 1
    same = by_label and len(shared) == len(columns)
    return Split(
        series,
        series if same else grouped(rows, shared, by_label),
        passing(rows, *(mask for name, mask in masks.items() if name not in of_failure)),
        passing(rows, *masks.values()),
    )


def _describes_failure(rows: Rows, name: str, unfailed: Mask, notes: list[Note]) -> bool:
    log = rows.parts[-1]
    is_cause = log.layout.roles.get("cause") in log.columns_named(name)
    if not is_cause:
        column = rows.named_text(name, "--group-by")[0]
        if not unfailed.any() or not column.absent[column.codes[unfailed]].all():
            return False
    message = (
        f"Column {name!r} is taken to describe failures, not units, "
        "so units are at risk whatever its value."
    )
    if not is_cause:
        message += " If it describes units, fill it in for the whole fleet."
    notes.append(Note("info" if is_cause else "warning", "exposure", message))
    return True


def find_survivors(
    rows: Rows,
    undated: Mask,
    known: Mask,
    units: Index,
    count: Values,
    settings: IntakeSettings,
    notes: list[Note],
) -> Mask:
    """The `undated` rows that are units in good order, and not failures that lack their date."""
    if settings.survivors == "no" or not undated.any():
        return np.zeros(len(rows), bool)
    if rows.has("cause"):
        cause = rows.role_text("cause")
        has_cause = ~cause.absent[cause.codes]
        if has_cause[undated].mean() < 0.5:
            undated = undated & ~has_cause
    if settings.survivors == "yes" or settings.fleet:
        return undated
    n_undated, n_rows = int((undated & known).sum()), int(known.sum())
    if n_undated > _LEAST_SURVIVOR_SHARE * n_rows:
        return undated
    if count[undated & known].sum() > _LEAST_SURVIVOR_SHARE * count[known].sum():
        return undated
    # Where units fail again and again, few rows are survivors.
    n_units = np.count_nonzero(np.bincount(units[known]))
    if n_undated > _LEAST_SURVIVOR_SHARE * n_units or n_rows >= 2 * n_units:
        return undated
    if n_undated:
        message = (
            f"Only {counted(n_undated, 'row')} of {n_rows:,} without a failure date: too few to be "
            "the rest of a fleet, so they are rejected. If they are, pass --survivors yes."
        )
        notes.append(Note("warning", "exposure", message))
    return np.zeros(len(rows), bool)


def within_cohorts(ids: Index, groups: Split) -> Index:
    """Unit codes under which unit 1 of one model is not unit 1 of another."""
    if len(groups.cohorts.names) == 1 and groups.unit_wanted.all():
        return ids
    shared = sharing(ids)
    scope = 2 * groups.cohorts.codes[shared] + groups.unit_wanted[shared]
    keys = ids[shared].astype(np.int64) * 2 * len(groups.cohorts.names) + scope
    units = ids.copy()
    units[shared] = codes_of(shared, pd.factorize(keys)[0])
    return units


def ids_name_units(
    rows: Rows, units: Index, registration: Values, survivor: Mask, notes: list[Note]
) -> bool:
    """Whether the ids behave like those of units. A column "vehicle" may hold the model."""
    if not sharing(units).size:
        return True
    conflicts = np.flatnonzero(registration > earliest_by_id(registration, units, True))
    listings = survivor.sum() / len(rows.parts)
    repetitive = listings > _MOST_LISTINGS * np.count_nonzero(np.bincount(units[survivor]))
    if repetitive or conflicts.size > _MOST_CONFLICTS * len(rows):
        message = "The unit ids repeat too much to be those of units, so each row counts as a unit."
        notes.append(Note("warning", "unit_id", message))
        return False
    if conflicts.size:
        message = f"A unit has several registration dates, as at {rows.place(conflicts[0])}."
        notes.append(Note("warning", "unit_id", message))
    return True
