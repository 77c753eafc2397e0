"""A table of text cells: what every format is read into."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from srgm_lib.intake.scratch import StoredCells, filtered

Mask = NDArray[np.bool_]
Index = NDArray[np.integer]
# Days are float32, which holds them exactly in half the memory; other numbers are float64.
Values = NDArray[Any]
T = TypeVar("T")

PADDING = " \t\r\n\0\u00a0\u3000\u200b\ufeff"
_NO_VALUE = pa.array(["", "-", "na", "n/a", "nan", "nat", "null", "none", "\\n"])
ERROR_VALUE = r"#(N/A|NV|[A-Z][A-Z/0_]+[!?])"
"""What a spreadsheet shows where a formula failed. The value is unknown, which is not "none"."""


@dataclass(frozen=True, eq=False)
class JoinedFiles:
    """The files of a joined sheet. The row numbers of file i go on from `starts[i]`."""

    names: tuple[str, ...]
    stems: tuple[str, ...]
    starts: Index


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells under a header.

    Attributes:
        source: how messages and tables name it.
        row_numbers: (n,) where each row stands in the source.
        name: the tab's name, in a workbook.
        separator: between the fields of a text file. None where the format has typed numbers.
        ragged: row number -> the fields of a row that has more or fewer than the header.
        merged: header -> the first row that takes its value from a merged cell above it.
        stem: the name of its file, without folder or ending.
        format: in words.
        has_header: if not, the headers are "column 1", "column 2" and so on.
        companion: for a further file that goes with the input, the setting that names it.
    """

    source: str
    header: tuple[str, ...]
    cells: Sequence[pa.ChunkedArray]
    row_numbers: Index
    name: str | None = None
    separator: str | None = None
    ragged: Mapping[int, list[str]] = field(default_factory=dict)
    time_unit: str | None = None
    merged: Mapping[str, int] = field(default_factory=dict)
    files: JoinedFiles | None = None
    stem: str = ""
    format: str = ""
    has_header: bool = True
    companion: str | None = None
    _cache: dict[object, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def cached(self, key: object, compute: Callable[[], T]) -> T:
        """Detection examines the same values that are parsed afterwards, so they are kept."""
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def clear_cache(self) -> None:
        self._cache.clear()

    def text(self, column: int) -> Distinct:
        return self.cached(column, lambda: Distinct.tidied(self.cells[column]))

    @property
    def file_name(self) -> str:
        """The source, without the name of a workbook's sheet."""
        return self.source.removesuffix(f"[{self.name}]")

    @property
    def sources(self) -> tuple[str, ...]:
        return self.files.names if self.files else (self.source,)

    @property
    def bounds(self) -> Index:
        """Source i has the rows from `bounds[i]` up to `bounds[i + 1]`."""
        starts = self.files.starts if self.files else np.zeros(1, self.row_numbers.dtype)
        return np.append(np.searchsorted(self.row_numbers, starts, side="right"), len(self))

    def origins(self, rows: Index) -> tuple[Index, Index]:
        """For these rows, the place of their source in `sources`, and their number in it."""
        numbers = self.row_numbers[rows]
        starts = self.files.starts if self.files else np.zeros(1, numbers.dtype)
        source = np.searchsorted(starts, numbers) - 1
        return source, numbers - starts[source]

    def numbered(self, rows: Index) -> list[str]:
        """These rows' numbers for a message, with their sources if the sheet has several."""
        pairs = zip(*self.origins(rows), strict=True)
        return [f"{n} of {self.sources[i]}" if self.files else str(n) for i, n in pairs]

    @cached_property
    def separated(self) -> list[Sheet]:
        """A sheet for each of the files that were joined in this one."""
        mapped = replace(self, cells=tuple(self.cells))
        return [mapped.file(number) for number in range(len(self.sources))]

    def file(self, number: int) -> Sheet:
        """One source's rows, as if they had been read alone."""
        if self.files is None:
            return self
        start, ends = int(self.files.starts[number]), self.files.starts[number:][:2]
        first, last, *_ = *np.searchsorted(self.row_numbers, ends, side="right"), len(self)
        numbers = self.row_numbers[first:last]
        ragged = self.ragged.keys() & numbers.tolist() if self.ragged else ()
        return replace(
            self,
            source=self.files.names[number],
            cells=tuple(column[first:last] for column in self.cells),
            row_numbers=numbers - start,
            ragged={n - start: self.ragged[n] for n in ragged},
            files=None,
            stem=self.files.stems[number],
        )

    def take(self, rows: Index) -> Sheet:
        """The sheet with only these rows, given in ascending order."""
        if len(rows) == len(self):
            return self
        # Arrow's own take would first copy all the chunks of a column into one.
        wanted = np.zeros(len(self), bool)
        wanted[rows] = True
        cells: Sequence[pa.ChunkedArray]
        if isinstance(self.cells, StoredCells):
            cells = self.cells.filter(wanted)
        else:
            cells = tuple(filtered(column, wanted) for column in self.cells)
        return replace(self, cells=cells, row_numbers=self.row_numbers[rows])

    def written(self, rows: Index) -> list[str]:
        """These rows as lines of text."""
        separator = self.separator or ","
        taken = self.take(rows)
        fields = zip(*(column.to_pylist() for column in taken.cells), strict=True)
        return [
            separator.join(_quoted(cell, separator) for cell in self.ragged.get(number, row))
            for number, row in zip(taken.row_numbers.tolist(), fields, strict=True)
        ]


def _quoted(cell: str, separator: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if separator in cell or "\n" in cell else cell


@dataclass(frozen=True, eq=False)
class Distinct:
    """A column as its distinct values, so that each is examined once: row i is values[codes[i]]."""

    codes: Index
    values: pa.Array

    @classmethod
    def of(cls, column: pa.ChunkedArray | pa.Array) -> Distinct:
        coded = pc.dictionary_encode(column)
        chunks = coded.chunks if isinstance(coded, pa.ChunkedArray) else [coded]
        if not chunks:
            return cls(np.zeros(0, np.int32), pa.array([], pa.string()))
        codes = np.concatenate([chunk.indices.to_numpy() for chunk in chunks])
        return cls(codes, chunks[-1].dictionary)

    @classmethod
    def tidied(cls, column: pa.ChunkedArray | pa.Array) -> Distinct:
        """Without padding, and with one spelling for full-width and accented characters."""
        raw = cls.of(column)
        values = pc.utf8_trim(raw.values, PADDING)
        foreign = pc.invert(pc.string_is_ascii(values))
        if foreign.true_count:
            plain = [unicodedata.normalize("NFKC", v) for v in values.filter(foreign).to_pylist()]
            values = pc.replace_with_mask(values, foreign, pa.array(plain, values.type))
        if values.equals(raw.values):
            return raw
        merged = cls.of(values)
        return cls(merged.codes[raw.codes], merged.values)

    @property
    def absent(self) -> Mask:
        """Which of the distinct values stand for "no value"."""
        short = np.flatnonzero(pc.binary_length(self.values).to_numpy() <= 4)
        absent = np.zeros(len(self.values), bool)
        absent[short] = mask_of(pc.is_in(pc.ascii_lower(self.values.take(short)), _NO_VALUE))
        return absent

    def matches(self, pattern: str) -> Mask:
        """Which of the distinct values match the whole pattern, in any case."""
        return mask_of(pc.match_substring_regex(self.values, f"^(?:{pattern})$", ignore_case=True))

    def example(self, among: Mask, sheet: Sheet) -> str:
        """The first row that holds one of these distinct values, for a message."""
        row = int(np.argmax(among[self.codes]))
        (number,) = sheet.numbered(np.array([row]))
        return f"{self.values[int(self.codes[row])].as_py()!r} in row {number}"


def mask_of(flags: pa.Array) -> Mask:
    return flags.to_numpy(zero_copy_only=False)
