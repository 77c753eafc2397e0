"""The result of a SQL query."""

import re
from pathlib import Path

import pyarrow as pa
import sqlalchemy as sa

from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake import limits
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.formats.records import sheet_of_columns, text_column
from srgm_lib.intake.sources.tables import duckdb_query
from srgm_lib.settings.passwords import SOURCE_PASSWORD, masked, parse, with_secrets, written

_PASSING = re.compile(
    "locked|deadlock|timeout|timed out|refused|closed|terminat|starting up|shutting down|"
    "too many|lost connection|gone away|can't connect|reset by peer|temporary failure",
    re.IGNORECASE,
)


def read_query(address: str, query: str | None) -> Sheet:
    """The rows of a query. The sheet's source is the URL without password or options."""
    url = parse(address)
    is_duckdb = address.startswith(duckdb_query.PREFIX)
    source = address.partition("?")[0] if is_duckdb else written(url.set(query={}))
    engine = None if is_duckdb else _engine(url, source)
    if not query:
        raise InputError(f"{source} is a database. Say what to read with --query 'SELECT ...'.")
    if engine is None:
        return duckdb_query.read_duckdb(source, query)
    try:
        return _fetch(engine, query, source)
    except sa.exc.SQLAlchemyError as error:
        cause = " ".join(masked(str(getattr(error, "orig", error)), engine.url).split())
        dropped = getattr(error, "connection_invalidated", False)
        if dropped or (isinstance(error, sa.exc.OperationalError) and _PASSING.search(cause)):
            raise TransientError(f"{source} cannot be read just now: {cause}") from None
        raise InputError(
            f"{source}: {cause}. Check --query, the URL and {SOURCE_PASSWORD}."
        ) from None
    finally:
        engine.dispose()


def _engine(url: sa.URL, source: str) -> sa.Engine:
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite":
        # SQLite would create the file.
        if not Path(url.database or "").is_file():
            raise InputError(f"{source}: there is no such database file. Check the path.")
        url = url.set(query=with_secrets(url, SOURCE_PASSWORD).query)  # It takes no password.
    else:
        url = with_secrets(url, SOURCE_PASSWORD)
    try:
        return sa.create_engine(url)
    except (sa.exc.ArgumentError, ImportError) as error:
        raise InputError(
            f"{source} is neither a local file nor a database with an installed SQLAlchemy driver "
            f"({error}). Download the file, or install the driver."
        ) from None


def _fetch(engine: sa.Engine, query: str, source: str) -> Sheet:
    # The transaction is never committed.
    with engine.connect() as connection:
        options = {"stream_results": True, "no_parameters": True}
        result = connection.exec_driver_sql(query, execution_options=options)
        names = list(result.keys())
        chunks: list[list[pa.Array]] = [[] for _ in names]
        count = 0
        for rows in result.partitions(100_000):
            count += len(rows)
            limits.ROWS.check(count, source)
            for column, values in zip(chunks, zip(*rows, strict=True), strict=True):
                column += text_column(values).chunks
    return sheet_of_columns(names, [pa.chunked_array(c, pa.string()) for c in chunks], source)
