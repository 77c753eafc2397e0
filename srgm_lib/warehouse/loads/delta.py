"""Delta Lake as a warehouse: a Delta table for each of ours, in a folder or on S3.

Delta has no transaction over several tables. So each table's rows are replaced in one commit of its
own, and the table `loads`, written last, names the version of each that holds the run.

There is no lock. A commit carries the run's time as the version of an application transaction,
named after flow, dataset and date. Delta refuses the later of two such commits from the same
snapshot, so no table goes back to an older run, and a load that was killed goes on where it
stopped. Only a retraction sets that version back: to the earlier run's time, or to 0 for no run.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from pathlib import Path
from typing import Literal

import deltalake
import pyarrow as pa
from deltalake.exceptions import CommitFailedError, DeltaError, TableNotFoundError

from srgm_lib.errors import InputError, TransientError, missing_extra
from srgm_lib.tables import TABLES
from srgm_lib.tables.publishing import RUN_COLUMNS, RUNS
from srgm_lib.warehouse.loads.ownership import (
    RECORD,
    RECORD_SCHEMA,
    Ownership,
    Place,
    is_spelling,
    refuse_unless_of_runs,
)
from srgm_lib.warehouse.runs import Run, meanings, read_batches
from srgm_lib.warehouse.store import Store, open_store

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
    with _explained(root), suppress(_Superseded):
        lake = _Lake(root, store)
        load = _Load(lake, run, _stamp(run))
        if load.is_done(lake.open(LOADS)):
            return False
        load.write(store)
        return True
    return False


def withdraw(store: Store, run: Run, successor: Run | None, root: str) -> None:
    """Removes a run's rows, and loads the run that takes its place.

    A killed load may have left the run in any of the tables. So that they are searched only once,
    a last commit to `loads` notes the retraction.
    """
    with _explained(root):
        lake = _Lake(root, store)
        tables = [LOADS, *sorted(lake.ownership().tables(), key=lambda table: not _is_runs(table))]
        holders = [table for table in tables if _stamp_in(lake.open(table), run) == _stamp(run)]
        if holders and successor:
            with suppress(_Superseded):
                _Load(lake, successor, _stamp(successor), _stamp(run)).write(store)
        for name in holders:
            with suppress(_Superseded):
                _Load(lake, run, 0, _stamp(run)).replace(name, lake.schema(name), list)
        lake.append(LOADS, _LOADS_SCHEMA.empty_table(), deltalake.Transaction(_retraction(run), 1))


def prune(run: Run, keep: int, root: str) -> None:
    """Keeps the rows of the last as-of dates of this run's flow and dataset, and all of `runs`."""
    with _explained(root):
        lake = _Lake(root)
        if not (loads := lake.open(LOADS)):
            return
        dataset = f"dataset = {_literal(run.dataset)}"
        own = loads.scan(
            ["as_of", "run_id"], predicate=f"{dataset} AND flow = {_literal(run.flow)}"
        )
        by_date = sorted({(row["as_of"], row["run_id"]) for row in pa.table(own).to_pylist()})
        old = ", ".join(_literal(run_id) for _, run_id in by_date[:-keep])
        for name in (name for name in lake.ownership().tables() if old and not _is_runs(name)):
            try:
                lake.opened(name).delete(f"{dataset} AND run_id IN ({old})", _WRITING)
            except CommitFailedError:
                raise lake.too_busy(name) from None


def places(root: str) -> dict[str, Place]:
    """Where srgm's tables are."""
    with _explained(root):
        return _Lake(root).ownership().places()


def pending(
    root: str, current: Sequence[Run], retracted: Sequence[Run], read_only: bool
) -> list[Run]:
    """The retracted runs that the tables may still have, then the current runs that they lack."""
    with _explained(root):
        loads = _Lake(root).open(LOADS)
        if not loads:
            return [*retracted, *current]
        refuse_unless_of_runs(LOADS, _columns(loads))
        held = {*pa.table(loads.scan(["run_id"]))["run_id"].to_pylist()}
        gone = {None, *map(_stamp, retracted)}
        return [
            run
            for run in retracted
            if run.run_id in held or not loads.transaction_version(_retraction(run))
        ] + [
            run
            for run in current
            if run.run_id not in held
            and ((stamp := _stamp_in(loads, run)) in gone or (stamp or 0) < _stamp(run))
        ]


@contextmanager
def _explained(root: str) -> Iterator[None]:
    try:
        yield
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


def _subject(run: Run) -> str:
    return f"srgm/{run.flow}/{run.as_of}/{run.dataset}"


def _retraction(run: Run) -> str:
    return f"srgm/retracted/{run.run_id}"


def _stamp(run: Run) -> int:
    return (run.committed_at - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1)


def _stamp_in(table: deltalake.DeltaTable | None, run: Run) -> int | None:
    """That of the run which the table holds for this run's flow, dataset and date."""
    return table.transaction_version(_subject(run)) if table else None


def _columns(table: deltalake.DeltaTable) -> list[str]:
    return [field.name for field in table.schema().fields]


def _is_runs(table: str) -> bool:
    return is_spelling(table, RUNS.name)


