"""Cutting the rows into partitions of whole series. Those of a large input wait on disk."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from srgm_lib.intake import limits
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.rows.selection import grouped, members
from srgm_lib.intake.rows.table import ParsedSheet, Rows
from srgm_lib.intake.scratch import Scratch, Spilled, StoredCells, in_memory
from srgm_lib.intake.sheet import Distinct, Index

_Piece = tuple[int, list[pa.Array], list[np.ndarray]]
"""Some rows of one sheet: its number, their cells, and their other arrays."""


@dataclass(frozen=True, eq=False)
class Partition:
    """The `tables` of a small input, one for each kind; or the outline of one, and its rows."""

    tables: Sequence[Rows]
    pieces: Sequence[_Piece | Spilled[_Piece]] = ()

    def load(self) -> list[Rows]:
        if self.pieces:
            return [_assembled(self.tables[0], [in_memory(piece) for piece in self.pieces])]
        return [replace(rows, sheets=tuple(map(_mapped, rows.sheets))) for rows in self.tables]


def partitioned(tables: Sequence[Rows], has_user_rules: bool) -> list[Partition]:
    """In the order of the series. A user's rule may be about any rows, so it needs them all."""
    rows, *others = tables
    # Series that differ only in a column that describes failures share their units.
    cut_by = [name for name in rows.groups if not rows.reading.failure_columns.get(name)]
    can_be_cut = KINDS[rows.kind].can_be_partitioned and len(rows.labels) == 1 and cut_by
    if others or has_user_rules or not can_be_cut:
        return [Partition(tables)]
    partition_of_row = _partition_numbers(rows, cut_by)
    if (count := int(partition_of_row.max()) + 1) == 1:
        return [Partition(tables)]
    scratch, pieces = Scratch(), [list[Spilled[_Piece]]() for _ in range(count)]
    for number, parsed in enumerate(rows.sheets):
        for start in range(0, len(parsed.sheet), limits.PARTITION_ROWS):
            stop = min(start + limits.PARTITION_ROWS, len(parsed.sheet))
            at = slice(rows.bounds[number] + start, rows.bounds[number] + stop)
            cells = [column[start:stop].combine_chunks() for column in parsed.sheet.cells]
            arrays = [
                *(array[start:stop] for array in _of_sheet(parsed)),
                np.arange(at.start, at.stop, dtype=np.int32),
                *(column.codes[at] for column in rows.groups.values()),
                *(mask[at] for mask in rows.filters.values()),
                *([] if rows.superseded is None else [rows.superseded[at]]),
            ]
            by_partition = members(partition_of_row[at], np.ones(stop - start, bool), count)
            for spilled, taken in zip(pieces, by_partition, strict=True):
                if taken.size:
                    piece = number, [c.take(taken) for c in cells], [a[taken] for a in arrays]
                    spilled.append(Spilled(piece, scratch))
    outline = _outline(rows)
    return [Partition([outline], spilled) for spilled in pieces]


def _mapped(parsed: ParsedSheet) -> ParsedSheet:
    """With one mapping of the scratch file for all its columns."""
    if not isinstance(parsed.sheet.cells, StoredCells):
        return parsed
    return replace(parsed, sheet=replace(parsed.sheet, cells=tuple(parsed.sheet.cells)))


def _partition_numbers(rows: Rows, cut_by: Sequence[str]) -> Index:
    series = grouped(rows, list(rows.groups.values()))
    n_series = len(series.names)
    sizes = np.zeros(n_series, np.int64)
    np.add.at(sizes, series.codes, 1)
    reach = np.arange(n_series)  # The last series that each must be in one partition with.
    if len(cut_by) < len(rows.groups):
        cohorts = grouped(rows, [rows.groups[name] for name in cut_by])
        cohort_of, last = np.zeros(n_series, np.intp), np.zeros(len(cohorts.names), np.intp)
        cohort_of[series.codes] = cohorts.codes
        np.maximum.at(last, cohort_of[sizes > 0], reach[sizes > 0])
        reach[sizes > 0] = last[cohort_of[sizes > 0]]
    may_end = np.maximum.accumulate(reach) == np.arange(n_series)
    numbers, number, n_rows, n_in_it = np.zeros(n_series, np.int32), 0, 0, 0
    for code in np.flatnonzero(sizes).tolist():
        numbers[code], n_rows, n_in_it = number, n_rows + sizes[code], n_in_it + 1
        if may_end[code] and (
            n_rows >= limits.PARTITION_ROWS or n_in_it >= limits.PARTITION_SERIES
        ):
            number, n_rows, n_in_it = number + 1, 0, 0
    return numbers.astype(np.min_scalar_type(number))[series.codes]


def _of_sheet(parsed: ParsedSheet) -> list[np.ndarray]:
    return [parsed.sheet.row_numbers, *parsed.values.values(), *parsed.flaws.values()]


def _outline(rows: Rows) -> Rows:
    """All but the rows themselves."""
    sheets = [
        _filled(parsed, [], iter([array[:0].copy() for array in _of_sheet(parsed)]))
        for parsed in rows.sheets
    ]
    nothing = np.zeros(0, np.int32)
    groups = {name: Distinct(nothing, column.values) for name, column in rows.groups.items()}
    filters = dict.fromkeys(rows.filters, nothing > 0)
    return replace(rows, sheets=tuple(sheets), groups=groups, filters=filters, superseded=None)


def _filled(
    parsed: ParsedSheet, blocks: list[list[pa.Array]], arrays: Iterator[np.ndarray]
) -> ParsedSheet:
    cells = tuple(
        pa.chunked_array([block[i] for block in blocks], pa.string())
        for i in range(len(parsed.sheet.header))
    )
    return replace(
        parsed,
        sheet=replace(parsed.sheet, cells=cells, row_numbers=next(arrays)),
        values={role: next(arrays) for role in parsed.values},
        flaws={name: next(arrays) for name in parsed.flaws},
    )


def _assembled(outline: Rows, pieces: list[_Piece]) -> Rows:
    sheets, further = [], []
    for number, parsed in enumerate(outline.sheets):
        if of_sheet := [piece for piece in pieces if piece[0] == number]:
            arrays = map(np.concatenate, zip(*(piece[2] for piece in of_sheet), strict=True))
            sheets.append(_filled(parsed, [piece[1] for piece in of_sheet], arrays))
            further.append(list(arrays))
        else:
            sheets.append(replace(parsed, sheet=replace(parsed.sheet)))  # With a cache of its own.
    others = map(np.concatenate, zip(*further, strict=True))
    positions, groups = next(others), {}
    for name, column in outline.groups.items():
        present = np.bincount(codes := next(others), minlength=len(column.values)) > 0
        groups[name] = Distinct((np.cumsum(present) - 1)[codes], column.values.filter(present))
    return replace(
        outline,
        sheets=tuple(sheets),
        groups=groups,
        filters={name: next(others) for name in outline.filters},
        superseded=next(others, None),
        positions=positions,
    )
