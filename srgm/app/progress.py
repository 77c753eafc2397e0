"""How far a request has come, and whether its page still waits for it."""

from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager


class Progress:
    """`total` is 0 where the amount of work is not known. `words` is an early answer, as HTML."""

    def __init__(self) -> None:
        self.label, self.total, self.done = "Starting", 0, list[int]()
        self.words, self.cancelled = "", Future[None]()

    def cancel(self) -> None:
        self.cancelled.cancel()

    def check(self) -> None:
        if self.cancelled.done():
            raise CancelledError

    @contextmanager
    def stage(self, label: str, total: int = 0) -> Iterator[None]:
        self.check()
        self.label, self.total, self.done = label, total, []
        yield

    def shown(self) -> dict[str, object]:
        share = sum(self.done) / self.total if self.total else None
        return {"label": self.label, "share": share, "words": self.words}
