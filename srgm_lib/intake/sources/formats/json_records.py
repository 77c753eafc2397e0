"""JSON and JSON Lines: records in a list, in pages or one a line; or an object of columns."""

import json
import re
from collections.abc import Mapping
from typing import Any

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.formats.records import sheet_of_columns, texts_of, valid_text
from srgm_lib.intake.sources.formats.replies import (
    Page,
    extent,
    fills_a_page,
    numbered_issues,
    refuse_error,
)

_LIST_KEYS = (
    *("issues", "bugs", "items", "records", "data", "rows", "results", "result"),
    *("value", "values", "nodes", "edges"),
)
# Jira and Azure DevOps keep all but the id under "fields", and GraphQL's edges under "node".
_WRAPPERS = ("fields", "node")
_ID_KEYS = ("id", "key", "number", "sys_id")

_Listing = tuple[list[Any], Mapping[str, Any]]
"""Records, and the object around them."""


def is_json(data: bytes) -> bool:
    return bool(re.match(rb'\s*(\{\s*["}]|\[\s*[\[\]{"]|\[[\d\s.,]+\]\s*$)', data))


def read_json(data: bytes, source: str, pages: list[Page]) -> Sheet:
    """`pages` gains what the file says of its extent."""
    if len(data) > limits.ROWS.most:
        # Parsed, so many lines would fill the memory before they could be counted.
        limits.ROWS.check(data.count(b"\n{") + 1, source)
    try:
        listings = _listings(_documents(data.decode(), source), source)
        records = [record for rows, _ in listings for record in rows]
        limits.ROWS.check(len(records), source)
        sheet = _sheet(records, source)
    except RecursionError:
        raise InputError(f"{source} is nested too deeply. Export flat records.") from None
    pages.append(_page(listings, sheet))
    return sheet


def _documents(text: str, source: str) -> list[Any]:
    decoder, documents, at = json.JSONDecoder(), [], 0
    try:
        while at < len(text):
            if text[at].isspace():
                at += 1
            else:
                document, at = decoder.raw_decode(text, at)
                documents.append(document)
    except ValueError as error:
        raise InputError(
            f"{source} is truncated or is not valid JSON ({error}). Export it again."
        ) from None
    return documents


def _listings(documents: list[Any], source: str) -> list[_Listing]:
    """The pages of a file. Its first item shows whether the items are pages or records."""
    if len(documents) == 1 and isinstance(only := documents[0], Mapping):
        refuse_error(only, source)
        return [_listing(only) or _lone_table(only)]
    items = documents[0] if len(documents) == 1 and isinstance(documents[0], list) else documents
    if not items or not _is_page(items[0]):
        if items and all(item == items[0] for item in items):
            refuse_error(items[0], source)
        return [(items, {})]
    listings = []
    for item in items:
        refuse_error(item, source)
        listings.append(_listing(item) or (item if isinstance(item, list) else [item], {}))
    return listings


def _is_page(item: Any) -> bool:
    """A record may hold a list too, such as a claim's "items"; but it has an id or a date."""
    if not (listing := _listing(item)):
        return isinstance(item, list)
    return not any(
        key in _ID_KEYS or (isinstance(value, str) and re.match(r"\d+[./-]\d+[./-]\d", value))
        for key, value in listing[1].items()
    )


def _listing(document: Any) -> _Listing | None:
    """The list under a usual key, also within objects that only wrap it, as GraphQL's do."""
    if not isinstance(document, Mapping):
        return None
    for key in _LIST_KEYS:
        if isinstance(rows := document.get(key), list):
            columns = document.get("columns")
            if isinstance(columns, list) and all(isinstance(row, list) for row in rows):
                return [dict(zip(map(str, columns), row, strict=False)) for row in rows], {}
            if all(isinstance(row, dict) for row in rows):
                return rows, document
    if len(document) == 1 or "data" in document:
        return _listing(document.get("data", next(iter(document.values()))))
    return None


def _lone_table(document: Mapping[str, Any]) -> _Listing:
    values = list(document.values())
    tables = [v for v in values if isinstance(v, list) and v and isinstance(v[0], dict)]
    if len(tables) == 1:
        return tables[0], document
    if values and all(isinstance(v, list) and len(v) == len(values[0]) for v in values):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)], {}
    if values and all(isinstance(v, dict) for v in values):
        return [{name: c.get(key) for name, c in document.items()} for key in values[0]], {}
    return [document], {}


def _sheet(records: list[Any], source: str) -> Sheet:
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(
                f"{source}: record {number} has no named fields. Write a list of objects, "
                'such as [{"week": 1, "failures": 3}].'
            )
    names = dict.fromkeys(key for record in records for key in record)
    for key in (key for key in _WRAPPERS if key in names):
        if key == "fields" or names.keys() <= {"node", "cursor"}:
            records = [r | r[key] if isinstance(r.get(key), dict) else r for r in records]
            names = dict.fromkeys(name for record in records for name in record if name != key)
    limits.COLUMNS.check(len(names), source)
    limits.CELLS.check(len(names) * len(records), source)
    cells = [texts_of([record.get(name) for record in records]) for name in names]
    return sheet_of_columns([valid_text(name) for name in names], cells, source)


def _page(listings: list[_Listing], sheet: Sheet) -> Page:
    """A file's last page speaks for all of it."""
    rows, envelope = listings[-1]
    total, more = extent(envelope)
    if total is not None and total <= len(rows) and (more or len(listings) > 1):
        total = None  # It counts only this page.
    if more is None:
        more = (total is None or "value" in envelope) and fills_a_page(rows)
        total = None if more else total  # Azure DevOps counts only what it sends.
    ids: list[object] = []
    if total or more:
        key = next((key for key in _ID_KEYS if key in sheet.header), None)
        places = [(sheet.source, row) for row in range(len(sheet))]
        ids += sheet.cells[sheet.header.index(key)].to_pylist() if key else places
    return Page(sheet.source, ids, total, more, numbered_issues(sheet), not len(sheet))
