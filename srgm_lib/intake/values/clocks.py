"""Times that are not written as numbers: durations as h:m:s, and months with no year."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.errors import InputError
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Distinct, Sheet, Values
from srgm_lib.intake.values.months import running_months

_ROLES = ("time", "interval")
"""Where a sheet has several, the first is its time axis."""

# Days come first in Python's "1 day, 2:03:04", pandas' "1 days 02:03:04" and .NET's "1.02:03:04".
_DURATION = (
    r"^(?:-|(?P<days>\d+)(?: ?d(?:ays?)?,? |[. ]))?"
    r"(?P<hours>\d+):(?P<minutes>[0-5]?\d):(?P<seconds>[0-5]?\d(?:[.,]\d+)?)$"
)
_SECONDS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_SAMPLE = 100


def written_clock(role: str, column: Distinct, sheet: Sheet, notes: list[Note]) -> Values | None:
    """(n,) hours or months, NaN where a cell is of another form. None for ordinary numbers."""
    unit = _unit(role, column)
    if unit == "month":
        message = "The months have no year, so each is taken to follow the one above it."
        notes.append(Note("info", "time_axis", message, sheet.source))
        return running_months(column)
    if unit is None:
        return None
    hours = _hours(column, sheet)
    notes.append(Note("info", "time_axis", "Durations (h:m:s) are read as hours.", sheet.source))
    if role == "time" and np.fmax.reduce(hours) < 24:
        message = (
            "Times such as 9:30:00 are read as hours since the start of the test. If they are "
            "times of day, subtract the time at which it started."
        )
        notes.append(Note("warning", "time_axis", message, sheet.source))
    return hours[column.codes]


def with_clock_unit(sheet: Sheet, columns: Mapping[str, Distinct]) -> Sheet:
    """The sheet with the unit in which `written_clock` gives its time axis."""
    unit = next((_unit(role, columns[role]) for role in _ROLES if role in columns), None)
    return replace(sheet, time_unit=unit) if unit else sheet


def _unit(role: str, column: Distinct) -> str | None:
    if role not in _ROLES:
        return None
    sample = column.values[:_SAMPLE].to_pylist()
    if sum(":" in text for text in sample) > sum(text != "" for text in sample) / 2:
        return "hour" if column.matches(r"-?[\d .,days]+(:[\d.,]+){1,2}").any() else None
    return "month" if role == "time" and running_months(column) is not None else None


def _hours(column: Distinct, sheet: Sheet) -> Values:
    if (short := column.matches(r"\d+:\d\d")).any():
        raise InputError(
            f"{sheet.source}: cannot tell whether {column.example(short, sheet)} is hours and "
            "minutes, or minutes and seconds. Write durations as h:mm:ss."
        )
    parts = pc.extract_regex(column.values, _DURATION)

    def number(name: str) -> Values:
        text = pc.replace_substring(pc.utf8_lpad(pc.struct_field(parts, name), 1, "0"), ",", ".")
        return text.cast(pa.float64()).to_numpy(zero_copy_only=False)

    hours = sum(number(name) * length for name, length in _SECONDS.items()) / 3600
    hours = np.where(column.matches("-.*"), -hours, hours)
    return np.where(column.matches("0"), 0, np.where(np.isfinite(hours), hours, np.nan))
