"""The typed rows of one kind of input, from however many sheets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake.census import Census
from srgm_lib.intake.columns.layout import Layout
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note, counted, listed
from srgm_lib.intake.sheet import Distinct, Index, Mask, Sheet, Values
from srgm_lib.intake.values.identifiers import id_codes, id_hashes


@dataclass(frozen=True, eq=False)
class Part:
    """The data rows of one sheet.

    Attributes:
        label: the name of its series, before any grouping.
        values: role -> (n,) days or numbers, NaN where there is none.
        flaws: name -> (n,) rows that could not be read as written.
    """

    sheet: Sheet
    layout: Layout
    label: str
    values: Mapping[str, Values]
    flaws: Mapping[str, Mask]

    def columns_named(self, name: str) -> list[int]:
        """The columns with this header, or else the one with this role."""
        header = self.sheet.header
        found = [i for i, h in enumerate(header) if h == name]
        found = found or [i for i, h in enumerate(header) if plain(h) == plain(name) != ""]
        return found or [i for role, i in self.layout.roles.items() if plain(role) == plain(name)]


@dataclass(frozen=True, eq=False)
class Rows:
    """Parts of one kind, end to end. Arrays have one value for each of their rows.

    Attributes:
        groups, filters: the columns of --group-by and the masks of --where, once worked out.
        positions: where each row stands in the whole table, if these are only some of its series.
        census: for whatever depends on the other series too.
    """

    kind: str
    parts: tuple[Part, ...]
    groups: dict[str, Distinct] = field(default_factory=dict)
    filters: dict[str, Mask] = field(default_factory=dict)
    positions: Index | None = None
    census: Census = field(default_factory=Census)
    _texts: dict[tuple[int | None, ...], Distinct] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return int(self.bounds[-1])

    @cached_property
    def bounds(self) -> Index:
        return np.cumsum([0, *(len(part.sheet) for part in self.parts)])

    def per_part(self, values: list) -> np.ndarray:
        """One value for each part, repeated along its rows."""
        array = np.array(values)
        compact = array.astype(np.int32) if array.dtype.kind == "i" else array
        return np.repeat(compact, np.diff(self.bounds))

    @cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(part.label for part in self.parts if not part.layout.companion))

    @property
    def label_numbers(self) -> Index:
        """The place of each row's label in `labels`; 0 for a companion file."""
        number = {label: i for i, label in enumerate(self.labels)}
        return self.per_part([0 if p.layout.companion else number[p.label] for p in self.parts])

    def in_companion(self, name: str) -> Mask:
        return self.per_part([part.layout.companion == name for part in self.parts])

    def where_has(self, role: str) -> Mask:
        return self.per_part([role in part.layout.roles for part in self.parts])

    @property
    def part_numbers(self) -> Index:
        return self.per_part(list(range(len(self.parts))))

    @cached_property
    def sources(self) -> list[str]:
        return [name for part in self.parts for name in part.sheet.sources]

    @property
    def source_numbers(self) -> Index:
        """The place of each row's source in `sources`."""
        sizes = np.concatenate([np.diff(part.sheet.bounds) for part in self.parts])
        return np.repeat(np.arange(sizes.size, dtype=np.int32), sizes)

    def has_companion(self, name: str) -> bool:
        return any(part.layout.companion == name for part in self.parts)

    @cached_property
    def date_roles(self) -> list[str]:
        """Those of the kind, whether or not a part has them."""
        return [name for name, role in self.parts[-1].layout.declared.items() if role.is_date]

    def has(self, role: str) -> bool:
        return any(role in part.layout.roles for part in self.parts)

    def values(self, role: str) -> Values:
        dtype = np.float32 if role in self.date_roles else np.float64
        return np.concatenate(
            [
                part.values[role]
                if role in part.values
                else np.full(len(part.sheet), np.nan, dtype)
                for part in self.parts
            ]
        )

    @cached_property
    def flaws(self) -> dict[str, Mask]:
        return {
            name: np.concatenate([part.flaws[name] for part in self.parts])
            for name in self.parts[0].flaws
        }

    @cached_property
    def legible(self) -> Mask:
        return ~np.logical_or.reduce(list(self.flaws.values()))

    def _cells(self, columns: list[int | None]) -> pa.ChunkedArray:
        """One column of each part; empty where a part has None."""
        chunks: list[pa.Array] = []
        for part, column in zip(self.parts, columns, strict=True):
            sheet = part.sheet
            chunks += [pa.repeat("", len(sheet))] if column is None else sheet.cells[column].chunks
        return pa.chunked_array(chunks, pa.string())

    def _text(self, columns: list[int | None]) -> Distinct:
        if (key := tuple(columns)) not in self._texts:
            self._texts[key] = Distinct.tidied(self._cells(columns))
        return self._texts[key]

    def ids(self, role: str) -> Index:
        return id_codes(self._cells([part.layout.roles.get(role) for part in self.parts]))

    def id_hashes(self, role: str) -> np.ndarray:
        """Unlike `ids`, these mean the same in every part of the table."""
        if self.positions is None:
            return self.ids(role)
        cells = self._cells([part.layout.roles.get(role) for part in self.parts])
        return id_hashes(cells, self.positions)

    def role_text(self, role: str) -> Distinct:
        return self._text([part.layout.roles.get(role) for part in self.parts])

    def named_text(self, name: str, flag: str, anywhere: bool = False) -> list[Distinct]:
        """The columns that a setting names. Jira repeats a header for each of several values.

        Every sheet of the input must have it; with `anywhere`, a companion file will do.
        """
        found = [part.columns_named(name) for part in self.parts]
        for part, columns in zip(self.parts, found, strict=True):
            if not columns and not part.layout.companion and not (anywhere and any(found)):
                raise InputError(
                    f"{part.sheet.source} has no column {name!r}, which {flag} names. "
                    f"Its columns are {listed(part.sheet.header, 20)}."
                )
        return [
            self._text([columns[i] if i < len(columns) else None for columns in found])
            for i in range(max(map(len, found)))
        ]

    def by_part(self, rows: Index) -> Iterator[tuple[Sheet, Index]]:
        """Ascending row positions, as positions within each sheet."""
        cuts = np.searchsorted(rows, self.bounds)
        for i, part in enumerate(self.parts):
            if cuts[i] < cuts[i + 1]:
                yield part.sheet, rows[cuts[i] : cuts[i + 1]] - self.bounds[i]

    def origins(self, rows: Index) -> dict[str, pa.Array | Index]:
        """The `source` and `source_row` of these rows."""
        source = self.source_numbers[rows]
        starts = [p.sheet.drops.starts if p.sheet.drops else [0] for p in self.parts]
        numbers = np.concatenate([part.sheet.row_numbers for part in self.parts])[rows]
        numbers = numbers - np.concatenate(starts)[source]
        return {"source": pa.array(self.sources).take(source), "source_row": numbers}

    def place(self, row: int, below: int = 0) -> str:
        """Where a row is, or the one so far `below` it in its source, for a message."""
        sheet, within = next(self.by_part(np.array([row])))
        (source,), (number,) = sheet.origins(within)
        return f"{sheet.sources[source]}, row {number + below}"

    def first(self, row: int) -> tuple[int, str]:
        """A row's position in the whole table, and its place. The least of these is the first."""
        return int(row if self.positions is None else self.positions[row]), self.place(row)

    def tell(self, notes: list[Note], found: Mask, note: Note, noun: str = "row") -> None:
        """Adds the note if any row is found, with their `{count}` and the `{place}` of the
        first."""
        evidence = (int(found.sum()), self.first(int(found.argmax()))) if found.any() else None
        self.census.tell(notes, note.message, partial(_with_count, note, noun), evidence)


def _with_count(note: Note, noun: str, evidence: list) -> list[Note]:
    if not (found := [each for each in evidence if each]):
        return []
    count, (_, place) = sum(count for count, _ in found), min(first for _, first in found)
    message = note.message.replace("{count}", counted(count, noun)).replace("{place}", place)
    return [replace(note, message=message)]
