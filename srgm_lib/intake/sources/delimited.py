"""CSV, TSV and tables aligned with spaces."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.grid import (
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

csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_ROW))


def read_delimited(data: bytes, source: str, known: Known, notes: list[Note]) -> Sheet:
    """The table in UTF-8 text."""
    if len(data) / _LONGEST_ROW * _count_lines(data[:_LONGEST_ROW]) > limits.ROWS.most / 2:
        limits.ROWS.check(_count_lines(data) - HEADER_SEARCH_ROWS, source)
    _check_line_lengths(data, source)
    top = data[: _LONGEST_ROW // 4].decode(errors="ignore")
    first_lines = list(islice(io.StringIO(top, newline=""), 2 * HEADER_SEARCH_ROWS))
    separators: list[_Separator] = [*_SEPARATORS, *_GAPS]
    splits = {separator: _split(first_lines, separator) for separator in separators}
    best = max(splits, key=lambda separator: _fitness(splits[separator], separator, known))
    rows = splits[best]
    at = find_header(rows, known)[1]
    header = header_of(rows, at, source, notes)
    if isinstance(best, str):
        # One column of numbers with decimal commas has no separator at all.
        separator = ";" if len(header) == 1 else best
        sheet = _read_separated(data, separator, rows, at, header, source)
    else:
        body = _split(lines_of(data)[at + 1 :], best)
        sheet = sheet_of(header, body, range(at + 2, at + 2 + len(body)), source, " ")
    if len(header) > 1:
        name = _SEPARATORS.get(sheet.separator or "", "spaces")
        notes.append(Note("info", "separator", f"Separator: {name}.", source))
    if not data[-100:].rstrip(b" \t").endswith((b"\n", b"\r")):
        _refuse_cut_last_row(sheet)
    return sheet


def _check_line_lengths(data: bytes, source: str) -> None:
    """Arrow reads any row that ends in the block after the one in which it starts."""
    for start in range(0, len(data) - _LONGEST_ROW, _LONGEST_ROW):
        end = start + _LONGEST_ROW
        if data.find(b"\n", start, end) < 0 and data.find(b"\r", start, end) < 0:
            line = _count_lines(data[:start]) + 1
            limits.ROW_BYTES.check(_LONGEST_ROW + 1, f"{source}, line {line},")


def _count_lines(data: bytes) -> int:
    return data.count(b"\n") or data.count(b"\r")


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
    data: bytes,
    separator: str,
    first_rows: list[list[str]],
    at: int,
    header: list[str],
    source: str,
) -> Sheet:
    # A separator at the end of each row, or of the header alone, adds no column.
    while (
        len(header) > 1
        and not header[-1]
        and not any(any(row[len(header) - 1 :]) for row in first_rows[at + 1 :])
    ):
        header = header[:-1]
    usual = Counter(
        len(row) for row in first_rows[at + 1 :] if len(row) >= len(header) > 1
    ).most_common(1)
    width = usual[0][0] if usual else len(header)
    if b' "' in data[: _LONGEST_ROW // 4] and re.search(
        rb'(?m)^[^"\n]*[%b] +"|^(?:"[^"\n]*"[%b] +)+"' % ((separator.encode(),) * 2),
        data[: _LONGEST_ROW // 4],
    ):
        # Arrow does not see a quote that follows a space.
        body = _strictly(data, separator, source)[at + 1 :]
        return sheet_of(header, body, range(at + 2, at + 2 + len(body)), source, separator)
    cells, numbers, ragged = _parse(data, separator, width, source)
    if b'"' in data and (len(numbers) < _count_lines(data) or data.count(b'"') % 2):
        _strictly(data, separator, source, keep=False)
    for extra in cells[len(header) :]:
        for row in np.flatnonzero(pc.not_equal(pc.utf8_trim_whitespace(extra), "")).tolist():
            ragged.setdefault(row + 1, [column[row].as_py() for column in cells])
    kept = tuple(column[at + 1 :] for column in cells[: len(header)])
    ragged = {number: fields for number, fields in ragged.items() if number > at + 1}
    return Sheet(source, tuple(header), kept, numbers[at + 1 :], None, separator, ragged)


def _parse(
    data: bytes, separator: str, width: int, source: str
) -> tuple[list[pa.ChunkedArray], np.ndarray, dict[int, list[str]]]:
    """Every row, titles and blank rows too, so that the rows keep their places in the file."""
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


def _refuse_cut_last_row(sheet: Sheet) -> None:
    """For a file with no final line end. Cut short, 2003-01-25 would still read as a date."""
    if len(sheet) < 2:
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
