"""CSV, TSV and tables aligned with spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.notes import Note
from srgm_lib.intake.scratch import Scratch, Spool
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.formats.grid import (
    HEADER_SEARCH_ROWS,
    Known,
    columns_of,
    find_header,
    header_of,
    lines_of,
    sheet_of,
)

_Separator = str | re.Pattern[str]
_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_GAPS = (re.compile(r"\s{2,}|\t"), re.compile(r"\s+"))
_LONGEST_ROW = limits.ROW_BYTES.most
TOP_BYTES = _LONGEST_ROW // 4
_WORTH_ARROW = 4096  # It starts threads for each file, which costs more than parsing fewer bytes.

csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_ROW))


class NotInBlocks(Exception):
    """Only a read of the whole file gives the right table."""


@dataclass(frozen=True)
class _Dialect:
    """How a table is written. The header is the row `at`, from 0, and most have `width` fields."""

    separator: _Separator
    header: list[str]
    at: int
    width: int
    has_spaced_quotes: bool = False

    def __str__(self) -> str:
        separator = f", separator {_name(self.separator)}" * (len(self.header) > 1)
        return f"text{separator}, header in row {self.at + 1}"


def _name(separator: _Separator) -> str:
    return _SEPARATORS[separator] if isinstance(separator, str) else "spaces"


def read_delimited(
    data: bytes, source: str, known: Known, seen: dict[str, str], notes: list[Note]
) -> Sheet:
    """The table in UTF-8 text. `seen` keeps the separator of first lines that were headers."""
    if len(data) / _LONGEST_ROW * _count_lines(data[:_LONGEST_ROW]) > limits.ROWS.most / 2:
        limits.ROWS.check(_count_lines(data) - HEADER_SEARCH_ROWS, source)
    _check_line_lengths(data, source)
    dialect = _dialect(data[:TOP_BYTES], source, known, seen, notes)
    if isinstance(dialect.separator, str) and (doubled := _unescaped(data, dialect.separator)):
        notes.append(Note("info", "separator", "Quotes are escaped with a backslash.", source))
        data, dialect = doubled, _dialect(doubled[:TOP_BYTES], source, known, {}, [])
    separator, header, skip = dialect.separator, dialect.header, dialect.at + 1
    if not isinstance(separator, str):
        body = _split(lines_of(data)[skip:], separator)
        sheet = sheet_of(header, body, range(skip + 1, skip + 1 + len(body)), source, " ")
    elif dialect.has_spaced_quotes:  # Arrow does not see a quote that follows a space.
        body = _strictly(data, separator, source)[skip:]
        sheet = sheet_of(header, body, range(skip + 1, skip + 1 + len(body)), source, separator)
    else:
        sheet = _read_separated(data, separator, dialect, 0, source)[0]
    _refuse_cut_last_row(sheet, data)
    return replace(sheet, format=str(dialect))


def read_blocks(
    top: bytes,
    blocks: Iterable[bytes],
    source: str,
    known: Known,
    scratch: Scratch,
    notes: list[Note],
) -> Sheet:
    """As `read_delimited`, from blocks of whole rows. The text starts with `top`."""
    dialect = _dialect(top[:TOP_BYTES], source, known, {}, notes)
    if not isinstance(dialect.separator, str) or dialect.has_spaced_quotes:
        raise NotInBlocks
    spool, ragged, n_rows = Spool(len(dialect.header), scratch), dict[int, list[str]](), 0
    for block in blocks:
        _check_line_lengths(block, source)
        if b'\\"' in block and not _quotes_pair_up(block, dialect.separator):
            raise NotInBlocks
        sheet, n_rows = _read_separated(block, dialect.separator, dialect, n_rows, source)
        limits.ROWS.check(n_rows - HEADER_SEARCH_ROWS, source)
        spool.add(sheet.cells)
        ragged |= sheet.ragged
    numbers = np.arange(dialect.at + 2, n_rows + 1, dtype=np.int32)
    sheet = replace(sheet, cells=spool.cells(), row_numbers=numbers, ragged=ragged)
    _refuse_cut_last_row(sheet, block)
    return replace(sheet, format=str(dialect))


def _dialect(
    top: bytes, source: str, known: Known, seen: dict[str, str], notes: list[Note]
) -> _Dialect:
    text = io.StringIO(top.decode(errors="ignore"), newline="")
    lines = list(islice(text, 2 * HEADER_SEARCH_ROWS)) or [""]
    best, at = (seen[lines[0]], 0) if lines[0] in seen else _find_header(lines, known)
    rows = _split(lines, best)
    if at == 0 and isinstance(best, str) and len(rows[0]) > 1 and any(map(known, rows[0])):
        seen[lines[0]] = best
    header = header_of(rows, at, source, notes)
    if len(header) > 1:
        notes.append(Note("info", "separator", f"Separator: {_name(best)}.", source))
    if not isinstance(best, str):
        return _Dialect(best, header, at, len(header))
    # One column of numbers with decimal commas has no separator at all.
    separator, body = ";" if len(header) == 1 else best, rows[at + 1 :]
    # A separator at the end of each row, or of the header alone, adds no column.
    while len(header) > 1 and not header[-1] and not any(any(r[len(header) - 1 :]) for r in body):
        header = header[:-1]
    usual = Counter(len(row) for row in body if len(row) >= len(header) > 1).most_common(1)
    spaced = b' "' in top and re.search(
        rb'(?m)^[^"\n]*[%b] +"|(?:^|\r) +"|^(?:"[^"\n]*"[%b] +)+"' % ((separator.encode(),) * 2),
        top,
    )
    return _Dialect(separator, header, at, usual[0][0] if usual else len(header), bool(spaced))


def _find_header(lines: list[str], known: Known) -> tuple[_Separator, int]:
    """The separator under which a row looks most like a header, and that row."""
    text = "".join(lines)
    # Those that the text lacks would all leave each line whole, and the first of them would win.
    idle = [separator for separator in _SEPARATORS if separator not in text][1:]
    separators: list[_Separator] = [s for s in _SEPARATORS if s not in idle]
    separators += _GAPS if re.search(r'[^\S\r\n]|"', text) else ()
    splits = {separator: _split(lines, separator) for separator in separators}
    best = max(splits, key=lambda separator: _fitness(splits[separator], separator, known))
    return best, find_header(splits[best], known)[1]


def _check_line_lengths(data: bytes, source: str) -> None:
    """Arrow reads any row that ends in the block after the one in which it starts."""
    for start in range(0, len(data) - _LONGEST_ROW, _LONGEST_ROW):
        end = start + _LONGEST_ROW
        if data.find(b"\n", start, end) < 0 and data.find(b"\r", start, end) < 0:
            line = _count_lines(data[:start]) + 1
            limits.ROW_BYTES.check(_LONGEST_ROW + 1, f"{source}, line {line},")


def _count_lines(data: bytes) -> int:
    returns = data.count(b"\r") - data.count(b"\r\n") if b"\r" in data else 0
    return data.count(b"\n") + returns


def _split(lines: list[str], separator: _Separator) -> list[list[str]]:
    if isinstance(separator, str):
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    if separator is _GAPS[0]:
        return [separator.split(line.strip()) for line in lines]
    return [
        [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)] for line in lines
    ]


def _fitness(
    rows: list[list[str]], separator: _Separator, known: Known
) -> tuple[bool, int, bool, int]:
    (n_known, names), at = find_header(rows, known)
    widths = Counter(len(row) for row in rows[at + 1 :] if any(row))
    width = widths.most_common(1)[0][0] if widths else None
    # Spaces also part the words of one header, so they count only if the rows agree.
    credible = isinstance(separator, str) or width == len(rows[at])
    return credible and (n_known > 0 or names > 1), n_known, isinstance(separator, str), names


def _read_separated(
    data: bytes, separator: str, dialect: _Dialect, before: int, source: str
) -> tuple[Sheet, int]:
    """The rows of text that follows `before` rows, and the number of its last."""
    header, skip = dialect.header, max(dialect.at + 1 - before, 0)
    cells, numbers, ragged = _parse(data, separator, dialect.width, source)
    if b'"' in data and (
        len(numbers) < _count_lines(data) or data.count(b'"') % 2 or _ends_open(data, separator)
    ):
        _strictly(data, separator, source, keep=False)
    for extra in cells[len(header) :]:
        for row in np.flatnonzero(pc.not_equal(pc.utf8_trim_whitespace(extra), "")).tolist():
            ragged.setdefault(row + 1, [column[row].as_py() for column in cells])
    kept = tuple(column[skip:] for column in cells[: len(header)])
    ragged = {before + number: fields for number, fields in ragged.items() if number > skip}
    sheet = Sheet(source, tuple(header), kept, before + numbers[skip:], None, separator, ragged)
    return sheet, before + len(numbers)


def _ends_open(data: bytes, separator: str) -> bool:
    """Whether the last line opens a quote. With a stray one elsewhere, their number is even."""
    line = data[data.rfind(b"\n", 0, -1) + 1 :].splitlines()[-1].decode(errors="ignore")
    return len(list(csv.reader([line, "next"], delimiter=separator))) == 1


def _parse(
    data: bytes, separator: str, width: int, source: str
) -> tuple[list[pa.ChunkedArray], np.ndarray, dict[int, list[str]]]:
    """Every row, titles and blank rows too, so that the rows keep their places in the file."""
    if len(data) < _WORTH_ARROW:
        rows = list(csv.reader(io.StringIO(data.decode(), newline=""), delimiter=separator))
        odd = {n: row for n, row in enumerate(rows, 1) if row and len(row) != width}
        return list(columns_of(rows, width)), np.arange(1, len(rows) + 1, dtype=np.int32), odd
    ragged: dict[int, list[str]] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number] = next(csv.reader([row.text], delimiter=separator), [])
        return "skip"

    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            # Arrow numbers the ragged rows only when it reads on one thread.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_LONGEST_ROW),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        _strictly(data, separator, source, keep=False)
        raise InputError(
            f"{source} has a row of more than {_LONGEST_ROW:,} bytes. Export it without long text."
        ) from None
    numbers = np.arange(1, len(table) + len(ragged) + 1, dtype=np.int32)
    if not ragged:
        return table.columns, numbers, ragged
    is_ragged = np.zeros(len(numbers), bool)
    is_ragged[np.array(list(ragged)) - 1] = True
    order = np.where(is_ragged, len(table) + np.cumsum(is_ragged), np.cumsum(~is_ragged)) - 1
    padded = columns_of(list(ragged.values()), width)
    cells = [
        pa.chunked_array(regular.chunks + others.chunks).take(order)
        for regular, others in zip(table.columns, padded, strict=True)
    ]
    return cells, numbers, ragged


def _strictly(data: bytes, separator: str, source: str, keep: bool = True) -> list[list[str]]:
    """The rows, if their quotes pair up. An open quote would swallow the rows after it."""
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True)
    rows, line = [], 0
    try:
        for row in reader:
            line = reader.line_num
            if keep:
                rows.append(row)
    except csv.Error as error:
        if "field limit" in str(error):
            raise InputError(
                f"{source}, line {line + 1}: a cell has more than {_LONGEST_ROW:,} characters, or "
                f"its quote is not closed. {limits.ROW_BYTES.remedy}"
            ) from None
        raise InputError(
            f"{source}, line {line + 1}: a quote is not closed properly, so the file is truncated "
            "or a stray quote hides the rows after it. Export it again, or remove the quote."
        ) from None
    return rows


def _quotes_pair_up(data: bytes, separator: str) -> bool:
    try:
        _strictly(data, separator, "", keep=False)
    except InputError:
        return False
    return True


def _unescaped(data: bytes, separator: str) -> bytes | None:
    """The text with doubled quotes, if its quotes pair up only where a backslash escapes them."""
    if b'\\"' not in data or _quotes_pair_up(data, separator):
        return None
    doubled = re.sub(rb'\\([\\"])', lambda it: b'""' if it[1] == b'"' else it[1], data)
    return doubled if _quotes_pair_up(doubled, separator) else None


def _refuse_cut_last_row(sheet: Sheet, data: bytes) -> None:
    """For a file with no final line end. Cut short, 2003-01-25 would still read as a date."""
    if len(sheet) < 2 or data[-100:].rstrip(b" \t").endswith((b"\n", b"\r")):
        return
    number = int(sheet.row_numbers[-1])
    fields = sheet.ragged.get(number, sheet.header) or [""]
    *above, last = (cell.strip() for cell in sheet.cells[-1][-200:].to_pylist())
    shapes = {re.sub(r"\d", "0", cell) for cell in above if cell}
    shape = shapes.pop() if len(shapes) == 1 else ""
    is_date = re.match(r"0+([./-])0+\1|0{8}$", shape)
    cut_cell = is_date and 0 < len(last) < len(shape) and shape.startswith(re.sub(r"\d", "0", last))
    is_remark = re.match(r"(?i)[#`(]|(grand )?total|sum|gesamt|합계", fields[0]) or (
        len(fields) == 1 and re.match(r"[^\W\d]+:? \w", fields[0])
    )
    if (len(fields) < len(sheet.header) and not is_remark) or cut_cell:
        raise InputError(
            f"{sheet.source} looks truncated: it ends in the middle of row {number} "
            f"({sheet.written(np.array([len(sheet) - 1]))[0][:80]!r}). Export it again; "
            "if the row is whole, end it with a line break."
        )
