"""What the folders around an input's files say about them."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

from srgm_lib.errors import InputError, missing_extra
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.bucket import Prefixes, S3Object, fixed_part, is_on_s3
from srgm_lib.intake.sources.tables.delta_table import DeltaInput
from srgm_lib.intake.sources.tables.hive import partition_values, with_columns

File = Path | S3Object

_DELTA_LOG = "_delta_log"


@dataclass(frozen=True, eq=False)
class Folders:
    """Finds the Delta tables and Hive partitions among the files of the inputs."""

    notes: list[Note]
    _partitions: dict[File, dict[str, str]] = field(default_factory=dict)
    _is_table: dict[str, bool] = field(default_factory=dict)
    _addresses: dict[str, str] = field(default_factory=dict)
    _on_s3: Prefixes = field(default_factory=Prefixes)

    def items(
        self, given: str, files: Callable[[], Sequence[File]]
    ) -> dict[object, File | DeltaInput]:
        """What to read for a file, folder or pattern, each under a key that identifies it."""
        scheme = "s3://" if is_on_s3(given) else ""
        top = fixed_part(given) if scheme else _fixed_part(given)
        is_pattern = top != (PurePosixPath(given.removeprefix(scheme)) if scheme else _full(given))
        as_tables = not is_pattern and find_spec("deltalake") is not None
        if as_tables and self._has_log(scheme, top):
            return self._table(f"{scheme}{top}")
        found: dict[object, File | DeltaInput] = {}
        for file in files():
            path = (
                PurePosixPath(file.bucket, file.key) if isinstance(file, S3Object) else _full(file)
            )
            root = next(self._tables_around(scheme, path), None)
            if root and as_tables and root.is_relative_to(top):
                found |= self._table(f"{scheme}{root}")
                continue
            if root and (warning := _part_of(f"{scheme}{root}")) not in self.notes:
                self.notes.append(warning)
            found[file.resolve() if isinstance(file, Path) else file] = file
            self._partitions[file] = partition_values(path.parts[len(top.parts) : -1])
        return found

    def with_partitions(self, file: File, sheets: list[Sheet]) -> list[Sheet]:
        """With a column for each `column=value` between the named folder and the file."""
        return [with_columns(sheet, self._partitions[file]) for sheet in sheets]

    def _table(self, address: str) -> dict[object, File | DeltaInput]:
        """A table goes by the name of its folder, unless another table has that name."""
        name = PurePosixPath(address).name
        is_first = self._addresses.setdefault(name, address) == address
        return {address: DeltaInput(address, name if is_first else address)}

    def _tables_around(self, scheme: str, file: PurePosixPath) -> Iterator[PurePosixPath]:
        for folder in file.parents if file.suffix == ".parquet" else ():
            if folder.name and "=" not in folder.name and self._has_log(scheme, folder):
                yield folder

    def _has_log(self, scheme: str, folder: PurePosixPath) -> bool:
        log = f"{scheme}{folder}/{_DELTA_LOG}"
        if log not in self._is_table:
            exists = self._on_s3.holds_objects if scheme else os.path.isdir
            try:
                self._is_table[log] = exists(log)
            except InputError:  # The rights may end at the input's own prefix.
                self._is_table[log] = False
        return self._is_table[log]


def _full(path: str | Path) -> PurePosixPath:
    return PurePosixPath(Path(os.path.abspath(Path(path).expanduser())).as_posix())  # noqa: PTH100


def _fixed_part(given: str) -> PurePosixPath:
    """Of a pattern, the folder before its first wildcard."""
    path = Path(given).expanduser()
    while not os.path.lexists(path) and re.search(r"[*?[]", str(path)):
        path = path.parent
    return _full(path)


def _part_of(table: str) -> Note:
    message = "Files of a Delta table are read as plain Parquet, so deleted rows may be among them."
    remedy = f"Name the table's folder, {table}, and filter it with --where."
    if find_spec("deltalake") is None:
        remedy = str(missing_extra("Reading it as a table", "delta"))
    return Note("warning", "files", f"{message} {remedy}", PurePosixPath(table).name)
