"""Which issues of a tracker are open, and on which day the others were closed.

Resolution dates never reject a row, and never move the as-of date: an export may hold the issues
created up to some day, with resolutions from long after it.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from srgm_lib.intake import wording
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.rows.roles import Role
from srgm_lib.intake.rows.selection import Fate, Selection, passing, window
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Mask, Values
from srgm_lib.intake.values.dates import day_of
from srgm_lib.settings.intake import IntakeSettings

RESOLVED_DATE = Role("resolved_date", "date", "", strict=False)
STATUS = Role("status", "text", "")
OPTIONAL_ROLES = (RESOLVED_DATE.name, STATUS.name)

_OPEN = (
    "(re ?)?open(ed)?|new|active|to ?do|backlog|(un)?confirmed|assigned|acknowledged|unresolved|"
    "in (progress|review|test(ing)?)|patch available|triaged?|blocked|pending|on hold|feedback|"
    "offen|neu|in (arbeit|bearbeitung)|(erneut ge|wiederer)oeffnet|열림|진행 중"
)
_CLOSED = (
    "closed( \\w+)?|done|completed?|rejected|cancell?ed|removed|duplicate|invalid|won ?t ?(fix|do)|"
    "geschlossen|erledigt|fertig|abgewiesen|완료|종료|닫힘"
)
_RESOLVED = "resolved|fixed|verified|geloest|behoben|해결됨?"
"""In a tracker that dates the closing, these states come before it."""

_OF_THE_STATE = "status|state|resolution|resolved|closed|loesung|상태"
_DAYS_OF_SLACK, _DAYS_UNREMARKED = 1, 7


def _stated(rows: Rows) -> tuple[Mask, Mask]:
    """The rows whose status says that they are open, and those whose status says closed."""
    status = rows.role_text("status")
    headers = (p.sheet.header[p.roles["resolved_date"]] for p in rows.sheets)
    dates_closing = any(wording.says(header, "clos\\w+|\\w*geschlossen") for header in headers)
    texts = status.values.to_pylist()
    is_open, is_closed = (
        np.array([wording.is_one_of(text, words) for text in texts], bool)[status.codes]
        for words in (_OPEN, _CLOSED if dates_closing else f"{_CLOSED}|{_RESOLVED}")
    )
    return is_open, is_closed


def _resolved(rows: Rows) -> Values:
    """NaN also for a day before the issue's own, such as the placeholder 1970-01-01."""
    days, created = rows.values("resolved_date"), rows.values("failure_date")
    return np.where(
        days < created - _DAYS_OF_SLACK, np.nan, np.where(days < created, created, days)
    )


def why_no_backlog(rows: Rows, settings: IntakeSettings) -> str:
    """From the whole table. It is empty if the open issues can be counted, or are not asked for."""
    if not rows.has("resolved_date"):
        return ""
    if not rows.where_has("resolved_date").all():
        return "Some sources have no resolution dates"
    if by_state := [name for name in rows.groups if wording.says(name, _OF_THE_STATE)]:
        return f"--group-by {by_state[0]} parts the open issues from the closed ones"
    resolved, (says_open, says_closed) = _resolved(rows), _stated(rows)
    is_open = says_open | (np.isnan(resolved) & ~says_closed)
    is_closed = ~is_open & (resolved <= window(settings)[1])
    filters = [mask for name, mask in rows.filters.items() if wording.says(name, _OF_THE_STATE)]
    dated = np.isfinite(rows.values("failure_date"))
    for what, kept in (("The input holds", dated), ("--where keeps", passing(rows, *filters))):
        if not (is_open & kept & dated).any():
            return f"{what} only closed issues"
        if not (is_closed & kept & dated).any():
            return f"{what} only open issues, or none with a resolution date"
    return ""


def closing_days(
    rows: Rows, used: Mask, settings: IntakeSettings, notes: list[Note]
) -> dict[str, Values]:
    """The column `closed_day`, if there is a backlog: infinite if open, and NaN if undated."""
    if reason := rows.statistics.why_no_backlog:
        message = f"{reason}, so the backlog is neither counted nor forecast."
        notes.append(Note("warning", "backlog", message))
    if reason or not rows.has("resolved_date"):
        return {}
    resolved, (says_open, says_closed) = _resolved(rows), _stated(rows)
    text, blank = rows.role_text("resolved_date"), np.isnan(resolved)
    is_late = resolved > window(settings)[1]
    remarks = {
        "Closed with no usable resolution date, and so left out of the backlog": blank
        & says_closed,
        "Counted as open by their status, in spite of a resolution date": (
            ~blank & ~is_late & says_open
        ),
        "Counted as open, as the resolution date is unreadable or precedes the issue": (
            blank & ~says_closed & ~text.absent[text.codes]
        ),
    }
    for remark, found in remarks.items():
        note = Note("warning", "backlog", f"{remark}: {{count}}, the first at {{place}}.")
        rows.note_count(notes, found & used, note, "issue")
    is_open = is_late | says_open | (blank & ~says_closed)
    return {"closed_day": np.where(is_open, np.inf, resolved)}


def note_later_closings(selection: Selection, as_of: int, notes: list[Note]) -> None:
    """Those after a default as-of date, which is the day of the last new issue."""
    days = selection.columns["closed_day"][selection.fate == Fate.USED]
    later = days[(days > as_of) & np.isfinite(days)]
    evidence = later.size, float(later.max(initial=as_of))
    notes.append(selection.rows.partial_note("later closings", partial(_later, as_of), evidence))


def _later(as_of: int, evidence: list[tuple[int, float]]) -> Iterator[Note]:
    if count := sum(count for count, _ in evidence):
        last = max(day for _, day in evidence)
        message = (
            f"Resolved after the as-of date {day_of(as_of)}, and so counted as open: "
            f"{counted(count, 'issue')}. If the input has all new issues up to a later day, such "
            f"as {day_of(last)}, pass that day as --as-of."
        )
        yield Note("warning" if last > as_of + _DAYS_UNREMARKED else "info", "backlog", message)
