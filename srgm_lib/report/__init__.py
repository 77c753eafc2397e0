"""Reports: one self-contained page a run, and a Markdown summary a series."""

from srgm_lib.report.run_report import render_report, summaries

__all__ = ["render_report", "summaries"]
