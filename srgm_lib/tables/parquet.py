"""Parquet files that are already in memory."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq


def parquet_table(
    content: bytes, columns: Sequence[str] | None = None, coded: Sequence[str] | None = None
) -> pa.Table:
    """Read on this thread alone. Columns of text that are named in `coded` stay dictionaries.

    One of Arrow's threads may be the last to let go of Python's bytes. If the interpreter is
    exiting by then, the process aborts or hangs, with its work done (apache/arrow#34314).
    """
    file = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False, read_dictionary=coded)
    return file.read(columns, use_threads=False)
