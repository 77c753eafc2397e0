"""What the workbook library cannot be given as it is, or does not tell.

It reads an error, and a formula with no stored value, as an empty cell. And it allocates the
whole rectangle of a sheet, however few of its cells are filled, and aborts if that is too much.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np

from srgm_lib.intake import limits
from srgm_lib.intake.sheet import Index
from srgm_lib.intake.sources.formats.error_cells import UNCALCULATED
from srgm_lib.intake.sources.formats.packing import open_zip

Span = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of the first and last cell of a merged range, from 0."""

_FILLED_COLUMN = re.compile(rb' r="([A-Z]{1,3})\d+"[^>]*(?<!/)>')
_FILLED_ROW = re.compile(rb' r="[A-Z]{1,3}(\d+)"[^>]*(?<!/)>')
_PLACE = re.compile(rb' r="([A-Z]{0,3})(\d+)"')
_PAST_Z = re.compile(rb' r="[A-Z][A-Z]')
_FORMULA_CELL = re.compile(
    rb"<(?P<ns>(?:\w+:)?)c\b(?P<attributes>[^>]*)(?<!/)>\s*<(?P=ns)f\b[^>]*(?:/>|>[^<]*</[^>]*>)\s*"
    rb"(?:<(?P=ns)v\s*/>|<(?P=ns)v>(?P<value>[^<]*)</[^>]*>)?\s*</(?P=ns)c>"
)
_SMALL_RECTANGLE = 10**6
_CELL_BYTES = 48  # For each cell of the rectangle, in the library and in Python's lists.
_ODS_ERROR = rb' office:string-value=""| calcext:value-type="error"'
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
# The records BOOLERR and FORMULA of an xls file, up to the byte that marks an error.
_XLS_ERROR = re.compile(
    rb"(?s)(\x05\x02\x08\0.{6})[\0\x07\x0f\x17\x1d\x24\x2a]\x01|"
    rb"(\x06\0.{8})\x02\0[\0\x07\x0f\x17\x1d\x24\x2a]\0\0\0\xff\xff"
)


@dataclass(frozen=True)
class Prepared:
    """A workbook that is ready for the library.

    Attributes:
        places: sheet -> for each of its rows, and each of its columns, where it stood before
            the empty ones were closed up.
        spans: sheet -> the merged ranges that the library does not report.
    """

    data: bytes
    places: dict[str, tuple[Index, Index]] = field(default_factory=dict)
    spans: dict[str, list[Span]] = field(default_factory=dict)


def prepared(data: bytes, source: str) -> Prepared:
    if not data.startswith(b"PK"):
        return Prepared(data)
    changed: dict[str, bytes] = {}
    places, spans = {}, {}
    with open_zip(data, source) as archive:
        if "content.xml" in archive.namelist():
            xml = archive.read("content.xml")
            spans = _ods_spans(xml) if re.search(rb'rows-spanned="(?!1")', xml) else {}
            if b'value-type="error"' in xml:  # Without these marks, the cell's text is read.
                changed["content.xml"] = re.sub(_ODS_ERROR, b"", xml)
        for name, part, recalculates in _xlsx_sheets(archive):
            original = archive.read(part)
            xml, of_sheet = _closed_up(_with_errors_as_text(original, recalculates), source)
            if of_sheet:
                places[name] = of_sheet
            if xml != original:
                changed[part] = xml
        if changed:
            with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
                for part in dict.fromkeys(archive.namelist()):
                    target.writestr(part, changed.get(part) or archive.read(part))
            data = copy.getvalue()
    return Prepared(data, places, spans)


def xls_with_errors_as_true(data: bytes) -> bytes:
    """A copy in which each error is the value TRUE, so that a comparison finds them."""

    def true(match: re.Match[bytes]) -> bytes:
        return match[1] + b"\x01\0" if match[1] else match[2] + b"\x01\0\x01\0\0\0\xff\xff"

    return data if data.startswith(b"PK") else _XLS_ERROR.sub(true, data)


