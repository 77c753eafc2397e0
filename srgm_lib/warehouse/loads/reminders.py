"""Notes beside the runs that a load is due, for those who cannot ask the warehouse.

A note is written before the run is published or retracted, so that no kill can lose it.
"""

from collections.abc import Iterable
from contextlib import suppress

from srgm_lib.errors import InputError
from srgm_lib.warehouse.store import Store

_FOLDER = ".work/loads"


def note(store: Store, run_id: str) -> None:
    store.write(f"{_FOLDER}/{run_id}/due", b"")


def run_ids(store: Store) -> set[str]:
    return {*store.names(_FOLDER)}


def forget(store: Store, done: Iterable[str]) -> None:
    for run_id in done:
        with suppress(OSError, InputError):  # A load needs only the right to read the runs.
            store.delete(f"{_FOLDER}/{run_id}")
