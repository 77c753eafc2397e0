"""A column that says whether a row is a failure, or the start or end of a unit's observation."""

from enum import IntEnum

import numpy as np

from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.rows import Part, Rows
from srgm_lib.intake.headers import plain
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


def row_events(rows: Rows, part: Part) -> Index:
    """(n,) the `Event` of each row, going by the header of this part."""
    column = rows.role_text("event")
    worded = rows.census.agree(
        "failures in words", any, column.matches(_WORDS[Event.FAILURE]).any()
    )
    return events_of(column, part.sheet.header[part.layout.roles["event"]], worded)[column.codes]


def events_of(column: Distinct, header: str, has_word_for_failure: bool = False) -> Index:
    """The `Event` of each distinct value."""
    events = np.full(len(column.values), Event.OTHER)
    for event, words in _WORDS.items():
        events[column.matches(words)] = event
    if has_word_for_failure or (events == Event.FAILURE).any():
        events[column.matches(_SHORT_ENDS)] = Event.END
    failure, end = (_NO, _YES) if plain(header).startswith("censor") else (_YES, _NO)
    events[column.matches(failure)], events[column.matches(end)] = Event.FAILURE, Event.END
    return events


def marks_ends(claims: Claims) -> bool:
    """Whether the event column says of some row that it is no failure."""
    if not claims.has("event"):
        return False
    column = Distinct.tidied(claims.cells("event"))
    events = events_of(column, claims.header("event"))
    # A 0 among other numbers is a code or a count.
    coded = column.matches(r"[\d.]+")[events == Event.OTHER].any()
    return bool((events == Event.END).any() and not coded)
