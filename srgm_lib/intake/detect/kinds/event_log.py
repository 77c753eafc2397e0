"""The columns of an event log."""

from srgm_lib.intake.detect import ambiguity, records
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.kinds.event_log import EVENT_LOG
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.roles import ID_ROLES


def assign(matches: HeaderMatches, notes: list[Note]) -> dict[str, int]:
    dates, has_ids = matches.profile("failure_date"), matches.has(*ID_ROLES)
    records.find_id(matches)
    records.find_quantity(matches, notes)
    # The quantities of single days add up to any period, but those of months do not.
    is_daily = matches.has("quantity") and not dates.are_long_periods
    if dates.are_periods and not (has_ids or is_daily or "quantity" in matches.vocabulary.named):
        ambiguity.refuse_unknown_counts(matches, "event_log")
    is_explained = matches.has(*ID_ROLES, "number", "quantity") or matches.lists_failures
    if not is_explained and "quantity" not in matches.vocabulary.named and len(matches.idle()) < 2:
        ambiguity.refuse_unknown_counts(matches, "event_log", as_quantity=dates.filled.sum() > 3)
    ambiguity.refuse_unknown_origin(matches)
    roles = matches.settle(EVENT_LOG.roles)
    records.warn_of_unused(matches, roles, notes)
    for role in () if matches.settings.kind else filter(matches.has, ("time", "interval")):
        if matches.profile(role).numbers.size:
            message = f"Dates are used, not column {matches.header(role)!r}. See --kind times."
            notes.append(Note("warning", "kind", message, matches.source))
    return roles
