"""Hive partitions: a folder named `column=value` holds a column that its files leave out."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from urllib.parse import unquote

import pyarrow as pa

from srgm_lib.intake.scratch import Spool, StoredCells
from srgm_lib.intake.sheet import Sheet

_NULL = "__HIVE_DEFAULT_PARTITION__"
_NO_NAME = re.compile(r"[-+.]?(\d.*)?")


def partition_values(folders: Iterable[str]) -> dict[str, str]:
    """By column, the values that the names of these folders give."""
    pairs = (folder.partition("=") for folder in folders)
    return {
        unquote(name): "" if value == _NULL else unquote(value)
        for name, sign, value in pairs
        if name and sign
    }


def with_columns(sheet: Sheet, values: Mapping[str, str]) -> Sheet:
    """The sheet with those of these constant columns that it lacks."""
    present = {name.casefold() for name in sheet.header}
    values = {name: value for name, value in values.items() if name.casefold() not in present}
    # In a file of bare numbers, a name would turn the first row into a header.
    if not values or all(map(_NO_NAME.fullmatch, sheet.header)):
        return sheet
    width = len(sheet.header)
    constants = [pa.chunked_array([pa.repeat(value, len(sheet))]) for value in values.values()]
    scratch = sheet.cells.scratch if isinstance(sheet.cells, StoredCells) else None
    spool = Spool(width + len(values), scratch)
    spool.add([*sheet.cells, *constants])
    ragged = {
        number: [*row[:width], *values.values(), *row[width:]] if len(row) > width else row
        for number, row in sheet.ragged.items()
    }
    return replace(sheet, header=(*sheet.header, *values), cells=spool.cells(), ragged=ragged)
