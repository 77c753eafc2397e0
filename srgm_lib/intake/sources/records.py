"""Formats with named, typed fields: Parquet, JSON, JSON Lines and data frames."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.sheet import Distinct, Sheet
from srgm_lib.tables.parquet import parquet_table

_LABEL_KEYS = ("name", "login", "displayName", "title", "value")


def cell_text(value: Any) -> str:
    """A typed value as it would stand in a CSV file."""
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(cell_text, value))
    if isinstance(value, dict):
        label = next((value[key] for key in _LABEL_KEYS if key in value), None)
        return json.dumps(value, default=str) if label is None else cell_text(label)
    if pd.isna(value):
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def text_column(values: Sequence[Any] | pd.Series) -> pa.ChunkedArray:
    try:
        return _as_text(pa.chunked_array([pa.array(values, from_pandas=True)]))
    except (pa.ArrowException, OverflowError, TypeError):
        return pa.chunked_array([[cell_text(value) for value in values]], pa.string())


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_duration(column.type):
        # A bare count of nanoseconds would pass for a number in the user's unit.
        return pa.chunked_array([[cell_text(v) for v in column.to_pylist()]], pa.string())
    if pa.types.is_temporal(column.type) and column.null_count < len(column):
        filled = Distinct.of(column.drop_null())
        codes = np.full(len(column), len(filled.values))
        codes[column.is_valid().to_numpy()] = filled.codes
        texts = pa.concat_arrays([filled.values.cast(pa.string()), pa.array([""])])
        return pa.chunked_array([texts.take(codes)])
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        return pa.chunked_array([[cell_text(v) for v in column.to_pylist()]], pa.string())


def sheet_of_columns(names: Sequence[Any], cells: Sequence[pa.ChunkedArray], source: str) -> Sheet:
    numbers = np.arange(1, len(cells[0]) + 1 if cells else 1, dtype=np.int32)
    return Sheet(source, tuple(str(name).strip() for name in names), tuple(cells), numbers)


def read_frame(frame: pd.DataFrame, source: str) -> Sheet:
    limits.ROWS.check(len(frame), source)
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = [text_column(column) for _, column in frame.items()]
    return sheet_of_columns(list(frame.columns), cells, source)


def read_parquet(data: bytes, source: str) -> Sheet:
    try:
        metadata = pyarrow.parquet.read_metadata(pa.BufferReader(data))
        limits.ROWS.check(metadata.num_rows, source)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        limits.BYTES.check(sum(group.total_byte_size for group in groups), source)
        table = parquet_table(data)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{source} is a truncated or damaged Parquet file ({error}). Export it again."
        ) from None
    return sheet_of_columns(table.column_names, [_as_text(c) for c in table.columns], source)


def read_json(data: bytes, source: str) -> Sheet:
    """Records in a list, in an object, or one a line; or an object of columns."""
    documents = _documents(data.decode(), source)
    records = [record for document in documents for record in _records(document, len(documents))]
    limits.ROWS.check(len(records), source)
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(
                f"{source}: record {number} has no named fields. Write a list of objects, "
                'such as [{"week": 1, "failures": 3}].'
            )
    # Jira's API keeps all but the id under "fields".
    flat = [r | r["fields"] if isinstance(r.get("fields"), dict) else r for r in records]
    names = [name for name in dict.fromkeys(k for r in flat for k in r) if name != "fields"]
    limits.COLUMNS.check(len(names), source)
    cells = [pa.chunked_array([[cell_text(r.get(n)) for r in flat]], pa.string()) for n in names]
    return sheet_of_columns(names, cells, source)


def _documents(text: str, source: str) -> list[Any]:
    decoder, documents, at = json.JSONDecoder(), [], 0
    try:
        while at < len(text):
            if text[at].isspace():
                at += 1
            else:
                document, at = decoder.raw_decode(text, at)
                documents.append(document)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source} is truncated or is not valid JSON ({error}). Export it again."
        ) from None
    return documents


def _records(document: Any, n_documents: int) -> list[Any]:
    if not isinstance(document, Mapping):
        return document if isinstance(document, list) else [document]
    for key in ("issues", "bugs", "items", "records", "data", "rows", "results"):
        if isinstance(rows := document.get(key), list):
            if "columns" in document and all(isinstance(row, list) for row in rows):
                return [dict(zip(document["columns"], row, strict=False)) for row in rows]
            if all(isinstance(row, dict) for row in rows):
                return rows
    values = list(document.values())
    if n_documents > 1 or not values:
        return [document]
    tables = [v for v in values if isinstance(v, list) and v and isinstance(v[0], dict)]
    if len(tables) == 1:
        return tables[0]
    if all(isinstance(v, list) and len(v) == len(values[0]) for v in values):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if all(isinstance(v, dict) for v in values):
        return [{name: column.get(key) for name, column in document.items()} for key in values[0]]
    return [document]
