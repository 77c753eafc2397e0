"""Counts with a column for each series, such as one for each release."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from srgm_lib.intake import limits
from srgm_lib.intake.rows.non_data import are_totals_rows
from srgm_lib.intake.rows.roles import COUNT_ROLES
from srgm_lib.intake.sheet import Distinct, Mask, Sheet


def one_sheet_a_series(
    sheet: Sheet, columns: Mapping[str, list[int]], has_plan: bool
) -> list[tuple[Sheet, dict[str, int]]]:
    """Each with its roles, from its first filled cell to its last, or to the plan's end."""
    role = next((role for role in COUNT_ROLES if len(columns.get(role, ())) > 1), None)
    if role is None:
        return [(sheet, {role: found[0] for role, found in columns.items()})]
    limits.ROWS.check(len(columns[role]) * len(sheet), sheet.source)
    shared = sorted({*range(len(sheet.header))} - {*columns[role]})
    roles = {
        name: len(shared) if name == role else shared.index(found[0])
        for name, found in columns.items()
    }
    is_data = ~are_totals_rows(sheet)
    return [(_one_series(sheet, shared, c, is_data, has_plan), roles) for c in columns[role]]


def _one_series(
    sheet: Sheet, shared: list[int], column: int, is_data: Mask, has_plan: bool
) -> Sheet:
    name, text = sheet.header[column], Distinct.tidied(sheet.cells[column])
    filled = ~text.absent[text.codes] & is_data
    within = np.logical_or.accumulate(filled)
    within &= np.logical_or.accumulate(filled[::-1])[::-1] | has_plan
    width = len(sheet.header)
    return replace(
        sheet,
        source=f"{sheet.source}[{name}]",
        name=name,
        header=(*(sheet.header[i] for i in shared), name),
        cells=(*(sheet.cells[i] for i in shared), sheet.cells[column]),
        # A row may well stop after the last series that reaches it.
        ragged={n: row for n, row in sheet.ragged.items() if any(map(str.strip, row[width:]))},
    ).take(np.flatnonzero(within))
