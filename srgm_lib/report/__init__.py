"""Reports: one self-contained page a run, and a Markdown summary a series."""

from srgm_lib.report.run_report import RunReport

__all__ = ["RunReport"]
