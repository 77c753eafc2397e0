"""Excel and OpenDocument workbooks."""

import io
import re
from bisect import bisect_left
from dataclasses import replace
from xml.etree.ElementTree import ParseError

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from srgm_lib.errors import InputError
from srgm_lib.intake.garbage import uncollected
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import ERROR_VALUE, Sheet
from srgm_lib.intake.sources.formats.error_cells import with_errors_named
from srgm_lib.intake.sources.formats.grid import Known, find_header, header_of, sheet_of
from srgm_lib.intake.sources.formats.packing import ZIP_FAULTS
from srgm_lib.intake.sources.formats.records import cell_text
from srgm_lib.intake.sources.formats.workbook_parts import (
    Prepared,
    Span,
    prepared,
    xls_with_errors_as_true,
)
from srgm_lib.settings.intake import IntakeSettings

_Grid = list[list[str]]


@uncollected()
def read_workbook(
    data: bytes, source: str, known: Known, settings: IntakeSettings, notes: list[Note]
) -> list[Sheet]:
    """The sheets that the settings name, or else all that are visible and not empty."""
    try:
        ready = prepared(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(ready.data))
        grids = {name: _grid(book, name) for name in _chosen(book, source, settings, notes)}
        if (marked := xls_with_errors_as_true(data)) != data:
            book = CalamineWorkbook.from_filelike(io.BytesIO(marked))
            for name, (rows, spans) in grids.items():
                grids[name] = _with_errors(rows, _grid(book, name)[0]), spans
    except (CalamineError, ParseError, KeyError, *ZIP_FAULTS) as error:
        raise InputError(
            f"{source} is truncated, protected by a password, or not a workbook ({error}). "
            "Save it again as xlsx or CSV."
        ) from None
    sheets = [
        _sheet(rows, spans, name, ready, source, known, notes)
        for name, (rows, spans) in grids.items()
        if any(cell.strip() for row in rows for cell in row)
    ]
    if not sheets:
        raise InputError(f"{source} is empty. Check the export that wrote it.")
    return sheets


def _grid(book: CalamineWorkbook, name: str) -> tuple[_Grid, list[Span]]:
    sheet = book.get_sheet_by_name(name)
    grid = sheet.to_python(skip_empty_area=False)
    rows = [[cell if type(cell) is str else cell_text(cell) for cell in row] for row in grid]
    return rows, sheet.merged_cell_ranges or []


def _with_errors(rows: _Grid, marked: _Grid) -> _Grid:
    return [
        [cell or (mark and "#ERROR!") for cell, mark in zip(row, marks, strict=False)]
        for row, marks in zip(rows, marked, strict=False)
    ]


def _sheet(
    rows: _Grid,
    spans: list[Span],
    name: str,
    ready: Prepared,
    source: str,
    known: Known,
    notes: list[Note],
) -> Sheet:
    tab = f"{source}[{name}]"
    places, columns = ready.places.get(name) or (np.arange(len(rows)), np.arange(len(rows[0])))
    ranges = [
        (bisect_left(places, top), bisect_left(places, bottom + 1), bisect_left(columns, left))
        for (top, left), (bottom, _) in spans or ready.spans.get(name, [])
    ]
    repeated = _fill_merged(rows, ranges)
    at = find_header(rows, known)[1]
    header = header_of(rows, at, tab, notes)
    numbers = (places[: len(rows)] + 1).tolist()
    sheet = sheet_of(header, rows[at + 1 :], numbers[at + 1 :], tab, None)
    merged = {header[c]: numbers[r] for r, c in sorted(repeated, reverse=True) if r > at + 1}
    if merged:
        message = f"A cell merged over several rows holds for each, in {listed(list(merged))}."
        notes.append(Note("info", "merged_cells", message, tab))
    sheet = with_errors_named(
        replace(sheet, name=name, merged=merged, format=f"workbook, header in row {numbers[at]}"),
        notes,
    )
    end = _end_of_table(rows, header, at)
    if strays := [
        n for n, row in zip(numbers[end:], rows[end:], strict=True) if "".join(row).strip()
    ]:
        message = f"Not read as data: errors or stray cells below the table, row {listed(strays)}."
        notes.append(Note("warning", "rows", message, tab))
    return sheet.take(np.arange(end - at - 1))


def _fill_merged(rows: _Grid, spans: list[tuple[int, int, int]]) -> list[tuple[int, int]]:
    """Copies each value down its (first row, end row, column), and gives the cells filled.

    A row with nothing of its own only makes the row above it taller, and stays empty.
    """
    cells = [
        (row, column, rows[top][column])
        for top, end, column in spans
        for row in range(top + 1, min(end, len(rows)))
        if column < len(rows[row]) and rows[top][column] and any(rows[row])
    ]
    for row, column, text in cells:
        rows[row][column] = text
    return [(row, column) for row, column, _ in cells]


def _end_of_table(rows: _Grid, header: list[str], at: int) -> int:
    """Below it are only stray cells under no header, and formulas that ran on past the data."""
    named = [i for i, name in enumerate(header) if name]
    width = named[-1] + 1 if named else len(header)
    end = len(rows)
    while end > at + 1 and all(
        not cell.strip() or (width > 1 and re.fullmatch(ERROR_VALUE, cell))
        for cell in rows[end - 1][:width]
    ):
        end -= 1
    return end


def _chosen(
    book: CalamineWorkbook, source: str, settings: IntakeSettings, notes: list[Note]
) -> list[str]:
    if settings.sheet:
        names = {name.strip().casefold(): name for name in book.sheet_names}
        for wanted in settings.sheet:
            if wanted.strip().casefold() not in names:
                raise InputError(
                    f"{source} has no sheet {wanted!r}. "
                    f"Give --sheet one of {listed(book.sheet_names, 40)}."
                )
        return [names[wanted.strip().casefold()] for wanted in settings.sheet]
    hidden = [s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible]
    if hidden:
        message = f"Hidden sheets are read only if --sheet names them: {listed(hidden)}."
        notes.append(Note("warning", "sheets", message, source))
    return [name for name in book.sheet_names if name not in hidden]
