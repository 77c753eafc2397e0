"""What a server sends besides records: its errors, and signs that there are more records."""

import html
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow.compute as pc

from srgm_lib.errors import InputError
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.sheet import Sheet

_ERROR_WORDS = re.compile(r"errors?(messages?|description|summary)?|messages?|msg|detail|title")
_ERROR_DETAILS = re.compile(
    r"(error|status|http)?(code|status|type)|documentation(url)?|id|requestid|traceid|ok|success|"
    r"innerexception|typename|typekey|eventid|warningmessages|instance|scope|data|reason|details|"
    r"localized|path|timestamp"
)
_MOST_QUOTED = 300
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_TOTAL = re.compile(r"total(count|matches|results|size|items|records)?|(odata|issue)?count")
_MORE = re.compile(
    r"has(more|nextpage)|incompleteresults|(odata)?next(link|page(token|url)?)?|"
    r"nextcursor|continuationtoken"
)
_LAST = ("islast", "islastpage")
_PAGING_DETAILS = ("pageinfo", "paging", "pagination", "meta", "links")

# A header that marks a tracker's export -> the tracker, and where it stops unless told otherwise.
_CAPS = {
    "issuekey": ("Jira", (1000, 10_000)),
    "vorgangsschluessel": ("Jira", (1000, 10_000)),
    "이슈키": ("Jira", (1000, 10_000)),
    "bugid": ("Bugzilla", (500, 10_000)),
    "tracker": ("Redmine", (500,)),
    "workitemtype": ("Azure DevOps", (20_000,)),
    "openedat": ("ServiceNow", (10_000,)),
    "opened": ("ServiceNow", (10_000,)),
    "syscreatedon": ("ServiceNow", (10_000,)),
}
# The fields of the records of GitHub, GitLab, Bugzilla and Azure DevOps -> where a reply stops.
_PAGE_SIZES = {
    ("number", "title"): (30, 100, 1000),
    ("iid", "title"): (20, 100),
    ("id", "creation_time"): (10_000,),
    ("id", "rev"): (200,),
}
_LEAST_PAGE = 20
_RARITY = 7
"""A gap between issues is a hole if chance gives one as long in under exp(-7) of all replies."""


@dataclass(frozen=True)
class Page:
    """What a reply says of its own extent.

    Attributes:
        records: the id of each record that it holds.
        total: how many records there are on all pages.
        more: whether another page follows.
        issues: for each issue, its project, its number in that project, and its day.
        is_empty: whether it is the page after the last, wherever its name sorts.
    """

    source: str
    records: list[object]
    total: int | None
    more: bool
    issues: Sequence[tuple[str, int, int]] = ()
    is_empty: bool = False


def refuse_error(document: Any, source: str) -> None:
    """An object that holds a message and nothing but the details of one is a server's error."""
    if not isinstance(document, Mapping) or isinstance(document.get("data"), list):
        return
    if document.keys() == {"count", "value"}:  # Azure DevOps wraps even an error so.
        refuse_error(document["value"], source)
    keys = [plain(key) for key in document]
    is_log_line = "timestamp" in keys and not {"status", "error"} <= {*keys}
    if is_log_line or not any(map(_ERROR_WORDS.fullmatch, keys)):
        return
    if any(map(_spans_days, document.values())):
        return
    if all(_ERROR_WORDS.fullmatch(key) or _ERROR_DETAILS.fullmatch(key) for key in keys) and (
        said := " ".join(_words(document))
    ):
        raise InputError(
            f"{source} holds a server's error in place of data: {said[:_MOST_QUOTED]!r}. "
            "Correct the request, and fetch it again."
        )


