"""Rows of cells with a header somewhere near the top."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from srgm_lib.intake import limits
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.formats.nhtsa import complaint_fields

HEADER_SEARCH_ROWS = 100

Known = Callable[[str], int]
"""How sure the caller is that a text is a header; 0 for one that it does not know."""

_DATE = re.compile(r"\d{1,4}([./-])\w{1,3}\1\d{2,4}([ T].*)?|(19|20)\d\d[01]\d[0-3]\d")
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_NAMED_COUNTS = re.compile("w+(n{4,}) *")


def _forms(cells: Sequence[str]) -> str:
    """A letter for each cell: d for a date, n for a number, w for words, and a space for none."""
    texts = (cell.strip()[:100] for cell in cells)
    return "".join(
        " " if not t else "d" if _DATE.fullmatch(t) else "n" if _NUMBER.fullmatch(t) else "w"
        for t in texts
    )


def _has_values_as(forms: str, other: str, among: str) -> bool:
    """Whether a row has such values, and another row has the same kind in those columns."""
    pairs = [pair for pair in zip(forms, other, strict=False) if pair[0] in among]
    return any(a == b for a, b in pairs) and all(b in (a, " ") for a, b in pairs)


def _header_score(cells: Sequence[str], known: Known) -> tuple[int, int]:
    """How much a row looks like the header; titles and export details above it score less."""
    filled = [cell.strip()[:100] for cell in cells if cell.strip()]
    if not filled:
        return 0, -1
    values = sum(cell.lstrip("+-.")[:1].isdigit() for cell in filled)
    if values and len(filled) == 2:  # "Created, 2024-01-31" is a detail of the export.
        return 0, 0
    return sum(map(known, {*filled})), len(filled) - values


def find_header(rows: Sequence[Sequence[str]], known: Known) -> tuple[tuple[int, int], int]:
    """The score and position of the row that looks most like a header."""
    scores = [_header_score(row, known) for row in rows[:HEADER_SEARCH_ROWS]] or [(0, 0)]
    # In a file of bare numbers all rows score alike, and the table starts at the first of them.
    at = max(range(len(scores)), key=lambda i: (scores[i], bool(rows) and any(rows[i])))
    score = scores[at]
    # A word such as "No" does not make a row of data the header, which is above all those rows.
    while at and _is_data(rows, at) and len(_forms(rows[at - 1]).replace(" ", "")) > 1:
        at -= 1
    return score, at


def _is_data(rows: Sequence[Sequence[str]], at: int) -> bool:
    """Whether the dates and numbers of a row are like those of the row above or below it."""
    forms, near = _forms(rows[at]), [*rows[max(at - 1, 0) : at], *rows[at + 1 : at + 2]]
    # A name and then only numbers, each under a label: the periods run across the sheet.
    if at and (counts := _NAMED_COUNTS.fullmatch(forms)):
        above = _forms(rows[at - 1])[slice(*counts.span(1))]
        are_years = all(
            re.fullmatch(r"(19|20)\d\d", cell) for cell in rows[at][slice(*counts.span(1))]
        )
        if len(above) == len(counts[1]) and " " not in above and not are_years:
            return True
    is_under_words = at > 0 and _forms(rows[at - 1]) == "w" * len(forms)
    # Numbers may also be the headers of years or versions, but then not of the first column.
    among = "dn" if is_under_words and forms[:1] == "n" else "d"
    is_numbered = at > 0 and _has_values_as(forms, _forms(rows[at - 1]), "n")
    return is_numbered or any(_has_values_as(forms, _forms(row), among) for row in near)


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
    """A first row of numbers, or with dates above dates, is data, under "column 1" and so on."""
    values = (re.fullmatch(r"[-+]?\d[\d.,:/ -]*(e[-+]?\d+)?", h, re.I) for h in sheet.header)
    names = complaint_fields(sheet.header)
    if not sheet.header or not (names or all(values) or _begins_with_dates(sheet)):
        return sheet
    cells = zip(sheet.header, sheet.cells, strict=True)
    first_row = sheet.row_numbers[0] - 1 if len(sheet) else 1
    return replace(
        sheet,
        header=(*names, *(f"column {n + 1}" for n in range(len(names), len(sheet.header)))),
        cells=tuple(pa.chunked_array([[top], *rest.chunks], pa.string()) for top, rest in cells),
        row_numbers=np.insert(sheet.row_numbers, 0, first_row),
        has_header=False,
    )


def _begins_with_dates(sheet: Sheet) -> bool:
    if "d" not in (forms := _forms(sheet.header)) or not len(sheet):
        return False
    return _has_values_as(forms, _forms([cells[0].as_py() or "" for cells in sheet.cells]), "d")
