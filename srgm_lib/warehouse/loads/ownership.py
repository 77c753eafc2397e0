"""Which of a warehouse's tables and columns are srgm's. A load touches no others.

The table `srgm_tables` records each column that srgm made. Where the user has taken the name of a
table or column, srgm's own gets the prefix `srgm_`, and keeps it from then on.

Some releases kept no record. `unrecorded.json` lists what they wrote, and never changes. Its
`reserved` names have been srgm's in every release.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from importlib.resources import files
from itertools import count

import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.tables import TABLES
from srgm_lib.tables.publishing import RUN_COLUMNS
from srgm_lib.warehouse.runs import published_schema

RECORD = "srgm_tables"
RECORD_SCHEMA = pa.schema([("table_name", pa.string()), ("column_name", pa.string())])

_PREFIX = "srgm_"
_RUN_COLUMNS = {column.name for column in RUN_COLUMNS}
_LISTED = json.loads(files(__package__).joinpath("unrecorded.json").read_text())
_UNRECORDED: dict[str, list[str]] = _LISTED["reserved"] | _LISTED["later"]


@dataclass(frozen=True)
class Place:
    """Where a warehouse holds one of srgm's tables.

    Attributes:
        schema: the published columns, under the names that they have there.
        unrecorded: the rows to add to the record before the table is made or widened.
    """

    table: str
    schema: pa.Schema
    unrecorded: pa.Table


class Ownership:
    """The record of a warehouse, compared with the tables that are there.

    Args:
        record: the rows of `srgm_tables`.
        columns: gives those of a table, or None if there is no such table.
        is_blocked: whether something else is in a new table's way, such as a view with the name of
            its view.
    """

    def __init__(
        self,
        record: Iterable[tuple[str, str]],
        columns: Callable[[str], Collection[str] | None],
        is_blocked: Callable[[str], bool],
    ) -> None:
        self._columns, self._is_blocked = columns, is_blocked
        self._recorded: dict[str, set[str]] = defaultdict(set)
        for table, column in record:
            self._recorded[table].add(column)

    def tables(self) -> list[str]:
        """All of srgm's tables, also those that only another release knows."""
        return list(filter(self.owns, dict.fromkeys([*_UNRECORDED, *self._recorded])))

    def find(self, name: str) -> str | None:
        """The table that holds the rows of a published table, if srgm has made it."""
        recorded = [table for table in self._recorded if is_spelling(table, name)]
        return next(filter(self.owns, [*sorted(recorded, key=len, reverse=True), name]), None)

    def owns(self, table: str) -> bool:
        """The name alone does not tell, since the user may have replaced the table. Nor need
        every column be there, since an earlier release made fewer."""
        made = self._made(table) - _RUN_COLUMNS
        if not made or not _RUN_COLUMNS.issubset(present := self._columns(table) or ()):
            return False
        if table in _LISTED["later"] and table not in self._recorded:
            return made.issubset(present)  # The name was once free for the user to take.
        return 2 * len(made.intersection(present)) > len(made)

    def place(self, name: str) -> Place:
        """Where the rows of a published table are to go."""
        table = self.find(name) or self._free_name(name)
        users = {*(self._columns(table) or ())} - self._made(table) - _RUN_COLUMNS
        schema = pa.schema(
            field.with_name(self._column_name(table, field.name, users))
            for field in published_schema(name)
        )
        new = [column for column in schema.names if column not in self._recorded.get(table, ())]
        return Place(table, schema, pa.table([[table] * len(new), new], schema=RECORD_SCHEMA))

    def places(self) -> dict[str, Place]:
        """Those of the published tables that are there."""
        return {name: self.place(name) for name in TABLES if self.find(name)}

    def _made(self, table: str) -> set[str]:
        return self._recorded.get(table) or {*_UNRECORDED.get(table, ())}

    def _free_name(self, name: str) -> str:
        present = self._columns(name)
        if name in _LISTED["reserved"] and present is not None:
            refuse_unless_of_runs(name, present)
        return next(
            table
            for table in _spellings(name)
            # A recorded table that is gone may have left its view behind.
            if self._columns(table) is None
            and (table in self._recorded or not self._is_blocked(table))
        )

    def _column_name(self, table: str, name: str, users: set[str]) -> str:
        made = [column for column in self._made(table) if is_spelling(column, name)]
        return made[0] if made else next(c for c in _spellings(name) if c not in users)


def refuse_unless_of_runs(table: str, columns: Collection[str]) -> None:
    """A table that has a reserved name and nothing to do with runs suggests a wrong address."""
    if not _RUN_COLUMNS.issubset(columns):
        raise InputError(
            f"The warehouse has a table {table} that srgm did not make. "
            "Give srgm a database, a schema or a folder of its own."
        )


def _spellings(name: str) -> Iterator[str]:
    return (_PREFIX * times + name for times in count())


def is_spelling(stored: str, name: str) -> bool:
    """Whether a name in the warehouse is this one, with or without the prefix."""
    return stored.endswith(name) and not stored.removesuffix(name).replace(_PREFIX, "")
