"""Running many tasks side by side, with a bound on how many wait at once."""

from collections.abc import Callable, Iterator, Sequence
from queue import SimpleQueue
from typing import Any, TypeVar

from prefect import Task
from prefect.utilities.annotations import quote

from srgm_tasks.progress import advance
from srgm_tasks.workers import Workers

Job = TypeVar("Job")
R = TypeVar("R")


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
    results: dict[int, R] = {}
    advance(label, 0, len(jobs))
    for number, result in _as_finished(task, workers, jobs, name):
        results[number] = result
        advance(label, len(results), len(jobs))
    return [results[number] for number in range(len(jobs))]


def _as_finished(
    task: Task[[Workers, Job], R],
    workers: Workers,
    jobs: Sequence[Job],
    name: Callable[[Job], str] | None,
) -> Iterator[tuple[int, R]]:
    finished: SimpleQueue[tuple[int, Any]] = SimpleQueue()

    def submit(number: int) -> None:
        job = jobs[number]
        # Prefect fills in braces in a name, and a user's text may hold some.
        title = name(job).replace("{", "{{").replace("}", "}}") if name else None
        named: Any = task.with_options(task_run_name=title) if title else task
        future = named.submit(workers, quote(job))
        future.add_done_callback(lambda done: finished.put((number, done)))

    # More tasks than workers, so that no worker idles while a task starts or ends.
    window = 2 * workers.size + 2
    for number in range(min(window, len(jobs))):
        submit(number)
    for following in range(window, window + len(jobs)):
        number, future = finished.get()
        yield number, future.result()
        if following < len(jobs):
            submit(following)
