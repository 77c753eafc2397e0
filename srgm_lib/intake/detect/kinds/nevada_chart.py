"""The columns of a Nevada chart."""

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.kinds.nevada_chart import months_of, return_columns
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Distinct, Sheet


def _ship_month(matches: HeaderMatches, before: int) -> int | None:
    if matches.has("ship_month"):
        return matches.columns["ship_month"][0]
    for column in range(before):
        if np.isfinite(months_of(matches.sheet.cells[column][:100].to_pylist())).mean() >= 0.5:
            return column
    return None


def recognises(matches: HeaderMatches) -> bool:
    if not len(matches.sheet) or len(matches.unmatched) < 2:
        return False
    months, _ = return_columns(matches.sheet)
    if len(months) < 2 or (matches.has("ship_month") and matches.has("units")):
        return len(months) > 1
    return min(months) > 1 and _ship_month(matches, min(months)) is not None


def assign(matches: HeaderMatches, notes: list[Note]) -> dict[str, int]:
    sheet, first = matches.sheet, min(return_columns(matches.sheet)[0])
    month = _ship_month(matches, first) or 0
    numeric = [
        column
        for column in range(first)
        if column != month and Distinct.tidied(sheet.cells[column]).matches(r"[\d.,' ]*").all()
    ]
    if not matches.has("units") and len(numeric) != 1:
        raise InputError(
            f"{sheet.source} looks like a Nevada chart, but which column holds the units shipped? "
            "Name it with --columns units=HEADER."
        )
    return {"ship_month": month, "units": (matches.columns.get("units") or numeric)[0]}


def returns(sheet: Sheet) -> dict[str, Distinct]:
    return {f"failures {column}": sheet.text(column) for column in return_columns(sheet)[0]}
