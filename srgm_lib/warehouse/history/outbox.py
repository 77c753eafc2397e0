"""The messages that wait beside the runs until they are delivered, and the digest of them.

A run's entry is written before the run is published, so that no kill can lose it.
"""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from srgm_lib.plain_text import harmless
from srgm_lib.versions import digest
from srgm_lib.warehouse.runs import RETRACTED
from srgm_lib.warehouse.store import Store

_MOST_LINES, _MOST_NAME, _MOST_MESSAGE = 20, 80, 400
_WORST_FIRST = (
    *("failure", "failed_check", "not_met", "alarm"),
    *("uncertain", "outside_interval", "met"),
)
# Chat services read these as mentions, links and emphasis, and a webhook block reads two braces as
# the place of a secret. Their full-width forms look alike and mean nothing.
_MARKUP = re.compile(r'[<>\[\]{}@*`~|\\&#"]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.')
_FULL_WIDTH = 0xFEE0


@dataclass(frozen=True)
class Entry:
    """A run's rows of `changes` that are worth a message, or its failure.

    `name` is the run's id. That of a failure, too, starts with the time.
    """

    name: str
    when: str
    rows: Sequence[dict[str, Any]]


class Outbox:
    def __init__(self, store: Store, dataset: str) -> None:
        self._store, self._folder = store, f".work/messages/{digest(dataset)[:16]}"

    def add(self, entry: Entry) -> None:
        self._store.write(self._key(entry.name), json.dumps(vars(entry)).encode())

    def entries(self) -> list[Entry]:
        """The oldest first. Those of retracted runs have no rows."""
        found, retracted = [], self._store.names(RETRACTED)
        for name in sorted(self._store.names(self._folder)):
            with suppress(FileNotFoundError):  # Another run has just delivered it.
                entry = Entry(**json.loads(self._store.read(self._key(name))))
                found.append(Entry(name, entry.when, []) if name in retracted else entry)
        return found

    def remove(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._store.delete(f"{self._folder}/{entry.name}")

    def _key(self, name: str) -> str:
        return f"{self._folder}/{name}/entry.json"


def digest_of(dataset: str, entries: Sequence[Entry], address: str | None) -> tuple[str, str]:
    """The subject and the body of one message. `address` is that of the report."""
    # A run that was killed before it was published has left the same rows as the one after it.
    rows = {
        (row["series"], row["change"], row["message"]): row | {"when": entry.when}
        for entry in entries
        for row in entry.rows
    }.values()
    lines = [
        f"- {_plain(row['series'], _MOST_NAME)} ({row['when']}): "
        + _plain(row["message"], _MOST_MESSAGE)
        for row in sorted(rows, key=_rank)[:_MOST_LINES]
    ]
    if len(rows) > len(lines):
        lines.append(f"The table changes has {len(rows) - len(lines):,} more.")
    if address:
        lines += [
            "",
            f"Report: {address if '://' in address else Path(address).resolve().as_uri()}",
        ]
    n_changes = sum(row["change"] != "failure" for row in rows)
    about = ["a run failed"] * (n_changes < len(rows))
    about += [f"{n_changes:,} change{'s' * (n_changes > 1)} to look at"] * (n_changes > 0)
    return f"srgm: {_plain(dataset, _MOST_NAME)}: {', and '.join(about)}", "\n".join(lines)


def _rank(row: dict[str, Any]) -> int:
    return _WORST_FIRST.index(row["change"] if row["change"] in _WORST_FIRST else row["current"])


def _plain(text: str, most: int) -> str:
    """One line, which every service shows as text."""
    line = harmless(" ".join(text.split()))
    line = line if len(line) <= most else f"{line[: most - 1]}…"
    return _MARKUP.sub(lambda found: chr(ord(found[0]) + _FULL_WIDTH), line)
