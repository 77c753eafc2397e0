"""The datasets and nights that are published in a folder, worst first. Nothing is written."""

from collections import Counter
from dataclasses import dataclass

from srgm_lib.checks import failed_checks
from srgm_lib.errors import InputError
from srgm_lib.warehouse import Run, current_runs, list_runs, open_store, read_table
from srgm_lib.warehouse.runs import PIPELINE

REPORT = "report.html"
_WORST_FIRST = ("on_hold", "not_met", "uncertain", "insufficient_data", "no_target", "met")


@dataclass(frozen=True)
class Night:
    """`failed` has the messages of failed checks, by series. `damage` is why it cannot be read."""

    run: Run
    verdicts: dict[str, int]
    n_checks: int
    failed: dict[str, str]
    has_report: bool
    damage: str = ""

    @property
    def rank(self) -> tuple[int, int]:
        """The worst has the least."""
        if self.damage or self.failed:
            return -1 - bool(self.damage), -len(self.failed)
        worst = next(iter(self.verdicts), "no_target")
        return _WORST_FIRST.index(worst), -self.verdicts.get(worst, 0)


class Published:
    """A run never changes, so each is read once."""

    def __init__(self, out: str) -> None:
        self._store, self._runs, self._nights = open_store(out), list[Run](), dict[str, Night]()

    def datasets(self) -> list[tuple[Night, list[Night]]]:
        """The last night of each dataset, and its other nights."""
        self._runs = list_runs(self._store, self._runs)
        by_dataset: dict[str, list[Run]] = {}
        for run in current_runs(self._runs, flow=PIPELINE):
            by_dataset.setdefault(run.dataset, []).append(run)
        found = []
        for runs in by_dataset.values():
            # An export that was cut short gives the newest run an earlier date.
            nightly = [run for run in runs if not run.settings.get("as_of")]
            last = max([runs[-1], *nightly], key=lambda run: run.committed_at)
            others = [self._night(run) for run in reversed(runs) if run is not last]
            found.append((self._night(last), sorted(others, key=lambda night: night.rank)))
        return sorted(found, key=lambda nights: nights[0].rank)

    def _night(self, run: Run) -> Night:
        if run.run_id not in self._nights:
            try:
                checks = read_table(self._store, run, "checks")
                selected = read_table(self._store, run, "selected", ["verdict"])
            except InputError as error:
                return Night(run, {}, 0, {}, False, str(error))
            counts = Counter(selected["verdict"].to_pylist())
            verdicts = {verdict: counts[verdict] for verdict in _WORST_FIRST if counts[verdict]}
            has_report = REPORT in self._store.names(run.folder)
            night = Night(run, verdicts, len(checks), failed_checks(checks), has_report)
            self._nights[run.run_id] = night
        return self._nights[run.run_id]

    def report(self, run_id: str) -> bytes:
        self._runs = list_runs(self._store, self._runs)
        for run in self._runs:
            if run.run_id == run_id and REPORT in self._store.names(run.folder):
                return self._store.read(f"{run.folder}/{REPORT}")
        raise InputError(f"No published run {run_id!r} has a report.")
