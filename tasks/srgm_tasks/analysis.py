"""The engine under Prefect: each of its jobs is a task, and each block goes into the draft."""

import gc
import json
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

import pyarrow as pa
from prefect.futures import PrefectFuture

from srgm_lib import engine
from srgm_lib.analysis import Plan
from srgm_lib.intake import Intake
from srgm_lib.outputs import Outputs
from srgm_lib.report import RunReport, summary
from srgm_lib.settings import Settings
from srgm_lib.tables.publishing import CHANGES
from srgm_lib.warehouse.draft import Draft
from srgm_lib.warehouse.history import History
from srgm_lib.warehouse.history.outbox import Entry, Outbox
from srgm_lib.warehouse.reuse import Reusable
from srgm_lib.workers import Job, Workers, in_order
from srgm_tasks.progress import Progress, say
from srgm_tasks.retrying import quote, step


@step
def compute(workers: Workers, job: Job, progress: Progress) -> Any:
    result = workers.call(job)
    progress.advance(job.size)
    return result


class Tasks(Executor):
    """Runs each `Job` as a Prefect task on a thread, which hands it to the workers."""

    def __init__(self, workers: Workers, progress: Progress) -> None:
        self.size, self._workers, self._progress = workers.size, workers, progress

    def submit(self, job: Callable[..., Any], /, *_: Any, **__: Any) -> Future:
        assert isinstance(job, Job)
        future: Future = Future()

        def settle(task_run: PrefectFuture) -> None:
            try:
                future.set_result(task_run.result())
            except BaseException as error:  # noqa: BLE001  Whoever asks for the result gets it.
                future.set_exception(error)

        # Prefect fills in braces in a name, and a user's text may hold some.
        task = compute.with_options(task_run_name=job.name.replace("{", "{{").replace("}", "}}"))
        task.submit(self._workers, quote(job), self._progress).add_done_callback(settle)
        return future


@step
def open_past(
    draft: Draft, data: Intake, plan: Plan, settings: Settings
) -> tuple[History, Reusable]:
    if reusable := draft.reusable(data.fingerprints, plan):
        say(f"Reusing the results of {len(reusable):,} of {len(data.fingerprints):,} series.")
    return draft.history(settings, data, Outputs.of(settings).tables), reusable


def analyse(
    draft: Draft, data: Intake, plan: Plan, settings: Settings, workers: Workers
) -> tuple[RunReport | None, pa.Table]:
    """Adds every series' rows and summary to the draft. Gives the report if one is wanted, and the
    changes that belong to no series of this run."""
    history, reusable = open_past(draft, quote(data), quote(plan), settings)
    outputs = Outputs.of(settings)
    report = RunReport(draft.preview(), data) if outputs.has_report else None
    n_jobs = (len(data.fingerprints) - len(reusable)) * engine.jobs_of_a_series(plan)
    tasks = Tasks(workers, Progress("Fitting", n_jobs))

    def blocks() -> Iterator[tuple[None, list[Job]]]:
        for block in engine.analyse(data, plan, tasks, cache=reusable):
            tables = block.tables | history.tables(block)
            draft.add({name: rows for name, rows in tables.items() if name in outputs.tables})
            yield None, [report.job(tables)] if report else []

    for _, sections in in_order(tasks, blocks()):
        if report:
            ((entries, summaries),) = sections
            draft.add({}, summaries)
            report.add(entries)
        # A finished task's arguments and result lie in a cycle, and allocators keep what is freed.
        gc.collect()
        pa.default_memory_pool().release_unused()
    changes = history.other_changes()
    if settings.notify and history.to_notify:
        keep_for_the_digest(draft, quote(history.to_notify))
    return report, changes


@step
def keep_for_the_digest(draft: Draft, changes: list[dict[str, Any]]) -> None:
    Outbox(draft.store, draft.dataset).add(Entry(draft.run_id, f"as of {draft.as_of}", changes))


@step
def write_report(
    draft: Draft, data: Intake, report: RunReport | None, changes: pa.Table, outputs: Outputs
) -> None:
    """Adds what concerns the run as a whole."""
    missing = [row["series"] for row in changes.to_pylist() if row["change"] == "missing_series"]
    tables = {name: rows for name, rows in data.input_tables.items() if name in outputs.tables}
    draft.add({**tables, CHANGES.name: changes})
    if report:
        answer = json.dumps(vars(report.summary()))
        draft.add({}, {"report.html": report.page(missing), summary.FILE: answer})
