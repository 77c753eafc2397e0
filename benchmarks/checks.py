"""The checks on a feed, on real logs: how often they hold a sound series, and catch a stopped one.

Each log is replayed week by week from its second year, with what was known on each as-of date. A
series is checked against the last week in which it passed. The checks' constants were not tuned
on these logs, but the bound on the reports due in a sparse series was added after a first replay.
"""

import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.real_series import reference_folder
from srgm_lib.checks import audit, failed_checks
from srgm_lib.intake import Intake, ingest
from srgm_lib.report.run_report import run_facts
from srgm_lib.settings import Settings
from srgm_lib.tables import TABLES
from srgm_lib.warehouse import open_store
from srgm_lib.warehouse.baselines import Baselines
from srgm_lib.warehouse.draft import Draft
from srgm_lib.warehouse.publishing import prune
from srgm_lib.warehouse.readings import stored_reading
from srgm_lib.warehouse.runs import PIPELINE

STOPPED_DAYS, LEAST_DUE, QUARTER = 45, 20, 91


def checked(log: pd.DataFrame, settings: Settings, fleet: pd.DataFrame | None = None) -> Intake:
    """The intake of a run, checked against the runs in `settings.out`."""
    store = open_store(settings.out)
    stored = stored_reading(store, PIPELINE, str(settings.dataset), settings)
    frames = {} if fleet is None else {"fleet": fleet}
    data = ingest([log], settings, stored=stored, accept=settings.accept, frames=frames)
    with ExitStack() as held:
        return audit(data, settings, Baselines(store, data, settings, held))


def publish(data: Intake, settings: Settings) -> None:
    """Only what a later run is checked against."""
    draft = Draft(
        PIPELINE, data.dataset, data.as_of, settings, data.input_hashes, repr(data.checks)
    )
    draft.facts |= run_facts(data)
    series = TABLES["series"].from_rows(
        {
            "series": one.name,
            "kind": one.kind,
            "time_unit": one.time_unit,
            "n_failures": one.n_failures,
            "has_exposure": one.exposure is not None,
        }
        for one in data.series
    )
    draft.add(
        {"series": series} | {n: data.tables[n] for n in ("observations", "failures", "checks")}
    )
    run = draft.publish()
    if settings.keep_runs:
        prune(draft.store, run, settings.keep_runs)


def logs(reference: Path) -> Iterator[tuple[str, str, pd.DataFrame, pd.DataFrame | None]]:
    """Each with its family, its name, and its fleet if that is known."""
    issues = pd.read_csv(reference / "backlog/issues.csv")
    for name, log in issues.groupby("project"):
        yield "trackers", str(name), log[["created"]], None
    units = pd.read_csv(reference / "field/units.csv", dtype={"unit_id": str})
    for name, log in pd.read_csv(reference / "field/log.csv", dtype=str).groupby("fleet"):
        fleet = units[units.fleet == name].drop(columns="fleet").dropna(axis=1, how="all")
        fleet = fleet.drop(columns=["units"] * ("unit_id" in fleet))
        log = log.drop(columns=["fleet", "cause", "mileage"]).dropna(axis=1, how="all")
        yield "fleets", str(name), log, fleet if len(fleet) else None


def replay(name: str, log: pd.DataFrame, fleet: pd.DataFrame | None, out: str) -> Counter:
    known = (
        pd.to_datetime(log.filter(["created", "failure_date", "report_date"]).stack())
        .groupby(level=0)
        .max()
    )
    days, tally = known.to_numpy("M8[D]"), Counter[str]()
    given = {"dataset": name, "keep_runs": 1, "fleet": None if fleet is None else "fleet"}
    for week, day in enumerate(
        np.arange(np.quantile(days, 0, method="lower") + 365, days.max(), 7)
    ):
        settings = Settings.of(**given, as_of=day.astype(date), out=out)
        data = checked(log[days <= day], settings, fleet)
        publish(data, settings)
        failed = data.checks.filter(~np.array(data.checks["passed"]))["check"].to_pylist()
        tally.update(["nights", *failed, *["on hold"] * bool(failed)])
        stop = day - STOPPED_DAYS
        due = ((days > stop - QUARTER) & (days <= stop)).sum() * STOPPED_DAYS / QUARTER
        if week % 4 == 0 and due >= LEAST_DUE:
            alone = settings.model_copy(update={"dataset": "no earlier run"})
            caught = failed_checks(checked(log[days <= stop], alone, fleet).checks)
            tally.update(["stopped", *["caught"] * bool(caught)])
    return tally


def main() -> None:
    if not (reference := reference_folder()):
        raise SystemExit("Set SRGM_REFERENCE_DATA to the folder of reference data.")
    tallies: dict[str, Counter] = {"trackers": Counter(), "fleets": Counter()}
    for family, name, log, fleet in logs(reference):
        with tempfile.TemporaryDirectory() as out:
            tally = replay(name, log, fleet, out)
        print(f"{name}: {dict(tally)}", flush=True)
        tallies[family] += tally
    for family, tally in tallies.items():
        print(
            f"{family}: {tally['on hold'] / tally['nights']:.2%} of {tally['nights']:,} nights on "
            f"hold; {tally['caught'] / tally['stopped']:.1%} of {tally['stopped']:,} stops caught"
        )


if __name__ == "__main__":
    main()
