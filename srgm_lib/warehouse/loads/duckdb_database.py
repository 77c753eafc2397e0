"""DuckDB as a warehouse."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

import duckdb
import pyarrow as pa

from srgm_lib.errors import InputError, TransientError

# DuckDB's lock on the file keeps out other processes, but not other threads.
_one_load = Lock()
_IN_MEMORY = """
    SELECT 1 FROM duckdb_databases() WHERE database_name = current_database() AND path IS NULL
"""
_CATALOGUE = """
    SELECT lower(table_name), table_type = 'VIEW', lower(column_name)
    FROM information_schema.columns
    JOIN information_schema.tables USING (table_catalog, table_schema, table_name)
    WHERE table_schema = current_schema() AND table_catalog = current_database()
    ORDER BY ordinal_position
"""
_UNCOMMENTED = """
    SELECT lower(table_name), lower(column_name) FROM (
        SELECT database_name, schema_name, table_name, column_name, comment FROM duckdb_columns()
        UNION ALL SELECT database_name, schema_name, table_name, NULL, comment FROM duckdb_tables()
    ) WHERE comment IS NULL AND schema_name = current_schema()
        AND database_name = current_database()
"""


@dataclass(frozen=True)
class _Transaction:
    connection: duckdb.DuckDBPyConnection

    def execute(self, statement: str, values: Sequence[object] = ()) -> list[Any]:
        return self.connection.execute(statement, values).fetchall()

    def append(self, target: str, rows: pa.Table) -> None:
        self.connection.register("incoming", rows)
        self.connection.execute(f"INSERT INTO {target} SELECT * FROM incoming")
        self.connection.unregister("incoming")

    def catalogue(self) -> list[Any]:
        return self.execute(_CATALOGUE)

    def uncommented(self) -> list[Any]:
        return self.execute(_UNCOMMENTED)


@contextmanager
def begin(url: str, read_only: bool = False) -> Iterator[_Transaction]:
    path = Path(url.removeprefix("duckdb:///")).expanduser().absolute()
    if read_only and not path.exists():
        # Nothing has been loaded yet, and looking is not to make the file.
        with duckdb.connect() as connection:
            yield _Transaction(connection)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    no_database = InputError(f"{path} is not a DuckDB database: name another file.")
    try:
        with _one_load, duckdb.connect(path, read_only) as connection:
            # Given a CSV or Parquet file, DuckDB opens a database in memory, which keeps nothing.
            if connection.execute(_IN_MEMORY).fetchall():
                raise no_database
            connection.begin()
            yield _Transaction(connection)
            connection.commit()
    except duckdb.Error as error:
        if "not a valid DuckDB" in str(error) or path.is_dir():
            raise no_database from None
        if "Could not set lock" in str(error) or "another process" in str(error):
            raise TransientError(f"{path} is open in another program: close it there.") from None
        raise OSError(f"{path}: {error}") from None
