"""Tables and names as text that is safe in a spreadsheet, a terminal and a file system."""

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from srgm_lib.versions import digest

_MOST_WARNINGS = 20
_STARTS_A_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def rows(table: pa.Table) -> Iterator[dict[str, Any]]:
    for batch in table.to_batches(10_000):
        yield from batch.to_pylist()


def csv_lines(table: pa.Table) -> Iterator[str]:
    """The table as CSV. Text that a spreadsheet would run as a formula gets a leading `'`."""
    yield _csv_line(table.column_names)
    for row in rows(table):
        yield _csv_line([_inert(value) for value in row.values()])


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _STARTS_A_FORMULA.match(value) else value


def _csv_line(values: list[Any]) -> str:
    line = io.StringIO()
    # The writer quotes a lone carriage return only if its line ending has one.
    csv.writer(line, lineterminator="\r\n").writerow(values)
    return line.getvalue().removesuffix("\r\n")


def json_lines(table: pa.Table) -> Iterator[str]:
    """The table as a JSON array, an object to a line."""
    yield "["
    for number, row in enumerate(rows(table), 1):
        text = json.dumps(row, ensure_ascii=False, default=lambda day: day.isoformat())
        yield text + ("," if number < len(table) else "")
    yield "]"


def file_stem(name: str) -> str:
    """A file name for a user's text: readable, harmless, and another for every other text."""
    return f"{re.sub(r'[^0-9A-Za-z]+', '_', name)[:40].strip('_') or 'data'}-{digest(name)[:8]}"


def warning_lines(notes: pa.Table) -> list[str]:
    """The first warnings in `notes`, each with the source or series that it concerns."""
    lines = [
        ": ".join(filter(None, (note["source"], note["series"], note["message"])))
        for note in rows(notes)
        if note["level"] == "warning"
    ]
    if len(lines) > _MOST_WARNINGS:
        return [
            *lines[:_MOST_WARNINGS],
            f"{len(lines) - _MOST_WARNINGS:,} more in the table notes.",
        ]
    return lines
