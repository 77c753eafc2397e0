"""The records that a run inherits from earlier runs, and the changes that go into its digest."""

from collections.abc import Container, Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.intake import Block, Intake
from srgm_lib.intake.kinds.periods import PERIOD_DAYS
from srgm_lib.settings import Settings
from srgm_lib.tables.intake import CHECKS
from srgm_lib.tables.publishing import CHANGES
from srgm_lib.warehouse.changes import Past
from srgm_lib.warehouse.history.ledger import EarlierRuns
from srgm_lib.warehouse.history.track_record import TrackRecord
from srgm_lib.warehouse.history.verdicts import SETTLED_VERDICT, Verdicts
from srgm_lib.warehouse.reruns import with_earlier_changes
from srgm_lib.warehouse.runs import read_table

Row = dict[str, Any]

FAILED_CHECK, MISS = "failed_check", "outside_interval"
ONLY_FOR_MESSAGES = (FAILED_CHECK, SETTLED_VERDICT)
"""These kinds of change restate what other events tell, and so are no events."""

_LEAST_DAYS_BETWEEN_MISSES = 7


class History:
    """Gives the tables that depend on earlier runs, as far as they are among `tables`.

    Attributes:
        to_notify: the changes so far that are worth a message, and that the replaced run lacked.
    """

    def __init__(
        self,
        runs: EarlierRuns,
        run_id: str,
        data: Intake,
        settings: Settings,
        tables: Container[str],
    ) -> None:
        self.to_notify: list[Row] = []
        self._past = Past(runs.store, runs.current, runs.as_of, data, settings, runs.held)
        self.previous, self._names = self._past.previous, data.fingerprints.keys()
        as_stored = settings.model_dump(mode="json")
        self._verdicts = Verdicts(runs, run_id, as_stored) if "verdict_log" in tables else None
        self._track_record = (
            TrackRecord(runs, run_id, data, as_stored) if "track_record" in tables else None
        )
        before = self.previous and read_table(runs.store, self.previous, CHECKS.name)
        self._failed_checks = _newly_failed(data.checks, before)
        self._told_today: set[tuple] = set()
        self._missed_lately: set[str] = set()
        days = max(PERIOD_DAYS[settings.period], _LEAST_DAYS_BETWEEN_MISSES)
        for run in (run for run in runs.current if (runs.as_of - run.as_of).days < days):
            told = read_table(runs.store, run, CHANGES.name).filter(pc.field("notify")).to_pylist()
            if run.as_of == runs.as_of:
                self._told_today = {*map(_identity, told)}
            else:
                self._missed_lately |= {row["series"] for row in told if row["change"] == MISS}

    def tables(self, now: Block) -> dict[str, pa.Table]:
        """Those of a block's series. Some replace the block's own."""
        tables, settled = self._verdicts.of(now) if self._verdicts else ({}, [])
        tables |= self._track_record.of(now) if self._track_record else {}
        failed = [self._failed_checks[name] for name in now.names if name in self._failed_checks]
        others = self._past.changes(now).to_pylist()
        # A rerun settles the verdicts anew, from the runs before the one that it replaces.
        changes = with_earlier_changes([*failed, *settled], others, [SETTLED_VERDICT])
        return tables | {CHANGES.name: self._marked(changes)}

    def other_changes(self) -> pa.Table:
        """Those that belong to no series of the new run."""
        failed = [row for name, row in self._failed_checks.items() if name not in self._names]
        others = self._past.other_changes().to_pylist()
        return self._marked(with_earlier_changes(failed, others, []))

    def _marked(self, changes: Sequence[Row]) -> pa.Table:
        for row in changes:
            row["notify"] = row["change"] in ("alarm", *ONLY_FOR_MESSAGES) or (
                row["change"] == MISS
                and row["series"] not in self._missed_lately
                and _is_far_outside(row["previous"], float(row["current"]))
            )
        self.to_notify += [
            row for row in changes if row["notify"] and _identity(row) not in self._told_today
        ]
        return CHANGES.from_rows(changes)


def _identity(row: Row) -> tuple:
    return row["series"], row["change"], None if row["change"] == MISS else row["current"]


def _is_far_outside(interval: str, actual: float) -> bool:
    """By half the interval's width again, and by two Poisson standard deviations. On the scale of
    square roots, those are 1."""
    lower, upper = np.sqrt([float(end) for end in interval.split(" to ")])
    return bool(max(actual**0.5 - upper, lower - actual**0.5) >= max((upper - lower) / 2, 1))


def _newly_failed(checks: pa.Table, before: pa.Table | None) -> dict[str, Row]:
    """A row of `changes` for each series with a check that had not failed in the previous run."""

    def failed(table: pa.Table | None) -> Iterable[Row]:
        return table.filter(~pc.field("passed")).to_pylist() if table else ()

    known = {(row["series"], row["check"]) for row in failed(before)}
    new: dict[str, list[Row]] = {}
    for row in (row for row in failed(checks) if (row["series"], row["check"]) not in known):
        new.setdefault(row["series"], []).append(row)
    return {
        name: {
            "series": name,
            "change": FAILED_CHECK,
            "current": ", ".join(row["check"] for row in rows),
            "message": " ".join(["A check failed.", *(row["message"] for row in rows)]),
        }
        for name, rows in new.items()
    }
