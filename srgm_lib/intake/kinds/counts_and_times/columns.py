"""The columns of counts and of failure times."""

from dataclasses import replace

from srgm_lib.intake.columns import ambiguity, records, wording
from srgm_lib.intake.columns.events import marks_ends
from srgm_lib.intake.columns.inference import names_failures
from srgm_lib.intake.columns.layout import Claims, naming
from srgm_lib.intake.columns.profile import Holds
from srgm_lib.intake.columns.roles import COUNT_ROLES, EVENT, FAILURE_DATE, ID_ROLES, TIME, Role
from srgm_lib.intake.kinds.counts_and_times import modes
from srgm_lib.intake.kinds.counts_and_times.effort import assign_covariates
from srgm_lib.intake.notes import Note

INTERVAL = Role(
    "interval",
    "number",
    "if, tbf, tbe, time between failures, time between failure, interfailure time, "
    "interfailure times, interarrival time, time since last failure, gap, gaps, interval length, "
    "length, duration, it, interval, intervals, 고장간격, ausfallabstand, dauer, intervall",
)
FAILURES = Role(
    "failures",
    "number",
    "failures, fc, failure count, failure counts, number of failures, n failures, num failures, "
    "no of failures, new failures, freq of failures, faults, fault, fault count, "
    "number of faults, defects, defect count, bugs, errors, count, counts, 고장수, 고장건수, "
    "failures found, faults found, defects found, bugs found, errors found, new defects, "
    "new bugs, neue fehler, 결함수, 건수, ausfälle, fehler, fehleranzahl, anzahl fehler, "
    "anzahl ausfälle, anzahl",
)
CUMULATIVE_FAILURES = Role(
    "cumulative_failures",
    "number",
    "cumulative failures, cfc, cumulative, cum failures, cumulative count, "
    "cumulative failure count, cumulative faults, cumulative defects, cum number of failure, "
    "cumulative number of failures, 누적고장수, 누적고장, 누적건수, kumulierte ausfälle, "
    "kumulierte fehler, kumuliert",
)
EXPOSURE = Role("exposure", "number", "exposure, units at risk, at risk")
NUMBER = Role(
    "number",
    "number",
    "fn, failure number, failure no, interval number, number, no, nr, 번호",
    strict=False,
)
INDICATOR = Role("indicator", "number", "indicator")

TIMES_ROLES = (TIME, INTERVAL, NUMBER, INDICATOR, EVENT, *modes.ROLES)
COUNTS_ROLES = (
    replace(TIME, holds="label"),
    INTERVAL,
    FAILURES,
    CUMULATIVE_FAILURES,
    EXPOSURE,
    NUMBER,
    INDICATOR,
    replace(FAILURE_DATE, holds="period"),
)


def are_counts(claims: Claims) -> bool:
    return claims.has(*COUNT_ROLES) and bool(claims.settings.kind or not _is_log(claims))


def _is_log(claims: Claims) -> bool:
    """Whether dated rows are records with a count each, and not periods."""
    if not claims.has("failure_date"):
        return False
    if claims.has("id") or "quantity" in claims.vocabulary.named:
        return True
    has_periods = claims.has("time", "interval", "exposure", "cumulative_failures")
    if has_periods or claims.splitting_columns:
        return False
    dates = claims.profile("failure_date")
    if "failures" in claims.vocabulary.named or dates.are_periods or dates.are_long_periods:
        return False
    # A date that comes twice may be a slip, unless a column tells the rows apart.
    has_items = claims.has("cause") or any(p.holds is Holds.TEXT for p in claims.idle())
    is_itemised = dates.repeats > 0 and has_items
    return is_itemised or ("failure_date" in claims.inferred and dates.filled.sum() > 3)


def assign_counts(claims: Claims, notes: list[Note]) -> dict[str, int]:
    if not claims.has("time", "interval", "failure_date", "number"):
        ambiguity.refuse_unknown_time(claims)
    roles, settings = claims.settle(COUNTS_ROLES), claims.settings
    if "time" in roles and not (settings.as_of or settings.start_date):
        roles.pop("failure_date", None)
    _warn_of_rivals(claims, roles, notes)
    return roles | assign_covariates(claims, roles)


def _warn_of_rivals(claims: Claims, roles: dict[str, int], notes: list[Note]) -> None:
    """Other columns that may be the failures, or the time axis that the counts lack."""
    rivals = []
    if claims.vocabulary.named.keys().isdisjoint(COUNT_ROLES):
        counts = [p for p in claims.idle(saying=wording.FAILURES) if p.holds is Holds.COUNTS]
        rivals += [
            ("failures", p)
            for p in counts
            if not p.says(wording.SETTLED, wording.TOTAL, wording.GAP, "open")
            if names_failures(p) or "failures" in roles
        ]
    if not roles.keys() & {"time", "interval", "failure_date"} and not claims.settings.kind:
        clocks = claims.idle(saying=wording.CLOCK)
        rivals += [("time", p) for p in clocks if p.is_amount and p.always_rises]
    for role, profile in rivals:
        flags = naming(**{role: profile.header})
        message = f"Column {profile.header!r} is not used. If it holds the {role}, pass {flags}."
        notes.append(Note("warning", "columns", message, claims.source))


def assign_times(claims: Claims, notes: list[Note]) -> dict[str, int]:
    if claims.has("event") and "event" not in claims.vocabulary.named and not _ends_gaps(claims):
        del claims.columns["event"]
    modes.find_columns(claims)
    roles = claims.settle(TIMES_ROLES)
    has_ids = claims.has(*ID_ROLES) or any(map(records.names_records, claims.idle()))
    if not (claims.lists_failures or has_ids or roles.keys() & {"event", "mode_class"}):
        ambiguity.refuse_unknown_counts(claims, "times")
    records.warn_of_unused(claims, roles, notes)
    return roles


def _ends_gaps(claims: Claims) -> bool:
    """Whether the event column tells failures from ends. A ticket may be "Suspended" too."""
    event = claims.profile("event")
    return claims.has("interval") and marks_ends(claims) and len(event.values) <= 2