def _spans_days(value: Any) -> bool:
    """A crash reporter's "errors" are records of several days, unlike those of one request."""
    records = [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []
    days: dict[str, set[str]] = {}
    for key, cell in (item for record in records for item in record.items()):
        if isinstance(cell, str) and _DAY.match(cell):
            days.setdefault(key, set()).add(cell[:10])
    return any(len(found) > 1 for found in days.values())


def _words(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        yield from (text for item in value for text in _words(item))
    elif isinstance(value, Mapping):
        telling = [item for key, item in value.items() if _ERROR_WORDS.fullmatch(plain(key))]
        yield from _words(telling or list(value.values()))


def refuse_document(data: bytes, source: str) -> None:
    """HTML, XML and PDF. A login or error page says what went wrong in its title."""
    if not re.match(
        rb"(?i)\s*<(\?xml|!doctype|html|head|body|table|errors?>|response>)|%PDF", data
    ):
        return
    title = re.search(rb"(?i)<(?:title|h1|message|error)(?: [^>]*)?>\s*([^<\s][^<]*)", data[:65536])
    said = " ".join(html.unescape(title[1].decode(errors="replace")).split()) if title else ""
    quoted = f" that says {said[:_MOST_QUOTED]!r}" if said else ""
    raise InputError(
        f"{source} is a document or web page{quoted}. Export the table as CSV or xlsx."
    )


def extent(envelope: Mapping[str, Any]) -> tuple[int | None, bool | None]:
    """The total number of records, and whether a page follows, from the fields around a list."""
    fields = {plain(key): value for key, value in envelope.items()}
    for name in _PAGING_DETAILS:
        if isinstance(details := fields.get(name), Mapping):
            fields |= {plain(key): value for key, value in details.items()}
    totals = [
        int(number[1])
        for key, value in fields.items()
        if _TOTAL.fullmatch(key) and (number := re.fullmatch(r"([0-9]{1,15})(\.0)?", str(value)))
    ]
    signs = [bool(value) for key, value in fields.items() if _MORE.fullmatch(key)]
    signs += [not fields[key] for key in _LAST if key in fields]
    return max(totals, default=None), any(signs) if signs else None


def fills_a_page(records: list[Any]) -> bool:
    """Some trackers tell of further pages only in HTTP headers, which a file has lost, or never."""
    return any(
        len(records) in sizes and all(field in records[0] for field in fields)
        for fields, sizes in _PAGE_SIZES.items()
    )


def numbered_issues(sheet: Sheet) -> list[tuple[str, int, int]]:
    """Those of a reply of GitHub, GitLab or Jira, which number the issues as they are created."""
    key, created = (
        next((sheet.header.index(name) for name in names if name in sheet.header), None)
        for names in (("number", "iid", "key"), ("created_at", "createdAt", "created"))
    )
    if key is None or created is None:
        return []
    issues = []
    for name, stamp in zip(
        sheet.cells[key].to_pylist(), sheet.cells[created].to_pylist(), strict=True
    ):
        with suppress(ValueError):
            project, _, number = name.rpartition("-")
            issues.append((project, int(number[:15]), date.fromisoformat(stamp[:10]).toordinal()))
    return issues


def _holes(pages: Sequence[Page]) -> Iterator[Note]:
    """With no total, a missing page shows only as a long gap in both the numbers and the dates."""
    projects: dict[str, set[tuple[int, int]]] = {}
    for project, number, day in (issue for page in pages for issue in page.issues):
        projects.setdefault(project, set()).add((number, day))
    for issues in (np.array(sorted(it)) for it in projects.values() if len(it) > _LEAST_PAGE):
        gaps = np.diff(issues, axis=0)
        usual = gaps[np.argsort(gaps[:, 0])[: -1 - len(gaps) // _LEAST_PAGE]].mean(axis=0)
        is_hole = gaps[:, 0] > max(_LEAST_PAGE, usual[0] * (np.log(len(gaps)) + _RARITY))
        if (is_hole := is_hole & (gaps[:, 1] > _RARITY * usual[1])).any():
            at = int(is_hole.argmax())
            message = (
                f"The issue numbers jump from {issues[at, 0]} to {issues[at + 1, 0]}, over "
                f"{counted(gaps[at, 1], 'day')}. If a page is missing there, so are its failures: "
                "fetch all the pages."
            )
            yield Note("warning", "incomplete", message, pages[0].source)


def missing_pages(pages: Iterable[Page]) -> Iterator[Note]:
    """Pages that name one total are of one reply, whether in one file or in several."""
    replies: dict[int | None, list[Page]] = {}
    for page in pages:
        replies.setdefault(page.total, []).append(page)
    for total, of_reply in replies.items():
        yield from _holes(of_reply) if total is None else ()
        held = len({record for page in of_reply for record in page.records})
        if total is not None and held < total:
            fact = f"The reply holds {held:,} of {total:,} records."
        elif total is None and of_reply[-1].more and not any(page.is_empty for page in of_reply):
            fact = f"The reply ends with a full page, after {held:,} records, and more may follow."
        else:
            continue
        remedy = "Failures on other pages are missing from every figure: fetch all the pages."
        yield Note("warning", "incomplete", f"{fact} {remedy}", of_reply[-1].source)


def cut_export(sheet: Sheet) -> Iterator[Note]:
    """An export that was cut says nothing of it, but has exactly as many rows as the cap."""
    for header, cells in zip(sheet.header, sheet.cells, strict=True):
        tracker, caps = _CAPS.get(plain(header), ("", ()))
        if caps and len(sheet) >= min(caps):
            rows = pc.sum(pc.not_equal(pc.utf8_trim_whitespace(cells), "")).as_py()
            if rows in caps:
                message = (
                    f"It has exactly {rows:,} rows, which is where {tracker} cuts an export. "
                    "If there are more, export them in several parts, and name them all."
                )
                yield Note("warning", "incomplete", message, sheet.source)
                return
