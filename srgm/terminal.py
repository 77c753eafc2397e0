"""Standard error: messages and progress."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from srgm_lib.plain_text import harmless

if TYPE_CHECKING:
    from rich.progress import Progress


def tell(message: str) -> None:
    print(harmless(message), file=sys.stderr, flush=True)


class _Display(logging.Handler):
    """Shows what tasks say. Progress is a bar on a terminal, and a line each quarter in a log."""

    def __init__(self, bar: "Progress") -> None:
        super().__init__()
        self._bar = bar

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if progress := getattr(record, "progress", None):
            self._advance(message, *progress)
        else:
            tell(f"Warning: {message}" if record.levelno >= logging.WARNING else message)

    def _advance(self, label: str, before: int, done: int, total: int) -> None:
        if self._bar.disable:
            if done and 4 * done // total > 4 * before // total:
                tell(f"{label}: {100 * done // total}%")
            return
        if not self._bar.task_ids or self._bar.tasks[-1].description != label:
            self._bar.add_task(label, total=total)
        self._bar.update(self._bar.task_ids[-1], completed=done, visible=done < total)


@contextmanager
def show_progress() -> Iterator[None]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    hidden = not sys.stderr.isatty()
    with Progress(console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
        display = _Display(bar)
        logging.getLogger("srgm").addHandler(display)
        try:
            yield
        finally:
            logging.getLogger("srgm").removeHandler(display)
