"""What a run tells its user: lines for Prefect's log and the terminal, and a count of work done."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Lock
from time import perf_counter

from prefect.logging import get_run_logger

# The `srgm` command listens here. Under a Prefect worker, the run's log is all there is.
_terminal = logging.getLogger("srgm")
_terminal.addHandler(logging.NullHandler())
_terminal.setLevel(logging.INFO)
_terminal.propagate = False


def say(message: str, level: int = logging.INFO) -> None:
    """Logs a line to the flow or task run, and shows it on standard error."""
    get_run_logger().log(level, message)
    _terminal.log(level, message)


def warn(message: str) -> None:
    say(message, logging.WARNING)


class Progress:
    """The progress bar of one piece of work, which several threads may share."""

    def __init__(self, label: str, total: int) -> None:
        self._label, self._done, self._total, self._lock = label, 0, total, Lock()
        self.advance(0)

    def advance(self, steps: int) -> None:
        with self._lock:
            before, self._done = self._done, min(self._done + steps, self._total)
            _terminal.info(self._label, extra={"progress": (before, self._done, self._total)})


@dataclass(frozen=True)
class Stopwatch:
    """Times the stages of a run."""

    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = perf_counter()
        yield
        self.seconds[name] = round(perf_counter() - start, 3)
