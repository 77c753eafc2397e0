"""The processes that compute: local ones, or those of a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing, contextmanager
from threading import Lock
from typing import Any, TypeVar

import loky
from loky.process_executor import ShutdownExecutorError

from srgm_lib.environment import OF_A_WORKER
from srgm_lib.errors import TransientError, missing_extra
from srgm_lib.settings.operating import WorkerSettings
from srgm_lib.workers import Workers
from srgm_lib.workers.process import start_worker

R = TypeVar("R")


class LocalWorkers(Workers):
    def __init__(self, size: int | None, preload: Sequence[str]) -> None:
        self.size = size or loky.cpu_count()
        self._closed = False
        self._preload = preload
        self._lock = Lock()
        self._executor = self._start()

    def _start(self) -> loky.ProcessPoolExecutor:
        executor = loky.ProcessPoolExecutor(
            self.size,
            initializer=start_worker,
            initargs=(os.getpid(), self._preload),
            env=OF_A_WORKER,
        )
        executor.submit(int)  # The first call starts every process.
        return executor

    def call(self, function: Callable[..., R], *arguments: Any) -> R:
        executor = self._executor
        try:
            return executor.submit(function, *arguments).result()
        except (BrokenExecutor, ShutdownExecutorError):
            with self._lock:
                if self._closed:
                    raise CancelledError from None
                if executor is self._executor:
                    self._executor = self._start()
            raise TransientError("A worker process died, perhaps for lack of memory.") from None

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._executor.shutdown(kill_workers=True)


_unused: dict[tuple[int | None, str | None], Workers] = {}


@contextmanager
def open_workers(settings: WorkerSettings, preload: Sequence[str] = ()) -> Iterator[Workers]:
    """Workers that have imported the `preload` modules.

    Leaving ends them at once: that frees their memory and, after an error, the tasks that wait.
    """
    key = (settings.workers, settings.dask)
    workers = _unused.pop(key, None)
    if workers is None:
        workers = _connect(settings.dask) if settings.dask else LocalWorkers(key[0], preload)
    with closing(workers):
        yield workers


@contextmanager
def warm_workers(settings: WorkerSettings, preload: Sequence[str]) -> Iterator[None]:
    """Starts local workers ahead of time, for the next `open_workers` to take over."""
    key = (settings.workers, None)
    _unused[key] = LocalWorkers(settings.workers, preload)
    try:
        yield
    finally:
        if key in _unused:
            _unused.pop(key).close()


def _connect(address: str) -> Workers:
    try:
        from srgm_lib.workers.dask_cluster import DaskWorkers
    except ModuleNotFoundError:
        raise missing_extra("--dask", "dask") from None
    return DaskWorkers(address)
