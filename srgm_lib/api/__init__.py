"""The analysis of `srgm fit` from Python."""

from srgm_lib.api.calls import analyse, known_tables, plot
from srgm_lib.api.result import Result

__all__ = ["Result", "analyse", "known_tables", "plot"]
