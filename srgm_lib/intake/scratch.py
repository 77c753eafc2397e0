"""Room on disk for what is too large to keep in memory."""

from __future__ import annotations

import mmap
import pickle
import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from srgm_lib.intake import limits

T = TypeVar("T")

_TEXT = pa.schema([("text", pa.string())])
_ALIGNMENT = 64  # Arrow's.


class Scratch:
    """A temporary file with no name, so that it goes with its process, however that ends."""

    def __init__(self) -> None:
        self._file: Any = None
        self._lock = threading.Lock()

    def put(self, content: bytes | pa.Buffer) -> Stored:
        with self._lock:
            try:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                end = self._file.seek(0, 2)
                start, rest = self._file.seek(end + -end % _ALIGNMENT), memoryview(content)
                while rest.nbytes:
                    rest = rest[self._file.write(rest) :]
            except OSError as error:
                folder = tempfile.gettempdir()
                reason = f"{error.strerror}. A large input needs room here, or where TMPDIR says"
                raise OSError(error.errno, reason, folder) from None
        return Stored(self, start, len(content))

    def get(self, start: int, length: int) -> bytes:
        with self._lock, open(self._file.fileno(), "rb", closefd=False) as file:
            file.seek(start)
            return file.read(length)

    def mapped(self) -> pa.Buffer:
        """The whole file. What is read of it takes memory only until the buffer is dropped."""
        return pa.py_buffer(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ))


@dataclass(frozen=True, slots=True)
class Stored:
    """Some bytes in a scratch file, which lives as long as anything refers to it."""

    scratch: Scratch
    start: int
    length: int

    def read(self) -> bytes:
        return self.scratch.get(self.start, self.length)


class Spilled(Generic[T]):
    """A value that waits in a scratch file. Sent to another process, it arrives as the value."""

    def __init__(self, value: T, scratch: Scratch) -> None:
        self.stored = scratch.put(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))

    def __reduce__(self) -> tuple:
        return pickle.loads, (self.stored.read(),)


def in_memory(value: T | Spilled[T]) -> T:
    return pickle.loads(value.stored.read()) if isinstance(value, Spilled) else value


@dataclass(frozen=True, eq=False)
class StoredCells(Sequence[pa.ChunkedArray]):
    """Columns of text on disk, each mapped anew when it is asked for.

    Attributes:
        places: for each column, those of its chunks.
        kept: which of the stored rows are in the columns; None for all.
    """

    scratch: Scratch
    places: list[list[Stored]]
    kept: NDArray[np.bool_] | None = None

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, column: Any) -> Any:
        return self._column(self.places[column], self.scratch.mapped())

    def __iter__(self) -> Iterator[pa.ChunkedArray]:
        file = self.scratch.mapped()  # Once, for each mapping holds a file descriptor.
        return (self._column(places, file) for places in self.places)

    def _column(self, places: list[Stored], file: pa.Buffer) -> pa.ChunkedArray:
        chunks = [pa.ipc.read_record_batch(file.slice(p.start, p.length), _TEXT)[0] for p in places]
        cells = pa.chunked_array(chunks, pa.string())
        return cells if self.kept is None else filtered(cells, self.kept)

    def filter(self, wanted: NDArray[np.bool_]) -> StoredCells:
        if self.kept is None:
            return replace(self, kept=wanted)
        kept = self.kept.copy()
        kept[self.kept] = wanted
        return replace(self, kept=kept)


def filtered(column: pa.ChunkedArray, wanted: NDArray[np.bool_]) -> pa.ChunkedArray:
    """A chunk that keeps all its rows, or none, is neither copied nor read."""
    chunks, start = [], 0
    for chunk in column.chunks:
        of_chunk, start = wanted[start : start + len(chunk)], start + len(chunk)
        if of_chunk.any():
            chunks.append(chunk if of_chunk.all() else chunk.filter(of_chunk))
    return pa.chunked_array(chunks, column.type)


class Spool:
    """Joins columns of text end to end. With a scratch file, they go there once they are large."""

    def __init__(self, width: int, scratch: Scratch | None) -> None:
        self._scratch = scratch
        self._places: list[list[Stored]] = [[] for _ in range(width)]
        self._waiting: list[list[pa.Array]] = [[] for _ in range(width)]
        self._bytes = 0

    def add(self, cells: Sequence[pa.ChunkedArray]) -> None:
        if isinstance(cells, StoredCells) and cells.kept is None:
            self._store(cells.scratch)
            for places, more in zip(self._places, cells.places, strict=True):
                places += more
            return
        for waiting, column in zip(self._waiting, cells, strict=True):
            waiting += column.chunks
            self._bytes += column.get_total_buffer_size()
        if self._scratch and self._bytes > limits.BLOCK_BYTES:
            self._store(self._scratch)

    def cells(self) -> Sequence[pa.ChunkedArray]:
        if self._scratch and any(self._places):
            self._store(self._scratch)
            return StoredCells(self._scratch, self._places)
        return tuple(pa.chunked_array(_merged(chunks), pa.string()) for chunks in self._waiting)

    def _store(self, scratch: Scratch) -> None:
        for places, waiting in zip(self._places, self._waiting, strict=True):
            batches = (pa.record_batch([chunk], _TEXT) for chunk in _merged(waiting))
            places += [scratch.put(batch.serialize()) for batch in batches]
            waiting.clear()
        self._bytes = 0


def _merged(chunks: list[pa.Array]) -> list[pa.Array]:
    """Thousands of tiny chunks would slow down everything that is done to a column."""
    is_tiny = sum(map(len, chunks)) < 1000 * len(chunks)
    column = pa.table([pa.chunked_array(chunks, pa.string())], schema=_TEXT)
    return (column.combine_chunks() if is_tiny else column)[0].chunks
