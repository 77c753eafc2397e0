"""The .DAT layouts of CASRE and of Lyu's Handbook of Software Reliability Engineering.

CASRE, times      a unit, then rows of number, gap, severity
CASRE, counts     a unit, then number, failures, length, severity; or seven fields that start so
handbook, table   `Column1: ...` lines give the headers
handbook, T and C in one group of columns or several side by side. They are failure times if
                  C(i) is 1, 2, 3 and so on, and else running totals
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate, pairwise

from srgm_lib.errors import InputError
from srgm_lib.intake.headers import time_unit_in
from srgm_lib.intake.notes import Note, counted, listed
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.formats.grid import HEADER_SEARCH_ROWS, lines_of, sheet_of

_Rows = dict[int, list[str]]
"""The fields of each line, by its number."""

_TOP_BYTES = 20_000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Two fields alone could be one number with a space in it, unless they number the rows.
_CASRE_START = re.compile(
    r"\s*([a-zA-Z]+)[ \t]*[\r\n]\s*"
    r"(?:\d+(?:[ \t]+[\d.eE+-]+){2,}[ \t]*[\r\n]|1[ \t]+[\d.]+\s+2[ \t]+[\d.]+\s+3[ \t]+\d)"
)
_CASRE_TIMES = ("failure number", "time between failures", "severity")
_CASRE_COUNTS = ("interval number", "failures", "interval length", "severity")
# Some files of counts have three more fields after the length, which no model here uses.
_CASRE_OLD_WIDTH = 7
_COLUMN = re.compile(r"\s*Column ?\d+ ?(?::| - )(.+)", re.IGNORECASE)
_SYMBOL = re.compile(r"\b([A-Z]+) ?\(i\)", re.IGNORECASE)
_STATED_UNIT = re.compile(
    r"(?:unit|reported|measured|given|recorded|times?|T\(i\))\b[^.]{0,40}?(?: in|unit is|unit:)"
    r"\s+(?:CPU |calendar |working )?(\w+)",
    re.IGNORECASE,
)


def read_dat(data: bytes, source: str, notes: list[Note]) -> Sheet | None:
    """The table, or None if the text has neither layout."""
    top = data[:_TOP_BYTES].decode(errors="ignore")
    lines = lines_of(data[:_TOP_BYTES])[:HEADER_SEARCH_ROWS]
    if (start := _CASRE_START.match(top)) and (unit := time_unit_in(start[1])):
        sheet, layout = _casre(_rows(data, 0), source, notes), "CASRE"
    elif heading := [n for n, line in enumerate(lines, 1) if _COLUMN.match(line)]:
        header = [match[1].strip() for line in lines if (match := _COLUMN.match(line))]
        rows = _table(_rows(data, heading[-1]), lines, source, notes)
        sheet = sheet_of(header, list(rows.values()), list(rows), source, " ")
        layout, unit = "Lyu's handbook", _stated_unit(lines, [])
    elif heading := [n for n, line in enumerate(lines, 1) if _heads_symbols(line)]:
        start_of_data = next((n for n, text in enumerate(lines) if _are_numbers(text.split())), 0)
        at = max((n for n in heading if n <= start_of_data), default=heading[0])
        rows = _table(_rows(data, at), lines, source, notes)
        sheet = _unfolded(rows, [s.upper() for s in _SYMBOL.findall(lines[at - 1])], source)
        layout, unit = "Lyu's handbook", _stated_unit(lines, lines[at - 1 : start_of_data])
    else:
        return None
    notes.append(Note("info", "format", f"Layout of {layout}.", source))
    return replace(sheet, time_unit=unit, format=f"text in the layout of {layout}")


def _rows(data: bytes, after: int) -> _Rows:
    lines = enumerate(lines_of(data)[after:], after + 1)
    return {number: line.split() for number, line in lines if re.search(r"[^\s=-]", line)}


def _are_numbers(fields: list[str]) -> bool:
    return bool(fields) and all(map(_NUMBER.fullmatch, fields))


def _casre(rows: _Rows, source: str, notes: list[Note]) -> Sheet:
    del rows[min(rows)]
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    if width == len(_CASRE_TIMES):
        last = [row[-1] for row in rows.values() if len(row) == width and _are_numbers(row)]
        header: tuple[str, ...] = _CASRE_TIMES
        if last and not any(float(field) in range(10) for field in last):
            header = _CASRE_COUNTS[:width]
            message = (
                "The third field is not a severity, so it is read as the length of an interval."
            )
            notes.append(Note("warning", "format", message, source))
        return sheet_of(header, list(rows.values()), list(rows), source, " ")
    if width not in (len(_CASRE_COUNTS), _CASRE_OLD_WIDTH):
        raise InputError(
            f"{source} starts like a CASRE file, but its rows have {counted(width, 'field')}, "
            "not 3, 4 or 7. Replace its first line with a header that names each column."
        )
    header = (*_CASRE_COUNTS[:3], *[""] * (width - len(_CASRE_COUNTS)), "severity")
    if len({row[0] for row in rows.values()}) < len(rows):
        n_rows, rows, header = len(rows), _added_up(rows, width, source), _CASRE_COUNTS[:3]
        message = f"The severities of {n_rows:,} rows add up to {counted(len(rows), 'interval')}."
        notes.append(Note("info", "format", message, source))
    return sheet_of(header, list(rows.values()), list(rows), source, " ")


def _added_up(rows: _Rows, width: int, source: str) -> _Rows:
    """An interval has a row for each severity: the failures add up, and the length counts once."""
    intervals: dict[str, _Rows] = {}
    for number, row in rows.items():
        if len(row) != width or not _are_numbers(row) or float(row[1]) < 0 or float(row[1]) % 1:
            raise InputError(
                f"{source}, row {number}: {' '.join(row)[:80]!r} is not an interval's number, "
                "failures, length and severity. Correct it."
            )
        others = intervals.setdefault(row[0], {})
        if any(
            row[-1] == other[-1] or float(row[2]) != float(other[2]) for other in others.values()
        ):
            raise InputError(
                f"{source}, row {number}: interval {row[0]} is listed twice, with the same "
                "severity or another length. Correct it."
            )
        others[number] = row
    return {
        min(of_interval): [
            name,
            f"{sum(float(row[1]) for row in of_interval.values()):.0f}",
            of_interval[min(of_interval)][2],
        ]
        for name, of_interval in intervals.items()
    }


def _heads_symbols(line: str) -> bool:
    """C(i) is the number of failures so far, and T(i) the time."""
    symbols = {symbol.upper() for symbol in _SYMBOL.findall(line)}
    return {"C", "T"} <= symbols and not re.search(r"\(i\)\"?\s*[,;|]", line)


def _stated_unit(lines: list[str], heading: list[str]) -> str | None:
    words = re.findall(r"[a-zA-Z]{3,}", " ".join(heading)) + _STATED_UNIT.findall(" ".join(lines))
    return next(filter(None, map(time_unit_in, words)), None)


def _table(rows: _Rows, lines: list[str], source: str, notes: list[Note]) -> _Rows:
    """Without the prose above and below the table, or its heading again on a further page."""
    data = [n for n, row in rows.items() if re.fullmatch(r"[\d./:eE+-]*\d\.?", row[0])]
    if not data:
        return {}
    heading = [line.split() for line in lines[: data[0] - 1]]
    outside = [n for n in rows if not data[0] <= n <= data[-1]]
    if doubtful := [n for n in outside if any(map(_NUMBER.fullmatch, rows[n]))]:
        message = f"Not read as data: the text around the table, in row {listed(doubtful)}."
        notes.append(Note("warning", "rows", message, source))
    return {n: row for n, row in rows.items() if data[0] <= n <= data[-1] and row not in heading}


def _unfolded(rows: _Rows, symbols: list[str], source: str) -> Sheet:
    """A table that may be printed as several groups of columns, side by side."""
    group = list(dict.fromkeys(symbols))
    width, count, time = len(group), group.index("C"), group.index("T")
    for number, row in rows.items():
        if len(row) % width or len(row) > len(symbols) or not _are_numbers(row):
            raise InputError(
                f"{source}, row {number}: {' '.join(row)[:80]!r} is not one number for each of "
                f"{listed([f'{symbol}(i)' for symbol in symbols])}. Correct it."
            )
    numbers = list(rows)
    pages = dict(
        zip(numbers, accumulate(b - a > 1 for a, b in pairwise([0, *numbers])), strict=True)
    )
    across = [(n, start) for n, row in rows.items() for start in range(0, len(row), width)]
    down = sorted(across, key=lambda place: place[1])
    by_page = sorted(down, key=lambda place: pages[place[0]])
    # The groups continue one another in the order in which time runs back least.
    order = min(
        (down, by_page, across),
        key=lambda places: sum(
            a > b for a, b in pairwise(float(rows[n][at + time]) for n, at in places)
        ),
    )
    body = [rows[number][start : start + width] for number, start in order]
    header = [f"{symbol}(i)" for symbol in group]
    if all(float(row[count]) == n for n, row in enumerate(body, 1)):
        header[count], header[time] = "failure number", "failure time"
    else:
        header[count], header[time] = "cumulative failures", "interval end"
    return sheet_of(header, body, [number for number, _ in order], source, " ")
