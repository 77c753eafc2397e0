"""The bytes of a local file: whole, or for a large table of text, a block at a time."""

import errno
import hashlib
import os
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake import limits
from srgm_lib.intake.notes import Note
from srgm_lib.intake.scratch import Scratch
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.formats.dat import read_dat
from srgm_lib.intake.sources.formats.delimited import TOP_BYTES, NotInBlocks, read_blocks
from srgm_lib.intake.sources.formats.encoding import Encodings, as_utf8
from srgm_lib.intake.sources.formats.error_cells import may_have_errors
from srgm_lib.intake.sources.formats.grid import Known
from srgm_lib.intake.sources.formats.json_records import is_json
from srgm_lib.intake.sources.formats.replies import refuse_document

_PASSING = {errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT}
_WINDOWS_LOCKED = (32, 33)


def read_bytes(path: Path) -> bytes:
    with _opened(path) as (file, size):
        limits.BYTES.check(size, str(path))
        data = file.read(size + 1 if path.is_file() else limits.BYTES.most + 1)
    limits.BYTES.check(len(data), str(path))
    if size and len(data) != size:
        raise TransientError(f"{path} is still being written.")
    return data


@contextmanager
def _opened(path: Path) -> Iterator[tuple[BinaryIO, int]]:
    try:
        with path.open("rb") as file:
            if sys.platform != "win32":
                _take_read_lock(file.fileno())
            yield file, os.fstat(file.fileno()).st_size
    except OSError as error:
        if error.errno in _PASSING or getattr(error, "winerror", None) in _WINDOWS_LOCKED:
            raise TransientError(f"{path} is locked or out of reach: {error.strerror}.") from None
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _take_read_lock(descriptor: int) -> None:
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        if isinstance(error, BlockingIOError):  # Any other error means that there are no locks.
            raise


def read_large_text(
    path: Path, name: str, known: Known, encodings: Encodings, scratch: Scratch, notes: list[Note]
) -> tuple[str, Sheet] | None:
    """The hash and the table, with its cells on disk. None for a file that must be read whole.

    That is any but plain delimited text, and any with a fault, which the whole read then names.
    """
    if not os.path.isfile(path) or path.stat().st_size <= limits.BLOCK_BYTES:  # noqa: PTH113
        return None
    digest, of_blocks, of_table = hashlib.sha256(), list[Note](), list[Note]()

    def decoded(block: bytes) -> bytes:
        text = as_utf8(block, name, encodings, of_blocks)
        if of_blocks[-1] != of_blocks[0] or of_blocks[0].level != "info" or may_have_errors(text):
            raise NotInBlocks
        return text

    def blocks() -> Iterator[bytes]:
        with ThreadPoolExecutor(1) as pool:
            for block in _blocks(path):
                hashed = pool.submit(digest.update, block)
                yield decoded(block)
                hashed.result()

    with _opened(path) as (file, _):
        top = file.read(TOP_BYTES) + file.readline(limits.ROW_BYTES.most)
    try:
        if b"\0" in top:  # UTF-16, and every packed or binary format.
            return None
        top = as_utf8(top, name, encodings, [])
        refuse_document(top, name)
        if is_json(top) or not re.search(rb"\S", top) or read_dat(top, name, []):
            return None
        sheet = read_blocks(top, blocks(), name, known, scratch, of_table)
    except (NotInBlocks, InputError):
        return None
    notes += [of_blocks[0], *of_table]
    return digest.hexdigest(), sheet


def _blocks(path: Path) -> Iterator[bytes]:
    """Each ends with a line that leaves no quote open."""
    with _opened(path) as (file, size):
        while block := file.read(limits.BLOCK_BYTES):
            lines = [block, file.readline(limits.ROW_BYTES.most)]
            quotes = sum(line.count(b'"') for line in lines if b'"' in line)
            most = file.tell() + limits.ROW_BYTES.most
            while quotes % 2 and file.tell() < min(size, most):
                lines.append(file.readline(limits.ROW_BYTES.most))
                quotes += lines[-1].count(b'"') if lines[-1] else 1
            if file.tell() < size and not lines[-1].endswith(b"\n"):
                raise NotInBlocks
            yield b"".join(lines)
        if file.tell() != size:
            raise TransientError(f"{path} is still being written.")
