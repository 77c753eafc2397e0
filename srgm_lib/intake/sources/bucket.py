"""Inputs on S3: an object, the objects under a prefix, or those that match a pattern."""

import re
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from types import ModuleType
from typing import Any

from srgm_lib.errors import InputError, TransientError, missing_extra
from srgm_lib.intake import limits

_WILD = re.compile(r"[*?[]")


@dataclass(frozen=True)
class S3Object:
    """An object, with what the readers ask of a file's path."""

    bucket: str
    key: str
    size: int
    client: Any = field(compare=False)

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    def as_posix(self) -> str:
        return f"s3://{self.bucket}/{self.key}"

    def read(self) -> bytes:
        from srgm_lib import s3

        limits.BYTES.check(self.size, self.as_posix())
        try:
            with s3.explained(self.as_posix()):
                return self.client.get_object(Bucket=self.bucket, Key=self.key)["Body"].read()
        except FileNotFoundError:
            raise TransientError(f"{self.as_posix()} was removed while it was read.") from None


def is_on_s3(given: object) -> bool:
    return isinstance(given, str) and given.startswith("s3://")


def fixed_part(address: str) -> PurePosixPath:
    """The bucket and key; of a pattern, the folder before its first wildcard."""
    path = address.removeprefix("s3://")
    wild = _WILD.search(path)
    return PurePosixPath(path[: wild.start()].rpartition("/")[0] if wild else path)


def _s3() -> ModuleType:
    try:
        from srgm_lib import s3
    except ModuleNotFoundError:
        raise missing_extra("An s3:// address", "s3") from None
    return s3


class Prefixes:
    """Tells which folders hold objects. It keeps its client, which is slow to make."""

    _client: Any = None

    def holds_objects(self, folder: str) -> bool:
        s3 = _s3()
        bucket, _, key = folder.removeprefix("s3://").partition("/")
        self._client = self._client or s3.client(folder)
        with s3.explained(folder):
            reply = self._client.list_objects_v2(Bucket=bucket, Prefix=f"{key}/", MaxKeys=1)
        return bool(reply.get("Contents"))


def find_objects(address: str) -> tuple[list[S3Object], str | None]:
    """The objects that an address names, and their prefix if it names one as a folder."""
    s3 = _s3()
    bucket, _, key = address.removeprefix("s3://").partition("/")
    client = s3.client(address)
    with s3.explained(address):
        pages = client.get_paginator("list_objects_v2").paginate(
            Bucket=bucket, Prefix=_WILD.split(key)[0]
        )
        listed = [
            S3Object(bucket, entry["Key"], entry["Size"], client)
            for page in pages
            for entry in page.get("Contents", ())
            if not entry["Key"].endswith("/")
        ]
    folder = f"{key.rstrip('/')}/".lstrip("/")
    if named := [each for each in listed if each.key == key]:
        return named, None
    if inside := [each for each in listed if each.key.startswith(folder)]:
        return inside, folder
    if matching := [each for each in listed if _matches(each.key.split("/"), key.split("/"))]:
        return matching, None
    raise InputError(f"There is nothing at {address}. Check the address.")


def _matches(parts: list[str], pattern: list[str]) -> bool:
    """As for files: `*` stays within a folder, and `**` spans any number of them."""
    if not (parts and pattern):
        return parts == pattern or pattern == ["**"]
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])
