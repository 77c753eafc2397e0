"""Counts and failure times: rows in order along a time axis that the file itself gives.

They share a folder because only their values tell some files of one from the other.
"""

from srgm_lib.intake.kinds.counts_and_times import columns
from srgm_lib.intake.kinds.counts_and_times.clock import settle_clock
from srgm_lib.intake.kinds.counts_and_times.selection import select_sequences
from srgm_lib.intake.kinds.counts_and_times.series import derive_sequences
from srgm_lib.intake.kinds.counts_and_times.wide import divide_counts
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.rules.suites import shipped_suite

COUNTS = Kind(
    name="counts",
    roles=columns.COUNTS_ROLES,
    needs="failures or cumulative_failures, with a time or interval",
    suite=shipped_suite("counts"),
    recognises=columns.are_counts,
    divide=divide_counts,
    assign=columns.assign_counts,
    revise=settle_clock,
    select=select_sequences,
    derive=derive_sequences,
    is_separable=True,
    settings=("start_time", "covariates"),
)
TIMES = Kind(
    name="times",
    roles=columns.TIMES_ROLES,
    needs="a time (cumulative) or an interval (between failures)",
    suite=shipped_suite("times"),
    recognises=lambda claims: claims.has("time", "interval"),
    assign=columns.assign_times,
    revise=settle_clock,
    select=select_sequences,
    derive=derive_sequences,
    is_separable=True,
    settings=("start_time",),
)
