"""Keeping a warehouse equal to the current runs: a SQL database or Delta tables."""

from collections.abc import Callable, Collection, Sequence
from typing import Protocol

from srgm_lib.errors import InputError, missing_extra
from srgm_lib.warehouse.loads import reminders, sql
from srgm_lib.warehouse.loads.ownership import Ownership, Place
from srgm_lib.warehouse.retracting import retracted_runs
from srgm_lib.warehouse.runs import Run, current_runs, list_runs
from srgm_lib.warehouse.store import Store

LOADED, ALREADY_THERE, WITHDRAWN = "loaded", "already there", "withdrawn"


class Incomplete(InputError):
    """What was asked for is done, but something that was due from earlier is still due."""


class _Warehouse(Protocol):
    """The functions of the modules `sql` and `delta`."""

    def load(self, store: Store, run: Run, address: str, /) -> bool: ...

    def withdraw(self, store: Store, run: Run, successor: Run | None, address: str, /) -> None: ...

    def prune(self, run: Run, keep: int, address: str, /) -> None: ...

    def places(self, address: str, /) -> dict[str, Place]: ...

    def pending(
        self, address: str, current: Sequence[Run], retracted: Sequence[Run], read_only: bool, /
    ) -> list[Run]: ...


def _warehouse(url: str) -> tuple[_Warehouse, str]:
    if not url.startswith("delta://"):
        return sql, url
    try:
        from srgm_lib.warehouse.loads import delta
    except ModuleNotFoundError:
        raise missing_extra("This warehouse", "delta") from None
    return delta, url.removeprefix("delta://")


def load(store: Store, run: Run, url: str) -> bool:
    """Replaces the rows of the run's flow, dataset and as-of date.

    Gives False if the warehouse already has this run or a newer one.
    """
    warehouse, address = _warehouse(url)
    return warehouse.load(store, run, address)


def prune(url: str, runs: Sequence[Run], keep: int) -> None:
    """Keeps the last as-of dates of these runs' datasets. An earlier run keeps only its row in
    `runs`, which shows that its load is not due."""
    warehouse, address = _warehouse(url)
    for run in current_runs(runs, latest=True):
        warehouse.prune(run, keep, address)


def places(url: str | None, names: Sequence[str]) -> dict[str, Place]:
    """Where a warehouse has srgm's tables; with none, where an empty one would get these."""
    if url is None:
        empty = Ownership([], lambda table: None, lambda table: False)
        return {name: empty.place(name) for name in names}
    warehouse, address = _warehouse(url)
    if not (found := warehouse.places(address)):
        raise InputError(f"{url} has none of srgm's tables. Load a run first.")
    return found


def due(store: Store, runs: Sequence[Run], url: str | None) -> list[Run]:
    """The retracted runs that a warehouse still has, then the current runs that it lacks.

    With no warehouse to ask, they are those whose load or withdrawal is known not to have ended.
    """
    current, retracted = current_runs(runs), retracted_runs(store, runs)
    if url is None:
        noted = reminders.run_ids(store)
        return [run for run in (*retracted, *current) if run.run_id in noted]
    warehouse, address = _warehouse(url)
    return warehouse.pending(address, current, retracted, True)


def complete(
    store: Store,
    url: str,
    wanted: Sequence[Run],
    tell: Callable[[Run, str], object],
    catch_up: Collection[tuple[str, str]] = (),
) -> None:
    """Withdraws the retracted runs from a warehouse, and loads the wanted runs.

    Args:
        tell: is told what became of each run.
        catch_up: the flows and datasets of which all that the warehouse lacks is loaded too.
    """
    warehouse, address = _warehouse(url)
    runs, noted = list_runs(store), reminders.run_ids(store)
    current = {run.subject: run for run in current_runs(runs)}
    retracted = retracted_runs(store, runs)
    pending = warehouse.pending(address, [*current.values()], retracted, False)
    left = {run.run_id: run for run in pending}
    gone, asked = {run.run_id for run in retracted}, {run.run_id for run in wanted}
    steps = [run for run in pending if run.run_id in gone]
    steps += [run for run in wanted if run.run_id not in gone]
    steps += [
        run
        for run in pending
        if run.run_id not in gone | asked and (run.flow, run.dataset) in catch_up
    ]
    faults = []
    for run in steps:
        try:
            if run.run_id in gone:
                warehouse.withdraw(store, run, current.get(run.subject), address)
                outcome = WITHDRAWN
            else:
                was_loaded = warehouse.load(store, run, address)
                # A run that took the place of a retracted one was loaded in that step.
                outcome = LOADED if was_loaded or run.run_id in left else ALREADY_THERE
        except InputError as error:
            # One damaged run of the past is not to keep every later night out of the warehouse.
            if run.run_id in asked:
                raise
            faults.append(f"{run.dataset} as of {run.as_of} is still due: {error}")
        else:
            left.pop(run.run_id, None)
            tell(run, outcome)
    reminders.forget(store, noted - left.keys())
    if faults:
        raise Incomplete("\n".join(faults))
