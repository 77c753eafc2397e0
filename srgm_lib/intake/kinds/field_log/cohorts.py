"""Which rows of a field log list its fleet, and which series share one."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from srgm_lib.intake.kinds.field_log.dates import FieldDates
from srgm_lib.intake.rows.selection import (
    Groups,
    Selection,
    grouped,
    passing,
)
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.identifiers import codes_of, earliest_by_id, sharing
from srgm_lib.settings.reading import Choices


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


def split(rows: Rows, of_failure: Collection[str]) -> Split:
    """`of_failure` names the columns that describe failures."""
    columns, masks = rows.groups, rows.filters
    series = grouped(rows, columns.values())
    shared = [column for name, column in columns.items() if name not in of_failure]
    # One fleet file serves every sheet.
    by_label = not any(parsed.companion for parsed in rows.sheets) or len(rows.labels) == 1
    same = by_label and len(shared) == len(columns)
    return Split(
        series,
        series if same else grouped(rows, shared, by_label),
        passing(rows, *(mask for name, mask in masks.items() if name not in of_failure)),
        passing(rows, *masks.values()),
    )


def find_survivors(rows: Rows, dates: FieldDates, reading: Choices) -> Mask:
    """The rows of units in good order, as opposed to failures that lack their date."""
    listed = reading.survivors == "yes" or (rows.has_companion("fleet") and not reading.survivors)
    survivors = dates.undated & np.isnan(dates.by_role["report_date"]) & listed
    if rows.has("cause") and not reading.survivors_have_cause:
        cause = rows.role_text("cause")
        survivors &= cause.absent[cause.codes]
    return survivors


def unit_counts(rows: Rows, quantity: Values | None) -> Values:
    """With no unit ids, a row of the log stands for as many units as its quantity, or for one."""
    in_log = np.broadcast_to(1.0, len(rows)) if quantity is None else np.fmax(quantity, 1)
    if not rows.has("units"):
        return in_log
    return np.where(rows.where_has("units"), rows.values("units"), in_log)


def registered_again(registration: Values, units: Index) -> Mask:
    """The rows that give their unit a later registration date than another row does."""
    return registration > earliest_by_id(registration, units, True)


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
