"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from dataclasses import replace

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.grid import Known, find_header, header_of, sheet_of
from srgm_lib.intake.sources.records import cell_text
from srgm_lib.settings.intake import IntakeSettings


def read_workbook(
    data: bytes, source: str, known: Known, settings: IntakeSettings, notes: list[Note]
) -> list[Sheet]:
    """The sheets that the settings name, or else all that are visible and not empty."""
    try:
        if data.startswith(b"PK"):
            _check_size(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in _chosen(book, source, settings, notes)
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{source} is truncated, protected by a password, or not a workbook ({error}). "
            "Save it again as xlsx or CSV; unpack a zip archive first."
        ) from None
    sheets = []
    for name, grid in grids.items():
        rows = [[cell_text(cell) for cell in row] for row in grid]
        if any(map(any, rows)):
            at, tab = find_header(rows, known)[1], f"{source}[{name}]"
            header = header_of(rows, at, tab, notes)
            sheet = sheet_of(header, rows[at + 1 :], range(at + 2, len(rows) + 1), tab, None)
            sheets.append(replace(sheet, name=name))
    if not sheets:
        raise InputError(f"{source} is empty. Check the export that wrote it.")
    return sheets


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


def _check_size(data: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.BYTES.check(sum(member.file_size for member in archive.infolist()), source)
        for name in archive.namelist():
            if not name.startswith("xl/worksheets/"):
                continue
            with archive.open(name) as member:
                extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(4096))
            if extent:
                # The reader allocates the whole rectangle, however few of its cells are filled.
                columns = sum((c - 64) * 26**i for i, c in enumerate(reversed(extent[1])))
                limits.CELLS.check(columns * int(extent[2]), source)
