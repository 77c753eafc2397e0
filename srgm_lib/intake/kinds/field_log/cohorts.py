"""Which rows of a field log list its fleet, and which series share one."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from srgm_lib.intake.census import totals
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
        some_unregistered: whether any row of the table has only a production date.
    """

    codes: Index
    cohorts: Groups
    listed: Mask
    some_unregistered: bool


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
    for name in filter(of_failure.__contains__, columns):
        rows.census.keep_together(name)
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
        evidence = int(unfailed.sum()), int(column.absent[column.codes[unfailed]].sum())
        if not rows.census.agree(f"blank {name}", _are_all, evidence):
            return False
    message = (
        f"Column {name!r} is taken to describe failures, not units, "
        "so units are at risk whatever its value."
    )
    if not is_cause:
        message += " If it describes units, fill it in for the whole fleet."
    notes.append(Note("info" if is_cause else "warning", "exposure", message))
    return True


def _are_all(counts: list[tuple[int, int]]) -> bool:
    n_rows, n_found = totals(counts)
    return 0 < n_rows == n_found


def find_survivors(
    rows: Rows,
    undated: Mask,
    known: Mask,
    by_id: bool,
    count: Values,
    settings: IntakeSettings,
    notes: list[Note],
) -> Mask:
    """The `undated` rows that are units in good order, and not failures that lack their date."""
    census, nobody = rows.census, np.zeros(len(rows), bool)
    if settings.survivors == "no" or not census.agree("undated", any, undated.any()):
        return nobody
    if rows.has("cause"):
        cause = rows.role_text("cause")
        has_cause = ~cause.absent[cause.codes]
        if census.agree("causes", _are_fewer, (int(undated.sum()), int(has_cause[undated].sum()))):
            undated = undated & ~has_cause
    if settings.survivors == "yes" or settings.fleet:
        return undated
    sizes = int((undated & known).sum()), int(known.sum())
    weights = count[undated & known].sum(), count[known].sum()
    if census.agree("many undated", _are_many, (*sizes, *weights)):
        return undated
    # Where units fail again and again, few rows are survivors.
    ids = np.unique(rows.id_hashes("unit_id")[known]) if by_id else None
    if census.agree("few units", _are_many_for_the_units, (sizes, ids)):
        return undated
    census.tell(notes, "too few undated", _too_few, sizes)
    return nobody


def _are_fewer(counts: list[tuple[int, int]]) -> bool:
    n_rows, n_found = totals(counts)
    return n_found < n_rows / 2


def _are_many(counts: list[tuple]) -> bool:
    n_undated, n_rows, undated_units, n_units = totals(counts)
    share = _LEAST_SURVIVOR_SHARE
    return bool(n_undated > share * n_rows or undated_units > share * n_units)


def _are_many_for_the_units(evidence: list[tuple[tuple[int, int], Index | None]]) -> bool:
    n_undated, n_rows = totals([sizes for sizes, _ in evidence])
    n_units = n_rows
    if hashes := [ids for _, ids in evidence if ids is not None]:
        (ids := np.concatenate(hashes)).sort()
        n_units = ids.size - int(np.count_nonzero(ids[1:] == ids[:-1]))
    return bool(n_undated > _LEAST_SURVIVOR_SHARE * n_units or n_rows >= 2 * n_units)


def _too_few(counts: list[tuple[int, int]]) -> Iterator[Note]:
    n_undated, n_rows = totals(counts)
    if n_undated:
        message = (
            f"Only {counted(n_undated, 'row')} of {n_rows:,} without a failure date: too few to be "
            "the rest of a fleet, so they are rejected. If they are, pass --survivors yes."
        )
        yield Note("warning", "exposure", message)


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
    conflicts, n_listed = np.zeros(len(rows), bool), int(survivor.sum())
    n_units = n_listed
    if sharing(units).size:
        conflicts = registration > earliest_by_id(registration, units, True)
        n_units = int(np.count_nonzero(np.bincount(units[survivor])))
    evidence = n_listed, n_units, int(conflicts.sum()), len(rows)
    if rows.census.agree("ids", partial(_repeat_too_much, len(rows.sources)), evidence):
        message = "The unit ids repeat too much to be those of units, so each row counts as a unit."
        notes.append(Note("warning", "unit_id", message))
        return False
    message = "A unit has several registration dates, as at {place}."
    rows.tell(notes, conflicts, Note("warning", "unit_id", message))
    return True


def _repeat_too_much(n_sources: int, counts: list[tuple[int, ...]]) -> bool:
    n_listed, n_units, n_conflicts, n_rows = totals(counts)
    return n_listed / n_sources > _MOST_LISTINGS * n_units or n_conflicts > _MOST_CONFLICTS * n_rows
