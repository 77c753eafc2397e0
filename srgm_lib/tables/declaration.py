"""How a table is declared, and how rows are made to conform to it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

TEXT = pa.string()
INTEGER = pa.int64()
NUMBER = pa.float64()
FLAG = pa.bool_()
DATE = pa.date32()
INSTANT = pa.timestamp("us", tz="UTC")


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType
    meaning: str


SERIES_NAME = Column("series", TEXT, "Name of the series.")


@dataclass(frozen=True)
class Table:
    """One table. `key` is unique and never null within a run; `grain` says what a row is.

    A table that only later runs read is published, but not loaded into a warehouse.
    """

    name: str
    grain: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    is_loaded: bool = True

    @property
    def description(self) -> str:
        return f"One row per {self.grain}."

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([pa.field(c.name, c.type, c.name not in self.key) for c in self.columns])

    def from_columns(self, columns: Mapping[str, Any]) -> pa.Table:
        """Columns of one length as this table. NaN, infinities and absent columns become null."""
        if unknown := columns.keys() - self.schema.names:
            raise KeyError(f"Table {self.name} declares no column {sorted(unknown)}.")
        length = len(next(iter(columns.values()), ()))
        arrays = [
            _array(columns[c.name], c.type) if c.name in columns else pa.nulls(length, c.type)
            for c in self.columns
        ]
        return pa.table(arrays, schema=self.schema)

    def from_rows(self, rows: Iterable[Mapping[str, Any]]) -> pa.Table:
        """Rows as this table; see `from_columns`."""
        rows = list(rows)
        names = {name for row in rows for name in row}
        return self.from_columns({name: [row.get(name) for row in rows] for name in names})

    def extended(self, table: pa.Table, rows: Iterable[Mapping[str, Any]]) -> pa.Table:
        """A table of this declaration, with these rows after its own."""
        rows = list(rows)
        return pa.concat_tables([table, self.from_rows(rows)]) if rows else table

    def from_blocks(self, blocks: Iterable[Mapping[str, Any]]) -> pa.Table:
        """Blocks of rows as this table. In a block, scalars repeat along the NumPy arrays."""
        blocks = list(blocks)
        sizes = [max(v.size for v in b.values() if isinstance(v, np.ndarray)) for b in blocks]
        columns = {}
        for name in blocks[0] if blocks else ():
            values = [block[name] for block in blocks]
            if isinstance(values[0], np.ndarray):
                columns[name] = np.concatenate(values)
            else:
                scalars = _array(values, self.schema.field(name).type)
                columns[name] = scalars.take(np.repeat(np.arange(len(blocks)), sizes))
        return self.from_columns(columns)


def _array(values: Any, arrow_type: pa.DataType) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values.cast(arrow_type)
    if arrow_type == NUMBER:
        numbers = np.asarray(values, dtype=np.float64)
        return pa.array(numbers, mask=~np.isfinite(numbers))
    return pa.array(values, from_pandas=True).cast(arrow_type)
