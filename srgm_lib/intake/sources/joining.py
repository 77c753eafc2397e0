"""Consecutive files with one header as one sheet, so that thousands cost no more than one.

Whether they are one table is a choice of the Reading. If not, `Sheet.separated` undoes this.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from srgm_lib.intake.notes import Note
from srgm_lib.intake.scratch import Scratch, Spool
from srgm_lib.intake.sheet import JoinedFiles, Sheet


def joined(sheets: Iterable[Sheet], scratch: Scratch | None) -> list[Sheet]:
    return [_end_to_end(alike, scratch) for _, alike in groupby(sheets, _form)]


def noted_once(notes: list[Note], sheet: Sheet) -> list[Note]:
    """The notes, with one about the joined sheet in place of those that all its files share."""
    names = set(sheet.sources)
    tally = Counter(replace(note, source=None) for note in {*notes} if note.source in names)
    return [
        replace(note, source=sheet.source)
        if note.source in names and tally[replace(note, source=None)] == len(names)
        else note
        for note in notes
    ]


def _form(sheet: Sheet) -> object:
    if sheet.name is not None or not sheet.header or not sheet.has_header:
        return object()
    return sheet.header, sheet.separator, sheet.time_unit


def _end_to_end(sheets: Iterator[Sheet], scratch: Scratch | None) -> Sheet:
    first = next(sheets)
    if (second := next(sheets, None)) is None:
        return first
    spool = Spool(len(first.header), scratch)
    names, stems, starts, numbers = [], [], [0], []
    ragged: dict[int, list[str]] = {}
    for sheet in chain((first, second), sheets):
        spool.add(sheet.cells)
        names.append(sheet.source)
        stems.append(sheet.stem)
        numbers.append(sheet.row_numbers + starts[-1])
        ragged |= {number + starts[-1]: row for number, row in sheet.ragged.items()}
        starts.append(int(numbers[-1][-1]) if len(sheet) else starts[-1])
    return replace(
        first,
        source=f"{names[0]} and {len(names) - 1:,} more",
        cells=spool.cells(),
        row_numbers=np.concatenate(numbers),
        ragged=ragged,
        files=JoinedFiles(tuple(names), tuple(stems), np.array(starts[:-1], np.int32)),
    )
