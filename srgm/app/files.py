"""The uploads and the results, in a private folder. The page knows a file only by a random key."""

import os
import re
import secrets
import shutil
from collections.abc import AsyncIterable
from pathlib import Path

from srgm_lib.errors import InputError

MOST_MEGABYTES = 200
_MOST_BYTES_IN_A_NAME = 200

EXAMPLES = {
    "simulated_vehicles.csv": "A vehicle fleet",
    "simulated_tracker.csv": "A tracker export",
    "simulated_times.csv": "A test campaign",
}


def check_size(size: int, name: str) -> None:
    if size > MOST_MEGABYTES * 10**6:
        raise InputError(
            f"{name} is over the page's limit of {MOST_MEGABYTES} MB. "
            "Pack it as zip or gzip, or give it to `srgm fit`."
        )


class Files:
    """Each file has a folder of its own, so that it keeps its name, which messages show."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._paths, self._uploads = folder, dict[str, Path](), set[str]()

    def new(self, name: str) -> str:
        """The key of a file that is yet to be written."""
        # On Windows, a colon would name a drive.
        unsafe = r"[/\\\x00-\x1f:]" if os.name == "nt" else r"[/\\\x00-\x1f]"
        if not name.strip(". ") or re.search(unsafe, name):
            raise InputError(f"{name!r} is not a plain file name, without a folder. Rename it.")
        if len(name.encode()) > _MOST_BYTES_IN_A_NAME:
            raise InputError(f"The file's name is over {_MOST_BYTES_IN_A_NAME} bytes. Rename it.")
        key = secrets.token_hex(8)
        (self._folder / key).mkdir()
        self._paths[key] = self._folder / key / name
        return key

    def path(self, key: str) -> Path:
        if key not in self._paths:
            raise InputError("The app no longer has this file. Load the page again.")
        return self._paths[key]

    def result(self, key: str) -> Path:
        """An upload is never served, for a browser would run one that is HTML."""
        return self.path("" if key in self._uploads else key)

    def remove(self, key: str) -> None:
        shutil.rmtree(self._paths.pop(key).parent, ignore_errors=True)

    async def receive(self, name: str, pieces: AsyncIterable[bytes]) -> str:
        self._uploads.add(key := self.new(name))
        try:
            with self.path(key).open("wb") as file:
                async for piece in pieces:
                    check_size(file.tell() + len(piece), name)
                    file.write(piece)
        except BaseException:
            self.remove(key)
            raise
        return key

    def example(self, name: str) -> str:
        """A copy of a file in data/, which a wheel holds inside the package."""
        if name not in EXAMPLES:
            raise InputError(f"There is no example {name!r}.")
        package = Path(__file__).parent
        folder = package / "data" if (package / "data").is_dir() else package.parents[1] / "data"
        shutil.copyfile(folder / name, self.path(key := self.new(name)))
        return key

    def without_folders(self, message: str) -> str:
        return re.sub(rf"{re.escape(str(self._folder))}[/\\]\w+[/\\]", "", message)
