"""Files that are packed with gzip, xz or bzip2, or into a zip archive."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from srgm_lib.errors import InputError
from srgm_lib.intake import limits

ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)
"""RuntimeError stands for a password, or a method of packing that Python lacks."""

_STREAMS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
}
_OFFICE_PARTS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}


def unpacked(data: bytes, source: str) -> bytes:
    """The content of a packed stream; any other data as it is."""
    for packer, (mark, opened) in _STREAMS.items():
        if not re.match(mark, data):
            continue
        try:
            with opened(io.BytesIO(data)) as file:
                # Measuring first keeps a small file that unpacks to a huge one out of memory.
                limit = limits.unpacked_from(len(data))
                limit.check(size := file.seek(limit.most + 1), source)
                file.seek(0)
                return file.read(size)
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(
                f"{source} is a truncated or damaged {packer} file ({error}). "
                "Copy or export it again."
            ) from None
    return data


def open_zip(data: bytes, source: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.BYTES.check(sum(member.file_size for member in archive.infolist()), source)
    return archive


def archived_files(data: bytes, source: str) -> dict[str, bytes] | None:
    """Name -> content of each file in a zip archive. None for other data, and for a workbook."""
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        with open_zip(data, source) as archive:
            if not _OFFICE_PARTS.isdisjoint(archive.namelist()):
                return None
            return {m.filename: archive.read(m) for m in archive.infolist() if not m.is_dir()}
    except ZIP_FAULTS as error:
        raise InputError(
            f"{source} is truncated, protected by a password, or damaged ({error}). "
            "Copy or export it again."
        ) from None
