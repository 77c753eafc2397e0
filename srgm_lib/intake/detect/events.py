"""How a column of events tells failures from the ends of observation."""

from collections.abc import Mapping

import numpy as np

from srgm_lib.intake.detect.decisions import OPEN, Guess
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Profile
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.events import Event, events_of, names_a_failure, says_censored
from srgm_lib.intake.sheet import Distinct, Index

_LEAST_SURVIVORS = 3


def guessed_events(column: Distinct, header: str) -> Index:
    """The `Event` of each distinct value."""
    return events_of(column, header, names_a_failure(column))


def marks_ends(matches: HeaderMatches) -> bool:
    """Whether the event column says of some row that it is no failure."""
    if not matches.has("event"):
        return False
    column = matches.whole("event")
    events = guessed_events(column, matches.header("event"))
    # A 0 among other numbers is a code or a count.
    coded = column.matches(r"[\d.]+")[events == Event.OTHER].any()
    return bool((events == Event.END).any() and not coded)


def may_mark_ends(profile: Profile) -> bool:
    """Whether each value of a column could say "failed" or "not failed", and some say each."""
    if not 1 < len(profile.values) <= len(Event):
        return False
    events = set(guessed_events(profile.text, profile.header)[~profile.text.absent])
    return events - {Event.START} == {Event.FAILURE, Event.END}


def event_coding(column: Distinct, header: str, has_modes: bool) -> tuple[str, str]:
    """With the reason. Only in some kinds of input may other events be the modes of failure."""
    if names_a_failure(column):
        return "words", "The column of events has a word for a failure."
    if has_modes and not np.any(guessed_events(column, header) == Event.FAILURE):
        return "modes", "No event is a word or code for a failure, so the others name its modes."
    return "codes", "The column of events has no word for a failure."


def survivor_code(
    matches: HeaderMatches, columns: Mapping[str, list[int]], notes: list[Note]
) -> Guess:
    """Which of 0 and 1 marks a unit that has not failed. Tools differ, even under one header.

    Units do not fail together at the very end of a test, so the code that is found only there is
    that of the survivors.
    """
    codes, ages = (matches.profiles[columns[role][0]] for role in ("event", "time"))
    if sorted(np.unique(codes.numbers)) != [0, 1] or not ages.numbers.size:
        return OPEN
    sizes = np.ones(len(codes.by_row))
    if "quantity" in columns:
        sizes = np.nan_to_num(matches.profiles[columns["quantity"][0]].by_row)
    at_end, usual = ages.by_row == ages.numbers.max(), int(says_censored(codes.header))
    for code in (usual, 1 - usual):
        rows = codes.by_row == code
        if at_end[rows].all() and not at_end.all() and sizes[rows].sum() >= _LEAST_SURVIVORS:
            reason = f"Every {code} in column {codes.header!r} lies at the end of the test"
            break
    else:
        code, reason = usual, f"It is usual under the header {codes.header!r}"
        if not usual or codes.says("censored"):
            return str(code), f"{reason}."
        reason = f"Tools differ on what {codes.header!r} means"
    if code != usual or not at_end[codes.by_row == code].all():
        message = (
            f"{reason}{', so' if code != usual else '. Here'} {code} is read as a survivor and "
            f"{1 - code} as a failure. If it is the other way, pass --survivor-code {1 - code}."
        )
        notes.append(Note("warning", "columns", message, matches.source))
    return str(code), f"{reason}."
