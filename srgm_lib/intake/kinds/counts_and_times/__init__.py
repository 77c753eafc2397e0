"""Counts and failure times: rows in order along a time axis that the file itself gives.

They share a folder because only their values tell some files of one from the other.
"""

from srgm_lib.intake.kinds.counts_and_times import roles
from srgm_lib.intake.kinds.counts_and_times.selection import first_pass, select_sequences
from srgm_lib.intake.kinds.counts_and_times.series import derive_sequences
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.rows.roles import COUNT_ROLES
from srgm_lib.intake.rows.suites import shipped_suite

COUNTS = Kind(
    name="counts",
    roles=roles.COUNTS_ROLES,
    needs="failures or cumulative_failures, with a time or interval",
    suite=shipped_suite("counts"),
    required=COUNT_ROLES,
    roles_in_use=roles.counts_in_use,
    first_pass=first_pass,
    select=select_sequences,
    derive=derive_sequences,
    can_be_partitioned=True,
    settings=("start_time", "covariates", "factors"),
)
TIMES = Kind(
    name="times",
    roles=roles.TIMES_ROLES,
    needs="a time (cumulative) or an interval (between failures)",
    suite=shipped_suite("times"),
    required=("time", "interval"),
    select=select_sequences,
    derive=derive_sequences,
    can_be_partitioned=True,
    settings=("start_time",),
)
