"""The typed rows of one kind of input, from however many sheets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.layout import Layout
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import listed
from srgm_lib.intake.sheet import Distinct, Index, Mask, Sheet, Values
from srgm_lib.intake.values.identifiers import id_codes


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
    """Parts of one kind, end to end. Arrays have one value for each of their rows."""

    kind: str
    parts: tuple[Part, ...]
    _texts: dict[tuple[int | None, ...], Distinct] = field(default_factory=dict, repr=False)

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
        sources = pa.array([part.sheet.source for part in self.parts])
        numbers = np.concatenate([part.sheet.row_numbers for part in self.parts])
        return {"source": sources.take(self.part_numbers[rows]), "source_row": numbers[rows]}

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        sheet, within = next(self.by_part(np.array([row])))
        return f"{sheet.source}, row {sheet.row_numbers[within[0]]}"
