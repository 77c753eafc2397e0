"""What a series is checked against, and what a check gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from srgm_lib.intake.reading import Reading
from srgm_lib.series import Array

Columns = Mapping[str, Array]


@dataclass(frozen=True)
class Result:
    """A row of the table `checks`."""

    check: str
    passed: bool
    observed: float
    expected: float
    message: str


@dataclass(frozen=True, eq=False)
class Baseline:
    """A series in the last run in which it passed every check.

    Attributes:
        new_settings: the names of those that differ in the present run.
        series: its row of that table; empty if all its rows were rejected.
        observations, failures: columns of its rows of those tables; a log has `failures`.
        checks: its rows of that table, by check. The runs of early releases have none.
    """

    run_id: str
    as_of: date
    reading: Reading
    new_settings: frozenset[str]
    series: Mapping[str, Any]
    observations: Columns
    failures: Columns
    checks: Mapping[str, Mapping[str, Any]]

    def observed(self, check: str) -> float:
        return self.checks[check]["observed"] if check in self.checks else 0
