"""From what the user named (files, folders, globs, URLs, frames) to sheets."""

import errno
import glob
import gzip
import hashlib
import io
import os
import re
import sys
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow.compute as pc

from srgm_lib.errors import InputError, TransientError
from srgm_lib.intake import limits
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.dat import read_dat
from srgm_lib.intake.sources.delimited import read_delimited
from srgm_lib.intake.sources.encoding import as_utf8
from srgm_lib.intake.sources.grid import Known
from srgm_lib.intake.sources.records import read_frame, read_json, read_parquet
from srgm_lib.intake.sources.workbook import read_workbook
from srgm_lib.settings.intake import IntakeSettings

Input: TypeAlias = str | Path | pd.DataFrame

_ENDING = re.compile(
    r"\.(csv|tsv|tab|txt|dat|xlsx|xlsm|xlsb|xls|ods|parquet|pq|json|jsonl|ndjson)(\.gz)?$", re.I
)
_URL = re.compile(r"[a-z][a-z0-9_+]+://")
_PASSING = {errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT}
_WINDOWS_LOCKED = (32, 33)


@dataclass(frozen=True)
class Source:
    """One file, query or frame. `stem` is its name without folder or ending."""

    name: str
    stem: str
    sha256: str
    sheets: list[Sheet]


def default_dataset(given: Input) -> str:
    """The name of an input without its ending; for a glob, that of its folder."""
    if isinstance(given, pd.DataFrame):
        return "data"
    if _URL.match(str(given)):
        return Path(str(given).partition("?")[0].rpartition("@")[2]).stem
    path = Path(given).expanduser()
    while not path.exists() and re.search(r"[*?[]", str(path)):
        path = path.parent
    return (path.resolve().name or "data") if path.is_dir() else _stem(path)


def _stem(path: Path) -> str:
    return Path(re.sub(r"(?i)\.gz$", "", path.name)).stem


def load(
    inputs: Sequence[Input], known: Known, settings: IntakeSettings, notes: list[Note]
) -> Iterator[Source]:
    """Each source in the order given; a folder's or glob's files in the order of their names."""
    items: dict[object, Input] = {}
    for given in inputs:
        if isinstance(given, pd.DataFrame) or _URL.match(str(given)):
            items[len(items)] = given
        else:
            items |= {path.resolve(): path for path in _files(Path(given), settings, notes)}
    names = Counter(item.name for item in items.values() if isinstance(item, Path))
    for number, item in enumerate(items.values(), 1):
        if isinstance(item, Path):
            name = item.name if names[item.name] == 1 else item.as_posix()
            yield _file(item, name, known, settings, notes)
            continue
        if isinstance(item, pd.DataFrame):
            sheet = read_frame(item, "data frame" if len(items) == 1 else f"data frame {number}")
            stem = sheet.source
        else:
            # SQLAlchemy is slow to import, and most runs read files.
            from srgm_lib.intake.sources.database import read_query

            sheet, stem = read_query(item, settings.query), default_dataset(item)
        yield Source(sheet.source, stem, _content_hash(sheet), [sheet])


def _files(path: Path, settings: IntakeSettings, notes: list[Note]) -> list[Path]:
    path = path.expanduser()
    if os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises on a name that is too long.
        found = [entry for entry in path.rglob("*") if _is_visible(entry.relative_to(path))]
        found = [entry for entry in found if entry.is_file()]
        if others := sorted(entry.name for entry in found if not _ENDING.search(entry.name)):
            message = f"Not read, for their endings: {listed(others)}."
            notes.append(Note("warning", "files", message, path.name))
        found = [entry for entry in found if _ENDING.search(entry.name)]
    elif os.path.lexists(path) or not re.search(r"[*?[]", str(path)):
        return [path]
    else:
        matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
        found = [entry for entry in matches if entry.is_file() and _is_visible(Path(entry.name))]
    companions = [
        Path(name).expanduser().resolve() for name in (settings.fleet, settings.sales) if name
    ]
    found = [entry for entry in found if entry.resolve() not in companions]
    if not found:
        raise InputError(f"{path} holds no data files. Check the path and the files' endings.")
    return sorted(found, key=lambda entry: natural_order(str(entry)))


def natural_order(name: str) -> str:
    """A sort key under which drop2 comes before drop10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _is_visible(path: Path) -> bool:
    """Not hidden, nor Excel's lock file, nor a marker such as Spark's _SUCCESS."""
    return not any(part.startswith((".", "~$", "_")) for part in path.parts)


def _file(
    path: Path, name: str, known: Known, settings: IntakeSettings, notes: list[Note]
) -> Source:
    data = read_bytes(path)
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(hashlib.sha256, data)
        unpacked = _unpacked(data, name) if data.startswith(b"\x1f\x8b") else data
        sheets = _sheets(unpacked, name, known, settings, notes)
    return Source(name, _stem(path), digest.result().hexdigest(), sheets)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if sys.platform != "win32":
                _take_read_lock(file.fileno())
            size = os.fstat(file.fileno()).st_size
            limits.BYTES.check(size, str(path))
            data = file.read(size + 1 if path.is_file() else limits.BYTES.most + 1)
    except OSError as error:
        if error.errno in _PASSING or getattr(error, "winerror", None) in _WINDOWS_LOCKED:
            raise TransientError(f"{path} is locked or out of reach: {error.strerror}.") from None
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    limits.BYTES.check(len(data), str(path))
    if size and len(data) != size:
        raise TransientError(f"{path} is still being written.")
    return data


def _take_read_lock(descriptor: int) -> None:
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        if isinstance(error, BlockingIOError):  # Any other error means that there are no locks.
            raise


def _unpacked(data: bytes, name: str) -> bytes:
    try:
        # Measuring first keeps a small file that unpacks to a huge one out of memory.
        with gzip.open(io.BytesIO(data)) as file:
            limits.BYTES.check(file.seek(limits.BYTES.most + 1), name)
        return gzip.decompress(data)
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(
            f"{name} is a truncated or damaged gzip file ({error}). Copy or export it again."
        ) from None


def _sheets(
    data: bytes, name: str, known: Known, settings: IntakeSettings, notes: list[Note]
) -> list[Sheet]:
    """The content decides the format: exports are often misnamed."""
    if data.startswith(b"PAR1"):
        return [read_parquet(data, name)]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(data, name, known, settings, notes)
    data = as_utf8(data, name, settings.encoding, notes)
    if not data or data.isspace():
        raise InputError(f"{name} is empty. Check the export that wrote it.")
    if re.match(rb'\s*(\{\s*["}]|\[\s*[\[\]{"]|\[[\d\s.,]+\]\s*$)', data):
        return [read_json(data, name)]
    if re.match(rb"(?i)\s*<(\?xml|!doctype|html|table)|%PDF", data):
        raise InputError(f"{name} is a document or web page. Export the table as CSV or xlsx.")
    return [read_dat(data, name, notes) or read_delimited(data, name, known, notes)]


def _content_hash(sheet: Sheet) -> str:
    digest = hashlib.sha256(repr(sheet.header).encode())
    for column in sheet.cells:
        digest.update(pc.binary_length(column).to_numpy().tobytes())
        for chunk in column.chunks:
            if len(chunk):
                offsets = memoryview(chunk.buffers()[1]).cast("i")
                start, end = offsets[chunk.offset], offsets[chunk.offset + len(chunk)]
                digest.update(chunk.buffers()[2][start:end] if end > start else b"")
    return digest.hexdigest()
