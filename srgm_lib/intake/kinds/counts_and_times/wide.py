"""Counts with a column for each series, such as one for each release."""

from dataclasses import replace

import numpy as np

from srgm_lib.intake import limits
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.profile import are_totals_rows
from srgm_lib.intake.columns.roles import COUNT_ROLES
from srgm_lib.intake.columns.totals import settle_totals
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import Distinct, Sheet


def divide_counts(claims: Claims, notes: list[Note]) -> list[Claims]:
    """A sheet for each series, from its first filled cell to its last, or to the plan's end."""
    settle_totals(claims, notes)
    sheet, role = claims.sheet, next(filter(claims.has, COUNT_ROLES))
    own = claims.columns[role]
    names = [sheet.header[column] for column in own]
    by_header = claims.inferred.isdisjoint(COUNT_ROLES) and role not in claims.vocabulary.named
    versioned = all(any(map(str.isdigit, name)) for name in names)
    if len(own) == 1 or len(set(names)) < len(names) or (by_header and not versioned):
        return [claims]
    limits.ROWS.check(len(own) * len(sheet), sheet.source)
    message = f"Each of the columns {listed(names)} is a series, and each of their cells a row."
    notes.append(Note("info", "columns", message, sheet.source))
    shared = sorted({*range(len(sheet.header))} - {*own})
    columns = {
        other: [shared.index(column) for column in found]
        for other, found in claims.columns.items()
        if other not in COUNT_ROLES
    }
    is_data = ~are_totals_rows(sheet)
    return [
        replace(
            claims,
            sheet=_one_series(sheet, shared, column, is_data, bool(claims.settings.covariates)),
            columns=columns | {role: [len(shared)]},
        )
        for column in own
    ]


def _one_series(
    sheet: Sheet, shared: list[int], column: int, is_data: np.ndarray, has_plan: bool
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