class _Lake:
    """The Delta tables under one address."""

    def __init__(self, root: str, store: Store | None = None) -> None:
        self.root, self._options = _located(root)
        if store and _resolved(f"{self.root}/{RUNS.name}") == _resolved(store.address("runs")):
            raise InputError(f"{root} is also --out. Give the Delta tables a folder of their own.")

    def open(self, name: str) -> deltalake.DeltaTable | None:
        try:
            return deltalake.DeltaTable(f"{self.root}/{name}", storage_options=self._options())
        except TableNotFoundError:
            return None

    def schema(self, name: str) -> pa.Schema:
        return pa.schema(self.opened(name).schema().to_arrow())

    def opened(
        self, name: str, schema: pa.Schema | None = None, description: str | None = None
    ) -> deltalake.DeltaTable:
        """A new table is made empty, so that its first rows too are written against a snapshot."""
        address = f"{self.root}/{name}"
        if table := self.open(name):
            return table
        if schema:
            try:
                deltalake.DeltaTable.create(
                    address, schema, description=description, storage_options=self._options()
                )
            except DeltaError:
                if not self.open(name):  # Or else another load has just made it.
                    raise
        return deltalake.DeltaTable(address, storage_options=self._options())

    def append(self, name: str, rows: pa.Table, *notes: deltalake.Transaction) -> None:
        for _ in range(_MOST_CONFLICTS):
            with suppress(CommitFailedError):
                table = self.opened(name, rows.schema)
                return deltalake.write_deltalake(
                    table,
                    rows,
                    mode="append",
                    schema_mode=_schema_mode(table, rows.schema),
                    commit_properties=deltalake.CommitProperties(app_transactions=list(notes)),
                )
        raise self.too_busy(name)

    def too_busy(self, name: str) -> TransientError:
        return TransientError(f"{self.root}/{name} is being written by too many others.")

    def ownership(self) -> Ownership:
        """Another load records a column before it makes it. So the record is read again until it
        is newer than all that has been seen of the tables."""

        @cache
        def columns(name: str) -> list[str] | None:
            table = self.open(name)
            return [column.lower() for column in _columns(table)] if table else None

        def is_blocked(name: str) -> bool:
            """By plain files, which a VACUUM of a Delta table in their folder would delete."""
            files = folders.names(name)
            return bool(files) and "_delta_log" not in files

        folders, before = open_store(self.root), None
        while True:
            table = self.open(RECORD)
            record = pa.table(table.scan(RECORD_SCHEMA.names)).to_pylist() if table else []
            ownership = Ownership((tuple(row.values()) for row in record), columns, is_blocked)
            if len(record) == before:
                return ownership
            before = len(record)
            for name in {*TABLES, *(row["table_name"] for row in record)}:
                columns(name)


def _schema_mode(table: deltalake.DeltaTable, schema: pa.Schema) -> Literal["merge"] | None:
    return None if {*_columns(table)} == {*schema.names} else "merge"


@dataclass(frozen=True)
class _Load:
    """Writes the rows of a run's flow, dataset and date.

    Attributes:
        stamp: what each table is to have afterwards.
        retracted: the stamp of a run that gives way even though it is newer.
    """

    lake: _Lake
    run: Run
    stamp: int
    retracted: int | None = None

    def is_done(self, table: deltalake.DeltaTable | None) -> bool:
        stamp = _stamp_in(table, self.run) or 0
        if stamp > self.stamp and stamp != self.retracted:
            raise _Superseded
        return stamp == self.stamp

    def write(self, store: Store) -> None:
        lake, run, ownership = self.lake, self.run, self.lake.ownership()
        if loads := lake.open(LOADS):
            refuse_unless_of_runs(LOADS, _columns(loads))
        places = {
            name: ownership.place(name)
            for name in sorted(TABLES, key=_is_runs)
            # Also a table that only the replaced run had, which is emptied.
            if name in run.loaded_tables
            or ((table := ownership.find(name)) and _stamp_in(lake.open(table), run))
        }
        if len(new := pa.concat_tables(place.unrecorded for place in places.values())):
            lake.append(RECORD, new)
        labels = {"run_id": run.run_id, "dataset": run.dataset, "as_of": run.as_of}
        record = []
        for name, place in places.items():
            rows = partial(read_batches, store, run, name)
            fields = zip(place.schema, meanings(name).values(), strict=True)
            schema = pa.schema(field.with_metadata({"comment": text}) for field, text in fields)
            version = self.replace(place.table, schema, rows, TABLES[name].description)
            record += [labels | {"flow": run.flow, "table_name": place.table, "version": version}]
        self.replace(LOADS, _LOADS_SCHEMA, lambda: [pa.Table.from_pylist(record, _LOADS_SCHEMA)])

    def replace(
        self,
        name: str,
        schema: pa.Schema,
        rows: Callable[[], Iterable[pa.Table]],
        description: str | None = None,
    ) -> int:
        """Gives a version of the table that holds these rows."""
        for _ in range(_MOST_CONFLICTS):
            with suppress(CommitFailedError):
                table = self.lake.opened(name, schema, description)
                if not self.is_done(table):
                    self._overwrite(name, table, schema, rows())
                return table.version()
        raise self.lake.too_busy(name)

    def _overwrite(
        self, name: str, table: deltalake.DeltaTable, schema: pa.Schema, rows: Iterable[pa.Table]
    ) -> None:
        key = {"dataset": self.run.dataset, "as_of": str(self.run.as_of)}
        key |= {"flow": self.run.flow} if name == LOADS or _is_runs(name) else {}
        with _streamed(schema, rows) as stream:
            deltalake.write_deltalake(
                table,
                stream,
                mode="overwrite",
                predicate=" AND ".join(f"{c} = {_literal(value)}" for c, value in key.items()),
                schema_mode=_schema_mode(table, schema),
                target_file_size=_FILE_BYTES,
                writer_properties=_WRITING,
                commit_properties=deltalake.CommitProperties(
                    app_transactions=[deltalake.Transaction(_subject(self.run), self.stamp)]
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
                yield from piece.rename_columns(schema.names).to_batches()
        except Exception as error:
            errors.append(error)
            raise

    try:
        yield pa.RecordBatchReader.from_batches(schema, batches())
    finally:
        if errors:
            raise errors[0] from None
