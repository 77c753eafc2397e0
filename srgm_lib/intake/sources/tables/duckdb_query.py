"""The result of a query on a DuckDB file, for which SQLAlchemy has no driver of its own."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from srgm_lib.errors import InputError, TransientError, missing_extra
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.formats.records import sheet_of_columns
from srgm_lib.intake.sources.tables.batches import text_cells

PREFIX = "duckdb:///"
_IN_MEMORY = ":memory:"


def read_duckdb(source: str, query: str) -> Sheet:
    """`source` is `duckdb:///FILE`. The file is never changed."""
    try:
        import duckdb
    except ModuleNotFoundError:
        raise missing_extra("A duckdb:/// address", "duckdb") from None
    path = str(Path(source.removeprefix(PREFIX)).expanduser())
    if path != _IN_MEMORY and not Path(path).is_file():
        raise InputError(f"{source}: there is no such database file. Check the path.")
    try:
        with _connect(duckdb, path) as connection:
            # Otherwise the day of a time stamp would depend on this machine's time zone.
            connection.execute("SET TimeZone = 'UTC'; BEGIN READ ONLY")
            if (rows := connection.sql(query)) is None:
                raise InputError(f"{source}: --query gives no rows. Write a SELECT statement.")
            batches = pa.RecordBatchReader.from_stream(rows)
            return sheet_of_columns(batches.schema.names, text_cells(batches, source), source)
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        if isinstance(error, MemoryError):
            raise
        cause = " ".join(str(error).partition("\n\nLINE")[0].split()).rstrip(".")
        if "Could not set lock" in cause or "another process" in cause:
            raise TransientError(f"{path} is open in another program: close it there.") from None
        raise InputError(f"{source}: {cause}. Check --query and the file.") from None


def _connect(duckdb: Any, path: str) -> Any:
    try:
        return duckdb.connect(path, read_only=path != _IN_MEMORY)
    except duckdb.ConnectionException:
        # This process has it open for writing, and DuckDB allows one mode at a time.
        return duckdb.connect(path)
