"""Publishing a run whole or not at all, and only once."""

import json
import secrets
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from srgm_lib.settings.operating import OperatingSettings, PublishingSettings
from srgm_lib.tables import TABLES
from srgm_lib.tables.publishing import RUN_COLUMNS, RUNS
from srgm_lib.warehouse.runs import (
    FORMAT_VERSION,
    MANIFEST,
    Run,
    current_runs,
    list_runs,
    published_schema,
)
from srgm_lib.warehouse.store import Store
from srgm_lib.warehouse.versions import digest, versions

_ROW_GROUP = 250_000


def _new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}"


@dataclass(frozen=True)
class Draft:
    """A run that is yet to be published.

    Attributes:
        as_of: None for undated data, which is dated by the day on which it is first published.
        evidence: all else that the results depend on, beside the input, the settings and the code.
        facts: further columns of `runs`; a dict is stored as JSON.
    """

    flow: str
    dataset: str
    as_of: date | None
    settings: PublishingSettings
    input_hashes: Mapping[str, str] = field(default_factory=dict)
    evidence: str = ""
    facts: Mapping[str, Any] = field(default_factory=dict)
    run_id: str = field(default_factory=_new_run_id)

    @property
    def fingerprint(self) -> str:
        settings = self.settings.model_dump(
            exclude={*OperatingSettings.model_fields, "as_of", "dataset"}
        )
        return digest(list(self.input_hashes.values()), settings, self.evidence, versions())

    def history(self, runs: Sequence[Run]) -> list[Run]:
        """The current runs of the same flow and dataset, by as-of date."""
        return current_runs(runs, flow=self.flow, dataset=self.dataset)

    def dated(self, runs: Sequence[Run]) -> date:
        """The as-of date. Undated data never goes behind what is already published."""
        return self.as_of or max([date.today(), *(run.as_of for run in self.history(runs))])

    def duplicate(self, runs: Sequence[Run]) -> Run | None:
        """The current run that this one would only repeat, unless it is forced to."""
        rivals = [run for run in self.history(runs) if self.as_of in (None, run.as_of)]
        repeats = rivals and rivals[-1].fingerprint == self.fingerprint
        return rivals[-1] if repeats and not self.settings.force else None

    def record(self, as_of: date, committed_at: datetime) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "run_id": self.run_id,
            "flow": self.flow,
            "dataset": self.dataset,
            "as_of": as_of,
            "committed_at": committed_at,
            "fingerprint": self.fingerprint,
            "versions": versions(),
            "settings": self.settings.model_dump(mode="json"),
            "input_hashes": dict(self.input_hashes),
            **self.facts,
        }


def runs_table(record: Mapping[str, Any]) -> pa.Table:
    """The one row of `runs`."""
    return RUNS.from_rows(
        [{k: json.dumps(v) if isinstance(v, dict) else v for k, v in record.items()}]
    )


def publish(
    store: Store, draft: Draft, tables: Mapping[str, pa.Table], files: Mapping[str, str]
) -> Run:
    """Publishes declared tables and text files. Gives the new run, or the one it repeats."""
    runs = list_runs(store)
    # A retry may follow a commit whose answer was lost.
    if done := next((run for run in runs if run.run_id == draft.run_id), None):
        return done
    as_of = draft.dated(runs)
    labels = (draft.run_id, draft.dataset, as_of)
    with store.draft(draft.run_id) as folder:
        for name, table in tables.items():
            store.write(f"{folder}/{name}.parquet", _parquet(name, table, labels))
        with ThreadPoolExecutor(8) as writers:
            list(
                writers.map(
                    lambda name: store.write(f"{folder}/{name}", files[name].encode()), files
                )
            )
        runs = list_runs(store, runs)
        with store.lock():
            runs = list_runs(store, runs)
            if repeated := draft.duplicate(runs):
                return repeated
            # Later than every other run, even if this machine's clock is behind.
            after = [run.committed_at + timedelta(microseconds=1) for run in runs[-1:]]
            record = draft.record(as_of, max([datetime.now(UTC), *after]))
            store.write(f"{folder}/runs.parquet", _parquet(RUNS.name, runs_table(record), labels))
            rows = {RUNS.name: 1} | {name: len(table) for name, table in tables.items()}
            manifest = json.dumps({**record, "tables": rows}, indent=2, default=_iso).encode()
            store.write(f"{folder}/{MANIFEST}", manifest)
            store.reveal(folder, draft.run_id)
    return Run.from_manifest(draft.run_id, manifest)


def _iso(day: date) -> str:
    return day.isoformat()


def _parquet(name: str, table: pa.Table, labels: Sequence[object]) -> bytes:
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
