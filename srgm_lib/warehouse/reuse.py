"""Results that need not be computed again: those of earlier runs, and of a killed run's batches."""

import io
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.analysis import TABLE_NAMES, Plan
from srgm_lib.errors import InputError
from srgm_lib.series import Series
from srgm_lib.tables import TABLES
from srgm_lib.tables.publishing import FINGERPRINTS
from srgm_lib.warehouse.runs import Run, read_table
from srgm_lib.warehouse.store import Store
from srgm_lib.warehouse.versions import digest, versions

Results = dict[str, pa.Table]
"""The analysis tables of some series, with `fingerprints`, which lists those series."""

_Source = Callable[[str], pa.Table]


def fingerprints(series: Sequence[Series], plan: Plan) -> dict[str, str]:
    """By series name, a hash of all that its results depend on."""
    shared = digest(plan.fingerprint, versions())
    return {one.name: digest(one.fingerprint(), shared) for one in series}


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


def _from_archive(archive: zipfile.ZipFile, name: str) -> pa.Table:
    return pa.ipc.open_stream(archive.read(name)).read_all()


def _from_run(store: Store, run: Run, name: str) -> pa.Table:
    schema = TABLES[name].schema
    return read_table(store, run, name, schema.names).cast(schema)


def _sources(store: Store, dataset: str, runs: Sequence[Run]) -> Iterator[_Source]:
    yield from (partial(_from_run, store, run) for run in runs)
    folder = _batches_folder(dataset)
    for name in store.names(folder):
        with suppress(FileNotFoundError, zipfile.BadZipFile):
            yield partial(
                _from_archive, zipfile.ZipFile(io.BytesIO(store.read(f"{folder}/{name}")))
            )


def find_results(
    store: Store, dataset: str, runs: Sequence[Run], keys: Mapping[str, str]
) -> list[Results]:
    """What these runs and the saved batches hold for the series with these fingerprints."""
    wanted, found = dict(keys), []
    for read in _sources(store, dataset, runs):
        # What is damaged is simply computed again.
        with suppress(InputError, zipfile.BadZipFile):
            listed = read(FINGERPRINTS.name).to_pydict()
            pairs = zip(listed["series"], listed["fingerprint"], strict=True)
            if held := {name: key for name, key in pairs if wanted.get(name) == key}:
                is_held = pc.field("series").isin(list(held))
                tables = {name: read(name).filter(is_held) for name in TABLE_NAMES}
                found.append({**tables, FINGERPRINTS.name: _listing(held, reused=True)})
                wanted = {name: key for name, key in wanted.items() if name not in held}
        if not wanted:
            break
    return found


def merge(parts: Sequence[Results], order: Sequence[str]) -> Results:
    """The parts as one, with the series in this order."""
    names = pa.array(order)
    return {name: _in_order(pa.concat_tables(p[name] for p in parts), names) for name in parts[0]}


def _in_order(table: pa.Table, names: pa.Array) -> pa.Table:
    """Made of slices, since a sorted copy would double a large run's memory."""
    if not len(table):
        return table
    rows = pc.sort_indices(pc.index_in(table["series"], names)).to_numpy()
    stretches = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    return pa.concat_tables(table.slice(int(each[0]), each.size) for each in stretches)
