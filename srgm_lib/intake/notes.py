"""Warnings about the input, and the record of what was detected in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import pyarrow as pa

from srgm_lib.tables.intake import NOTES


@dataclass(frozen=True)
class Note:
    level: Literal["warning", "info"]
    topic: str
    message: str
    source: str | None = None
    series: str | None = None


def notes_table(notes: Iterable[Note]) -> pa.Table:
    distinct = dict.fromkeys(notes)
    return NOTES.from_rows({"number": n, **vars(note)} for n, note in enumerate(distinct, 1))


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, for a message."""
    shown = ", ".join(str(item)[:60] for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"
