"""Making a run appear whole or not at all, and removing old runs."""

import json
from collections.abc import Mapping
from contextlib import closing
from datetime import date
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.tables.publishing import RUNS
from srgm_lib.warehouse.runs import (
    MANIFEST,
    Run,
    current_runs,
    list_runs,
    read_table,
)
from srgm_lib.warehouse.spool import Spool
from srgm_lib.warehouse.store import Store


def runs_table(record: Mapping[str, Any]) -> pa.Table:
    """The one row of `runs`."""
    return RUNS.from_rows(
        [{k: json.dumps(v) if isinstance(v, dict) else v for k, v in record.items()}]
    )


def commit(store: Store, folder: str, record: Mapping[str, Any], rows: Mapping[str, int]) -> Run:
    """Makes a written draft a run. `rows` has each table's length. The caller holds the lock."""
    with closing(Spool((record["run_id"], record["dataset"], record["as_of"]))) as spool:
        spool.add({RUNS.name: runs_table(record)}, {})
        spool.copy(store, folder)
    described = {**record, "tables": {RUNS.name: 1, **rows}}
    manifest = json.dumps(described, indent=2, default=_iso).encode()
    store.write(f"{folder}/{MANIFEST}", manifest)
    store.reveal(folder, record["run_id"])
    return Run.from_manifest(record["run_id"], manifest)


def _iso(day: date) -> str:
    return day.isoformat()


def prune(store: Store, run: Run, keep: int) -> list[Run]:
    """Removes all but `keep` runs of this run's flow and dataset, and gives those removed.

    Superseded runs go first, then the earliest as-of dates. This run and the latest always stay,
    and so does the baseline of each series that this run has on hold.
    """
    runs = [r for r in list_runs(store) if (r.flow, r.dataset) == (run.flow, run.dataset)]
    current = current_runs(runs)
    by_worth = [*(r for r in runs if r not in current), *current]
    checks = read_table(store, run, "checks", ["passed", "baseline_run_id"])
    needed = {run.run_id, *checks.filter(~pc.field("passed"))["baseline_run_id"].to_pylist()}
    removed = [r for r in by_worth[:-keep] if r.run_id not in needed]
    for old in removed:
        store.delete(old.folder)
    return removed
