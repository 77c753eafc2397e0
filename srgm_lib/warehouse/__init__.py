"""Published runs: Parquet files in a folder or on S3, and their copy in a SQL database."""

from srgm_lib.warehouse.runs import Run, current_runs, list_runs, read_current, read_table
from srgm_lib.warehouse.store import open_store

__all__ = ["Run", "current_runs", "list_runs", "open_store", "read_current", "read_table"]
