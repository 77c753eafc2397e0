"""Warnings about the input, and the record of what was detected in it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pyarrow as pa

from srgm_lib.tables.intake import NOTES


@dataclass(frozen=True)
class Note:
    level: Literal["warning", "info"]
    topic: str
    message: str
    source: str | None = None
    series: str | None = None


@dataclass(frozen=True)
class PartialNote(Note):
    """One partition's share of a note about all rows, which `write` makes of every `evidence`."""

    write: Callable[[list], Iterable[Note]] = field(compare=False, kw_only=True)
    evidence: Any = field(compare=False, kw_only=True)


def merged(notes: Iterable[Note]) -> list[Note]:
    """The notes of all partitions, each once, with the partial ones completed."""
    alike: dict[Note, list] = {}
    for note in notes:
        alike.setdefault(note, []).append(note)
    completed: list[Note] = []
    for note, shares in alike.items():
        if isinstance(note, PartialNote):
            completed += note.write([share.evidence for share in shares])
        else:
            completed.append(note)
    return completed


def notes_table(notes: Iterable[Note]) -> pa.Table:
    distinct = dict.fromkeys(notes)
    return NOTES.from_rows({"number": n, **vars(note)} for n, note in enumerate(distinct, 1))


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, for a message."""
    shown = ", ".join(str(item)[:60] for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def quoted(argument: str) -> str:
    """For a POSIX shell."""
    return "'" + argument.replace("'", "'\\''") + "'"


def naming(**headers: str) -> str:
    """The flags that give these roles to these headers."""
    return " ".join(f"--columns {quoted(f'{role}={header}')}" for role, header in headers.items())
