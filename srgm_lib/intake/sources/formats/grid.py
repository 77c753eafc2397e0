"""Rows of cells with a header somewhere near the top."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from srgm_lib.intake import limits
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.sheet import Sheet

HEADER_SEARCH_ROWS = 100

Known = Callable[[str], int]
"""How sure the caller is that a text is a header; 0 for one that it does not know."""


def _header_score(cells: Sequence[str], known: Known) -> tuple[int, int]:
    """How much a row looks like the header; titles and export details above it score less."""
    filled = [cell.strip()[:100] for cell in cells if cell.strip()]
    if not filled:
        return 0, -1
    values = sum(cell.lstrip("+-.")[:1].isdigit() for cell in filled)
    if values and len(filled) == 2:  # "Created, 2024-01-31" is a detail of the export.
        return 0, 0
    return sum(map(known, filled)), len(filled) - values


def find_header(rows: Sequence[Sequence[str]], known: Known) -> tuple[tuple[int, int], int]:
    """The score and position of the row that looks most like a header."""
    scores = [_header_score(row, known) for row in rows[:HEADER_SEARCH_ROWS]] or [(0, 0)]
    # In a file of bare numbers all rows score alike, and the table starts at the first of them.
    at = max(range(len(scores)), key=lambda i: (scores[i], bool(rows) and any(rows[i])))
    return scores[at], at


def header_of(rows: Sequence[Sequence[str]], at: int, source: str, notes: list[Note]) -> list[str]:
    limits.COLUMNS.check(len(rows[at]), source)
    if titles := sum(any(map(str.strip, row)) for row in rows[:at]):
        message = f"The header is row {at + 1}; {counted(titles, 'row')} above it not read."
        notes.append(Note("info", "header", message, source))
    return [cell.strip() for cell in rows[at]] or [""]


def lines_of(data: bytes) -> list[str]:
    """Split as bytes: text would also break at form feeds and other rare characters."""
    return [line.decode(errors="ignore") for line in data.splitlines()]


def columns_of(rows: Sequence[Sequence[str]], width: int) -> tuple[pa.ChunkedArray, ...]:
    """Rows as columns, padded or cut to one width."""
    return tuple(
        pa.chunked_array([[row[i] if i < len(row) else "" for row in rows]], pa.string())
        for i in range(width)
    )


def sheet_of(
    header: Sequence[str],
    rows: Sequence[list[str]],
    row_numbers: Sequence[int],
    source: str,
    separator: str | None,
) -> Sheet:
    width = len(header)
    ragged = {n: row for n, row in zip(row_numbers, rows, strict=True) if len(row) != width}
    numbers = np.array(row_numbers, np.int32)
    return Sheet(source, tuple(header), columns_of(rows, width), numbers, None, separator, ragged)


def with_header(sheet: Sheet) -> Sheet:
    """A first row of only numbers and dates is data, under "column 1", "column 2" and so on."""
    values = (re.fullmatch(r"[-+]?\d[\d.,:/ -]*(e[-+]?\d+)?", h, re.I) for h in sheet.header)
    if not sheet.header or not all(values):
        return sheet
    cells = zip(sheet.header, sheet.cells, strict=True)
    first_row = sheet.row_numbers[0] - 1 if len(sheet) else 1
    return replace(
        sheet,
        header=tuple(f"column {n}" for n in range(1, len(sheet.header) + 1)),
        cells=tuple(pa.chunked_array([[top], *rest.chunks], pa.string()) for top, rest in cells),
        row_numbers=np.insert(sheet.row_numbers, 0, first_row),
        has_header=False,
    )
