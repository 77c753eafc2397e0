"""The columns of a Nevada chart, and the months that head its rows and columns."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.roles import UNITS, Role
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Distinct, Sheet, Values
from srgm_lib.intake.values.dates import MONTHS, DateColumn

ROLES = (Role("ship_month", "text", "ship month, shipment month, month shipped"), UNITS)

NO_YEAR = -12 * 1000
"""Months that are named without a year count from here, long before any date."""


def months_of(texts: Sequence[str]) -> Values:
    """Months since 1970, or NaN. Bare names, such as "June", are in the year of `NO_YEAR`."""
    column = Distinct.tidied(pa.chunked_array([texts], pa.string()))
    readings = DateColumn.of(column, periods=True).readings
    serial = column.matches(r"\d{5}([.,]\d+)?")
    days = np.nan_to_num(readings[serial, 0], nan=1).astype("M8[D]")
    if days.size < 2 or (days != days.astype("M8[M]")).any():
        readings[serial] = np.nan  # More likely counts than Excel's days, unless each is a first.
    months = np.array(
        [NO_YEAR + MONTHS.get(t.lower().rstrip("."), np.nan) - 1 for t in column.values.to_pylist()]
    )
    # Of the orders of day and month, the right one gives the most distinct months.
    by_order = np.where(
        np.isnan(readings),
        np.nan,
        np.nan_to_num(readings).astype("M8[D]").astype("M8[M]").astype(int),
    )
    dated = max(by_order.T, key=lambda own: np.unique(own[np.isfinite(own)]).size)
    return np.fmax(months, dated)[column.codes]


def return_columns(sheet: Sheet) -> tuple[list[int], Values]:
    months = months_of(sheet.header)
    columns = np.flatnonzero(np.isfinite(months))
    if (months[columns] > NO_YEAR / 2).all():  # Months with a year may stand in any order.
        columns = columns[np.argsort(months[columns], kind="stable")]
    return columns.tolist(), months[columns]


def _ship_month(claims: Claims, before: int) -> int | None:
    if claims.has("ship_month"):
        return claims.columns["ship_month"][0]
    for column in range(before):
        if np.isfinite(months_of(claims.sheet.cells[column][:100].to_pylist())).mean() >= 0.5:
            return column
    return None


def recognises(claims: Claims) -> bool:
    if not len(claims.sheet) or len(claims.unclaimed) < 2:
        return False
    returns, _ = return_columns(claims.sheet)
    if len(returns) < 2 or (claims.has("ship_month") and claims.has("units")):
        return len(returns) > 1
    return min(returns) > 1 and _ship_month(claims, min(returns)) is not None


def assign(claims: Claims, notes: list[Note]) -> dict[str, int]:
    sheet, first = claims.sheet, min(return_columns(claims.sheet)[0])
    month = _ship_month(claims, first) or 0
    numeric = [
        column
        for column in range(first)
        if column != month and Distinct.tidied(sheet.cells[column]).matches(r"[\d.,' ]*").all()
    ]
    if not claims.has("units") and len(numeric) != 1:
        raise InputError(
            f"{sheet.source} looks like a Nevada chart, but which column holds the units shipped? "
            "Name it with --columns units=HEADER."
        )
    return {"ship_month": month, "units": (claims.columns.get("units") or numeric)[0]}
