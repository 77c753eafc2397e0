"""The columns of an event log."""

from srgm_lib.intake.detect import records
from srgm_lib.intake.detect.kinds.resolutions import find_resolutions
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.kinds.event_log import EVENT_LOG
from srgm_lib.intake.notes import Note


def assign(matches: HeaderMatches, notes: list[Note]) -> dict[str, int]:
    records.find_id(matches)
    records.find_quantity(matches, notes)
    find_resolutions(matches)
    roles = matches.settle(EVENT_LOG.roles)
    for role in () if matches.settings.kind else filter(matches.has, ("time", "interval")):
        if matches.profile(role).numbers.size:
            message = f"Dates are used, not column {matches.header(role)!r}. See --kind times."
            notes.append(Note("warning", "kind", message, matches.source))
    return roles
