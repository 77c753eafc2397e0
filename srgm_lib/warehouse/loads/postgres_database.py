"""PostgreSQL as a warehouse."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import psycopg
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from srgm_lib.errors import InputError, TransientError
from srgm_lib.settings.passwords import WAREHOUSE_PASSWORD, parse, with_secrets, written

_LOAD_LOCK = zlib.crc32(b"srgm")
_WAIT_FOR_LOADS = "15min"
_WAIT_FOR_TABLES = "30s"  # Short, since readers queue up behind a waiting ALTER TABLE.
# libpq gives no error code for a refused login, only these words.
_REFUSALS = ("password", "does not exist", "pg_hba.conf", "permission denied")
# Not information_schema, which leaves out materialized views and tables without a privilege.
_CATALOGUE = """
    SELECT relname, relkind = 'v', attname
    FROM pg_class
    JOIN pg_namespace ON pg_namespace.oid = relnamespace
    LEFT JOIN pg_attribute ON attrelid = pg_class.oid AND attnum > 0 AND NOT attisdropped
    WHERE nspname = current_schema()
    ORDER BY attnum
"""
_UNCOMMENTED = """
    SELECT relname, attname
    FROM pg_class
    JOIN pg_namespace ON pg_namespace.oid = relnamespace,
    LATERAL (
        SELECT attname, attnum FROM pg_attribute WHERE attrelid = pg_class.oid AND attnum > 0
        UNION ALL SELECT NULL, 0
    ) parts
    WHERE nspname = current_schema() AND pg_has_role(relowner, 'USAGE')
        AND col_description(pg_class.oid, attnum) IS NULL
"""


@dataclass(frozen=True)
class _Transaction:
    cursor: psycopg.RawCursor

    def execute(self, statement: str, values: Sequence[object] = ()) -> list[Any]:
        self.cursor.execute(statement, values or None)
        return self.cursor.fetchall() if self.cursor.description else []

    def append(self, target: str, rows: pa.Table) -> None:
        options = pyarrow.csv.WriteOptions(include_header=False)
        with self.cursor.copy(f"COPY {target} FROM STDIN (FORMAT csv)") as copy:
            for batch in rows.to_batches(50_000):
                text = pa.BufferOutputStream()
                columns = [_storable(column) for column in batch.columns]
                pyarrow.csv.write_csv(pa.record_batch(columns, batch.schema), text, options)
                copy.write(text.getvalue().to_pybytes())

    def catalogue(self) -> list[Any]:
        return self.execute(_CATALOGUE)

    def uncommented(self) -> list[Any]:
        return self.execute(_UNCOMMENTED)


def _storable(column: pa.Array) -> pa.Array:
    """PostgreSQL's text cannot hold NUL."""
    is_text = column.type == pa.string()
    return pc.replace_substring(column, "\0", "\N{REPLACEMENT CHARACTER}") if is_text else column


@contextmanager
def begin(url: str, read_only: bool = False) -> Iterator[_Transaction]:
    address = with_secrets(parse(url), WAREHOUSE_PASSWORD)
    try:
        defaults = {"connect_timeout": "20", "keepalives_idle": "60", "application_name": "srgm"}
        options: dict[str, Any] = defaults | psycopg.conninfo.conninfo_to_dict(written(address))
        options |= {"client_encoding": "utf8", "password": address.password}
        connection = psycopg.connect(**options)
    except psycopg.Error as error:
        if isinstance(error, psycopg.ProgrammingError) or any(w in str(error) for w in _REFUSALS):
            advice = f"Check the address and {WAREHOUSE_PASSWORD}."
            raise InputError(f"{url}: {_first_line(error)}. {advice}") from None
        raise TransientError(f"{url}: {_first_line(error)}.") from None
    try:
        with connection:
            database = _Transaction(psycopg.RawCursor(connection))
            database.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            _take_turn(database, read_only)
            yield database
    except psycopg.errors.LockNotAvailable:
        raise TransientError(
            f"{url}: another session has held a lock for too long. pg_stat_activity shows which."
        ) from None
    except psycopg.Error as error:
        kind = TransientError if isinstance(error, psycopg.OperationalError) else OSError
        raise kind(f"{url}: {_first_line(error)}.") from None


def _take_turn(database: _Transaction, read_only: bool) -> None:
    """A writer waits for other loads. Sets the lock time-out, unless the user has set one."""
    ((users,),) = database.execute("SELECT nullif(current_setting('lock_timeout'), '0')")
    set_timeout = "SELECT set_config('lock_timeout', $1, true)"
    if not read_only:
        database.execute(set_timeout, (users or _WAIT_FOR_LOADS,))
        database.execute("SELECT pg_advisory_xact_lock($1)", (_LOAD_LOCK,))
    database.execute(set_timeout, (users or _WAIT_FOR_TABLES,))


def _first_line(error: psycopg.Error) -> str:
    return str(error).partition("\n")[0].rstrip(".")
