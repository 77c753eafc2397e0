"""How a column of events tells failures from the ends of observation."""

import numpy as np

from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.rows.events import Event, events_of, names_a_failure
from srgm_lib.intake.sheet import Distinct, Index


def guessed_events(column: Distinct, header: str) -> Index:
    """The `Event` of each distinct value."""
    return events_of(column, header, names_a_failure(column))


def marks_ends(matches: HeaderMatches) -> bool:
    """Whether the event column says of some row that it is no failure."""
    if not matches.has("event"):
        return False
    column = matches.sheet.text(matches.columns["event"][0])
    events = guessed_events(column, matches.header("event"))
    # A 0 among other numbers is a code or a count.
    coded = column.matches(r"[\d.]+")[events == Event.OTHER].any()
    return bool((events == Event.END).any() and not coded)


def event_coding(column: Distinct, header: str, has_modes: bool) -> tuple[str, str]:
    """With the reason. Only in some kinds of input may other events be the modes of failure."""
    if names_a_failure(column):
        return "words", "The column of events has a word for a failure."
    if has_modes and not np.any(guessed_events(column, header) == Event.FAILURE):
        return "modes", "No event is a word or code for a failure, so the others name its modes."
    return "codes", "The column of events has no word for a failure."
