"""Rows of a log that an id shows to be repeats. The last copy is kept, as the newest."""

import numpy as np
import pandas as pd

from srgm_lib.intake.columns.layout import naming
from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.rules.selection import Groups
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.identifiers import repeats, sharing


def find_duplicates(
    rows: Rows, among: Mask, series: Groups, units: Index | None, days: Values, notes: list[Note]
) -> Mask:
    """`days` are the failure dates; `units` the unit of each row, where ids tell it."""
    found = np.zeros(len(rows), bool)
    if rows.has("id"):
        found = _by_id(rows, among, series, days, notes)
    if units is not None:
        found |= _by_unit(rows, among & ~rows.where_has("id"), series, units, days, notes)
    elif not rows.has("id"):
        _warn_of_overlap(rows, notes)
    if found.any():
        message = (
            f"{counted(found.sum(), 'duplicate row')} dropped by id, the first at "
            f"{rows.place(int(found.argmax()))}. The last copy of each is kept."
        )
        notes.append(Note("info", "duplicates", message))
    return found


def _by_id(rows: Rows, among: Mask, series: Groups, days: Values, notes: list[Note]) -> Mask:
    ids = rows.ids("id")
    same_day = repeats(ids, among, series.codes, days)
    roles = rows.parts[-1].layout.roles
    # A bare "id" in a field log may be the unit's, and a unit can fail on many days.
    may_be_unit = "id" in roles and roles["id"] == roles.get("unit_id")
    is_guess = any("id" in part.layout.inferred for part in rows.parts)
    found = same_day if may_be_unit or is_guess else repeats(ids, among, series.codes)
    if is_guess and (again := repeats(ids, among & ~found, series.codes)).any():
        part = rows.parts[rows.part_numbers[again.argmax()]]
        header = part.sheet.header[part.layout.roles["id"]]
        message = (
            f"Values of column {header!r} come again on another day, as at "
            f"{rows.place(int(again.argmax()))}, and count again. If rows with one value are one "
            f"failure, pass {naming(id=header)}."
        )
        notes.append(Note("warning", "duplicates", message))
    if (redated := found & ~same_day).any():
        message = (
            f"{counted(redated.sum(), 'row')} dropped as duplicates have another date than the "
            f"row kept, as at {rows.place(int(redated.argmax()))}. If the ids are not those of "
            "failures, pass --columns id=."
        )
        notes.append(Note("warning", "duplicates", message))
    if len(rows.labels) < len(rows.parts):
        found = found | _superseded(rows, among & ~found, ids, days)
    return found


def _superseded(rows: Rows, among: Mask, ids: Index, days: Values) -> Mask:
    """Rows whose id and date come again in a later drop of the same log."""
    shared = sharing(ids, among)
    parts = pd.Series(rows.part_numbers[shared])
    keys = [ids[shared], np.nan_to_num(days[shared], nan=np.inf), rows.label_numbers[shared]]
    found = np.zeros(len(rows), bool)
    found[shared] = parts < parts.groupby(keys, sort=False).transform("max")
    return found


def _by_unit(
    rows: Rows, among: Mask, series: Groups, units: Index, days: Values, notes: list[Note]
) -> Mask:
    """A unit's failures on one day are separate within a drop, and repeats across drops."""
    found = repeats(units, among & np.isnan(days), series.codes, rows.in_companion("fleet"))
    failed = among & ~np.isnan(days)
    causes = rows.role_text("cause").codes if rows.has("cause") else np.zeros(len(rows), np.int8)
    if sum(not part.layout.companion for part in rows.parts) > 1:
        shared = sharing(units, failed)
        keys = pd.DataFrame({"unit": units[shared], "day": days[shared]})
        keys["label"] = rows.label_numbers[shared]
        keys["part"] = rows.part_numbers[shared]
        keys["nth"] = keys.groupby(list(keys), sort=False).cumcount()
        found[shared] = keys.drop(columns="part").duplicated(keep="last")
    if (twice := repeats(units, failed & ~found, days, causes, series.codes)).any():
        message = (
            f"{counted(twice.sum(), 'failure')} with the same unit and day as another, as at "
            f"{rows.place(int(twice.argmax()))}, counted separately. To drop repeats, name a "
            "failure id with --columns id=HEADER."
        )
        notes.append(Note("warning", "duplicates", message))
    return found


def _warn_of_overlap(rows: Rows, notes: list[Note]) -> None:
    latest: dict[str, float] = {}
    for part in rows.parts:
        days = part.values.get("report_date", part.values.get("failure_date"))
        if days is None:
            continue
        if np.fmin.reduce(days) <= latest.get(part.label, -np.inf):
            message = (
                "Its dates overlap those of an earlier source, and there is no id, so a failure "
                "listed in both counts twice. Name an id with --columns id=HEADER."
            )
            notes.append(Note("warning", "duplicates", message, part.sheet.source))
            return
        latest[part.label] = np.fmax.reduce(days)
