"""Failures by their day in the calendar, with what the log says about each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from srgm_lib.truncation import Array

CAUSE = "cause"


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of text. Record i has the level `names[codes[i]]`, or none if its code is -1."""

    names: tuple[str, ...]
    codes: Array


@dataclass(frozen=True, eq=False)
class Events:
    """Records of `count` failures each. Days count from 1970.

    Attributes:
        at, reported: the day of the failure, and of its report; NaN if that is unknown.
        first, now: the first day of observation, and the day after the last.
        labels: the cause and the factors, by their names.
    """

    at: Array
    reported: Array
    count: Array
    first: int
    now: int
    labels: Mapping[str, Labels] = field(default_factory=dict)

    def totals(self, column: str) -> Array:
        """The failures of each level of this column."""
        labels = self.labels[column]
        return np.bincount(labels.codes + 1, self.count, len(labels.names) + 1)[1:]

    def contents(self) -> Iterator[bytes]:
        """All that it holds, for a hash."""
        names = {column: labels.names for column, labels in self.labels.items()}
        yield repr((self.first, self.now, names)).encode()
        codes = (labels.codes for labels in self.labels.values())
        yield from (values.tobytes() for values in (self.at, self.reported, self.count, *codes))
