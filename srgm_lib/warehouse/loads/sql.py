"""Loading a published run into a SQL database, in one transaction."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import date
from typing import Any, Protocol

import pyarrow as pa

from srgm_lib.errors import missing_extra
from srgm_lib.tables import TABLES, declaration
from srgm_lib.tables.publishing import RUNS
from srgm_lib.warehouse.loads.ownership import RECORD, RECORD_SCHEMA, Ownership, Place
from srgm_lib.warehouse.runs import Run, meanings, read_batches
from srgm_lib.warehouse.store import Store

_SQL_TYPES = {
    declaration.TEXT: "TEXT",
    declaration.INTEGER: "BIGINT",
    declaration.NUMBER: "DOUBLE PRECISION",
    declaration.FLAG: "BOOLEAN",
    declaration.DATE: "DATE",
    declaration.INSTANT: "TIMESTAMPTZ",
}


class Transaction(Protocol):
    """An open transaction that no other load runs beside."""

    def execute(self, statement: str, values: Sequence[object] = ()) -> list[Any]:
        """Runs a statement whose values are $1, $2, ..., and gives its rows."""

    def append(self, target: str, rows: pa.Table) -> None:
        """Inserts rows in bulk. `target` is `table (columns)`, quoted."""

    def catalogue(self) -> list[tuple[str, bool, str]]:
        """The name of each table or view in the schema, whether it is a view, and each of its
        columns in their order. Names are in lower case if the database ignores their case."""

    def uncommented(self) -> list[tuple[str, str | None]]:
        """The tables and columns that have no comment, if this user may give them one."""


def _begin(url: str, read_only: bool = False) -> AbstractContextManager[Transaction]:
    extra = "duckdb" if url.startswith("duckdb:") else "postgres"
    try:
        if extra == "duckdb":
            from srgm_lib.warehouse.loads import duckdb_database

            return duckdb_database.begin(url, read_only)
        from srgm_lib.warehouse.loads import postgres_database

        return postgres_database.begin(url, read_only)
    except ModuleNotFoundError:
        raise missing_extra("This warehouse", extra) from None


def load(store: Store, run: Run, url: str) -> bool:
    """Replaces the rows of the run's flow, dataset and as-of date.

    Gives False, and changes no row, if the database already has this run or a newer one.
    """
    with _begin(url) as database:
        return _Schema(database).load(store, run)


def withdraw(store: Store, run: Run, successor: Run | None, url: str) -> None:
    """Removes a run's rows, and loads the run that takes its place."""
    with _begin(url) as database:
        schema = _Schema(database)
        schema.delete(run.dataset, run.as_of, run.run_id)
        if successor:
            schema.load(store, successor)


def prune(run: Run, keep: int, url: str) -> None:
    """Keeps the rows of the last as-of dates of this run's flow and dataset, and all of `runs`."""
    with _begin(url) as database:
        ownership = _Schema(database).ownership
        if not (runs := ownership.find(RUNS.name)):
            return
        old = (
            f"SELECT run_id, as_of FROM {_quoted(runs)} WHERE flow = $1 AND dataset = $2 "
            f"ORDER BY as_of DESC OFFSET {keep:d}"
        )
        if not (found := database.execute(f"{old} LIMIT 1", (run.flow, run.dataset))):
            return
        for table in (table for table in ownership.tables() if table != runs):
            database.execute(
                f"DELETE FROM {_quoted(table)} WHERE dataset = $2 AND as_of <= $3 "
                f"AND run_id IN (SELECT run_id FROM ({old}) old_runs)",
                (run.flow, run.dataset, found[0][1]),
            )


def places(url: str) -> dict[str, Place]:
    """Where the database has srgm's tables."""
    with _begin(url, read_only=True) as database:
        return _Schema(database).ownership.places()


def pending(
    url: str, current: Sequence[Run], retracted: Sequence[Run], read_only: bool
) -> list[Run]:
    """The retracted runs that the database still has, then the current runs that it lacks."""
    with _begin(url, read_only) as database:
        runs = _Schema(database).ownership.find(RUNS.name)
        query = "SELECT run_id, flow, dataset, as_of, extract(epoch FROM committed_at) FROM "
        rows = database.execute(query + _quoted(runs)) if runs else []
    held, gone = {row[0] for row in rows}, {run.run_id for run in retracted}
    times = {tuple(key): float(time) for run_id, *key, time in rows if run_id not in gone}
    return [run for run in retracted if run.run_id in held] + [
        run
        for run in current
        if run.run_id not in held and times.get(run.subject, 0) < run.committed_at.timestamp()
    ]


