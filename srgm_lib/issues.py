"""The days on which the issues of a tracker were opened and closed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srgm_lib.truncation import Array


@dataclass(frozen=True, eq=False)
class Issues:
    """Days count from the series' start. Build one with `of`.

    Attributes:
        opened, closed: (n,) days. `closed` is infinite for an issue that is still open.
        n_days: how many days are observed.
        undated: the opening days of further issues, which are closed but have no such date.
        n_unsure: how many further issues may be open.
    """

    opened: Array
    closed: Array
    n_days: int
    undated: Array
    n_unsure: int = 0

    @classmethod
    def of(cls, opened: Array, closed: Array, n_days: int, n_unsure: int = 0) -> Issues:
        """As they stood after `n_days`. NaN in `closed` marks an issue that is closed undated."""
        order = np.lexsort((np.where(closed >= n_days, np.inf, closed), opened))
        opened, closed = (np.asarray(days, np.float64)[order] for days in (opened, closed))
        dated = ~np.isnan(closed)
        return cls(opened[dated], closed[dated], n_days, opened[~dated], n_unsure).until(n_days)

    def until(self, n_days: int) -> Issues:
        """What was known after so many days."""
        known = self.opened < n_days
        closed = np.where(self.closed[known] < n_days, self.closed[known], np.inf)
        undated = self.undated[self.undated < n_days]
        return Issues(self.opened[known], closed, n_days, undated, self.n_unsure)

    @property
    def n_open(self) -> int:
        return int(np.isinf(self.closed).sum())

    @property
    def n_closed(self) -> int:
        return self.closed.size - self.n_open

    def totals(self, days: Array) -> tuple[Array, Array]:
        """How many issues were opened, and how many closed, before each of these days."""
        return np.searchsorted(self.opened, days), np.searchsorted(np.sort(self.closed), days)

    def contents(self) -> list[Array]:
        """For a fingerprint."""
        sizes = np.array([self.opened.size, self.n_days, self.n_unsure], np.float64)
        return [sizes, self.opened, self.closed, self.undated]
