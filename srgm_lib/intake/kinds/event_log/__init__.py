"""An event log: dated failures of one system, such as a tracker's export, counted by period."""

from srgm_lib.intake.columns import ambiguity, records
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.roles import CAUSE, FAILURE_DATE, ID, ID_ROLES, QUANTITY, REPORT_DATE
from srgm_lib.intake.kinds.event_log.selection import select_events
from srgm_lib.intake.kinds.event_log.series import derive_events
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rules.suites import shipped_suite

_ROLES = (FAILURE_DATE, REPORT_DATE, ID, CAUSE, QUANTITY)


def _assign(claims: Claims, notes: list[Note]) -> dict[str, int]:
    dates, has_ids = claims.profile("failure_date"), claims.has(*ID_ROLES)
    records.find_id(claims)
    records.find_quantity(claims, notes)
    # The quantities of single days add up to any period, but those of months do not.
    is_daily = claims.has("quantity") and not dates.are_long_periods
    if dates.are_periods and not (has_ids or is_daily or "quantity" in claims.vocabulary.named):
        ambiguity.refuse_unknown_counts(claims, "event_log")
    is_explained = claims.has(*ID_ROLES, "number", "quantity") or claims.lists_failures
    if not is_explained and "quantity" not in claims.vocabulary.named and len(claims.idle()) < 2:
        ambiguity.refuse_unknown_counts(claims, "event_log", as_quantity=dates.filled.sum() > 3)
    ambiguity.refuse_unknown_origin(claims)
    roles = claims.settle(_ROLES)
    records.warn_of_unused(claims, roles, notes)
    for role in () if claims.settings.kind else filter(claims.has, ("time", "interval")):
        if claims.profile(role).numbers.size:
            message = f"Dates are used, not column {claims.header(role)!r}. See --kind times."
            notes.append(Note("warning", "kind", message, claims.source))
    return roles


EVENT_LOG = Kind(
    name="event_log",
    roles=_ROLES,
    needs="a failure_date or created date",
    suite=shipped_suite("event_log"),
    recognises=lambda claims: claims.has("failure_date"),
    assign=_assign,
    select=select_events,
    derive=derive_events,
    is_log=True,
    is_separable=True,
    settings=("start_time",),
)
