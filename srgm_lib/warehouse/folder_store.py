"""A store in a folder, where one rename makes a run appear."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import IO
from uuid import uuid4

from filelock import FileLock, Timeout

from srgm_lib.errors import InputError

_DRAFTS = ".work/drafts"


class FolderStore:
    def __init__(self, out: str) -> None:
        self._root = Path(out).expanduser()
        nearest = next(path for path in (self._root, *self._root.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, but --out must name a folder.")

    def address(self, key: str) -> str:
        return str(self._root / key)

    def read(self, key: str) -> bytes:
        with self.open(key) as file:
            return file.read()

    def open(self, key: str) -> IO[bytes]:
        try:
            return (self._root / key).open("rb")
        except NotADirectoryError:
            raise FileNotFoundError(self.address(key)) from None

    def write(self, key: str, content: bytes | IO[bytes]) -> None:
        path = self._root / key
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{uuid4().hex}")
        try:
            with partial.open("wb") as file:
                shutil.copyfileobj(
                    BytesIO(content) if isinstance(content, bytes) else content, file
                )
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            partial.unlink(missing_ok=True)
            raise OSError(error.errno, error.strerror, str(path)) from None

    def names(self, folder: str) -> list[str]:
        try:
            return sorted(p.name for p in (self._root / folder).iterdir() if p.name[0] != ".")
        except FileNotFoundError:
            return []

    def delete(self, folder: str) -> None:
        # Moved aside first; if this is cut short, the next draft sweeps up the rest.
        aside = self._root / _DRAFTS / uuid4().hex
        aside.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            (self._root / folder).rename(aside)
        shutil.rmtree(aside, ignore_errors=True)

    def move(self, folder: str, target: str) -> None:
        source, path = self._root / folder, self._root / target
        path.parent.mkdir(exist_ok=True)
        if source.exists() and path.exists():  # The run was restored by copying it back.
            self.delete(target)
        with suppress(FileNotFoundError):
            source.rename(path)
        _sync_folder(path.parent)
        _sync_folder(source.parent)

    def lock(self) -> FileLock:
        (self._root / _DRAFTS).mkdir(parents=True, exist_ok=True)
        return FileLock(self._root / ".work/lock")

    @contextmanager
    def draft(self, run_id: str) -> Iterator[str]:
        folder = self._root / _DRAFTS / run_id
        owner = FileLock(folder.with_suffix(".lock"))
        with self.lock():
            self._sweep()
            owner.acquire()
        try:
            yield f"{_DRAFTS}/{run_id}"
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            owner.release()
            folder.with_suffix(".lock").unlink(missing_ok=True)

    def _sweep(self) -> None:
        """Removes the drafts of dead runs, whose locks the system has released."""
        for stem in {Path(name).stem for name in self.names(_DRAFTS)}:
            folder = self._root / _DRAFTS / stem
            with suppress(Timeout):
                with FileLock(folder.with_suffix(".lock"), timeout=0):
                    shutil.rmtree(folder, ignore_errors=True)
                folder.with_suffix(".lock").unlink(missing_ok=True)

    def reveal(self, draft: str, run_id: str) -> None:
        runs = self._root / "runs"
        runs.mkdir(exist_ok=True)
        for folder, _, _ in os.walk(self._root / draft):
            _sync_folder(folder)
        (self._root / draft).rename(runs / run_id)
        _sync_folder(runs)


def _sync_folder(folder: str | Path) -> None:
    # Windows and some network file systems cannot do this, and need not.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
