"""The columns of a Nevada chart."""

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake import wording
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.kinds.nevada_chart import months_of, return_columns
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Distinct, Sheet


def _ship_month(matches: HeaderMatches, others: list[int]) -> int | None:
    if matches.has("ship_month"):
        return matches.columns["ship_month"][0]
    for column in others:
        if np.isfinite(months_of(matches.sheet.cells[column][:100].to_pylist())).mean() >= 0.5:
            return column
    return None


def _other_columns(sheet: Sheet) -> list[int]:
    """Those that hold no returns, wherever they stand."""
    return sorted({*range(len(sheet.header))} - {*return_columns(sheet)[0]})


def _possible_units(matches: HeaderMatches, others: list[int]) -> list[int]:
    """A total of each row's returns is not its units."""
    profiles = [matches.profiles[c] for c in others]
    profiles = [p for p in profiles if p.numbers.size and p.values[0][0].isdigit()]
    before = [p.column for p in profiles if p.column < min(return_columns(matches.sheet)[0])]
    return before or [p.column for p in profiles if not p.says(wording.TOTAL, wording.FAILURES)]


def recognises(matches: HeaderMatches) -> bool:
    if not len(matches.sheet) or len(matches.unmatched) < 2:
        return False
    months, _ = return_columns(matches.sheet)
    if len(months) < 2 or (matches.has("ship_month") and matches.has("units")):
        return len(months) > 1
    others = _other_columns(matches.sheet)
    if (month := _ship_month(matches, others)) is None:
        return False
    others = [column for column in others if column != month]
    return min(months) > 1 or matches.has("units") or bool(_possible_units(matches, others))


def assign(matches: HeaderMatches, notes: list[Note]) -> dict[str, int]:
    others = _other_columns(matches.sheet)
    month = _ship_month(matches, others) or 0
    numeric = _possible_units(matches, [column for column in others if column != month])
    if not matches.has("units") and len(numeric) != 1:
        raise InputError(
            f"{matches.source} looks like a Nevada chart, but which column holds the units "
            "shipped? Name it with --columns units=HEADER."
        )
    return {"ship_month": month, "units": (matches.columns.get("units") or numeric)[0]}


def returns(sheet: Sheet) -> dict[str, Distinct]:
    return {f"failures {column}": sheet.text(column) for column in return_columns(sheet)[0]}
