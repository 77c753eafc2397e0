"""A run in the making: opened, added to, and published once."""

import secrets
import weakref
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

import pyarrow as pa

from srgm_lib.analysis import Plan
from srgm_lib.intake import Intake
from srgm_lib.settings import Settings
from srgm_lib.settings.operating import PipelineSettings, PublishingSettings
from srgm_lib.tables import TABLES
from srgm_lib.tables.publishing import FINGERPRINTS
from srgm_lib.versions import digest, versions
from srgm_lib.warehouse import publishing, reuse
from srgm_lib.warehouse.history import History
from srgm_lib.warehouse.history.ledger import EarlierRuns
from srgm_lib.warehouse.retracting import retracted_runs
from srgm_lib.warehouse.reuse import Reusable
from srgm_lib.warehouse.runs import FORMAT_VERSION, RETRACTED, Run, current_runs, list_runs
from srgm_lib.warehouse.spool import Spool
from srgm_lib.warehouse.store import open_store

_RUNS_TO_SEARCH = 3
"""For reusable results, nearest as-of date first. Runs further off share next to nothing."""


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}"


class Draft:
    """Owns the store, the runs that were there when it was opened, and what is to be published.

    Args:
        as_of: None for undated data, which is dated by the day of its first run.
        evidence: all else that the results depend on, beside the input, the settings and the code.
        past_out: where the runs to compare with are, if not in `out`. They are only read.

    Attributes:
        facts: further columns of `runs`; a dict is stored as JSON.
    """

    def __init__(
        self,
        flow: str,
        dataset: str,
        as_of: date | None,
        settings: PublishingSettings,
        input_hashes: Mapping[str, str] | None = None,
        evidence: str = "",
        past_out: str | None = None,
    ) -> None:
        self.flow, self.dataset, self.settings = flow, dataset, settings
        self.run_id = new_run_id()
        self.facts: dict[str, Any] = {}
        self.store = open_store(settings.out)
        self._earlier = list_runs(self.store)
        self._past_store = open_store(past_out) if past_out else self.store
        self._past_runs = list_runs(self._past_store) if past_out else self._earlier
        if past_out:  # Against another past, the same input gives other changes.
            evidence = digest(evidence, [run.run_id for run in self._history(self._past_runs)])
        self._given_as_of, self._input_hashes = as_of, dict(input_hashes or {})
        relevant = settings.model_dump(exclude={*PipelineSettings.model_fields, "as_of", "dataset"})
        # Undated data never goes behind what is already published.
        self.as_of = as_of or max([date.today(), *(r.as_of for r in self._history(self._earlier))])
        self._spool, self._held = Spool((self.run_id, dataset, self.as_of)), ExitStack()
        weakref.finalize(self, self._held.close)
        self._fingerprint = digest(
            list(self._input_hashes.values()), relevant, evidence, versions()
        )

    @property
    def repeated(self) -> Run | None:
        """The run that this one would only repeat. Ask before computing anything."""
        return self._repeated(self._earlier)

    def reusable(self, fingerprints: Mapping[str, str], plan: Plan) -> Reusable:
        """What earlier runs and a killed run's batches hold of series with these fingerprints."""
        runs = self._history(list_runs(self.store, self._earlier))
        nearest = sorted(runs, key=lambda run: abs(run.as_of - self.as_of))[:_RUNS_TO_SEARCH]
        searched = None if self.settings.force else nearest
        return Reusable(self.store, self.dataset, searched, fingerprints, plan, self._held)

    def history(self, settings: Settings, data: Intake, tables: Container[str] = TABLES) -> History:
        """The earlier runs, from which `changes` and the age of a verdict are worked out."""
        # Some may have been pruned since. Listing again drops those, and a retry then succeeds.
        store = self._past_store
        runs = [run for run in list_runs(store, self._past_runs) if run in self._past_runs]
        withdrawn = [replace(run, parent=RETRACTED) for run in retracted_runs(store, runs)]
        current, retracted = (
            [
                run.seen_from(settings, data.fingerprints)
                for run in some
                if (run.flow, run.dataset) == (self.flow, self.dataset) and run.as_of <= self.as_of
            ]
            for some in (current_runs(runs), withdrawn)
        )
        earlier = EarlierRuns(store, current, retracted, self.as_of, self._held)
        history = History(earlier, self.run_id, data, settings, tables)
        self.facts["previous_run_id"] = history.previous and history.previous.run_id
        return history

    @property
    def replaced(self) -> Run | None:
        """The run of the same as-of date, if this is a rerun."""
        return next((run for run in self._history(self._earlier) if run.as_of == self.as_of), None)

    def add(
        self, tables: Mapping[str, pa.Table], files: Mapping[str, Iterable[str]] | None = None
    ) -> None:
        """Appends rows to tables, and adds text files, whole or in pieces. None of it stays in
        memory."""
        self._spool.add(tables, files or {})

    def preview(self) -> dict[str, Any]:
        """The row of `runs` if the draft were published now, with mappings for its JSON."""
        return self._record(datetime.now(UTC))

    def publish(self) -> Run:
        """Gives the new run, or the one that it repeats. Safe to call again after a failure."""
        runs = list_runs(self.store, self._earlier)
        # A retry may follow a commit whose answer was lost.
        run = next((run for run in runs if run.run_id == self.run_id), None) or self._commit(runs)
        if FINGERPRINTS.name in self._spool.rows:
            reuse.forget_batches(self.store, self.dataset)
        self._spool.close()
        self._held.close()
        return run

    def _commit(self, runs: Sequence[Run]) -> Run:
        store = self.store
        with store.draft(self.run_id) as folder:
            self._spool.copy(store, folder)
            runs = list_runs(store, runs)  # So that little is left to read under the lock.
            with store.lock():
                runs = list_runs(store, runs)
                if repeated := self._repeated(runs):
                    return repeated
                # Later than every other run, even if this machine's clock is behind.
                after = [run.committed_at + timedelta(microseconds=1) for run in runs[-1:]]
                record = self._record(max([datetime.now(UTC), *after]))
                return publishing.commit(store, folder, record, self._spool.rows)

    def _history(self, runs: Sequence[Run]) -> list[Run]:
        return current_runs(runs, flow=self.flow, dataset=self.dataset)

    def _repeated(self, runs: Sequence[Run]) -> Run | None:
        rivals = [run for run in self._history(runs) if self._given_as_of in (None, run.as_of)]
        repeats = rivals and rivals[-1].fingerprint == self._fingerprint
        return rivals[-1] if repeats and not self.settings.force else None

    def _record(self, committed_at: datetime) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "run_id": self.run_id,
            "flow": self.flow,
            "dataset": self.dataset,
            "as_of": self.as_of,
            "committed_at": committed_at,
            "fingerprint": self._fingerprint,
            "versions": versions(),
            "settings": self.settings.model_dump(mode="json"),
            "input_hashes": self._input_hashes,
            **self.facts,
        }
