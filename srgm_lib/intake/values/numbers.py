"""Numbers from text, with one decimal mark for a whole sheet."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.errors import InputError
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Distinct, Mask, Sheet, Values, mask_of
from srgm_lib.intake.values.clocks import written_clock

_PLAIN = r"[+-]?(\d+{0}?\d*|{0}\d+)(e[+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}([{1} ']\d{{3}})+({0}\d*)?"
_MARKS = {"point": ("[.]", ","), "comma": (",", ".")}
_AMOUNTS = ("failures", "quantity", "units")


def parse_numbers(
    columns: Mapping[str, Distinct],
    sheet: Sheet,
    mark: str | None,
    notes: list[Note],
    strictly: bool = False,
) -> dict[str, Values]:
    """Role -> (n,) numbers, NaN where there is none or it cannot be read.

    There is no `mark` if no number depends on it. `strictly` holds even typed cells to it.
    """
    if mark == "comma":
        notes.append(Note("info", "decimal", "Numbers have decimal commas.", sheet.source))
    numbers = {}
    for role, column in columns.items():
        values = _read(column, mark or "point")
        if sheet.separator is None and mark == "comma" and not strictly:
            # Numeric cells of a typed format arrive with a point, whatever its text cells have.
            typed = column.matches(_PLAIN.format("[.]"))
            values = np.where(typed, _read(column, "point"), values)
        clock = written_clock(role, column, sheet, notes)
        numbers[role] = values[column.codes] if clock is None else clock
    return numbers


def refuse_merged_amounts(roles: Mapping[str, int], sheet: Sheet) -> None:
    """A merged label holds for each of its rows, but an amount may be their sum."""
    for role in (role for role in _AMOUNTS if role in roles):
        if row := sheet.merged.get(header := sheet.header[roles[role]]):
            raise InputError(
                f"{sheet.source}, row {row}: cannot tell whether the merged cell of column "
                f"{header!r} holds for each of its rows, or for all together. Unmerge it, and "
                "give each row its own number."
            )


def without_label(column: Distinct) -> Distinct:
    """Periods such as "Week 1", "Week 2" as their numbers, if nearly all have the same word."""
    parts = pc.extract_regex(column.values, r"^(?P<word>\pL+)[ ._#-]*(?P<number>\d+)$")
    words = pc.utf8_lower(pc.struct_field(parts, "word"))
    labelled = mask_of(words.is_valid())[column.codes]
    if len(pc.unique(words.drop_null())) != 1 or labelled.mean() <= 0.8:
        return column
    return Distinct(column.codes, pc.coalesce(pc.struct_field(parts, "number"), column.values))


def fits_mark(column: Distinct, mark: str) -> Mask:
    return column.matches(f"{_PLAIN}|{_GROUPED}".format(*_MARKS[mark]))


def _read(column: Distinct, mark: str) -> Values:
    text = pc.if_else(fits_mark(column, mark), column.values, "nan")
    text = pc.replace_substring_regex(text, f"[{_MARKS[mark][1]} '+]", "")
    values = pc.replace_substring(text, ",", ".").cast(pa.float64()).to_numpy()
    return np.where(np.isfinite(values), values, np.nan)
