"""The rows of some series, in a table that has the column `series`."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def of_series(names: Sequence[str]) -> pc.Expression:
    return pc.field("series").isin(pa.array(names, pa.string()))


def in_order_of(names: Sequence[str], table: pa.Table) -> pa.Table:
    """With the series in this order, and the rows of each in the order that they had."""
    rows = pc.sort_indices(pc.index_in(table["series"], pa.array(names)))
    return table if (np.diff(rows) == 1).all() else table.take(rows)


def columns_by_series(table: pa.Table, columns: Sequence[str]) -> dict[str, dict[str, np.ndarray]]:
    """These columns, for each series that has rows."""
    values = {name: table[name].to_numpy() for name in columns}
    groups = table.select(["series"]).to_pandas().groupby("series").indices
    return {name: {c: values[c][rows] for c in columns} for name, rows in groups.items()}
