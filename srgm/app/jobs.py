"""The Executor that the page gives the engine: it counts jobs, keeps fits, and stops at once."""

from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from threading import Lock, Thread
from typing import Any

from srgm.app.progress import Progress
from srgm_lib.workers.pool import LocalWorkers

KeptFits = dict[str, Future]
"""By the name of their job, which is the same for the same series and the same grid."""


class Pool:
    """Worker processes that are ready before the first question, and new after a cancelled one."""

    def __init__(self, size: int | None) -> None:
        self._size, self._lock, self._is_closed = size, Lock(), False
        self._workers = self._start()

    def _start(self) -> LocalWorkers:
        return LocalWorkers(self._size, ["srgm_lib.analysis"])

    @contextmanager
    def executor(self, kept: KeptFits, progress: Progress) -> Iterator[Executor]:
        with self._lock:
            workers, is_running = self._workers, True

        def interrupt(_: Future) -> None:
            if is_running:
                Thread(target=self._replace, args=(workers,)).start()

        progress.cancelled.add_done_callback(interrupt)
        try:
            yield _Jobs(workers, kept, progress)
        finally:
            is_running = False
            if progress.cancelled.done():
                self._replace(workers)

    def _replace(self, workers: LocalWorkers) -> None:
        with self._lock:
            if workers is self._workers and not self._is_closed:
                workers.close()
                self._workers = self._start()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._workers.close()


class _Jobs(Executor):
    def __init__(self, workers: LocalWorkers, kept: KeptFits, progress: Progress) -> None:
        self._workers, self.size, self._kept, self._progress = workers, workers.size, kept, progress

    def submit(self, job: Any, /, *_: Any, **__: Any) -> Future:
        from srgm_lib.analysis import run_fit_job

        self._progress.check()
        done = self._progress.done

        def finished(future: Future) -> None:
            done.append(job.size)
            if job.function is run_fit_job and future.exception() is None:
                self._kept[job.name] = future

        future = self._kept.get(job.name) or self._workers.submit(job)
        future.add_done_callback(finished)
        return future
