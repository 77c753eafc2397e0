"""A store on S3, which cannot rename: a run exists once its manifest does."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from itertools import islice
from shutil import copyfileobj
from tempfile import TemporaryFile
from typing import IO, Any
from uuid import uuid4

from srgm_lib import s3
from srgm_lib.errors import InputError

_LOCK = ".work/lock"
_LOCK_LEASE = timedelta(seconds=60)
_DRAFTS = ".work/drafts"
_DRAFT_LEASE = timedelta(days=1)
_TYPES = {"html": "text/html", "json": "application/json", "md": "text/markdown"}
_LEFT_FOR_LATER = (OSError, InputError)
"""A lock or draft that cannot be removed now is removed when its lease has run out."""


class S3Store:
    def __init__(self, out: str) -> None:
        self._out = out.rstrip("/")
        self._bucket, _, self._prefix = f"{self._out}/".removeprefix("s3://").partition("/")
        self._client = s3.client(self._out)

    def _explained(self, key: str) -> AbstractContextManager[None]:
        return s3.explained(self.address(key))

    def _at(self, key: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + key}

    def _list(self, folder: str, **options: str) -> list[Any]:
        pages = self._client.get_paginator("list_objects_v2")
        prefix = f"{self._prefix}{folder}/"
        with self._explained(folder):
            return list(pages.paginate(Bucket=self._bucket, Prefix=prefix, **options))

    def _objects(self, folder: str) -> list[Any]:
        return [found for page in self._list(folder) for found in page.get("Contents", ())]

    def _remove(self, key: str, **condition: str) -> None:
        with self._explained(key):
            self._client.delete_object(**self._at(key), **condition)

    def address(self, key: str) -> str:
        return f"{self._out}/{key}"

    def read(self, key: str) -> bytes:
        with self._explained(key):
            return self._client.get_object(**self._at(key))["Body"].read()

    def open(self, key: str) -> IO[bytes]:
        with ExitStack() as on_failure, self._explained(key):
            file = on_failure.enter_context(TemporaryFile())
            copyfileobj(self._client.get_object(**self._at(key))["Body"], file)
            on_failure.pop_all()
        file.seek(0)
        return file

    def write(self, key: str, content: bytes | IO[bytes]) -> None:
        kind = _TYPES.get(key.rpartition(".")[2], "application/octet-stream")
        with self._explained(key):
            self._client.put_object(**self._at(key), Body=content, ContentType=kind)

    def names(self, folder: str) -> list[str]:
        pages = self._list(folder, Delimiter="/")
        files = [found["Key"] for page in pages for found in page.get("Contents", ())]
        folders = [
            found["Prefix"][:-1] for page in pages for found in page.get("CommonPrefixes", ())
        ]
        return sorted(key.rpartition("/")[2] for key in files + folders)

    def delete(self, folder: str) -> None:
        self._remove(f"{folder}/manifest.json")
        self._remove(f"{folder}/runs.parquet")
        keys = ({"Key": found["Key"]} for found in self._objects(folder))
        while some := list(islice(keys, 1000)):
            with self._explained(folder):
                reply = self._client.delete_objects(Bucket=self._bucket, Delete={"Objects": some})
            # The request as a whole succeeds even if no key could be deleted.
            for kept in reply.get("Errors", ()):
                address, message = f"s3://{self._bucket}/{kept['Key']}", kept.get("Message")
                raise s3.refusal(address, kept["Code"], f"not deleted ({message})")

    def move(self, folder: str, target: str) -> None:
        def copy(name: str) -> None:
            with self._explained(f"{folder}/{name}"):
                source = self._at(f"{folder}/{name}")
                self._client.copy_object(CopySource=source, **self._at(f"{target}/{name}"))

        start = len(f"{self._prefix}{folder}/")
        names = {found["Key"][start:] for found in self._objects(folder)}
        # As a draft, so that a later run sweeps up what a kill leaves without a manifest.
        with self.draft(folder.rpartition("/")[2]):
            if "manifest.json" in names:
                with ThreadPoolExecutor(16) as copiers:
                    list(copiers.map(copy, names - {"manifest.json"}))
                copy("manifest.json")
                self._remove(f"{folder}/runs.parquet")  # From here on, the run is withdrawn.
            self.delete(folder)

    @contextmanager
    def lock(self) -> Iterator[None]:
        while True:
            try:
                with self._explained(_LOCK):
                    held = self._client.put_object(
                        **self._at(_LOCK), Body=uuid4().bytes, IfNoneMatch="*"
                    )
                break
            except FileExistsError:
                self._break_dead_lock()
                time.sleep(0.2)
        try:
            yield
        finally:
            with suppress(*_LEFT_FOR_LATER):
                self._remove(_LOCK, IfMatch=held["ETag"])

    def _break_dead_lock(self) -> None:
        with suppress(FileNotFoundError, FileExistsError), self._explained(_LOCK):
            held = self._client.head_object(**self._at(_LOCK))
            # The server's clock is used, since ours may be off by more than the lease.
            now = parsedate_to_datetime(held["ResponseMetadata"]["HTTPHeaders"]["date"])
            if now - held["LastModified"] > _LOCK_LEASE:
                self._remove(_LOCK, IfMatch=held["ETag"])

    @contextmanager
    def draft(self, run_id: str) -> Iterator[str]:
        for marker in self._objects(_DRAFTS):
            if datetime.now(UTC) - marker["LastModified"] > _DRAFT_LEASE:
                with suppress(*_LEFT_FOR_LATER):
                    self._close_draft(marker["Key"].rpartition("/")[2])
        self.write(f"{_DRAFTS}/{run_id}", b"")
        try:
            yield f"runs/{run_id}"
        finally:
            with suppress(*_LEFT_FOR_LATER):
                self._close_draft(run_id)

    def _close_draft(self, run_id: str) -> None:
        if "manifest.json" not in self.names(f"runs/{run_id}"):
            self.delete(f"runs/{run_id}")
        self._remove(f"{_DRAFTS}/{run_id}")

    def reveal(self, draft: str, run_id: str) -> None:
        """Nothing is left to do: the draft is in its place, and its manifest was written last."""
