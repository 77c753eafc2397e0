"""Rows of a log that stand for several failures each."""

import numpy as np

from srgm_lib.intake import limits
from srgm_lib.intake.rows.selection import Selection
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Index, Mask, Values


def quantity_columns(rows: Rows, failed: Mask) -> dict[str, np.ndarray]:
    """What the rules see of quantities. A row that is no failure may leave its own blank."""
    if not rows.has("quantity"):
        return {}
    given = np.where(rows.where_has("quantity"), rows.values("quantity"), 1)
    quantity = np.where(np.isnan(given) & ~failed, 1, given)
    is_whole = (quantity >= 0) & (quantity % 1 == 0)
    return {"quantity": quantity, "bad_quantity": ~is_whole & rows.legible}


def quantities(selection: Selection, rows: Index | Mask) -> Values:
    """The failures that each of these rows stands for."""
    ones = np.broadcast_to(np.float32(1), len(selection.fate))
    return selection.columns.get("quantity", ones)[rows]


def one_for_each_failure(selection: Selection, rows: Index) -> Index:
    """These rows, each as often as its quantity says."""
    if "quantity" not in selection.columns:
        return rows
    counts = quantities(selection, rows)
    limits.ROWS.check(int(counts.sum()), "With a row for each failure of its quantities, the input")
    return rows.repeat(counts.astype(np.intp))
