"""Results that need not be computed again: those of earlier runs, and of a killed run's batches."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import pyarrow as pa

from srgm_lib.analysis import TABLE_NAMES, Plan
from srgm_lib.errors import InputError, TransientError
from srgm_lib.tables.publishing import FINGERPRINTS
from srgm_lib.tables.selecting import of_series
from srgm_lib.versions import digest, versions
from srgm_lib.warehouse.lookup import Lookup
from srgm_lib.warehouse.runs import Run, read_table
from srgm_lib.warehouse.store import Store

Results = dict[str, pa.Table]
"""The analysis tables of some series, with `fingerprints`, which lists those series."""

_Source = Callable[[Sequence[str]], Results]
"""Gives the analysis tables of these series."""

_UNUSABLE = (InputError, TransientError, FileNotFoundError, zipfile.BadZipFile)
"""What is damaged or gone is simply computed again."""


def _listing(keys: Mapping[str, str], reused: bool) -> pa.Table:
    return FINGERPRINTS.from_rows(
        {"series": name, "fingerprint": key, "reused": reused} for name, key in keys.items()
    )


def _batches_folder(dataset: str) -> str:
    return f".work/batches/{digest(dataset)[:16]}"


def save_batch(store: Store, dataset: str, keys: Mapping[str, str], tables: Results) -> Results:
    """Keeps a finished batch until its run is published, so that a killed run can resume."""
    results = {**tables, FINGERPRINTS.name: _listing(keys, reused=False)}
    content, options = io.BytesIO(), pa.ipc.IpcWriteOptions(compression="zstd")
    with zipfile.ZipFile(content, "w") as archive:
        for name, table in results.items():
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
                writer.write_table(table)
            archive.writestr(name, sink.getvalue().to_pybytes())
    with suppress(TransientError):  # The batch would only have to be computed again.
        store.write(f"{_batches_folder(dataset)}/{digest(keys)[:32]}.zip", content.getvalue())
    return results


def forget_batches(store: Store, dataset: str) -> None:
    store.delete(_batches_folder(dataset))


class Reusable:
    """The engine's cache: what these runs and the saved batches hold; with no `runs`, nothing.

    A series' results are found by a hash of all that they depend on: its data, the plan, the code.
    """

    def __init__(
        self,
        store: Store,
        dataset: str,
        runs: Sequence[Run] | None,
        of_data: Mapping[str, str],
        plan: Plan,
        held: ExitStack,
    ) -> None:
        shared, self._store, self._dataset = digest(plan.fingerprint, versions()), store, dataset
        self._keys = {n: digest(data, shared, plan.own_values(n)) for n, data in of_data.items()}
        self._sources: dict[str, _Source] = {}
        tables = plan.wanted(TABLE_NAMES)
        if runs is None:
            return
        for run in runs:
            with suppress(*_UNUSABLE):
                if names := self._new_in(partial(read_table, store, run)):
                    source = partial(_from_run, tables, Lookup(store, run, tables, held))
                    self._sources |= dict.fromkeys(names, source)
        folder = _batches_folder(dataset)
        for key in (f"{folder}/{name}" for name in store.names(folder)):
            with suppress(*_UNUSABLE), _archive(store, key) as read:
                source = partial(_from_batch, tables, store, key)
                self._sources |= dict.fromkeys(self._new_in(read), source)

    def _new_in(self, read: Callable[[str], pa.Table]) -> list[str]:
        if len(self) == len(self._keys):
            return []
        listed = read(FINGERPRINTS.name).select(["series", "fingerprint"]).to_pydict()
        return [
            name
            for name, key in zip(*listed.values(), strict=True)
            if self._keys.get(name) == key and name not in self._sources
        ]

    def __len__(self) -> int:
        return len(self._sources)

    def keep(self, series: Sequence[str], tables: Results) -> Results:
        keys = {name: self._keys[name] for name in series}
        return save_batch(self._store, self._dataset, keys, tables)

    def results(self, series: Sequence[str]) -> list[Results]:
        """Those of as many of these series as are known."""
        by_source, found = defaultdict(list), []
        for name in filter(self._sources.__contains__, series):
            by_source[self._sources[name]].append(name)
        for source, names in by_source.items():
            listing = _listing({name: self._keys[name] for name in names}, reused=True)
            with suppress(*_UNUSABLE):
                found.append({**source(names), FINGERPRINTS.name: listing})
        return found


@contextmanager
def _archive(store: Store, key: str) -> Iterator[Callable[[str], pa.Table]]:
    with store.open(key) as file, zipfile.ZipFile(file) as archive:
        yield lambda name: pa.ipc.open_stream(archive.read(name)).read_all()


def _from_batch(tables: Sequence[str], store: Store, key: str, series: Sequence[str]) -> Results:
    with _archive(store, key) as read:
        return {name: read(name).filter(of_series(series)) for name in tables}


def _from_run(tables: Sequence[str], run: Lookup, series: Sequence[str]) -> Results:
    return {name: run.rows(name, series) for name in tables}
