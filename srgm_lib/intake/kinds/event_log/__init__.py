"""An event log: dated failures of one system, such as a tracker's export, counted by period."""

from srgm_lib.intake.columns import ambiguity
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.roles import CAUSE, FAILURE_DATE, ID, REPORT_DATE
from srgm_lib.intake.headers import plain
from srgm_lib.intake.kinds.event_log.selection import select_events
from srgm_lib.intake.kinds.event_log.series import derive_events
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rules.suites import shipped_suite
from srgm_lib.intake.sheet import Distinct

_ROLES = (FAILURE_DATE, REPORT_DATE, ID, CAUSE)


def _assign(claims: Claims, notes: list[Note]) -> dict[str, int]:
    sheet = claims.sheet
    could_be_counts = len(ambiguity.unexplained(claims)) < 2
    if ambiguity.are_periods(claims.cells("failure_date")) or (
        could_be_counts and not ambiguity.numbers_its_failures(claims)
    ):
        ambiguity.refuse_unknown_counts(claims, "event_log")
    ambiguity.refuse_unknown_origin(claims)
    roles = claims.settle(_ROLES)
    numbered = claims.has("number") and plain(claims.header("number")) == "number"
    if numbered and "title" in map(plain, sheet.header) and "id" not in claims.vocabulary.named:
        roles.setdefault("id", claims.columns["number"][0])  # As GitHub exports it.
    ambiguity.warn_of_unused_counts(claims, notes)
    for role in () if claims.settings.kind else filter(claims.has, ("time", "interval")):
        if Distinct.tidied(claims.cells(role)[:100]).matches(r"[\d.,]+").all():
            message = f"Dates are used, not column {claims.header(role)!r}. See --kind times."
            notes.append(Note("warning", "kind", message, sheet.source))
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
)
