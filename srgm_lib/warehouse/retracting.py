"""Withdrawing a published run. Its files move to `retracted/`, where no reader of runs looks."""

import re
from collections.abc import Sequence

from srgm_lib.errors import InputError
from srgm_lib.warehouse.runs import MANIFEST, RETRACTED, Run, list_runs
from srgm_lib.warehouse.store import Store


def find(store: Store, run_id: str) -> Run:
    """The run of this name, whether it is published or already retracted."""
    for folder in ("runs", RETRACTED) if re.fullmatch(r"\w[\w.-]*", run_id) else ():
        try:
            return Run.from_manifest(run_id, store.read(f"{folder}/{run_id}/{MANIFEST}"), folder)
        except FileNotFoundError:
            continue
    raise InputError(
        f"{store.address('runs')} holds no run {run_id!r}. Check --out. "
        "`srgm show runs` lists the current runs."
    )


def retract(store: Store, run: Run) -> None:
    """Safe to call again, which also completes a call that was cut short."""
    store.move(run.folder, f"{RETRACTED}/{run.run_id}")


def retracted_runs(store: Store, published: Sequence[Run]) -> list[Run]:
    """Oldest first. A copy does not count while the run itself is still published."""
    names = {run.run_id for run in published}
    return [run for run in list_runs(store, folder=RETRACTED) if run.run_id not in names]
