"""Reading published runs, those of earlier releases too."""

import json
from collections.abc import Container, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import cast

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from srgm_lib.errors import InputError, TransientError
from srgm_lib.settings.by_series import FORMER_NAME, SeriesSettings
from srgm_lib.settings.group import SettingsGroup
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.tables import TABLES
from srgm_lib.tables.publishing import ALWAYS_LOADED, RUN_COLUMNS
from srgm_lib.tables.selecting import of_series
from srgm_lib.warehouse.store import Store, open_store

FORMAT_VERSION = 1
PIPELINE = "pipeline"
MANIFEST = "manifest.json"
RETRACTED = "retracted"
_ROWS_AT_ONCE = 100_000
_BY_SERIES = "series_settings"


@dataclass(frozen=True)
class Run:
    """A published run, as its manifest describes it. `tables` gives each table's row count.

    Its series are read under the `new_names` that `seen_from` gives it.
    """

    run_id: str
    flow: str
    dataset: str
    as_of: date
    committed_at: datetime
    fingerprint: str
    settings: dict[str, object]
    tables: dict[str, int]
    reading: dict[str, object] | None = None
    new_names: SeriesSettings | None = field(default=None, compare=False, repr=False)
    parent: str = field(default="runs", compare=False, repr=False)

    @property
    def folder(self) -> str:
        return f"{self.parent}/{self.run_id}"

    @property
    def subject(self) -> tuple[str, str, date]:
        """What a run is about. Of the runs with one subject, the newest is current."""
        return self.flow, self.dataset, self.as_of

    @property
    def loaded_tables(self) -> list[str]:
        return tables_to_load(self.tables, cast(list[str], self.settings.get("tables", [])))

    def settings_changed_in(self, settings: SettingsGroup) -> dict[str, tuple[object, object]]:
        """Each as it was in this run, and as it is. One that the run lacks was at its default."""
        now, fields = settings.model_dump(mode="json"), type(settings).model_fields
        pairs = {name: (self.settings.get(name, fields[name].default), now[name]) for name in now}
        return {n: pair for n, pair in pairs.items() if pair[0] != pair[1] and n != _BY_SERIES}

    def series_settings_changed_in(
        self, settings: IntakeSettings, series: Iterable[str]
    ) -> dict[str, dict[str, tuple[object, object]]]:
        """The same for each of these series, with its own settings in place of the run's."""
        now, then = settings.by_series, SeriesSettings.of(self.settings.get(_BY_SERIES))
        former = {new: old for old, new in now.new_names.items() if old not in then.new_names}
        fields, of_the_run = type(settings).model_fields, self.settings_changed_in(settings)
        found = {}
        for name in series:
            old, new = then.values(former.get(name, name)), now.values(name)
            pairs = of_the_run | {
                key: (
                    old.get(key, self.settings.get(key, fields[key].default)),
                    new.get(key, getattr(settings, key)),
                )
                for key in old | new
                if key in fields
            }
            found[name] = {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}
        return found

    def seen_from(self, settings: IntakeSettings, series: Container[str]) -> "Run":
        """To be read with today's names. A former name that one of these series still has stays."""
        renamed = settings.by_series.new_names.items()
        entries = {new: {FORMER_NAME: old} for old, new in renamed if old not in series}
        return replace(self, new_names=SeriesSettings(entries)) if entries else self

    def renamed(self, table: pa.Table) -> pa.Table:
        """Where the table has both names of a series, the rows of the former one are kept."""
        if self.new_names is None or "series" not in table.column_names:
            return table
        stored = pc.unique(table["series"]).drop_null().to_pylist()
        current = [*map(self.new_names.current_name, stored)]
        taken = [new for old, new in zip(stored, current, strict=True) if new != old]
        table = table.filter(~of_series(taken))
        places = pc.index_in(table["series"], pa.array(stored, pa.string()))
        column = table.column_names.index("series")
        names = pa.array(current, pa.string()).take(places)
        return table.set_column(column, table.field(column), names)

    @classmethod
    def from_manifest(cls, run_id: str, content: bytes, folder: str = "runs") -> "Run":
        try:
            manifest = json.loads(content)
            newer = manifest["format_version"] > FORMAT_VERSION
            if not newer:
                return cls(
                    run_id,
                    manifest["flow"],
                    manifest["dataset"],
                    date.fromisoformat(manifest["as_of"]),
                    datetime.fromisoformat(manifest["committed_at"]),
                    manifest["fingerprint"],
                    manifest["settings"],
                    manifest["tables"],
                    manifest.get("reading"),
                )
        except (ValueError, KeyError, TypeError):
            raise InputError(_damaged(run_id, MANIFEST, folder)) from None
        raise InputError(f"Run {run_id} is in the format of a later srgm: upgrade to read it.")


def _damaged(run_id: str, name: str, folder: str = "runs") -> str:
    return f"{folder}/{run_id}/{name} is damaged or lost. Restore it, or remove that run's folder."


