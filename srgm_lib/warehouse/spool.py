"""A run's files while they grow. They have no names, so a killed run leaves nothing behind."""

import weakref
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from io import TextIOWrapper
from tempfile import TemporaryFile, gettempdir
from typing import IO
from zipfile import ZipFile

import pyarrow as pa
import pyarrow.parquet as pq

from srgm_lib.tables import TABLES
from srgm_lib.tables.publishing import RUN_COLUMNS
from srgm_lib.warehouse.runs import published_schema
from srgm_lib.warehouse.store import Store

_ROW_GROUP, _FILES_AT_ONCE = 250_000, 1000

Labels = tuple[str, str, date]
"""The run id, dataset and as-of date, with which every row starts."""


class Spool:
    """Declared tables and text files, in the system's temporary folder. `rows` counts by table."""

    def __init__(self, labels: Labels) -> None:
        self.rows: dict[str, int] = {}
        self._labels, self._held = labels, ExitStack()
        self._tables: dict[str, tuple[IO[bytes], pq.ParquetWriter]] = {}
        self._texts = self._held.enter_context(ZipFile(self._file(), "w"))
        self.close = weakref.finalize(self, _discard, self._held)

    def _file(self) -> IO[bytes]:
        return self._held.enter_context(TemporaryFile())

    def add(self, tables: Mapping[str, pa.Table], files: Mapping[str, Iterable[str]]) -> None:
        """Appends rows, and adds files. All of a series' rows of a table must come in one call."""
        with _explained():
            for name, table in tables.items():
                self._append(name, table)
            for name, text in files.items():
                with TextIOWrapper(self._texts.open(name, "w"), "utf-8", newline="") as file:
                    file.writelines([text] if isinstance(text, str) else text)

    def _append(self, name: str, table: pa.Table) -> None:
        schema, key = published_schema(name), list(TABLES[name].key)
        if any(table[column].null_count for column in key):
            raise ValueError(f"A row of {name} has no value in its key {key}.")
        if len(table.select(key).group_by(key, use_threads=False).aggregate([])) < len(table):
            raise ValueError(f"Two rows of {name} have the same key {key}.")
        if name not in self._tables:
            file = self._file()
            # Measured numbers seldom repeat, and trying a dictionary on them is slow.
            coded = [field.name for field in schema if field.type != pa.float64()]
            writer = pq.ParquetWriter(file, schema, compression="zstd", use_dictionary=coded)
            self._tables[name] = file, self._held.enter_context(writer)
        unlabelled = table.select(schema.names[len(self._labels) :])
        for start in range(0, len(unlabelled), _ROW_GROUP):
            rows = unlabelled.slice(start, _ROW_GROUP)
            repeated = [
                pa.repeat(pa.scalar(label, column.type), len(rows))
                for label, column in zip(self._labels, RUN_COLUMNS, strict=True)
            ]
            self._tables[name][1].write_table(pa.table([*repeated, *rows.columns], schema=schema))
        self.rows[name] = self.rows.get(name, 0) + len(table)

    def copy(self, store: Store, folder: str) -> None:
        """Ends the tables, and writes everything into a draft's folder. May be called again."""
        for name, (file, writer) in self._tables.items():
            with _explained():
                writer.close()
                file.seek(0)
            store.write(f"{folder}/{name}.parquet", file)
        names = self._texts.namelist()
        with ThreadPoolExecutor(8) as writers:
            for start in range(0, len(names), _FILES_AT_ONCE):
                some = names[start : start + _FILES_AT_ONCE]
                keys = [f"{folder}/{name}" for name in some]
                list(writers.map(store.write, keys, map(self._texts.read, some)))


def _discard(held: ExitStack) -> None:
    with suppress(OSError):  # On a full disk, closing fails again.
        held.close()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(
            f"{error.strerror or error}, while the run's files were gathered in {gettempdir()}. "
            "Make room there, or set TMPDIR to another folder."
        ) from None
