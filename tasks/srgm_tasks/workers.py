"""The processes that compute: local ones, or those of a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from threading import Lock
from typing import Any, Protocol, TypeVar

import loky
from loky.process_executor import ShutdownExecutorError

from srgm_lib.errors import InputError, TransientError
from srgm_lib.settings.operating import WorkerSettings
from srgm_tasks.worker_process import ONE_THREAD, start_worker

R = TypeVar("R")


class Workers(Protocol):
    size: int
    closed: bool

    def call(self, function: Callable[..., R], *arguments: Any) -> R:
        """Runs a pure function of `srgm_lib` on a worker. A lost worker is a `TransientError`."""

    def close(self) -> None:
        """Ends all calls at once."""


class LocalWorkers:
    def __init__(self, size: int | None, preload: Sequence[str]) -> None:
        self.size = size or loky.cpu_count()
        self.closed = False
        self._preload = preload
        self._lock = Lock()
        self._executor = self._start()

    def _start(self) -> loky.ProcessPoolExecutor:
        executor = loky.ProcessPoolExecutor(
            self.size,
            initializer=start_worker,
            initargs=(os.getpid(), self._preload),
            env=ONE_THREAD,
        )
        executor.submit(int)  # The first call starts every process.
        return executor

    def call(self, function: Callable[..., R], *arguments: Any) -> R:
        executor = self._executor
        try:
            return executor.submit(function, *arguments).result()
        except (BrokenExecutor, ShutdownExecutorError):
            with self._lock:
                if self.closed:
                    raise CancelledError from None
                if executor is self._executor:
                    self._executor = self._start()
            raise TransientError("A worker process died, perhaps for lack of memory.") from None

    def close(self) -> None:
        with self._lock:
            self.closed = True
        self._executor.shutdown(kill_workers=True)


_open: dict[tuple[int | None, str | None], Workers] = {}


@contextmanager
def open_workers(settings: WorkerSettings, preload: Sequence[str] = ()) -> Iterator[Workers]:
    """Workers that have imported the `preload` modules.

    Inside another such block this gives the same workers, so that the command can warm them up
    before the flow starts. An error closes them, or tasks that wait for them would hold it up.
    """
    key = (settings.workers, settings.dask)
    is_outermost = key not in _open
    if is_outermost or _open[key].closed:
        _open[key] = _connect(settings.dask) if settings.dask else LocalWorkers(key[0], preload)
    try:
        yield _open[key]
    except BaseException:
        _open[key].close()
        raise
    finally:
        if is_outermost:
            _open.pop(key).close()


def _connect(address: str) -> Workers:
    try:
        from srgm_tasks.dask_workers import DaskWorkers
    except ModuleNotFoundError:
        raise InputError("--dask needs the extra: pip install 'srgm[dask]'.") from None
    return DaskWorkers(address)
