"""Runs the engine for the page: it counts the jobs, keeps the fits, and can be stopped at once."""

from concurrent.futures import Executor, Future
from threading import Lock, Thread
from typing import Any

import pyarrow as pa

from srgm.app.progress import Progress
from srgm_lib import analysis, engine
from srgm_lib.intake import Intake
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

    def tables(
        self, data: Intake, plan: analysis.Plan, kept: KeptFits, progress: Progress
    ) -> engine.Tables:
        with self._lock:
            jobs, is_running = _Jobs(self._workers, kept, progress), True

        def interrupt(_: Future) -> None:
            if is_running:
                Thread(target=self._replace, args=(jobs.workers,)).start()

        progress.cancelled.add_done_callback(interrupt)
        total = len(data.fingerprints) * engine.jobs_of_a_series(plan)
        try:
            with progress.stage("Forecasting" if kept else "Fitting and forecasting", total):
                parts = [block.tables for block in engine.analyse(data, plan, jobs)]
        finally:
            is_running = False
            if progress.cancelled.done():
                self._replace(jobs.workers)
        return {name: pa.concat_tables(part[name] for part in parts) for name in parts[0]}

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
        self.workers, self.size, self._kept, self._progress = workers, workers.size, kept, progress

    def submit(self, job: Any, /, *_: Any, **__: Any) -> Future:
        self._progress.check()
        done = self._progress.done

        def finished(future: Future) -> None:
            done.append(job.size)
            if job.function is analysis.run_fit_job and future.exception() is None:
                self._kept[job.name] = future

        future = self._kept.get(job.name) or self.workers.submit(job)
        future.add_done_callback(finished)
        return future
