"""Formats with named, typed fields: Parquet and data frames; and typed values as text."""

import json
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.scratch import Scratch, Spool
from srgm_lib.intake.sheet import Distinct, Sheet
from srgm_lib.plain_text import value_text
from srgm_lib.tables.parquet import parquet_table

_LABEL_KEYS = ("name", "login", "displayName", "title", "value")
_OFFSET_BYTES = 4  # What Arrow needs for a cell of text, besides the text.
_CELL_BYTES = 12  # Of a typical cell.


def cell_text(value: Any) -> str:
    """A typed value as it would stand in a CSV file."""
    if isinstance(value, str):
        return value
    # The usual cases come first, since pd.isna is slow.
    if type(value) in (date, datetime) or (type(value) is float and value == value):
        return value_text(value)
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(cell_text, value))
    if isinstance(value, dict):
        label = next((value[key] for key in _LABEL_KEYS if key in value), None)
        return json.dumps(value, default=str) if label is None else cell_text(label)
    return "" if pd.isna(value) else value_text(value)


def valid_text(text: str) -> str:
    """Without lone surrogates, which are left where a text was cut in the middle of an emoji."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def texts_of(values: Sequence[Any] | pd.Series) -> pa.ChunkedArray:
    """Values of any mix of types, one by one."""
    texts = [cell_text(value) for value in values]
    try:
        return pa.chunked_array([texts], pa.string())
    except UnicodeError:
        return pa.chunked_array([[valid_text(text) for text in texts]], pa.string())


def text_column(values: Sequence[Any] | pd.Series) -> pa.ChunkedArray:
    try:
        return as_text(pa.chunked_array([pa.array(values, from_pandas=True)]))
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        return texts_of(values)


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_duration(column.type):
        # A bare count of nanoseconds would pass for a number in the user's unit.
        return texts_of(column.to_pylist())
    if pa.types.is_temporal(column.type) and column.null_count < len(column):
        filled = Distinct.of(column.drop_null())
        codes = np.full(len(column), len(filled.values))
        codes[column.is_valid().to_numpy()] = filled.codes
        texts = pa.concat_arrays([filled.values.cast(pa.string()), pa.array([""])])
        return pa.chunked_array([texts.take(codes)])
    try:
        return column.cast(pa.string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return texts_of(column.to_pylist())


def sheet_of_columns(names: Sequence[Any], cells: Sequence[pa.ChunkedArray], source: str) -> Sheet:
    numbers = np.arange(1, len(cells[0]) + 1 if cells else 1, dtype=np.int32)
    return Sheet(source, tuple(str(name).strip() for name in names), cells, numbers)


def read_frame(frame: pd.DataFrame, source: str) -> Sheet:
    limits.ROWS.check(len(frame), source)
    limits.COLUMNS.check(frame.shape[1], source)
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = [text_column(column) for _, column in frame.items()]
    return sheet_of_columns(list(frame.columns), cells, source)


def read_parquet(data: bytes, source: str, scratch: Scratch | None = None) -> Sheet:
    """With a scratch file, a large table goes there a block at a time."""
    ceiling = limits.SPILLED_BYTES if scratch else limits.BYTES
    try:
        metadata = pyarrow.parquet.read_metadata(pa.BufferReader(data))
        limits.ROWS.check(metadata.num_rows, source)
        limits.COLUMNS.check(metadata.num_columns, source)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        ceiling.check(sum(group.total_byte_size for group in groups), source)
        ceiling.check(_OFFSET_BYTES * metadata.num_rows * metadata.num_columns, source)
        spool, size = None, 0
        for table in _blocks(data, metadata, at_once=not scratch):
            # The file's sizes count a repeated text once, so it is measured before it is unpacked.
            decoded = sum(
                _decoded_bytes(chunk) for column in table.columns for chunk in column.chunks
            )
            limits.unpacked_from(len(data)).check(decoded, source)
            limits.unpacked_from(len(data), ceiling).check(size := size + decoded, source)
            spool = spool or Spool(table.num_columns, scratch)
            spool.add([as_text(column) for column in table.columns])
    except MemoryError:
        raise  # Arrow's is an ArrowException too.
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "filename", None):
            raise  # The scratch file's.
        raise InputError(
            f"{source} is a truncated or damaged Parquet file ({error}). Export it again."
        ) from None
    return sheet_of_columns(table.column_names, spool.cells() if spool else (), source)


def _blocks(data: bytes, metadata: Any, at_once: bool) -> Iterator[pa.Table]:
    coded = [column.path for column in metadata.schema]
    rows = max(limits.BLOCK_BYTES // (_CELL_BYTES * max(len(coded), 1)), 1)
    if at_once or metadata.num_rows <= rows:
        yield parquet_table(data, coded=coded)
        return
    # Arrow cannot give nested dictionaries in batches that span groups of rows.
    file = pyarrow.parquet.ParquetFile(
        pa.BufferReader(data), pre_buffer=False, read_dictionary=coded
    )
    for group in range(metadata.num_row_groups):
        for batch in file.iter_batches(rows, [group], use_threads=False):
            yield pa.Table.from_batches([batch])


def _decoded_bytes(array: pa.Array) -> int:
    if pa.types.is_dictionary(array.type):
        return pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(map(_decoded_bytes, array.flatten()))
    return _decoded_bytes(array.values) if pa.types.is_nested(array.type) else array.nbytes
