"""Rows of cells with a header somewhere near the top."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from srgm_lib.intake import limits
from srgm_lib.intake.headers import header_score
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.sheet import Sheet
from srgm_lib.settings.intake import IntakeSettings

HEADER_SEARCH_ROWS = 100


def find_header(
    rows: Sequence[Sequence[str]], settings: IntakeSettings
) -> tuple[tuple[int, int], int]:
    """The score and position of the row that looks most like a header."""
    scores = [header_score(row, settings) for row in rows[:HEADER_SEARCH_ROWS]] or [(0, 0)]
    return max(scores), scores.index(max(scores))


def header_of(rows: Sequence[Sequence[str]], at: int, source: str, notes: list[Note]) -> list[str]:
    limits.COLUMNS.check(len(rows[at]), source)
    if titles := sum(any(map(str.strip, row)) for row in rows[:at]):
        message = f"The header is row {at + 1}; {counted(titles, 'row')} above it not read."
        notes.append(Note("info", "header", message, source))
    return [cell.strip() for cell in rows[at]]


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
