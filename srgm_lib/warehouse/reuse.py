"""Results that need not be computed again: those of earlier runs, and of a killed run's batches."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.analysis import TABLE_NAMES, Plan
from srgm_lib.errors import InputError, TransientError
from srgm_lib.tables.publishing import FINGERPRINTS
from srgm_lib.warehouse.lookup import Lookup, of_series
from srgm_lib.warehouse.runs import Run, read_table
from srgm_lib.warehouse.store import Store
from srgm_lib.warehouse.versions import digest, versions

Results = dict[str, pa.Table]
"""The analysis tables of some series, with `fingerprints`, which lists those series."""

_Source = Callable[[Sequence[str]], Results]
"""Gives the analysis tables of these series."""

_UNUSABLE = (InputError, TransientError, FileNotFoundError, zipfile.BadZipFile)
"""What is damaged or gone is simply computed again."""


def fingerprints(of_data: Mapping[str, str], plan: Plan) -> dict[str, str]:
    """By series name, a hash of all that its results depend on, given that of its data."""
    shared = digest(plan.fingerprint, versions())
    return {name: digest(own, shared) for name, own in of_data.items()}


def _listing(keys: Mapping[str, str], reused: bool) -> pa.Table:
    return FINGERPRINTS.from_rows(
        {"series": name, "fingerprint": key, "reused": reused} for name, key in keys.items()
    )


def _batches_folder(dataset: str) -> str:
    return f".work/batches/{digest(dataset)[:16]}"


def save_batch(store: Store, dataset: str, keys: Mapping[str, str], tables: Results) -> Results:
    """Keeps a finished batch until its run is published."""
    results = {**tables, FINGERPRINTS.name: _listing(keys, reused=False)}
    content, options = io.BytesIO(), pa.ipc.IpcWriteOptions(compression="zstd")
    with zipfile.ZipFile(content, "w") as archive:
        for name, table in results.items():
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
                writer.write_table(table)
            archive.writestr(name, sink.getvalue().to_pybytes())
    store.write(f"{_batches_folder(dataset)}/{digest(keys)[:32]}.zip", content.getvalue())
    return results


def forget_batches(store: Store, dataset: str) -> None:
    store.delete(_batches_folder(dataset))


class Reusable:
    """What these runs and the saved batches hold for the series with these fingerprints."""

    def __init__(
        self,
        store: Store,
        dataset: str,
        runs: Sequence[Run],
        keys: Mapping[str, str],
        held: ExitStack,
    ) -> None:
        self._keys = keys
        self._sources: dict[str, _Source] = {}
        for run in runs:
            with suppress(*_UNUSABLE):
                if names := self._new_in(partial(read_table, store, run)):
                    source = partial(_from_run, Lookup(store, run, TABLE_NAMES, held))
                    self._sources |= dict.fromkeys(names, source)
        folder = _batches_folder(dataset)
        for key in (f"{folder}/{name}" for name in store.names(folder)):
            with suppress(*_UNUSABLE), _archive(store, key) as read:
                self._sources |= dict.fromkeys(self._new_in(read), partial(_from_batch, store, key))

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


def _from_batch(store: Store, key: str, series: Sequence[str]) -> Results:
    with _archive(store, key) as read:
        return {name: read(name).filter(of_series(series)) for name in TABLE_NAMES}


def _from_run(run: Lookup, series: Sequence[str]) -> Results:
    return {name: run.rows(name, series) for name in TABLE_NAMES}


def merge(parts: Sequence[Results], order: Sequence[str]) -> Results:
    """The parts as one, with the series in this order."""
    names = pa.array(order)
    joined = {name: pa.concat_tables(part[name] for part in parts) for name in parts[0]}
    return {name: _in_order(table, names) for name, table in joined.items()}


def _in_order(table: pa.Table, names: pa.Array) -> pa.Table:
    rows = pc.sort_indices(pc.index_in(table["series"], names))
    return table if (np.diff(rows) == 1).all() else table.take(rows)
