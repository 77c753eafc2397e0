"""Rows that hold no data: blank rows, rules, remarks, totals, units and repeated headers."""

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow.compute as pc

from srgm_lib.intake.headers import plain, time_unit_in
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import Distinct, Index, Mask, Sheet, Values, mask_of
from srgm_lib.settings.intake import IntakeSettings

TOTAL_LABEL = (
    r"((grand |sub-? ?)?totals?|sum|summe|gesamt(summe|ergebnis)?|insgesamt|합 ?계|총 ?계|소 ?계|"
    r"총합계?|계)( (failures|count|rows|records|units))?( ?[:(].*| [\d.,]+( \w+)?)?"
)
_RULE = r"[-=_+:| ]{3,}|```\w*"
_ROW_COUNT = r"\(\d+ rows?( affected)?\)"
_REMARK = f"# .*|#|{_ROW_COUNT}"
_UNIT = r"|[(\[]\D*[)\]]|[-#%]|n|count|units?|number|pcs|km|date|text|[ymd./-]{6,10}"


def are_totals_rows(sheet: Sheet) -> Mask:
    """The rows that begin with a word such as "Total"."""
    first = Distinct.tidied(sheet.cells[0])
    return first.matches(TOTAL_LABEL)[first.codes]


def look_like_no_data(sheet: Sheet, n_rows: int) -> Mask:
    """Of the first rows, those that begin as a total, a rule or the header again, or are blank.

    Detection leaves them out, before any column has a role.
    """
    found, open_rows = np.zeros(min(n_rows, len(sheet)), bool), np.arange(min(n_rows, len(sheet)))
    for header, cells in zip(sheet.header, sheet.cells, strict=True):
        cells = cells[:n_rows] if open_rows.size == found.size else cells[:n_rows].take(open_rows)
        text = Distinct.tidied(cells)
        odd = text.matches(f"{TOTAL_LABEL}|{_RULE}|{_ROW_COUNT}")
        odd |= mask_of(pc.equal(text.values, header)) & bool(header)
        found[open_rows] = odd[text.codes]
        if not (open_rows := open_rows[text.matches("")[text.codes]]).size:
            break
    found[open_rows] = True
    return found


def _suspects(sheet: Sheet, date_roles: Collection[str], values: Mapping[str, Values]) -> Index:
    """The rows with no date, except those that have a time and every other number."""
    suspects = np.ones(len(sheet), bool)
    for role in date_roles:
        suspects &= np.isnan(values[role])
    if "time" in values and suspects.any():
        first = Distinct.tidied(sheet.cells[0])
        odd = first.matches(f"|{TOTAL_LABEL}")[first.codes]
        for numbers in values.values():
            odd |= np.isnan(numbers)
        suspects &= odd
    return np.flatnonzero(suspects)


def data_rows(
    sheet: Sheet,
    roles: Mapping[str, int],
    date_roles: Collection[str],
    values: Mapping[str, Values],
    settings: IntakeSettings,
    notes: list[Note],
) -> Mask:
    """The rows that hold data."""
    keep, suspects = np.ones(len(sheet), bool), _suspects(sheet, date_roles, values)
    if not suspects.size:
        return keep
    taken = sheet.take(suspects)
    columns = [Distinct.tidied(cells) for cells in taken.cells]
    empty = _matching(columns, "")
    blank = (empty | _matching(columns, _RULE)).all(axis=0)
    blank |= _matching(columns[:1], _REMARK)[0] & empty[1:].all(axis=0)
    labelled = {
        "total": _totals(columns, empty, taken, roles, settings),
        "repeated header": _headers(columns, taken, roles),
        "units": ~blank & _units(columns, np.isin(suspects, sheet.bounds), roles),
    }
    for what, found in labelled.items():
        if found.any():
            rows = listed(taken.numbered(np.flatnonzero(found)))
            message = f"Not read as data: {what} in row {rows}."
            notes.append(Note("info", "rows", message, sheet.source))
        keep[suspects[found]] = False
    if not roles.keys() & {"time", "number", *date_roles} and not blank.all():
        # Nothing but its position places a row in time, so a blank one may be a lost value.
        holes = blank & empty.all(axis=0) & (suspects < suspects[~blank][-1])
        if sheet.separator is None and sheet.name is None:
            blank &= ~holes
        elif holes.any():
            message = (
                f"Blank row {listed(taken.numbered(np.flatnonzero(holes)))} is skipped, so later "
                "values move up. If it stands for a value, fill it in."
            )
            notes.append(Note("warning", "rows", message, sheet.source))
    keep[suspects[blank]] = False
    return keep


def _matching(columns: list[Distinct], pattern: str) -> Mask:
    """(columns, rows)"""
    return np.array([column.matches(pattern)[column.codes] for column in columns])


def _totals(
    columns: list[Distinct],
    empty: Mask,
    sheet: Sheet,
    roles: Mapping[str, int],
    settings: IntakeSettings,
) -> Mask:
    first = np.argmin(empty, axis=0)
    total = _matching(columns, TOTAL_LABEL)[first, np.arange(len(sheet))]
    if (clock := roles.get("time")) is not None:
        grouping = np.array([plain(h) in map(plain, settings.group_by) for h in sheet.header])
        series_called_total = total & grouping[first] & ~empty[clock]
        if series_called_total.sum() > 1:
            total &= ~series_called_total
    return total


def _headers(columns: list[Distinct], sheet: Sheet, roles: Mapping[str, int]) -> Mask:
    same = [
        (np.array(columns[i].values.to_pylist(), object) == sheet.header[i])[columns[i].codes]
        for i in roles.values()
    ]
    return np.logical_and.reduce(same)


def _units(columns: list[Distinct], at_top: Mask, roles: Mapping[str, int]) -> Mask:
    """Of the rows at the top of a source, those with units, such as "h", for the columns in use."""
    order = np.arange(at_top.sum())
    tops = [Distinct(order, c.values.take(c.codes[at_top])) for c in columns]
    wordy = ~_matching(tops, r".*\d.*").any(axis=0) & ~(tops[0].absent & (len(tops) == 1))
    found = np.zeros(len(at_top), bool)
    if wordy.any():
        named = [[time_unit_in(text) is not None for text in c.values.to_pylist()] for c in tops]
        fits, used = _matching(tops, _UNIT) | named, list(roles.values())
        is_bare = _matching(tops, "")[used].all(axis=0)
        found[at_top] = wordy & np.where(is_bare, fits.all(axis=0), fits[used].all(axis=0))
    return found
