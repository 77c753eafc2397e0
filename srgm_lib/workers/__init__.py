"""Executors for the library's pure functions, and the submission of many jobs to one."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

K = TypeVar("K")
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Job:
    """A pure call. Its `name` is for a history of the run, and its `size` for a progress bar."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    name: str = ""
    size: int = 0

    def __call__(self) -> Any:
        return self.function(*self.arguments)


def in_order(
    executor: Executor, groups: Iterable[tuple[K, Iterable[Job]]]
) -> Iterator[tuple[K, list[Any]]]:
    """Runs each group's jobs, and gives its key with their results, in the order of the groups.

    Only a few groups are taken ahead, so that no worker idles and memory stays flat.
    """
    most = 2 * getattr(executor, "size", os.cpu_count() or 1) + 2
    pending, running = deque[tuple[K, list[Future]]](), set[Future]()

    def oldest() -> tuple[K, list[Any]]:
        key, futures = pending.popleft()
        results = [future.result() for future in futures]
        running.difference_update(futures)
        return key, results

    for key, jobs in groups:
        pending.append((key, []))
        for job in jobs:
            if len(running) >= most:
                running = wait(running, return_when=FIRST_COMPLETED).not_done
            pending[-1][1].append(executor.submit(job))
            running.add(pending[-1][1][-1])
        while pending and (len(pending) >= most or all(f.done() for f in pending[0][1])):
            yield oldest()
    while pending:
        yield oldest()


class Workers(Executor):
    """The calling process itself. Subclasses hand each call to one of `size` other processes."""

    size = 1
    is_remote = False

    def call(self, function: Callable[..., R], *arguments: Any) -> R:
        """Runs a pure function of `srgm_lib`. A lost worker is a `TransientError`."""
        return function(*arguments)

    def submit(self, function: Callable[..., R], /, *arguments: Any, **_: Any) -> Future[R]:
        if self is not IN_PROCESS:
            return self._waiting.submit(self.call, function, *arguments)
        future = Future[R]()
        future.set_result(function(*arguments))
        return future

    @cached_property
    def _waiting(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(2 * self.size + 2)

    def each(self, function: Callable[[Any], R], items: Sequence[Any]) -> Iterator[R]:
        """The function of each item, in order. A single item is not worth sending to a worker."""
        groups = ((None, [Job(function, (item,))]) for item in items)
        return (result for _, (result,) in in_order(self if items[1:] else IN_PROCESS, groups))

    def close(self) -> None:
        """Ends all calls at once."""


IN_PROCESS = Workers()
