"""A run in the making: opened, added to, and published once."""

import secrets
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

import pyarrow as pa

from srgm_lib.series import Series
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.operating import OperatingSettings, PublishingSettings
from srgm_lib.tables.publishing import CHANGES, FINGERPRINTS, RUNS
from srgm_lib.warehouse import changes, publishing, reuse
from srgm_lib.warehouse.reuse import Results
from srgm_lib.warehouse.runs import FORMAT_VERSION, Run, current_runs, list_runs
from srgm_lib.warehouse.store import open_store
from srgm_lib.warehouse.versions import digest, versions

_RUNS_TO_SEARCH = 3
"""For reusable results, nearest as-of date first. Runs further off share next to nothing."""


class Draft:
    """Owns the store, the runs that were there when it was opened, and all that is to be published.

    Args:
        as_of: None for undated data, which is dated by the day on which it is first published.
        evidence: all else that the results depend on, beside the input, the settings and the code.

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
    ) -> None:
        self.flow, self.dataset, self.settings = flow, dataset, settings
        self.run_id = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}"
        self.tables: dict[str, pa.Table] = {}
        self.files: dict[str, str] = {}
        self.facts: dict[str, Any] = {}
        self.store = open_store(settings.out)
        self._earlier = list_runs(self.store)
        self._given_as_of, self._input_hashes = as_of, dict(input_hashes or {})
        relevant = settings.model_dump(
            exclude={*OperatingSettings.model_fields, "as_of", "dataset"}
        )
        self._fingerprint = digest(
            list(self._input_hashes.values()), relevant, evidence, versions()
        )

    @property
    def repeated(self) -> Run | None:
        """The run that this one would only repeat. Ask before computing anything."""
        return self._repeated(self._earlier)

    def reusable(self, keys: Mapping[str, str]) -> list[Results]:
        """What earlier runs and a killed run's batches hold of series with these fingerprints."""
        if self.settings.force:
            return []
        runs = list_runs(self.store, self._earlier)
        as_of = self._as_of(runs)
        nearest = sorted(self._history(runs), key=lambda run: abs(run.as_of - as_of))
        return reuse.find_results(self.store, self.dataset, nearest[:_RUNS_TO_SEARCH], keys)

    def keep_batch(self, keys: Mapping[str, str], tables: Results) -> Results:
        """Stores a finished batch, so that a killed run can resume from it."""
        return reuse.save_batch(self.store, self.dataset, keys, tables)

    def compare(self, series: Sequence[Series], settings: IntakeSettings) -> None:
        """Adds the table `changes`, from the tables added so far and the earlier runs."""
        # Some may have been pruned since. Listing again drops those, and a retry then succeeds.
        runs = [run for run in list_runs(self.store, self._earlier) if run in self._earlier]
        history, as_of = self._history(runs), self._as_of(runs)
        previous = changes.previous_run(history, as_of)
        self.facts["previous_run_id"] = previous and previous.run_id
        now = changes.Present(as_of, settings, series, self.tables)
        self.tables[CHANGES.name] = changes.find_changes(self.store, history, now)

    def preview(self) -> dict[str, pa.Table]:
        """The tables so far, with `runs` as it would be if they were published now."""
        record = self._record(self._as_of(self._earlier), datetime.now(UTC))
        return {**self.tables, RUNS.name: publishing.runs_table(record)}

    def publish(self) -> Run:
        """Gives the new run, or the one that it repeats. Safe to call again after a failure."""
        runs = list_runs(self.store, self._earlier)
        # A retry may follow a commit whose answer was lost.
        run = next((run for run in runs if run.run_id == self.run_id), None) or self._commit(runs)
        if FINGERPRINTS.name in self.tables:
            reuse.forget_batches(self.store, self.dataset)
        return run

    def _commit(self, runs: Sequence[Run]) -> Run:
        store, as_of = self.store, self._as_of(runs)
        with store.draft(self.run_id) as folder:
            labels = (self.run_id, self.dataset, as_of)
            publishing.write_run(store, folder, labels, self.tables, self.files)
            runs = list_runs(store, runs)  # So that little is left to read under the lock.
            with store.lock():
                runs = list_runs(store, runs)
                if repeated := self._repeated(runs):
                    return repeated
                # Later than every other run, even if this machine's clock is behind.
                after = [run.committed_at + timedelta(microseconds=1) for run in runs[-1:]]
                record = self._record(as_of, max([datetime.now(UTC), *after]))
                rows = {name: len(table) for name, table in self.tables.items()}
                return publishing.commit(store, folder, record, rows)

    def _history(self, runs: Sequence[Run]) -> list[Run]:
        return current_runs(runs, flow=self.flow, dataset=self.dataset)

    def _as_of(self, runs: Sequence[Run]) -> date:
        """Undated data never goes behind what is already published."""
        return self._given_as_of or max([date.today(), *(r.as_of for r in self._history(runs))])

    def _repeated(self, runs: Sequence[Run]) -> Run | None:
        rivals = [run for run in self._history(runs) if self._given_as_of in (None, run.as_of)]
        repeats = rivals and rivals[-1].fingerprint == self._fingerprint
        return rivals[-1] if repeats and not self.settings.force else None

    def _record(self, as_of: date, committed_at: datetime) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "run_id": self.run_id,
            "flow": self.flow,
            "dataset": self.dataset,
            "as_of": as_of,
            "committed_at": committed_at,
            "fingerprint": self._fingerprint,
            "versions": versions(),
            "settings": self.settings.model_dump(mode="json"),
            "input_hashes": self._input_hashes,
            **self.facts,
        }
