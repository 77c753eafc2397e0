"""A column that says whether a row is a failure, or the start or end of a unit's observation."""

from enum import IntEnum

import numpy as np

from srgm_lib.intake.headers import plain
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Distinct, Index


class Event(IntEnum):
    """In the order in which events at one age happen."""

    START = 0
    FAILURE = 1
    END = 2
    OTHER = 3


_WORDS = {
    Event.START: r"start(ed)?|begin|entry|entered",
    Event.FAILURE: r"fail(ed|ure)?s?|f|replace(d|ment)|repair(ed)?|event|broken|dead|died|"
    r"return(ed)?|exact|uncensored|ausfall|ausgefallen|고장",
    Event.END: r"(right[ _-]?)?cens(or(ed|ing)?)?|susp(ended|ension)?|surviv(ed|or|ing)|alive|"
    r"unfailed|not[ _]failed|no[ _]failure|end([ _]of[ _]\w+)?|zensiert|intakt",
}
_SHORT_ENDS = r"[sc]|running|working|operating|in[ _]service|ok|active"
"""These are ends only beside a word for a failure: alone, they may be a ticket's status."""

_YES, _NO = r"1(\.0+)?|true|yes|y", r"0(\.0+)?|false|no|n"


def row_events(rows: Rows) -> Index:
    """(n,) the `Event` of each row; `OTHER` in a sheet that has no such column."""
    column, events = rows.role_text("event"), np.full(len(rows), Event.OTHER, np.int8)
    for parsed, start, stop in zip(rows.sheets, rows.bounds, rows.bounds[1:], strict=False):
        if "event" in parsed.roles:
            header = parsed.sheet.header[parsed.roles["event"]]
            by_value = events_of(
                column, header, parsed.choices.events == "words", parsed.choices.survivor_code
            )
            if parsed.choices.events == "modes":
                by_value[by_value == Event.OTHER] = Event.FAILURE
            events[start:stop] = by_value[column.codes[start:stop]]
    return events


def names_a_failure(column: Distinct) -> bool:
    return bool(column.matches(_WORDS[Event.FAILURE]).any())


def says_censored(header: str) -> bool:
    return plain(header).startswith("censor")


def events_of(
    column: Distinct, header: str, in_words: bool, survivor_code: str | None = None
) -> Index:
    """The `Event` of each distinct value, in a column that marks failures `in_words` or not."""
    events = np.full(len(column.values), Event.OTHER)
    for event, words in _WORDS.items():
        events[column.matches(words)] = event
    if in_words:
        events[column.matches(_SHORT_ENDS)] = Event.END
    yes_survives = survivor_code == "1" if survivor_code else says_censored(header)
    failure, end = (_NO, _YES) if yes_survives else (_YES, _NO)
    events[column.matches(failure)], events[column.matches(end)] = Event.FAILURE, Event.END
    return events