def _xlsx_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str, bool]]:
    """The name and part of each sheet, and whether the writer asks for a recalculation."""
    parts = {name.lower(): name for name in archive.namelist()}
    if "xl/workbook.xml" not in parts:
        return
    book = ElementTree.fromstring(archive.read(parts["xl/workbook.xml"]))
    links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    recalculates = any(e.get("fullCalcOnLoad") in ("1", "true") for e in book.iterfind("{*}calcPr"))
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        target = posixpath.normpath(posixpath.join("/xl", targets.get(link, "")))
        if part := parts.get(target[1:].lower()):
            yield sheet.get("name", ""), part, recalculates


def _with_errors_as_text(xml: bytes, recalculates: bool) -> bytes:
    if re.search(rb"f(?:>|(?<=<f) )", xml):
        # Some writers store 0 for every formula, and leave the rest to the spreadsheet.
        zeros = recalculates and all(m["value"] == b"0" for m in _FORMULA_CELL.finditer(xml))

        def marked(cell: re.Match[bytes]) -> bytes:
            is_empty_text = b't="str"' in cell["attributes"] and re.search(rb"[<:]v\b", cell[0])
            if (cell["value"] or is_empty_text) and not zeros:
                return cell[0]
            ns, attributes = cell["ns"], re.sub(rb' t="\w*"', b"", cell["attributes"])
            value = b"<%bv>%b</%bv>" % (ns, UNCALCULATED.encode(), ns)
            return b'<%bc%b t="str">%b</%bc>' % (ns, attributes, value, ns)

        xml = _FORMULA_CELL.sub(marked, xml)
    return re.sub(rb' t="e"(?=[^<>]*>)', b' t="str"', xml)


def _closed_up(xml: bytes, source: str) -> tuple[bytes, tuple[Index, Index] | None]:
    """A sheet with a cell far from the others, with each run of empty rows or columns as one."""
    last = _PLACE.match(xml, max(xml.rfind(b' r="'), 0))
    if last and int(last[2][:10]) <= xml.count(b"</row>") and not _PAST_Z.search(xml):
        return xml, None  # The usual sheet is narrow and lists every row.
    columns = np.array([_column(letters) for letters in {b"A", *_FILLED_COLUMN.findall(xml)}])
    rows = np.array([min(int(row[:10]), 2**31 - 1) for row in {b"1", *_FILLED_ROW.findall(xml)}])
    cells, places = int(rows.max()) * int(columns.max()), None
    if cells > max(_SMALL_RECTANGLE, 2 * len(rows) * len(columns)):
        rows, columns = (np.union1d(used, used[used > 1] - 1) for used in (rows, columns))

        def moved(place: re.Match[bytes]) -> bytes:
            letters = place[1] and _letters(int(np.searchsorted(columns, _column(place[1]))) + 1)
            return b' r="%b%d"' % (letters, np.searchsorted(rows, int(place[2][:10])) + 1)

        xml, cells, places = (
            _PLACE.sub(moved, xml),
            len(rows) * len(columns),
            (rows - 1, columns - 1),
        )
    limits.CELLS.check(cells, source)
    np.empty(cells * _CELL_BYTES, np.uint8)  # A MemoryError here can still be caught.
    return xml, places


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _letters(column: int) -> bytes:
    return _letters((column - 1) // 26) + bytes([65 + (column - 1) % 26]) if column else b""


def _ods_spans(xml: bytes) -> dict[str, list[Span]]:
    spans: dict[str, list[Span]] = {}
    for table in ElementTree.fromstring(xml).iter(f"{_TABLE}table"):
        of_sheet, top = spans.setdefault(table.get(f"{_TABLE}name", ""), []), 0
        for row in table.iter(f"{_TABLE}table-row"):
            left = 0
            for cell in row:
                if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                    of_sheet.append(((top, left), (top + height - 1, left)))
                left += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            top += int(row.get(f"{_TABLE}number-rows-repeated", 1))
    return spans
