"""A Delta table. Its folder also holds deleted rows, so only its log can say what is in it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake.scratch import Scratch
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.bucket import S3Object, is_on_s3
from srgm_lib.intake.sources.formats.records import sheet_of_columns
from srgm_lib.intake.sources.tables.batches import text_cells


@dataclass(frozen=True)
class DeltaInput:
    """The table in a folder, or at an s3:// address."""

    address: str
    name: str

    def read(self, scratch: Scratch | None) -> Sheet:
        """The latest version, with the rows in the order in which they were written."""
        import deltalake

        name = self.name
        try:
            table = deltalake.DeltaTable(self.address, storage_options=self._options())
            schema = pa.schema(table.schema().to_arrow())
            batches = pa.RecordBatchReader.from_batches(
                schema, _batches(table, schema, self._opener())
            )
            columns = text_cells(batches, name, scratch)
        except TransientError:
            raise
        except (deltalake.exceptions.DeltaError, pa.ArrowException, OSError) as error:
            if isinstance(error, MemoryError) or getattr(error, "filename", None):
                raise  # The machine's fault, or the scratch file's.
            message = f"The Delta table {self.address} cannot be read: {_one_line(error)}"
            if is_on_s3(self.address) and not any(code in message for code in ("403", "404")):
                raise TransientError(message) from None
            raise InputError(f"{message}. Check its files and your rights.") from None
        return sheet_of_columns(schema.names, columns, name)

    def _opener(self) -> Callable[[str], pa.NativeFile]:
        """For a data file's path in the log."""
        if not is_on_s3(self.address):
            return lambda path: pa.OSFile(str(Path(self.address, path.removeprefix("file://"))))
        from srgm_lib import s3

        client, folder = s3.client(self.address), self.address.rstrip("/")

        def opened(path: str) -> pa.NativeFile:
            address = path if is_on_s3(path) else f"{folder}/{path}"
            bucket, _, key = address.removeprefix("s3://").partition("/")
            return pa.BufferReader(S3Object(bucket, key, 0, client).read())

        return opened

    def _options(self) -> dict[str, str]:
        if not is_on_s3(self.address):
            return {}
        from srgm_lib import s3

        return s3.options_for_delta(self.address)()


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".")


def _batches(
    table: Any, schema: pa.Schema, opened: Callable[[str], pa.NativeFile]
) -> Iterator[pa.RecordBatch]:
    """File by file, the oldest first, for counts that have no time column depend on that order.

    deltalake's own scan starts with the newest, and mixes files that have deletion vectors among
    the others by chance.
    """
    vectors = {
        PurePosixPath(row["filepath"]).name: np.array(row["selection_vector"], bool)
        for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors())
        for row in batch.to_pylist()
    }
    files = pa.table(table.get_add_actions()).to_pylist()[::-1]
    for file in sorted(files, key=itemgetter("modification_time")):
        is_kept = vectors.get(PurePosixPath(file["path"]).name, np.ones(0, bool))
        with opened(unquote(file["path"])) as content:
            for batch in pq.ParquetFile(content).iter_batches(use_threads=False):
                mask, is_kept = is_kept[: len(batch)], is_kept[len(batch) :]
                rows = pa.record_batch([_column(batch, field, file) for field in schema], schema)
                yield rows.filter(np.append(mask, np.ones(len(batch) - mask.size, bool)))


def _column(rows: pa.RecordBatch, field: pa.Field, file: dict[str, Any]) -> pa.Array:
    """A file lacks its partition's columns, and those that were added after it was written."""
    mapped = (field.metadata or {}).get(b"delta.columnMapping.physicalName")
    name = mapped.decode().strip('"') if mapped else field.name
    if name in rows.schema.names:
        return rows[name].cast(field.type, safe=False)
    partition = file.get("partition") or {}
    value = partition.get(name, partition.get(field.name))
    return pa.repeat(pa.scalar(value, field.type), len(rows))
