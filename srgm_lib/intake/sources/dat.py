"""The .DAT layouts of CASRE and of Lyu's Handbook of Software Reliability Engineering."""

import re
from dataclasses import replace

from srgm_lib.errors import InputError
from srgm_lib.intake.headers import time_unit_in
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.grid import HEADER_SEARCH_ROWS, sheet_of

_CASRE_HEADERS = {
    3: ("failure number", "time between failures", "severity"),
    4: ("interval number", "failures", "interval length", "severity"),
}
_CASRE_START = re.compile(r"\s*([a-zA-Z]+)[ \t]*[\r\n]\s*\d+(?:[ \t]+[\d.eE+-]+){2,3}[ \t]*[\r\n]")
_COLUMN = re.compile(r"\s*Column ?\d+ ?:(.+)")
_FOLDED = re.compile(r"(\s*C\(i\)\s+T\(i\))+\s*")
_UNIT = re.compile(r"(?:unit|reported|measured) (?:is )?in (\w+)")


def read_dat(data: bytes, source: str, notes: list[Note]) -> Sheet | None:
    """The table, or None if the text has neither layout."""
    top = data[:20_000].decode(errors="ignore")
    lines = top.splitlines()[:HEADER_SEARCH_ROWS]
    if (start := _CASRE_START.match(top)) and (unit := time_unit_in(start[1])):
        sheet, layout = _casre(data, source), "CASRE"
    elif any(_COLUMN.match(line) or _FOLDED.fullmatch(line) for line in lines):
        sheet, layout = _handbook(data, lines, source), "Lyu's handbook"
        unit = time_unit_in(stated[1]) if (stated := _UNIT.search(top)) else None
    else:
        return None
    notes.append(Note("info", "format", f"Layout of {layout}.", source))
    return replace(sheet, time_unit=unit)


def _rows(data: bytes, after: int) -> dict[int, list[str]]:
    lines = enumerate(data.decode().splitlines()[after:], after + 1)
    return {number: line.split() for number, line in lines if line.strip(" \t-")}


def _casre(data: bytes, source: str) -> Sheet:
    _, *numbers = rows = _rows(data, 0)
    body = [rows[number] for number in numbers]
    if len(body[0]) == 4:
        for number, row, previous in zip(numbers[1:], body[1:], body, strict=False):
            if row[0] == previous[0]:
                raise InputError(
                    f"{source}, row {number}: interval {row[0]} is listed twice. "
                    "Add up its severities in one row."
                )
    return sheet_of(_CASRE_HEADERS[len(body[0])], body, numbers, source, " ")


def _handbook(data: bytes, lines: list[str], source: str) -> Sheet:
    named = {
        n: match[1].strip() for n, line in enumerate(lines, 1) if (match := _COLUMN.match(line))
    }
    if named:
        rows = _rows(data, max(named))
        return sheet_of(list(named.values()), list(rows.values()), list(rows), source, " ")
    at = next(n for n, line in enumerate(lines, 1) if _FOLDED.fullmatch(line))
    pairs = [
        (start, number, row[start : start + 2])
        for number, row in _rows(data, at).items()
        for start in range(0, len(row), 2)
    ]
    pairs.sort()
    body, numbers = [pair[2] for pair in pairs], [pair[1] for pair in pairs]
    return sheet_of(("failure number", "failure time"), body, numbers, source, " ")
