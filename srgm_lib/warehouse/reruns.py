"""A rerun replaces a run of the same date. It keeps that run's changes, and repeats no news."""

from collections.abc import Container, Iterable
from typing import Any

import pyarrow as pa

from srgm_lib.tables.declaration import Table
from srgm_lib.warehouse.runs import Run, read_table
from srgm_lib.warehouse.store import Store

_Row = dict[str, Any]

_WHAT_IS_NEWS = {
    "changes": ("series", "change", "current"),
    "checks": ("series", "check", "passed"),
}


def with_earlier_changes(
    found: list[_Row], earlier: Iterable[_Row], recomputed: Container[str]
) -> list[_Row]:
    """The changes since the replaced run, and those of that run which they do not supersede.

    `recomputed` are the kinds of change that were worked out anew, from the runs before both.
    """
    opposite = {"new_series": "missing_series", "missing_series": "new_series"}
    keys = {
        (row["series"], change)
        for row in found
        for change in (row["change"], opposite.get(row["change"]))
    }
    kept = (row for row in earlier if (row["series"], row["change"]) not in keys)
    return [*found, *(row for row in kept if row["change"] not in recomputed)]


def news(store: Store, run: Run, replaced: Run | None, table: Table) -> pa.Table:
    """The run's rows of `changes` or `checks` that the replaced run did not have."""
    rows, key = read_table(store, run, table.name, table.schema.names), _WHAT_IS_NEWS[table.name]
    if replaced is None:
        return rows
    old, new = (
        zip(*t.select(key).to_pydict().values(), strict=True)
        for t in (read_table(store, replaced, table.name), rows)
    )
    known = set(old)
    return rows.filter(pa.array([each not in known for each in new], pa.bool_()))
