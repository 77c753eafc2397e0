"""The columns of counts and of failure times."""

from dataclasses import replace

from srgm_lib.intake.columns import ambiguity
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.roles import COUNT_ROLES, FAILURE_DATE, TIME, Role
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

TIMES_ROLES = (TIME, INTERVAL, NUMBER, INDICATOR)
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
    is_log = claims.has("failure_date") and claims.has("id") and not claims.settings.kind
    return claims.has(*COUNT_ROLES) and not is_log


def assign_counts(claims: Claims, notes: list[Note]) -> dict[str, int]:
    if not claims.has("time", "interval", "failure_date", "number"):
        ambiguity.refuse_unknown_time(claims, "counts")
    roles, settings = claims.settle(COUNTS_ROLES), claims.settings
    if "time" in roles and not (settings.as_of or settings.start_date):
        roles.pop("failure_date", None)
    return roles


def assign_times(claims: Claims, notes: list[Note]) -> dict[str, int]:
    if not ambiguity.numbers_its_failures(claims):
        ambiguity.refuse_unknown_counts(claims, "times")
    return claims.settle(TIMES_ROLES)
