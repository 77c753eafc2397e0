"""What publishing needs of a place that holds files."""

from contextlib import AbstractContextManager
from typing import IO, Protocol

from srgm_lib.errors import InputError, missing_extra
from srgm_lib.warehouse.folder_store import FolderStore


class Store(Protocol):
    """Files by key, a relative path with forward slashes."""

    def address(self, key: str) -> str:
        """Where a user finds the key."""

    def read(self, key: str) -> bytes:
        """The file's content; `FileNotFoundError` if there is none."""

    def open(self, key: str) -> IO[bytes]:
        """As `read`, for a large file. It stays readable even if it is deleted meanwhile."""

    def write(self, key: str, content: bytes | IO[bytes]) -> None:
        """Writes the file durably, and whole or not at all."""

    def names(self, folder: str) -> list[str]:
        """The names directly inside a folder, which need not exist."""

    def delete(self, folder: str) -> None:
        """Removes a folder, if it exists, so that no reader takes a remnant for a run."""

    def move(self, folder: str, target: str) -> None:
        """Moves a run's folder, if it exists. The run is whole in one place or both, at any
        moment."""

    def lock(self) -> AbstractContextManager[object]:
        """Keeps other publishers out for a moment."""

    def draft(self, run_id: str) -> AbstractContextManager[str]:
        """A folder to write a run in. It is removed on leaving, unless it was revealed."""

    def reveal(self, draft: str, run_id: str) -> None:
        """Makes the finished draft `runs/<run_id>`."""


def open_store(out: str) -> Store:
    """The store at a folder or an s3:// address."""
    if "://" not in out:
        return FolderStore(out)
    if not out.startswith("s3://"):
        raise InputError("Runs are kept in a folder or at an s3:// address, and nowhere else.")
    try:
        from srgm_lib.warehouse.s3_store import S3Store
    except ModuleNotFoundError:
        raise missing_extra("An s3:// address", "s3") from None
    return S3Store(out)
