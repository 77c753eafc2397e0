"""From what the user named (files, folders, globs, URLs, frames) to sheets."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path, PurePath
from typing import TypeAlias, TypeVar

import pandas as pd
import pyarrow.compute as pc

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.scratch import Scratch
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.bucket import S3Object, find_objects, fixed_part, is_on_s3
from srgm_lib.intake.sources.files import read_bytes, read_large_text
from srgm_lib.intake.sources.formats.dat import read_dat
from srgm_lib.intake.sources.formats.delimited import read_delimited
from srgm_lib.intake.sources.formats.encoding import Encodings, as_utf8
from srgm_lib.intake.sources.formats.error_cells import may_have_errors, with_errors_named
from srgm_lib.intake.sources.formats.grid import Known
from srgm_lib.intake.sources.formats.json_records import is_json, read_json
from srgm_lib.intake.sources.formats.packing import archived_files, unpacked
from srgm_lib.intake.sources.formats.records import read_frame, read_parquet
from srgm_lib.intake.sources.formats.replies import Page, cut_export, missing_pages, refuse_document
from srgm_lib.intake.sources.formats.workbook import read_workbook
from srgm_lib.intake.sources.tables.delta_table import DeltaInput
from srgm_lib.intake.sources.tables.folders import Folders
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.passwords import recordable

Input: TypeAlias = str | Path | pd.DataFrame
File = TypeVar("File", Path, S3Object)

_PACKED = r"\.(gz|xz|bz2|zip)"
_ENDING = re.compile(
    rf"\.(csv|tsv|tab|txt|dat|xlsx|xlsm|xlsb|xls|ods|parquet|pq|json|jsonl|ndjson)({_PACKED})?$",
    re.IGNORECASE,
)
_URL = re.compile(r"[a-z][a-z0-9_+]+://")
_REMEMBERED_HEADERS = 4096  # Files repeat theirs, and each is tried under six separators.
_WORTH_A_THREAD = 2**20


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
    if is_on_s3(given):
        return _stem(fixed_part(str(given)))
    if _URL.match(str(given)):
        return Path(recordable(str(given)).partition("?")[0].rpartition("@")[2]).stem
    path = Path(given).expanduser()
    while not path.exists() and re.search(r"[*?[]", str(path)):
        path = path.parent
    return (path.resolve().name or "data") if path.is_dir() else _stem(path)


def _stem(path: PurePath | S3Object) -> str:
    return Path(re.sub(f"(?i){_PACKED}$", "", path.name)).stem


def load(
    inputs: Sequence[Input],
    known: Known,
    settings: IntakeSettings,
    notes: list[Note],
    scratch: Scratch | None = None,
    encodings: Encodings | None = None,
) -> Iterator[Source]:
    """Each source in the order given; a folder's or glob's files in the order of their names.

    With a scratch file, the cells of a large table go there where its format allows.
    """
    items: dict[object, Input | S3Object | DeltaInput] = {}
    folders = Folders(notes)
    for given in inputs:
        if is_on_s3(given):
            items |= folders.items(str(given), partial(_objects, str(given), settings, notes))
        elif isinstance(given, pd.DataFrame) or _URL.match(str(given)):
            items[len(items)] = given
        else:
            items |= folders.items(str(given), partial(_files, Path(given), settings, notes))
    names = Counter(item.name for item in items.values() if isinstance(item, Path | S3Object))
    encodings = encodings or Encodings(settings.encoding)
    reader = _Reader(lru_cache(_REMEMBERED_HEADERS)(known), settings, notes, scratch, encodings)
    for number, item in enumerate(items.values(), 1):
        if isinstance(item, Path | S3Object):
            name = item.name if names[item.name] == 1 else item.as_posix()
            try:
                for source in reader.sources(item, name):
                    notes += [note for sheet in source.sheets for note in cut_export(sheet)]
                    yield replace(source, sheets=folders.with_partitions(item, source.sheets))
            except MemoryError:
                raise InputError(f"{name} does not fit in memory. {limits.BYTES.remedy}") from None
            continue
        if isinstance(item, pd.DataFrame):
            sheet = read_frame(item, "data frame" if len(items) == 1 else f"data frame {number}")
            stem = sheet.source
        elif isinstance(item, DeltaInput):
            sheet, stem = item.read(scratch), default_dataset(item.address)
        else:
            # SQLAlchemy is slow to import, and most runs read files.
            from srgm_lib.intake.sources.database import read_query

            sheet, stem = read_query(item, settings.query), default_dataset(item)
        yield Source(sheet.source, stem, _content_hash(sheet), [sheet])
    notes += missing_pages(reader.pages)


def _files(path: Path, settings: IntakeSettings, notes: list[Note]) -> list[Path]:
    path = path.expanduser()
    if os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises on a name that is too long.
        found = [entry for entry in path.rglob("*") if _is_visible(entry, len(path.parts))]
        found = _data_files([entry for entry in found if entry.is_file()], path.name, notes)
    elif os.path.lexists(path) or not re.search(r"[*?[]", str(path)):
        return [path]
    else:
        matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
        found = [entry for entry in matches if entry.is_file() and _is_visible(Path(entry.name))]
    companions = [
        Path(name).expanduser().resolve() for name in (settings.fleet, settings.sales) if name
    ]
    found = [entry for entry in found if not companions or entry.resolve() not in companions]
    if not found:
        raise InputError(f"{path} holds no data files. Check the path and the files' endings.")
    return sorted(found, key=lambda entry: natural_order(str(entry)))


def _objects(address: str, settings: IntakeSettings, notes: list[Note]) -> list[S3Object]:
    found, folder = find_objects(address)
    if [each.as_posix() for each in found] == [address]:
        return found
    found = [
        each
        for each in found
        if _is_visible(Path(each.name if folder is None else each.key.removeprefix(folder)))
        and each.as_posix() not in (settings.fleet, settings.sales)
    ]
    if folder is not None:
        found = _data_files(found, fixed_part(address).name, notes)
    if not found:
        raise InputError(f"{address} holds no data files. Check the address and their endings.")
    return sorted(found, key=lambda each: natural_order(each.key))


def _data_files(found: list[File], folder: str, notes: list[Note]) -> list[File]:
    """Going by their endings. Beside data files, a zip archive is more likely their backup."""
    wanted: list[File] = [entry for entry in found if _ENDING.search(entry.name)]
    wanted = wanted or [entry for entry in found if entry.suffix.lower() == ".zip"]
    if others := sorted(entry.name for entry in {*found} - {*wanted}):
        message = f"Not read, for their endings: {listed(others)}."
        notes.append(Note("warning", "files", message, folder))
    return wanted


def natural_order(name: str) -> str:
    """A sort key under which file2 comes before file10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _is_visible(path: Path, depth: int = 0) -> bool:
    """Not hidden, nor Excel's lock file, nor a marker such as Spark's _SUCCESS."""
    return not any(part.startswith((".", "~$", "_")) for part in path.parts[depth:])


