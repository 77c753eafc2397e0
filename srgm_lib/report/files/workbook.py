"""A workbook with the answers first, and then each table that has rows."""

import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter import Workbook

from srgm_lib.report import model
from srgm_lib.report.answers import Answers
from srgm_lib.report.files import no_such_series
from srgm_lib.report.results import SeriesResults, by_series, needed
from srgm_lib.tables import TABLES

_MOST_ROWS = 1_048_575
"""Below the header of one sheet. A longer table goes on in another."""

_FIRST_YEAR = 1900
_NARROW, _WIDE, _ROWS_MEASURED = 11, 60, 200
_LINE = 14
"""The height of a line of text, in points."""

_LEFT_OUT = ("fingerprints",)
_OPTIONS = {"constant_memory": True, "remove_timezone": True}


def workbook(
    tables: Mapping[str, pa.Table], settings: Mapping[str, Any], series: str | None
) -> bytes:
    if series is not None:
        if series not in (names := tables["series"]["series"].to_pylist()):
            raise no_such_series(series, names)
        its_own = (pc.field("series") == series) | pc.field("series").is_null()
        tables = {
            n: t.filter(its_own) if "series" in t.column_names else t for n, t in tables.items()
        }
    notes = tables["notes"].to_pylist()
    warnings = sum(note["level"] == "warning" and note["series"] is None for note in notes)
    answers = [_answers(one, warnings) for one in by_series(needed(tables), settings)]
    shown = [name for name in TABLES if name not in _LEFT_OUT and len(tables.get(name, ()))]
    content = io.BytesIO()
    with Workbook(content, _OPTIONS) as book:
        sheets = _Sheets(book)
        sheets.add("Answers", list(answers[0]), (row.values() for row in answers), wraps=True)
        meanings = [(n, c.name, c.meaning) for n in shown for c in TABLES[n].columns]
        for name in sorted(shown, key=lambda name: name != "selected"):
            for part, start in enumerate(range(0, len(tables[name]), _MOST_ROWS), 1):
                batches = tables[name].slice(start, _MOST_ROWS).to_batches(10_000)
                rows = (row.values() for batch in batches for row in batch.to_pylist())
                sheets.add(name + f" {part}" * (part > 1), tables[name].column_names, rows)
        sheets.add("Meanings", ("Sheet", "Column", "Meaning"), meanings)
    return content.getvalue()


def _answers(one: SeriesResults, warnings: int) -> dict[str, Any]:
    said, selected, outlook = Answers.of(one, False, warnings), one.selected, one.outlook or {}
    per = one.series["time_unit"] + " and unit" * one.series["has_exposure"]
    found = {
        "Series": selected["series"],
        "Verdict": said.target.short or "no target",
        "Chance that the target is met": round(selected["probability"], 3),
        "Trend": said.growth.short,
        "Failures so far": one.series["n_failures"],
        "Failure rate now": selected["intensity"],
        "Rate, 90% from": selected["intensity_lower"],
        "Rate, 90% to": selected["intensity_upper"],
        "Rate per": per,
        "Failures expected": outlook.get("expected"),
        "Expected, 90% from": outlook.get("lower"),
        "Expected, 90% to": outlook.get("upper"),
        "Within": outlook.get("ahead"),
        "Unit of time": one.series["time_unit"],
        "Selected model": selected["model"] and model.title(selected["model"]),
        "In words": "\n".join(str(a) for a in said.all() if a not in (said.change, said.trust)),
        "Confidence": str(said.trust),
    }
    # The tables have every digit. Here they would only hide the figures that matter.
    return {k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in found.items()}


def _lines(value: Any) -> int:
    return sum(len(line) // (_WIDE - 5) + 1 for line in str(value).split("\n"))


class _Sheets:
    """Writes each value by its own type, so that no text is ever taken for a formula or a link."""

    def __init__(self, book: Workbook) -> None:
        self._book, top = book, {"valign": "top"}
        self._header = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, **top})
        self._wrapped = book.add_format({"text_wrap": True, "align": "left", **top})
        self._day = book.add_format({"num_format": "yyyy-mm-dd"})
        self._instant = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})

    def add(
        self, name: str, headers: Sequence[str], rows: Iterable[Iterable[Any]], wraps: bool = False
    ) -> None:
        sheet, number = self._book.add_worksheet(name), 0
        widths = [_NARROW if wraps else len(header) for header in headers]
        sheet.freeze_panes(1, 1)
        if wraps:
            sheet.set_row(0, 3 * _LINE)
        for column, header in enumerate(headers):
            sheet.write_string(0, column, header, self._header)
        style = self._wrapped if wraps else None
        for number, row in enumerate(rows, 1):
            values = list(row)
            if wraps:  # Not every program fits a row's height to its text.
                sheet.set_row(number, _LINE * max(map(_lines, values)))
            for column, value in enumerate(values):
                if isinstance(value, str) or (isinstance(value, date) and value.year < _FIRST_YEAR):
                    sheet.write_string(number, column, str(value), style)
                    if number <= _ROWS_MEASURED:
                        widths[column] = max(widths[column], len(str(value)))
                elif isinstance(value, date):
                    shown = self._instant if isinstance(value, datetime) else self._day
                    sheet.write_datetime(number, column, value, shown)
                    widths[column] = max(widths[column], 19 if shown is self._instant else 0)
                elif isinstance(value, bool):
                    sheet.write_boolean(number, column, value, style)
                elif value is not None and abs(value) < float("inf"):
                    sheet.write_number(number, column, value, style)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, min(max(width, _NARROW), _WIDE) + 2)
        sheet.autofilter(0, 0, number, len(headers) - 1)
