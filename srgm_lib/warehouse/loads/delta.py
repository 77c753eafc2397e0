"""Delta Lake as a warehouse: a Delta table for each of ours, in a folder or on S3.

Delta has no transaction over several tables. So each table's rows are replaced in one commit of its
own, and the table `loads`, written last, names the version of each that holds the run.

There is no lock. A commit carries the run's time as the version of an application transaction,
named after flow, dataset and date. Delta refuses the later of two such commits from the same
snapshot, so no table goes back to an older run, and a load that was killed goes on where it
stopped.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import deltalake
import pyarrow as pa
from deltalake.exceptions import CommitFailedError, DeltaError, TableNotFoundError

from srgm_lib.errors import InputError, TransientError, missing_extra
from srgm_lib.tables import TABLES
from srgm_lib.tables.publishing import RUN_COLUMNS, RUNS
from srgm_lib.warehouse.runs import Run, published_schema, read_batches
from srgm_lib.warehouse.store import Store

LOADS = "loads"
_LOADS_SCHEMA = pa.schema(
    [
        *((column.name, column.type) for column in RUN_COLUMNS),
        ("flow", pa.string()),
        ("table_name", pa.string()),
        ("version", pa.int64()),
    ]
)
_MOST_CONFLICTS = 10
# The writer holds a file and a row group in memory.
_FILE_BYTES = 32 * 2**20
_WRITING = deltalake.WriterProperties(compression="ZSTD", max_row_group_size=100_000)


class _Superseded(Exception):
    """A table holds a newer run."""


def load(store: Store, run: Run, root: str) -> bool:
    """Gives False if the tables under `root` already have this run or a newer one."""
    with _explained(root):
        lake = _Load(run, *_located(root))
        if _resolved(f"{lake.root}/{RUNS.name}") == _resolved(store.address("runs")):
            raise InputError(f"{root} is also --out. Give the Delta tables a folder of their own.")
        if lake.is_done(lake.open(LOADS)):
            return False
        versions = {}
        for name in sorted(TABLES, key=lambda name: name == RUNS.name):
            # Also a table that only the replaced run had, which is emptied.
            if name in run.tables or lake.stamp_in(lake.open(name)) is not None:
                rows = partial(read_batches, store, run, name)
                versions[name] = lake.replace(name, published_schema(name), rows)
        labels = {"run_id": run.run_id, "dataset": run.dataset, "as_of": run.as_of}
        record = [
            {**labels, "flow": run.flow, "table_name": name, "version": version}
            for name, version in versions.items()
        ]
        lake.replace(LOADS, _LOADS_SCHEMA, lambda: [pa.Table.from_pylist(record, _LOADS_SCHEMA)])
        return True
    return False


@contextmanager
def _explained(root: str) -> Iterator[None]:
    try:
        yield
    except _Superseded:
        return
    except TransientError:
        raise
    except (DeltaError, OSError) as error:
        cause = " ".join(str(error).split())
        if "403 Forbidden" in cause:
            raise InputError(f"{root}: {cause}. Check the bucket and your rights.") from None
        raise (TransientError if "://" in root else OSError)(f"{root}: {cause}") from None


def _resolved(address: str) -> str:
    return address if "://" in address else str(Path(address).resolve())


def _located(root: str) -> tuple[str, Callable[[], dict[str, str]]]:
    """The tables' address, and what gives the options to open one with."""
    if root.startswith("s3://"):
        try:
            from srgm_lib import s3
        except ModuleNotFoundError:
            raise missing_extra("An s3:// address", "s3") from None
        return root.rstrip("/"), s3.options_for_delta(root)
    folder = Path(root).expanduser().absolute()
    if folder.is_file():
        raise InputError(f"{folder} is a file, but delta:// must name a folder.")
    return str(folder), dict


@dataclass(frozen=True)
class _Load:
    run: Run
    root: str
    options: Callable[[], dict[str, str]]

    @property
    def _subject(self) -> str:
        return f"srgm/{self.run.flow}/{self.run.as_of}/{self.run.dataset}"

    @property
    def _stamp(self) -> int:
        return (self.run.committed_at - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1)

    def open(self, name: str) -> deltalake.DeltaTable | None:
        try:
            return deltalake.DeltaTable(f"{self.root}/{name}", storage_options=self.options())
        except TableNotFoundError:
            return None

    def stamp_in(self, table: deltalake.DeltaTable | None) -> int | None:
        return table.transaction_version(self._subject) if table else None

    def is_done(self, table: deltalake.DeltaTable | None) -> bool:
        stamp = self.stamp_in(table) or 0
        if stamp > self._stamp:
            raise _Superseded
        return stamp == self._stamp

    def replace(self, name: str, schema: pa.Schema, rows: Callable[[], Iterable[pa.Table]]) -> int:
        """Gives a version of the table that holds these rows."""
        for _ in range(_MOST_CONFLICTS):
            table = self.open(name)
            if table and self.is_done(table):
                return table.version()
            with suppress(CommitFailedError):
                table = table or self._create(name, schema)
                if table and not self.is_done(table):
                    self._write(name, table, schema, rows())
                    return table.version()
        raise TransientError(f"{self.root}/{name} is being written by too many others.")

    def _create(self, name: str, schema: pa.Schema) -> deltalake.DeltaTable | None:
        """Empty, so that the first rows too are written against a snapshot."""
        address = f"{self.root}/{name}"
        try:
            deltalake.DeltaTable.create(address, schema, storage_options=self.options())
        except DeltaError:
            if not self.open(name):  # Or else another load has just made it.
                raise
        return self.open(name)

    def _write(
        self, name: str, table: deltalake.DeltaTable, schema: pa.Schema, rows: Iterable[pa.Table]
    ) -> None:
        columns = {field.name for field in table.schema().fields}
        if not columns >= {column.name for column in RUN_COLUMNS}:
            raise InputError(
                f"The warehouse has a table {name} that srgm did not make. "
                "Give srgm a folder of its own."
            )
        key = {"dataset": self.run.dataset, "as_of": str(self.run.as_of)}
        key |= {"flow": self.run.flow} if name in (RUNS.name, LOADS) else {}
        with _streamed(schema, rows) as stream:
            deltalake.write_deltalake(
                table,
                stream,
                mode="overwrite",
                predicate=" AND ".join(f"{c} = {_literal(value)}" for c, value in key.items()),
                schema_mode=None if columns == {*schema.names} else "merge",
                target_file_size=_FILE_BYTES,
                writer_properties=_WRITING,
                commit_properties=deltalake.CommitProperties(
                    app_transactions=[deltalake.Transaction(self._subject, self._stamp)]
                ),
            )


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


@contextmanager
def _streamed(schema: pa.Schema, rows: Iterable[pa.Table]) -> Iterator[pa.RecordBatchReader]:
    """An error in reading is raised as itself, not as the text that the writer makes of it."""
    errors: list[Exception] = []

    def batches() -> Iterator[pa.RecordBatch]:
        try:
            for piece in rows:
                yield from piece.to_batches()
        except Exception as error:
            errors.append(error)
            raise

    try:
        yield pa.RecordBatchReader.from_batches(schema, batches())
    finally:
        if errors:
            raise errors[0] from None
