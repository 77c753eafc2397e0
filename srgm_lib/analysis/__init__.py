"""From series to tables: pure calls that a flow can hand to any executor."""

from srgm_lib.analysis.conclusion import TABLE_NAMES, analyse, conclude
from srgm_lib.analysis.plan import Cell, Plan, batches, fit_cell, make_plan

__all__ = ["TABLE_NAMES", "Cell", "Plan", "analyse", "batches", "conclude", "fit_cell", "make_plan"]
