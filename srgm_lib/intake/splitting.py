"""Cutting the rows of a large input into parts of whole series, which wait on disk."""

import pickle
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from srgm_lib.intake import limits
from srgm_lib.intake.census import Census
from srgm_lib.intake.columns.rows import Part, Rows
from srgm_lib.intake.rules.selection import grouped, members
from srgm_lib.intake.scratch import Scratch, Stored
from srgm_lib.intake.sheet import Distinct, Index


def split(rows: Rows, cut_by: Collection[str]) -> list[list[Stored]]:
    """The pieces of each part, in the order of the series; none if all make one part.

    Rows that agree in the columns `cut_by` stay together.
    """
    part_of_row = _part_numbers(rows, cut_by)
    if (n_parts := int(part_of_row.max()) + 1) == 1:
        return []
    scratch = Scratch()
    outline = scratch.put(pickle.dumps(_outline(rows)))
    parts = [[outline] for _ in range(n_parts)]
    for number, part in enumerate(rows.parts):
        for start in range(0, len(part.sheet), limits.PART_ROWS):
            stop = min(start + limits.PART_ROWS, len(part.sheet))
            at = slice(rows.bounds[number] + start, rows.bounds[number] + stop)
            cells = [column[start:stop].combine_chunks() for column in part.sheet.cells]
            arrays = [
                *(array[start:stop] for array in _of_sheet(part)),
                np.arange(at.start, at.stop, dtype=np.int32),
                *(column.codes[at] for column in rows.groups.values()),
                *(mask[at] for mask in rows.filters.values()),
            ]
            owners = members(part_of_row[at], np.ones(stop - start, bool), n_parts)
            for pieces, own in zip(parts, owners, strict=True):
                if own.size:
                    piece = number, [c.take(own) for c in cells], [a[own] for a in arrays]
                    pieces.append(scratch.put(pickle.dumps(piece, pickle.HIGHEST_PROTOCOL)))
    return parts


def _part_numbers(rows: Rows, cut_by: Collection[str]) -> Index:
    series = grouped(rows, list(rows.groups.values()))
    n_series = len(series.names)
    sizes = np.zeros(n_series, np.int64)
    np.add.at(sizes, series.codes, 1)
    reach = np.arange(n_series)  # The last series that each must be in one part with.
    if len(cut_by) < len(rows.groups):
        cohorts = grouped(rows, [rows.groups[name] for name in cut_by])
        cohort_of, last = np.zeros(n_series, np.intp), np.zeros(len(cohorts.names), np.intp)
        cohort_of[series.codes] = cohorts.codes
        np.maximum.at(last, cohort_of[sizes > 0], reach[sizes > 0])
        reach[sizes > 0] = last[cohort_of[sizes > 0]]
    may_end = np.maximum.accumulate(reach) == np.arange(n_series)
    numbers, number, n_rows, n_own = np.zeros(n_series, np.int32), 0, 0, 0
    for code in np.flatnonzero(sizes).tolist():
        numbers[code], n_rows, n_own = number, n_rows + sizes[code], n_own + 1
        if may_end[code] and (n_rows >= limits.PART_ROWS or n_own >= limits.PART_SERIES):
            number, n_rows, n_own = number + 1, 0, 0
    return numbers.astype(np.min_scalar_type(number))[series.codes]


def _of_sheet(part: Part) -> list[np.ndarray]:
    return [part.sheet.row_numbers, *part.values.values(), *part.flaws.values()]


def _outline(rows: Rows) -> Rows:
    """All but the rows themselves."""
    parts = [
        _filled(part, [], iter([array[:0].copy() for array in _of_sheet(part)]))
        for part in rows.parts
    ]
    nothing = np.zeros(0, np.int32)
    groups = {name: Distinct(nothing, column.values) for name, column in rows.groups.items()}
    return Rows(rows.kind, tuple(parts), groups, dict.fromkeys(rows.filters, nothing > 0))


def _filled(part: Part, blocks: list[list[pa.Array]], arrays: Iterator[np.ndarray]) -> Part:
    cells = tuple(
        pa.chunked_array([block[i] for block in blocks], pa.string())
        for i in range(len(part.sheet.header))
    )
    return replace(
        part,
        sheet=replace(part.sheet, cells=cells, row_numbers=next(arrays)),
        values={role: next(arrays) for role in part.values},
        flaws={name: next(arrays) for name in part.flaws},
    )


def assembled(pieces: list[bytes], census: Census) -> Rows:
    """One of the parts that `split` gave."""
    outline, *blocks = map(pickle.loads, pieces)
    parts, further = [], []
    for number, part in enumerate(outline.parts):
        if own := [block for block in blocks if block[0] == number]:
            arrays = map(np.concatenate, zip(*(block[2] for block in own), strict=True))
            part = _filled(part, [block[1] for block in own], arrays)
            further.append(list(arrays))
        parts.append(part)
    positions, *others = map(np.concatenate, zip(*further, strict=True))
    groups = {}
    for name, column in outline.groups.items():
        present = np.bincount(codes := others.pop(0), minlength=len(column.values)) > 0
        groups[name] = Distinct((np.cumsum(present) - 1)[codes], column.values.filter(present))
    filters = dict(zip(outline.filters, others, strict=True))
    return Rows(outline.kind, tuple(parts), groups, filters, positions, census)