class _Schema:
    """The tables of a database, as they are when a transaction begins."""

    def __init__(self, database: Transaction) -> None:
        self._database = database
        self._columns: dict[str, list[str]] = {}
        self._views = set()
        for name, is_view, column in database.catalogue():
            self._columns.setdefault(name, []).append(column)
            self._views |= {name} if is_view else set()
        query = f"SELECT {_quoted(*RECORD_SCHEMA.names)} FROM {RECORD}"
        self.ownership = Ownership(
            database.execute(query) if RECORD in self._columns else [],
            # A view that shows one of srgm's tables has all its columns, but is not that table.
            lambda name: [] if name in self._views else self._columns.get(name),
            lambda name: _view_of(name) in self._columns,
        )

    def load(self, store: Store, run: Run) -> bool:
        names = dict.fromkeys([RUNS.name, *run.loaded_tables])
        places = {name: self.ownership.place(name) for name in names}
        runs = _quoted(places[RUNS.name].table)
        self._record(pa.concat_tables(place.unrecorded for place in places.values()))
        for name, place in places.items():
            self._declare(place, TABLES[name].key, runs)
        self._comment(places)
        loaded = self._database.execute(
            f"SELECT run_id, committed_at >= $4 FROM {runs} "
            "WHERE flow = $1 AND dataset = $2 AND as_of = $3",
            (*run.subject, run.committed_at),
        )
        for run_id, is_no_older in loaded:
            if is_no_older:
                return False
            self.delete(run.dataset, run.as_of, run_id)
        for name, place in places.items():
            if run.tables.get(name):
                target = f"{_quoted(place.table)} ({_quoted(*place.schema.names)})"
                for rows in read_batches(store, run, name):
                    self._database.append(target, rows)
        return True

    def delete(self, dataset: str, as_of: date, run_id: str) -> None:
        for table in self.ownership.tables():
            self._database.execute(
                f"DELETE FROM {_quoted(table)} WHERE dataset = $1 AND as_of = $2 AND run_id = $3",
                (dataset, as_of, run_id),
            )

    def _comment(self, places: Mapping[str, Place]) -> None:
        """A comment that is there stays, since it may be the user's."""
        uncommented = {*self._database.uncommented()}
        for name, place in places.items():
            table = _quoted(place.table)
            comments: dict[str | None, str] = {None: TABLES[name].description}
            comments.update(zip(place.schema.names, meanings(name).values(), strict=True))
            for column in (column for column in comments if (place.table, column) in uncommented):
                target = f"COLUMN {table}.{_quoted(column)}" if column else f"TABLE {table}"
                text = comments[column].replace("'", "''")
                self._database.execute(f"COMMENT ON {target} IS '{text}'")

    def _record(self, rows: pa.Table) -> None:
        key = _quoted(*RECORD_SCHEMA.names)
        if RECORD not in self._columns:
            columns = ", ".join(map(_definition, RECORD_SCHEMA))
            self._database.execute(f"CREATE TABLE {RECORD} ({columns}, PRIMARY KEY ({key}))")
        if len(rows):
            self._database.append(f"{RECORD} ({key})", rows)

    def _declare(self, place: Place, key: Sequence[str], runs: str) -> None:
        """Creates or widens a table and its view. With nothing to add, no reader is locked out."""
        table, view = _quoted(place.table), _view_of(place.table)
        present, shown = self._columns.get(place.table, []), self._columns.get(view)
        missing = [_definition(field) for field in place.schema if field.name not in present]
        if present:
            for column in missing:
                self._database.execute(f"ALTER TABLE {table} ADD COLUMN {column}")
        else:
            primary = f"PRIMARY KEY ({_quoted('dataset', 'as_of', *key)})"
            self._database.execute(f"CREATE TABLE {table} ({', '.join(missing)}, {primary})")
        # The user may have put a table in the view's place, or a view with other columns.
        is_ours = shown and view in self._views and (not present or shown == present[: len(shown)])
        if shown is None or (missing and is_ours):
            self._database.execute(
                f"CREATE OR REPLACE VIEW {_quoted(view)} AS SELECT * FROM {table} "
                f"WHERE (dataset, as_of, run_id) IN (SELECT dataset, as_of, run_id FROM {runs} r "
                f"WHERE as_of = (SELECT max(as_of) FROM {runs} s "
                "WHERE s.dataset = r.dataset AND s.flow = r.flow))"
            )


def _view_of(table: str) -> str:
    return f"latest_{table}"


def _definition(field: pa.Field) -> str:
    return f"{_quoted(field.name)} {_SQL_TYPES[field.type]}"


def _quoted(*names: str) -> str:
    return ", ".join('"' + name.replace('"', '""') + '"' for name in names)
