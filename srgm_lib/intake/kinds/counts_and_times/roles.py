"""The columns of counts and of failure times."""

from dataclasses import replace

from srgm_lib.intake.kinds.counts_and_times import modes
from srgm_lib.intake.kinds.counts_and_times.effort import covariate_columns
from srgm_lib.intake.rows.roles import EVENT, FAILURE_DATE, FAILURES, TIME, Role
from srgm_lib.intake.sheet import Sheet
from srgm_lib.settings.intake import IntakeSettings

INTERVAL = Role(
    "interval",
    "number",
    "if, tbf, tbe, time between failures, time between failure, interfailure time, "
    "interfailure times, interarrival time, time since last failure, gap, gaps, interval length, "
    "length, duration, it, interval, intervals, 고장간격, ausfallabstand, dauer, intervall",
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
    Role("year", "number", ""),
    replace(FAILURE_DATE, holds="period"),
)


def counts_in_use(sheet: Sheet, roles: dict[str, int], settings: IntakeSettings) -> dict[str, int]:
    """Beside a time axis, dates serve only to cut the series."""
    if "time" in roles and not (settings.as_of or settings.start_date):
        roles = {role: column for role, column in roles.items() if role != "failure_date"}
    return roles | covariate_columns(sheet, roles, settings)
