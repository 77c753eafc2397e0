"""Rows that hold no data: blank rows, rules, remarks, totals, units and repeated headers."""

from collections.abc import Mapping

import numpy as np

from srgm_lib.intake.columns.layout import Layout
from srgm_lib.intake.columns.profile import TOTAL_LABEL
from srgm_lib.intake.headers import plain, time_unit_in
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import Distinct, Index, Mask, Sheet, Values
from srgm_lib.settings.intake import IntakeSettings

_RULE = r"[-=_+:| ]{3,}|```\w*"
_REMARK = r"# .*|#|\(\d+ rows?( affected)?\)"
_UNIT = r"|[(\[]\D*[)\]]|[-#%]|n|count|units?|number|pcs|km|date|text|[ymd./-]{6,10}"


def suspect_rows(sheet: Sheet, layout: Layout, values: Mapping[str, Values]) -> Index:
    """The rows with no date, except those that have a time and every other number."""
    suspects = np.ones(len(sheet), bool)
    for role in layout.date_roles:
        suspects &= np.isnan(values[role])
    if "time" in values and suspects.any():
        first = Distinct.tidied(sheet.cells[0])
        odd = first.matches(f"|{TOTAL_LABEL}")[first.codes]
        for numbers in values.values():
            odd |= np.isnan(numbers)
        suspects &= odd
    return np.flatnonzero(suspects)


def data_rows(
    sheet: Sheet, layout: Layout, suspects: Index, settings: IntakeSettings, notes: list[Note]
) -> Mask:
    """The rows that hold data. Only `suspects` can be anything else."""
    keep = np.ones(len(sheet), bool)
    if not suspects.size:
        return keep
    part = sheet.take(suspects)
    columns = [Distinct.tidied(cells) for cells in part.cells]
    empty = _matching(columns, "")
    blank = (empty | _matching(columns, _RULE)).all(axis=0)
    blank |= _matching(columns[:1], _REMARK)[0] & empty[1:].all(axis=0)
    labelled = {
        "total": _totals(columns, empty, part, layout, settings),
        "repeated header": _headers(columns, part, layout),
        "units": ~blank & _units(columns, np.isin(suspects, sheet.bounds), layout),
    }
    for what, found in labelled.items():
        if found.any():
            rows = listed(part.numbered(np.flatnonzero(found)))
            message = f"Not read as data: {what} in row {rows}."
            notes.append(Note("info", "rows", message, sheet.source))
        keep[suspects[found]] = False
    if not layout.roles.keys() & {"time", "number", *layout.date_roles} and not blank.all():
        # Nothing but its position places a row in time, so a blank one may be a lost value.
        holes = blank & empty.all(axis=0) & (suspects < suspects[~blank][-1])
        if sheet.separator is None and sheet.name is None:
            blank &= ~holes
        elif holes.any():
            message = (
                f"Blank row {listed(part.numbered(np.flatnonzero(holes)))} is skipped, so later "
                "values move up. If it stands for a value, fill it in."
            )
            notes.append(Note("warning", "rows", message, sheet.source))
    keep[suspects[blank]] = False
    return keep


def _matching(columns: list[Distinct], pattern: str) -> Mask:
    """(columns, rows)"""
    return np.array([column.matches(pattern)[column.codes] for column in columns])


def _totals(
    columns: list[Distinct], empty: Mask, sheet: Sheet, layout: Layout, settings: IntakeSettings
) -> Mask:
    first = np.argmin(empty, axis=0)
    total = _matching(columns, TOTAL_LABEL)[first, np.arange(len(sheet))]
    if (clock := layout.roles.get("time")) is not None:
        grouping = np.array([plain(h) in map(plain, settings.group_by) for h in sheet.header])
        series_called_total = total & grouping[first] & ~empty[clock]
        if series_called_total.sum() > 1:
            total &= ~series_called_total
    return total


def _headers(columns: list[Distinct], sheet: Sheet, layout: Layout) -> Mask:
    same = [
        (np.array(columns[i].values.to_pylist(), object) == sheet.header[i])[columns[i].codes]
        for i in layout.roles.values()
    ]
    return np.logical_and.reduce(same)


def _units(columns: list[Distinct], at_top: Mask, layout: Layout) -> Mask:
    """Of the rows at the top of a source, those with units, such as "h", for the columns in use."""
    order = np.arange(at_top.sum())
    tops = [Distinct(order, c.values.take(c.codes[at_top])) for c in columns]
    wordy = ~_matching(tops, r".*\d.*").any(axis=0) & ~(tops[0].absent & (len(tops) == 1))
    found = np.zeros(len(at_top), bool)
    if wordy.any():
        named = [[time_unit_in(text) is not None for text in c.values.to_pylist()] for c in tops]
        fits, used = _matching(tops, _UNIT) | named, list(layout.roles.values())
        is_bare = _matching(tops, "")[used].all(axis=0)
        found[at_top] = wordy & np.where(is_bare, fits.all(axis=0), fits[used].all(axis=0))
    return found
