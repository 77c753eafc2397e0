"""Running many tasks side by side, with a bound on how many wait at once."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, TypeVar

from prefect import Task
from prefect.utilities.annotations import quote

from srgm_tasks.progress import Progress
from srgm_tasks.workers import Workers

Job = TypeVar("Job")
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Call:
    """`task(workers, job)`, under `name` in Prefect's history."""

    task: Task[Any, Any]
    job: Any
    name: str | None = None


def as_finished(waiting: deque[Call], workers: Workers) -> Iterator[tuple[Call, Any]]:
    """Runs the calls, and gives each with its result. The caller may add to them meanwhile."""
    finished: SimpleQueue[tuple[Call, Any]] = SimpleQueue()

    def submit(call: Call) -> None:
        task = call.task
        if call.name:
            # Prefect fills in braces in a name, and a user's text may hold some.
            task = task.with_options(task_run_name=call.name.replace("{", "{{").replace("}", "}}"))
        future = task.submit(workers, quote(call.job))
        future.add_done_callback(lambda done: finished.put((call, done)))

    running = 0
    while waiting or running:
        # More tasks than workers, so that no worker idles while a task starts or ends.
        while waiting and running < 2 * workers.size + 2:
            submit(waiting.popleft())
            running += 1
        call, future = finished.get()
        running -= 1
        yield call, future.result()


def fan_out(
    task: Task[[Workers, Job], R],
    workers: Workers,
    jobs: Sequence[Job],
    label: str,
    name: Callable[[Job], str] | None = None,
) -> list[R]:
    """Runs `task(workers, job)` for each job, and gives the results in the order of the jobs.

    `label` heads the progress bar; `name` names a job's task run in Prefect's history.
    """
    calls = [Call(task, job, name(job) if name else None) for job in jobs]
    progress, results = Progress(label, len(calls)), {}
    for call, result in as_finished(deque(calls), workers):
        results[call] = result
        progress.advance(1)
    return [results[call] for call in calls]
