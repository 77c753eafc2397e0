"""From series to tables: pure functions that a flow can run on any executor."""

from srgm_lib.analysis.conclusion import TABLE_NAMES, analyse, conclude
from srgm_lib.analysis.plan import FitJob, Plan, batches, make_plan, run_fit_job

__all__ = [
    "TABLE_NAMES",
    "FitJob",
    "Plan",
    "analyse",
    "batches",
    "conclude",
    "make_plan",
    "run_fit_job",
]
