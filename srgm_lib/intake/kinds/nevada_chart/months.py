"""The months that head the rows and columns of a Nevada chart."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from srgm_lib.intake.sheet import Distinct, Sheet, Values
from srgm_lib.intake.values.dates import MONTHS, DateColumn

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
