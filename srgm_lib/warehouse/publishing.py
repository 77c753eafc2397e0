"""Writing a run's files so that it appears whole or not at all, and removing old runs."""

import json
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from srgm_lib.tables import TABLES
from srgm_lib.tables.publishing import RUN_COLUMNS, RUNS
from srgm_lib.warehouse.runs import (
    MANIFEST,
    Run,
    current_runs,
    list_runs,
    published_schema,
)
from srgm_lib.warehouse.store import Store

_ROW_GROUP = 250_000

Labels = tuple[str, str, date]
"""The run id, dataset and as-of date, with which every row starts."""


def runs_table(record: Mapping[str, Any]) -> pa.Table:
    """The one row of `runs`."""
    return RUNS.from_rows(
        [{k: json.dumps(v) if isinstance(v, dict) else v for k, v in record.items()}]
    )


def write_run(
    store: Store,
    folder: str,
    labels: Labels,
    tables: Mapping[str, pa.Table],
    files: Mapping[str, str],
) -> None:
    """Writes declared tables and text files into the folder of a draft."""
    for name, table in tables.items():
        store.write(f"{folder}/{name}.parquet", _parquet(name, table, labels))
    with ThreadPoolExecutor(8) as writers:
        list(writers.map(lambda name: store.write(f"{folder}/{name}", files[name].encode()), files))


def commit(store: Store, folder: str, record: Mapping[str, Any], rows: Mapping[str, int]) -> Run:
    """Makes a written draft a run. `rows` has each table's length. The caller holds the lock."""
    labels = (record["run_id"], record["dataset"], record["as_of"])
    store.write(f"{folder}/runs.parquet", _parquet(RUNS.name, runs_table(record), labels))
    described = {**record, "tables": {RUNS.name: 1, **rows}}
    manifest = json.dumps(described, indent=2, default=_iso).encode()
    store.write(f"{folder}/{MANIFEST}", manifest)
    store.reveal(folder, record["run_id"])
    return Run.from_manifest(record["run_id"], manifest)


def _iso(day: date) -> str:
    return day.isoformat()


def _parquet(name: str, table: pa.Table, labels: Labels) -> bytes:
    schema, key = published_schema(name), list(TABLES[name].key)
    if any(table[column].null_count for column in key):
        raise ValueError(f"A row of {name} has no value in its key {key}.")
    if len(table.select(key).group_by(key).aggregate([])) < len(table):
        raise ValueError(f"Two rows of {name} have the same key {key}.")
    own = table.select(schema.names[len(labels) :])
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, schema, compression="zstd") as writer:
        for start in range(0, len(own), _ROW_GROUP):
            rows = own.slice(start, _ROW_GROUP)
            repeated = [
                pa.repeat(pa.scalar(label, column.type), len(rows))
                for label, column in zip(labels, RUN_COLUMNS, strict=True)
            ]
            writer.write_table(pa.table([*repeated, *rows.columns], schema=schema))
    return sink.getvalue().to_pybytes()


def prune(store: Store, run: Run, keep: int) -> list[Run]:
    """Removes all but `keep` runs of this run's flow and dataset, and gives those removed.

    Superseded runs go first, then the earliest as-of dates. This run and the latest always stay.
    """
    runs = [r for r in list_runs(store) if (r.flow, r.dataset) == (run.flow, run.dataset)]
    current = current_runs(runs)
    by_worth = [*(r for r in runs if r not in current), *current]
    removed = [r for r in by_worth[:-keep] if r.run_id != run.run_id]
    for old in removed:
        store.delete(old.folder)
    return removed