def list_runs(store: Store, known: Iterable[Run] = (), folder: str = "runs") -> list[Run]:
    """Every run, oldest first. Runs never change, so those already `known` are not read again."""
    by_id = {run.run_id: run for run in known}
    copied = {*store.names(RETRACTED)} if folder == "runs" else set()

    def read(run_id: str) -> Run | None:
        # On S3 a retraction takes many steps. Queries in SQL see the one that removes this file.
        if run_id in copied and "runs.parquet" not in store.names(f"runs/{run_id}"):
            return None
        try:
            return by_id.get(run_id) or Run.from_manifest(
                run_id, store.read(f"{folder}/{run_id}/{MANIFEST}"), folder
            )
        except FileNotFoundError:
            return None

    with ThreadPoolExecutor(16) as readers:
        runs = [run for run in readers.map(read, store.names(folder)) if run]
    return sorted(runs, key=lambda run: (run.committed_at, run.run_id))


def current_runs(
    runs: Sequence[Run],
    *,
    flow: str | None = None,
    dataset: str | None = None,
    as_of: date | None = None,
    latest: bool = False,
) -> list[Run]:
    """The newest run of each flow, dataset and as-of date, in that order.

    `runs` are oldest first. With `latest`, only the last as-of date of each dataset is kept.
    """
    newest = {
        run.subject: run
        for run in runs
        if flow in (None, run.flow)
        and dataset in (None, run.dataset)
        and as_of in (None, run.as_of)
    }
    ordered = [newest[key] for key in sorted(newest)]
    return list({(run.flow, run.dataset): run for run in ordered}.values()) if latest else ordered


def published_schema(name: str) -> pa.Schema:
    """The table's declared columns after those that name the run."""
    first = {column.name: pa.field(column.name, column.type) for column in RUN_COLUMNS}
    rest = [field.with_nullable(True) for field in TABLES[name].schema if field.name not in first]
    return pa.schema([*first.values(), *rest])


def meanings(name: str) -> dict[str, str]:
    """Those of a table's published columns, in their order."""
    return {column.name: column.meaning for column in (*RUN_COLUMNS, *TABLES[name].columns)}


def tables_to_load(published: Iterable[str], asked: Sequence[str]) -> list[str]:
    """Those that this release knows and a warehouse gets. `asked` is the setting `tables`."""
    names = [name for name in published if name in TABLES and TABLES[name].is_loaded]
    return [name for name in names if not asked or name in (*asked, *ALWAYS_LOADED)]


def read_batches(
    store: Store, run: Run, name: str, columns: Sequence[str] | None = None
) -> Iterator[pa.Table]:
    """A run's table in pieces, as this release declares it: null or empty where the run has
    less."""
    if name not in run.tables:
        return
    schema = _schema(name, columns)
    with blaming(run, name), open_table(store, run, name) as file:
        for batch in file.iter_batches(_ROWS_AT_ONCE, columns=schema.names, use_threads=False):
            yield as_declared(batch, schema)


def read_table(store: Store, run: Run, name: str, columns: Sequence[str] | None = None) -> pa.Table:
    """All of `read_batches`."""
    pieces = list(read_batches(store, run, name, columns))
    return run.renamed(pa.concat_tables(pieces or [_schema(name, columns).empty_table()]))


def _schema(name: str, columns: Sequence[str] | None) -> pa.Schema:
    schema = published_schema(name)
    return schema if columns is None else pa.schema([schema.field(column) for column in columns])


def as_declared(stored: pa.Table | pa.RecordBatch, schema: pa.Schema) -> pa.Table:
    present = stored.column_names
    arrays = [
        stored[f.name] if f.name in present else pa.nulls(len(stored), f.type) for f in schema
    ]
    return pa.table(arrays, schema=schema)


@contextmanager
def open_table(store: Store, run: Run, name: str) -> Iterator[pq.ParquetFile]:
    """To be read without threads, for the reason given at `parquet_table`."""
    try:
        file = store.open(f"{run.folder}/{name}.parquet")
    except FileNotFoundError:
        if MANIFEST in store.names(run.folder):
            raise InputError(_damaged(run.run_id, f"{name}.parquet")) from None
        raise TransientError(
            f"Run {run.run_id} was pruned or retracted while it was read."
        ) from None
    with file:
        yield pq.ParquetFile(file, pre_buffer=False)


@contextmanager
def blaming(run: Run, name: str) -> Iterator[None]:
    """Names the table whose file Arrow cannot read."""
    try:
        yield
    except (pa.ArrowInvalid, OSError) as error:
        if isinstance(error, TransientError) or getattr(error, "errno", None):
            raise
        raise InputError(_damaged(run.run_id, f"{name}.parquet")) from None


def read_current(
    out: str,
    name: str,
    *,
    dataset: str | None = None,
    as_of: date | None = None,
    latest: bool = False,
) -> pa.Table:
    """A table of the current runs in a folder or at an s3:// address; see `current_runs`."""
    if name not in TABLES:
        raise InputError(f"There is no table {name!r}. The tables are {', '.join(TABLES)}.")
    store = open_store(out)

    def read() -> pa.Table:
        runs = current_runs(list_runs(store), dataset=dataset, as_of=as_of, latest=latest)
        if not (holders := [run for run in runs if name in run.tables]):
            raise InputError(
                none_found(out, dataset, as_of, f" with a table {name}" if runs else "")
            )
        return pa.concat_tables(read_table(store, run, name) for run in holders)

    try:
        return read()
    except TransientError:
        return read()


def none_found(out: str, dataset: str | None, as_of: date | None, having: str = "") -> str:
    """The message for a search that found no run."""
    wanted = (f" of {dataset!r}" if dataset else "") + (f" as of {as_of}" if as_of else "")
    return f"{out} holds no run{wanted}{having}. Check --out, or publish one with `srgm run`."
