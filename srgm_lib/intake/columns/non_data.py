"""Rows that hold no data: blank rows, rules, remarks, totals, units and repeated headers."""

import numpy as np

from srgm_lib.intake.columns.layout import Layout
from srgm_lib.intake.columns.profile import TOTAL_LABEL
from srgm_lib.intake.headers import plain, time_unit_in
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import Distinct, Index, Mask, Sheet
from srgm_lib.settings.intake import IntakeSettings

_RULE = r"[-=_+:| ]{3,}|```\w*"
_REMARK = r"# .*|#|\(\d+ rows?( affected)?\)"
_UNIT = r"|[(\[]\D*[)\]]|[-#%]|n|count|units?|number|pcs|km|date|text|[ymd./-]{6,10}"


def data_rows(
    sheet: Sheet, layout: Layout, suspects: Index, settings: IntakeSettings, notes: list[Note]
) -> Index:
    """The positions of the rows that hold data. Only `suspects` can be anything else."""
    keep = np.ones(len(sheet), bool)
    if not suspects.size:
        return np.flatnonzero(keep)
    part = sheet.take(suspects)
    columns = [Distinct.tidied(cells) for cells in part.cells]
    empty = _matching(columns, "")
    blank = (empty | _matching(columns, _RULE)).all(axis=0)
    blank |= _matching(columns[:1], _REMARK)[0] & empty[1:].all(axis=0)
    labelled = {
        "total": _totals(columns, empty, part, layout, settings),
        "repeated header": _headers(columns, part, layout),
        "units": (suspects == 0) & ~blank & _starts_with_units(columns, layout),
    }
    for what, found in labelled.items():
        if found.any():
            message = f"Not read as data: {what} in row {listed(part.row_numbers[found].tolist())}."
            notes.append(Note("info", "rows", message, sheet.source))
        keep[suspects[found]] = False
    if not layout.roles.keys() & {"time", "number", *layout.date_roles} and not blank.all():
        # Nothing but its position places a row in time, so a blank one may be a lost value.
        holes = blank & empty.all(axis=0) & (suspects < suspects[~blank][-1])
        if sheet.separator is None and sheet.name is None:
            blank &= ~holes
        elif holes.any():
            message = (
                f"Blank row {listed(part.row_numbers[holes].tolist())} is skipped, so later values "
                "move up. If it stands for a value, fill it in."
            )
            notes.append(Note("warning", "rows", message, sheet.source))
    keep[suspects[blank]] = False
    return np.flatnonzero(keep)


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


def _starts_with_units(columns: list[Distinct], layout: Layout) -> bool:
    """Whether the first row gives units, such as "h" or "(count)", for the columns in use."""
    first = [Distinct(np.zeros(1, int), c.values[int(c.codes[0]) :][:1]) for c in columns]
    used = [first[i] for i in layout.roles.values()]
    if _matching(first, r".*\d.*").any() or (len(first) == 1 and first[0].absent[0]):
        return False
    telling = first if _matching(used, "").all() else used
    return all(cell.matches(_UNIT)[0] or time_unit_in(cell.values[0].as_py()) for cell in telling)
