"""Loading a published run into a SQL database, in one transaction."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import pyarrow as pa

from srgm_lib.errors import InputError, missing_extra
from srgm_lib.tables import TABLES, declaration
from srgm_lib.tables.publishing import RUN_COLUMNS, RUNS
from srgm_lib.warehouse.runs import Run, published_schema, read_batches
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


def _begin(url: str) -> AbstractContextManager[Transaction]:
    extra = "duckdb" if url.startswith("duckdb:") else "postgres"
    try:
        if extra == "duckdb":
            from srgm_lib.warehouse.loads import duckdb_database

            return duckdb_database.begin(url)
        from srgm_lib.warehouse.loads import postgres_database

        return postgres_database.begin(url)
    except ModuleNotFoundError:
        raise missing_extra("This warehouse", extra) from None


def load(store: Store, run: Run, url: str) -> bool:
    """Replaces the rows of the run's flow, dataset and as-of date.

    Gives False, and changes no row, if the database already has this run or a newer one.
    """
    with _begin(url) as database:
        columns = _existing_columns(database)
        for name in (RUNS.name, *(name for name in run.tables if name != RUNS.name)):
            if name in TABLES:
                _declare(database, name, columns)
        loaded = database.execute(
            "SELECT run_id, committed_at >= $4 FROM runs "
            "WHERE dataset = $1 AND as_of = $2 AND flow = $3",
            (run.dataset, run.as_of, run.flow, run.committed_at),
        )
        for run_id, is_no_older in loaded:
            if is_no_older:
                return False
            # Also from tables that only another release of srgm knows.
            for name in columns:
                if f"latest_{name}" in columns and _is_ours(columns[name]):
                    database.execute(
                        f"DELETE FROM {_quoted(name)} "
                        "WHERE dataset = $1 AND as_of = $2 AND run_id = $3",
                        (run.dataset, run.as_of, run_id),
                    )
        for name in run.tables:
            if name in TABLES and run.tables[name]:
                for rows in read_batches(store, run, name):
                    database.append(f"{_quoted(name)} ({_quoted(*rows.column_names)})", rows)
    return True


def _existing_columns(database: Transaction) -> dict[str, set[str]]:
    columns: dict[str, set[str]] = {}
    for table, column in database.execute(
        "SELECT table_name, column_name FROM information_schema.columns "
        "WHERE table_schema = current_schema() AND table_catalog = current_database()"
    ):
        columns.setdefault(table, set()).add(column)
    return columns


def _is_ours(columns: set[str]) -> bool:
    return all(column.name in columns for column in RUN_COLUMNS)


def _declare(database: Transaction, name: str, existing: dict[str, set[str]]) -> None:
    """Creates or widens a table and its view. With nothing to add, no reader is locked out."""
    table, view = _quoted(name), f"latest_{name}"
    if name in existing and not _is_ours(existing[name]):
        raise InputError(
            f"The warehouse has a table {name} that srgm did not make. "
            "Give srgm a database or a schema of its own."
        )
    missing = [
        f"{_quoted(field.name)} {_SQL_TYPES[field.type]}"
        for field in published_schema(name)
        if field.name not in existing.get(name, ())
    ]
    if name in existing:
        for column in missing:
            database.execute(f"ALTER TABLE {table} ADD COLUMN {column}")
    else:
        key = _quoted("dataset", "as_of", *TABLES[name].key)
        database.execute(f"CREATE TABLE {table} ({', '.join(missing)}, PRIMARY KEY ({key}))")
    if missing or view not in existing:
        database.execute(
            f"CREATE OR REPLACE VIEW {_quoted(view)} AS SELECT * FROM {table} "
            "WHERE (dataset, as_of, run_id) IN (SELECT dataset, as_of, run_id FROM runs r "
            "WHERE as_of = (SELECT max(as_of) FROM runs s "
            "WHERE s.dataset = r.dataset AND s.flow = r.flow))"
        )
    existing.setdefault(view, set())
    existing.setdefault(name, set(published_schema(name).names))


def _quoted(*names: str) -> str:
    return ", ".join('"' + name.replace('"', '""') + '"' for name in names)
