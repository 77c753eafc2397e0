"""For each series, the last run in which it passed every check."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import date
from functools import cache

import pyarrow.compute as pc

from srgm_lib.checks import Baseline, failed_checks
from srgm_lib.intake import Intake
from srgm_lib.intake.reading import reading_flags
from srgm_lib.settings import Settings
from srgm_lib.tables.selecting import columns_by_series, of_series
from srgm_lib.warehouse.lookup import Lookup
from srgm_lib.warehouse.readings import reading_of
from srgm_lib.warehouse.runs import PIPELINE, Run, list_runs, read_table
from srgm_lib.warehouse.store import Store

_WARRANTY = ("warranty_days", "warranty_mileage")
_WHICH_ROWS = (
    *("where", "group_by", "query", "sheet", "start_date", "start_time", "end_time"),
    *(*_WARRANTY, "failure_ends_life", "expectations"),
)
"""A run in which one of these settings differs counted other rows, and is no baseline."""

_OF_THE_PAST = ("history", "fleet", "columns", "reading", "baseline")


class Baselines:
    """Runs that a rerun has replaced count too, or a fault could replace its own baseline.

    Attributes:
        held_before: why series were on hold when the settings changed, and took their baselines.
    """

    def __init__(self, store: Store, data: Intake, settings: Settings, held: ExitStack) -> None:
        self._store, self._settings, self._held = store, settings, held
        self._runs: dict[str, Run] = {}
        sought: set[str] | None = None
        runs = [run.seen_from(settings, data.fingerprints) for run in self._candidates(data)]
        self.held_before = self._holds_to_carry(runs[0], data) if runs else {}
        for run in (run for run in runs if self._counts_alike(run, data)):
            checks = read_table(store, run, "checks", ["series", "passed"])
            failed = set(checks.filter(~pc.field("passed"))["series"].to_pylist())
            present = [
                *read_table(store, run, "series", ["series"])["series"].to_pylist(),
                *checks["series"].to_pylist(),
            ]
            present = [name for name in dict.fromkeys(present) if sought is None or name in sought]
            changed = run.series_settings_changed_in(settings, present)
            present = [name for name in present if changed[name].keys().isdisjoint(_WARRANTY)]
            self._runs |= {name: run for name in present if name not in failed}
            if not (sought := failed.intersection(present)):
                break
        self._open = cache(self._opened)

    @property
    def names(self) -> list[str]:
        return list(self._runs)

    @property
    def latest_as_of(self) -> date:
        return max(run.as_of for run in self._runs.values())

    def _candidates(self, data: Intake) -> list[Run]:
        """The latest first. Only a given as-of date makes a backfill: data that merely end
        earlier than before have been cut short."""
        runs = [
            r for r in list_runs(self._store) if (r.flow, r.dataset) == (PIPELINE, data.dataset)
        ]
        accepts = (i for i, run in enumerate(runs) if run.settings.get("accept"))
        accepted = max((i for i in accepts if self._counts_alike(runs[i], data)), default=0)
        latest = self._settings.as_of
        runs = [run for run in runs[accepted:] if latest is None or run.as_of <= latest]
        return sorted(runs, key=lambda run: (run.as_of, run.committed_at), reverse=True)

    def _counts_alike(self, run: Run, data: Intake) -> bool:
        changed = run.settings_changed_in(self._settings)
        tables = data.reading.model_dump(mode="json")["tables"]
        same_columns = "columns" not in changed or (run.reading or {}).get("tables") == tables
        return same_columns and changed.keys().isdisjoint(_WHICH_ROWS)

    def _holds_to_carry(self, last: Run, data: Intake) -> dict[str, str]:
        checks = read_table(self._store, last, "checks").filter(~pc.field("passed"))
        changed = last.series_settings_changed_in(self._settings, checks["series"].to_pylist())
        is_alike = self._counts_alike(last, data)
        recounted = [n for n, own in changed.items() if not is_alike or own.keys() & {*_WARRANTY}]
        lost = of_series(recounted) & pc.field("check").isin(_OF_THE_PAST)
        return failed_checks(checks.filter(lost | (pc.field("check") == "baseline")))

    def _opened(self, run_id: str) -> tuple:
        run = next(run for run in self._runs.values() if run.run_id == run_id)
        lookup = Lookup(
            self._store, run, ("series", "observations", "failures", "checks"), self._held
        )
        reading, flags = reading_of(self._store, run), reading_flags(self._settings.of_any())
        names = reading.flags.keys() | flags.keys()
        return lookup, reading, frozenset(n for n in names if reading.flags.get(n) != flags.get(n))

    def of(self, names: Sequence[str]) -> dict[str, Baseline]:
        by_run, found = defaultdict(list), {}
        for name in filter(self._runs.__contains__, names):
            by_run[self._runs[name].run_id].append(name)
        for run_id, wanted in by_run.items():
            lookup, reading, new_settings = self._open(run_id)
            series = {row["series"]: row for row in lookup.rows("series", wanted).to_pylist()}
            observations, failures = (
                columns_by_series(lookup.rows(table, wanted, ["series", *columns]), columns)
                for table, columns in (
                    ("observations", ["t", "failures", "exposure", "completeness"]),
                    ("failures", ["failure_date", "failure_time", "quantity"]),
                )
            )
            checks: defaultdict[str, dict] = defaultdict(dict)
            for row in lookup.rows("checks", wanted).to_pylist():
                checks[row["series"]][row["check"]] = row
            for name in wanted:
                rows = series.get(name, {}), observations.get(name, {}), failures.get(name, {})
                found[name] = Baseline(
                    run_id, lookup.run.as_of, reading, new_settings, *rows, checks[name]
                )
        return found
