"""The rows of some series in a published run, found without reading the others'."""

from collections.abc import Sequence
from contextlib import ExitStack
from threading import Lock

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from srgm_lib.tables import TABLES
from srgm_lib.tables.selecting import of_series
from srgm_lib.warehouse.runs import Run, as_declared, blaming, open_table
from srgm_lib.warehouse.store import Store


class Lookup:
    """Opens these tables at once, and reads on even if the run is pruned. Threads may share it."""

    def __init__(self, store: Store, run: Run, tables: Sequence[str], held: ExitStack) -> None:
        self.run, self._lock = run, Lock()
        self._files: dict[str, tuple[pq.ParquetFile, pa.Table]] = {}
        for name in tables:
            if run.tables.get(name):
                with blaming(run, name):
                    file = held.enter_context(open_table(store, run, name))
                    self._files[name] = file, run.renamed(_row_groups(file))

    def rows(self, name: str, series: Sequence[str], columns: Sequence[str] = ()) -> pa.Table:
        """As the table is declared, without the columns that name the run."""
        schema = TABLES[name].schema
        schema = pa.schema([schema.field(column) for column in columns or schema.names])
        found = [schema.empty_table()]
        if name in self._files:
            file, groups = self._files[name]
            groups = groups.filter(of_series(series))
            wanted = of_series(groups["stored"].to_pylist())
            for group in pc.unique(groups["group"]).to_pylist():
                with self._lock, blaming(self.run, name):
                    stored = file.read_row_group(group, schema.names, use_threads=False)
                found.append(as_declared(stored.filter(wanted), schema))
        return self.run.renamed(pa.concat_tables(found))


def _row_groups(file: pq.ParquetFile) -> pa.Table:
    """Each series, also under the name that it is stored by, with each row group that holds it."""
    found = []
    for group in range(file.num_row_groups):
        names = pc.unique(file.read_row_group(group, ["series"], use_threads=False)["series"])
        groups = pa.repeat(group, len(names))
        found.append(pa.table({"series": names, "stored": names, "group": groups}))
    return pa.concat_tables(found).combine_chunks()
