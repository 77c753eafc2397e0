"""Cells that hold a spreadsheet's error, such as #N/A, in place of a value."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.sheet import ERROR_VALUE, Distinct, Sheet

UNCALCULATED = "#FORMULA!"
"""Stands for a formula that was saved without its value."""

_NOT_FOUND = r"#(N/A|NV)"


def may_have_errors(text: bytes) -> bool:
    return b"#" in text and re.search(ERROR_VALUE.encode(), text) is not None


def with_errors_named(sheet: Sheet, notes: list[Note]) -> Sheet:
    """Warns of each column with errors. They stay in it, so that no rule takes them for blanks.

    The exception is a lookup of matches for a list of units, which finds nothing for most of them:
    a column with no blank, and #N/A in most rows, has #N/A for "none".
    """
    columns = list(sheet.cells)
    for i, (header, cells) in enumerate(zip(sheet.header, sheet.cells, strict=True)):
        if not pc.any(pc.match_substring_regex(cells, rf"^\s*{ERROR_VALUE}")).as_py():
            continue
        column = Distinct.tidied(cells)
        errors, not_found = column.matches(ERROR_VALUE), column.matches(_NOT_FOUND)
        unsaved = column.matches(UNCALCULATED)
        tally = np.bincount(column.codes)
        # One blank may be that of a row of totals, or an empty last line.
        if tally[not_found].sum() > len(sheet) / 2 and tally[column.absent].sum() <= 1:
            columns[i] = pc.if_else(not_found[column.codes], "", cells)
        else:
            not_found[:] = False
        for found, what, advice in (
            (not_found, "error cell", "Being most of it, they are read as empty cells."),
            (errors & ~not_found & ~unsaved, "error cell", "They are not read as empty cells."),
            (unsaved, "uncalculated formula", "Open the workbook in a spreadsheet, and save it."),
        ):
            if found.any():
                message = (
                    f"Column {header!r} has {counted(tally[found].sum(), what)}, first "
                    f"{column.example(found, sheet)}. {advice}"
                )
                notes.append(Note("warning", "error_cells", message, sheet.source))
    return replace(sheet, cells=tuple(columns))