@dataclass(frozen=True, eq=False)
class _Reader:
    """What the files of one input share."""

    known: Known
    settings: IntakeSettings
    notes: list[Note]
    scratch: Scratch | None
    encodings: Encodings
    pages: list[Page] = field(default_factory=list)
    separators: dict[str, str] = field(default_factory=dict)

    def sources(self, path: Path | S3Object, name: str) -> Iterator[Source]:
        """A file, or each file of a zip archive."""
        if self.scratch and isinstance(path, Path):
            known, encodings = self.known, self.encodings
            if large := read_large_text(path, name, known, encodings, self.scratch, self.notes):
                yield Source(name, _stem(path), large[0], [large[1]])
                return
        for source, stem, data in _contents(path, name, self.notes):
            if len(data) > _WORTH_A_THREAD:
                with ThreadPoolExecutor(1) as pool:
                    hashing = pool.submit(hashlib.sha256, data)
                    sheets, digest = self._sheets(data, source), hashing.result()
            else:
                sheets, digest = self._sheets(data, source), hashlib.sha256(data)
            yield Source(source, stem, digest.hexdigest(), sheets)

    def _sheets(self, data: bytes, name: str) -> list[Sheet]:
        """The content decides the format: exports are often misnamed."""
        data, known, notes = unpacked(data, name), self.known, self.notes
        if data.startswith(b"PAR1"):
            return [replace(read_parquet(data, name, self.scratch), format="Parquet")]
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return read_workbook(data, name, known, self.settings, notes)
        data = as_utf8(data, name, self.encodings, notes)
        if not data or data.isspace():
            raise InputError(f"{name} is empty. Check the export that wrote it.")
        if is_json(data):
            return [replace(read_json(data, name, self.pages), format="JSON")]
        refuse_document(data, name)
        sheet = read_dat(data, name, notes)
        sheet = sheet or read_delimited(data, name, known, self.separators, notes)
        return [with_errors_named(sheet, notes) if may_have_errors(data) else sheet]


def _contents(path: Path | S3Object, name: str, notes: list[Note]) -> list[tuple[str, str, bytes]]:
    """The name, stem and bytes of a file. A zip archive is read like a folder."""
    data = path.read() if isinstance(path, S3Object) else read_bytes(path)
    if (archived := archived_files(data, name)) is None:
        return [(name, _stem(path), data)]
    files = {Path(key): content for key, content in archived.items() if _is_visible(Path(key))}
    wanted = list(files) if len(files) == 1 else _data_files(list(files), name, notes)
    if not wanted:
        raise InputError(f"{name} holds no data files. Check the endings of the files in it.")
    wanted.sort(key=lambda entry: natural_order(str(entry)))
    return [(f"{name}/{entry.as_posix()}", _stem(entry), files[entry]) for entry in wanted]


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
