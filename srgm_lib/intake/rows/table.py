"""The typed rows of one kind of input, from however many sheets."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note, PartialNote, counted, listed
from srgm_lib.intake.rows.roles import Role, columns_called
from srgm_lib.intake.sheet import Distinct, Index, Mask, Sheet, Values
from srgm_lib.intake.values.identifiers import id_codes
from srgm_lib.settings.reading import Choices, TableChoices

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class ParsedSheet:
    """The data rows of one sheet.

    Attributes:
        declared: every role of its kind of input, by name.
        roles: role -> column, for those that the sheet has.
        label: the name of its series, before any grouping.
        values: role -> (n,) days or numbers, NaN where there is none.
        flaws: name -> (n,) rows that could not be read as written.
        file_header: as the file has it, where the sheet has only some of its columns.
    """

    sheet: Sheet
    choices: TableChoices
    declared: Mapping[str, Role]
    roles: Mapping[str, int]
    label: str
    values: Mapping[str, Values]
    flaws: Mapping[str, Mask]
    file_header: tuple[str, ...]

    @property
    def companion(self) -> str | None:
        return self.sheet.companion

    @property
    def layout(self) -> str:
        """Its kind and roles, in words."""
        roles = ", ".join(f"{role} = {self.sheet.header[i]!r}" for role, i in self.roles.items())
        kind = f"a {self.companion}" if self.companion else str(self.choices.kind).replace("_", " ")
        return f"{kind}: {roles}"

    def columns_named(self, name: str) -> list[int]:
        """The columns with this header, or else the one with this role."""
        by_role = [i for role, i in self.roles.items() if plain(role) == plain(name)]
        return columns_called(self.sheet.header, name) or by_role


@dataclass(frozen=True)
class DateRange:
    """The `first` and `last` day that is no outlier, and the last that may be the as-of date."""

    first: float = -np.inf
    last: float = np.inf
    latest_as_of: float = np.inf


@dataclass(frozen=True)
class TableStatistics:
    """What the first pass finds in all rows of a kind, which no partition could tell from its own.

    Attributes:
        last_event: the latest date in the column of failure dates.
        last_day: the latest credible date of all.
        has_unregistered: whether some unit has only a production date.
        why_no_backlog: why resolution dates do not give the open issues, if they do not.
    """

    credible: DateRange = field(default_factory=DateRange)
    last_event: float = -np.inf
    last_day: float = -np.inf
    has_unregistered: bool = False
    why_no_backlog: str = ""


@dataclass(frozen=True, eq=False)
class Rows:
    """Sheets of one kind, end to end, or a partition of them. Arrays have a value for each row.

    Attributes:
        groups, filters: the columns of --group-by and the masks of --where.
        superseded: the rows of a log that a later file lists again.
        positions: where each row of a partition stands in the whole table.
    """

    kind: str
    sheets: tuple[ParsedSheet, ...]
    reading: Choices
    groups: Mapping[str, Distinct] = field(default_factory=dict)
    filters: Mapping[str, Mask] = field(default_factory=dict)
    statistics: TableStatistics = field(default_factory=TableStatistics)
    superseded: Mask | None = None
    positions: Index | None = None

    def __len__(self) -> int:
        return int(self.bounds[-1])

    @cached_property
    def bounds(self) -> Index:
        return np.cumsum([0, *(len(parsed.sheet) for parsed in self.sheets)])

    def per_sheet(self, values: list) -> np.ndarray:
        """One value for each sheet, repeated along its rows."""
        array = np.array(values)
        compact = array.astype(np.int32) if array.dtype.kind == "i" else array
        return np.repeat(compact, np.diff(self.bounds))

    @cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(parsed.label for parsed in self.sheets if not parsed.companion))

    @property
    def label_numbers(self) -> Index:
        """The place of each row's label in `labels`; 0 for a companion file."""
        number = {label: i for i, label in enumerate(self.labels)}
        return self.per_sheet([0 if p.companion else number[p.label] for p in self.sheets])

    def in_companion(self, name: str) -> Mask:
        return self.per_sheet([parsed.companion == name for parsed in self.sheets])

    def where_has(self, role: str) -> Mask:
        return self.per_sheet([role in parsed.roles for parsed in self.sheets])

    @property
    def sheet_numbers(self) -> Index:
        return self.per_sheet(list(range(len(self.sheets))))

    @cached_property
    def sources(self) -> list[str]:
        return [name for parsed in self.sheets for name in parsed.sheet.sources]

    @property
    def source_numbers(self) -> Index:
        """The place of each row's source in `sources`."""
        sizes = np.concatenate([np.diff(parsed.sheet.bounds) for parsed in self.sheets])
        return np.repeat(np.arange(sizes.size, dtype=np.int32), sizes)

    def has_companion(self, name: str) -> bool:
        return any(parsed.companion == name for parsed in self.sheets)

    @cached_property
    def date_roles(self) -> list[str]:
        """Those of the kind, whether or not a sheet has them."""
        return [name for name, role in self.sheets[-1].declared.items() if role.is_date]

    def has(self, role: str) -> bool:
        return any(role in parsed.roles for parsed in self.sheets)

    def values(self, role: str) -> Values:
        dtype = np.float32 if role in self.date_roles else np.float64
        return np.concatenate(
            [
                parsed.values[role]
                if role in parsed.values
                else np.full(len(parsed.sheet), np.nan, dtype)
                for parsed in self.sheets
            ]
        )

    @cached_property
    def flaws(self) -> dict[str, Mask]:
        return {
            name: np.concatenate([parsed.flaws[name] for parsed in self.sheets])
            for name in self.sheets[0].flaws
        }

    @cached_property
    def legible(self) -> Mask:
        return ~np.logical_or.reduce(list(self.flaws.values()))

    def _encoded(self, encode: Callable[[pa.ChunkedArray], T], columns: list[int | None]) -> T:
        """One column of each sheet, end to end; empty where a sheet has None."""

        def encoded() -> T:
            chunks: list[pa.Array] = []
            for parsed, column in zip(self.sheets, columns, strict=True):
                sheet = parsed.sheet
                chunks += (
                    [pa.repeat("", len(sheet))] if column is None else sheet.cells[column].chunks
                )
            return encode(pa.chunked_array(chunks, pa.string()))

        key = (encode, *columns, *(parsed.sheet.source for parsed in self.sheets))
        return self.sheets[-1].sheet.cached(key, encoded)

    def ids(self, role: str) -> Index:
        return self._encoded(id_codes, [parsed.roles.get(role) for parsed in self.sheets])

    def role_text(self, role: str) -> Distinct:
        return self._encoded(Distinct.tidied, [parsed.roles.get(role) for parsed in self.sheets])

    def named_text(self, name: str, flag: str, anywhere: bool = False) -> list[Distinct]:
        """The columns that a setting names. Jira repeats a header for each of several values.

        Every sheet of the input must have it; with `anywhere`, a companion file will do.
        """
        found = [parsed.columns_named(name) for parsed in self.sheets]
        for parsed, columns in zip(self.sheets, found, strict=True):
            if not columns and not parsed.companion and not (anywhere and any(found)):
                raise InputError(
                    f"{parsed.sheet.source} has no column {name!r}, which {flag} names. "
                    f"Its columns are {listed(parsed.sheet.header, 20)}."
                )
        return [
            self._encoded(Distinct.tidied, [each[i] if i < len(each) else None for each in found])
            for i in range(max(map(len, found)))
        ]

    def by_sheet(self, rows: Index) -> Iterator[tuple[Sheet, Index]]:
        """Ascending row positions, as positions within each sheet."""
        cuts = np.searchsorted(rows, self.bounds)
        for i, parsed in enumerate(self.sheets):
            if cuts[i] < cuts[i + 1]:
                yield parsed.sheet, rows[cuts[i] : cuts[i + 1]] - self.bounds[i]

    def origins(self, rows: Index) -> dict[str, pa.Array | Index]:
        """The `source` and `source_row` of these rows."""
        source = self.source_numbers[rows]
        starts = [p.sheet.files.starts if p.sheet.files else [0] for p in self.sheets]
        numbers = np.concatenate([parsed.sheet.row_numbers for parsed in self.sheets])[rows]
        numbers = numbers - np.concatenate(starts)[source]
        return {"source": pa.array(self.sources).take(source), "source_row": numbers}

    def place(self, row: int, below: int = 0) -> str:
        """Where a row is, or the one so far `below` it in its source, for a message."""
        sheet, within = next(self.by_sheet(np.array([row])))
        (source,), (number,) = sheet.origins(within)
        return f"{sheet.sources[source]}, row {number + below}"

    def first(self, row: int) -> tuple[int, str]:
        """A row's position in the whole table, and its place. The least of these is the first."""
        return int(row if self.positions is None else self.positions[row]), self.place(row)

    def partial_note(
        self, about: str, write: Callable[[list], Iterable[Note]], evidence: object
    ) -> PartialNote:
        return PartialNote("info", self.kind, about, write=write, evidence=evidence)

    def note_count(self, notes: list[Note], found: Mask, note: Note, noun: str = "row") -> None:
        """Adds the note if any row is found, with their `{count}` and the first one's `{place}`."""
        evidence = (int(found.sum()), self.first(int(found.argmax()))) if found.any() else None
        notes.append(self.partial_note(note.message, partial(_with_count, note, noun), evidence))


def _with_count(note: Note, noun: str, evidence: list) -> list[Note]:
    if not (found := [each for each in evidence if each]):
        return []
    count, (_, place) = sum(count for count, _ in found), min(first for _, first in found)
    message = note.message.replace("{count}", counted(count, noun)).replace("{place}", place)
    return [replace(note, message=message)]
