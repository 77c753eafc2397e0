"""A table with rows from each recent run, which every run copies from the one before it.

The copy keeps the rows of runs that were pruned. The published runs overrule it: the rows of a run
that was retracted or replaced are dropped, and a run that the copy lacks is read.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.tables.declaration import Table
from srgm_lib.tables.selecting import in_order_of
from srgm_lib.warehouse.lookup import Lookup
from srgm_lib.warehouse.runs import Run, read_batches
from srgm_lib.warehouse.store import Store

RECENT_RUNS = 60


@dataclass(frozen=True)
class EarlierRuns:
    """A dataset's runs up to `as_of`, by date. `held` closes the files that are opened."""

    store: Store
    current: Sequence[Run]
    retracted: Sequence[Run]
    as_of: date
    held: ExitStack


class Ledger:
    """The rows of the dates before that of the new run.

    Args:
        labels: the columns with the as-of date and the id of the run that a row comes from.
        sources: the tables of which `derive` makes a run's rows for some series.
    """

    def __init__(
        self,
        runs: EarlierRuns,
        table: Table,
        labels: tuple[str, str],
        sources: Sequence[str],
        derive: Callable[[Lookup, Sequence[str]], pa.Table],
    ) -> None:
        self._table, self._labels, self._derive = table, labels, derive
        # Once all runs before it are pruned, a retracted run has the only copy.
        holders = [run for run in (*runs.retracted, *runs.current) if table.name in run.tables]
        holder = max(reversed(holders), key=lambda run: run.as_of, default=None)
        self._copy = holder and Lookup(runs.store, holder, [table.name], runs.held)
        copied: set[tuple] = set()
        for rows in read_batches(runs.store, holder, table.name, labels) if holder else ():
            distinct = rows.group_by(labels, use_threads=False).aggregate([])
            copied.update(zip(*distinct.to_pydict().values(), strict=True))
        current = {run.as_of: run.run_id for run in runs.current}
        retracted = {run.run_id for run in runs.retracted}
        self._valid = {
            run_id
            for as_of, run_id in copied
            if as_of < runs.as_of and current.get(as_of, run_id) == run_id
        } - retracted
        self._uncopied = [
            Lookup(runs.store, run, sources, runs.held)
            for run in runs.current[-RECENT_RUNS:]
            if run.as_of < runs.as_of and run.run_id not in self._valid
        ]

    def rows(self, series: Sequence[str]) -> pa.Table:
        """In the order of these series, and for each the oldest first."""
        as_of, run_id = self._labels
        parts = [self._table.from_rows([]), *(self._derive(run, series) for run in self._uncopied)]
        if self._copy:
            is_valid = pc.field(run_id).isin(pa.array(self._valid, pa.string()))
            parts.append(self._copy.rows(self._table.name, series).filter(is_valid))
        return in_order_of(series, pa.concat_tables(parts).sort_by(as_of))
