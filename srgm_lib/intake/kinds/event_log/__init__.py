"""An event log: dated failures of one system, such as a tracker's export, counted by period."""

from srgm_lib.intake.kinds.event_log.selection import first_pass, select_events
from srgm_lib.intake.kinds.event_log.series import derive_events
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.rows.roles import CAUSE, FAILURE_DATE, ID, QUANTITY, REPORT_DATE
from srgm_lib.intake.rows.suites import shipped_suite

EVENT_LOG = Kind(
    name="event_log",
    roles=(FAILURE_DATE, REPORT_DATE, ID, CAUSE, QUANTITY),
    needs="a failure_date or created date",
    suite=shipped_suite("event_log"),
    required=("failure_date",),
    first_pass=first_pass,
    select=select_events,
    derive=derive_events,
    is_log=True,
    can_be_partitioned=True,
    settings=("start_time",),
)
