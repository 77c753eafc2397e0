"""`srgm run` from start to exit, beside an empty Prefect flow on Prefect's own embedded server.

Memory is the peak of the summed resident sets of the command, its workers and its server,
and of the Dask cluster if there is one. Processor time is their sum. It depends less than the
elapsed time on what else the machine is doing.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
from pyarrow import csv

from benchmarks.real_series import reference_folder
from srgm_lib.environment import OF_A_WORKER
from srgm_lib.warehouse import list_runs, open_store, read_table

EMPTY_FLOW = "from prefect import flow\n\n@flow\ndef empty(): pass\n\nempty()\n"
FLEET = ("--group-by", "model", "--optimizers", "newton")
FEW_TABLES = "fleet_forecasts,alarms,checks"
UNITS_IN_A_SERIES, _ROWS_AT_ONCE = 1000, 1_000_000
LAST_DAY = np.datetime64("2023-12-31")


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    processor_seconds: float


def measure(folder: Path, *command: object) -> Cost:
    """Runs a command in the folder, with a Prefect home there and no server of the user's."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")}
    env |= {
        "PREFECT_HOME": str(folder / "home"),
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
    }
    own = [psutil.Process()] if "--dask" in command else []  # It is the scheduler.
    peak, used, start = 0, dict[int, float](), time.perf_counter()
    reaped = sum(os.times()[2:4])
    with (folder / "log").open("w") as log:
        process = psutil.Popen(
            [*map(str, command)], cwd=folder, env=env, stdout=log, stderr=subprocess.STDOUT
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                members = [*own, *psutil.Process().children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in members))
                used |= {member.pid: sum(member.cpu_times()[:2]) for member in members}
            with suppress(psutil.TimeoutExpired):
                process.wait(0.3)
    if process.returncode:
        sys.exit((folder / "log").read_text())
    # The first is exact, but lacks any process that outlived its parent.
    processor = max(sum(os.times()[2:4]) - reaped, sum(used.values()))
    return Cost(time.perf_counter() - start, peak / 1e9, processor)


def last_run(folder: Path, name: str) -> pd.DataFrame:
    store = open_store(str(folder / "out"))
    return read_table(store, list_runs(store)[-1], name).to_pandas()


def stage_seconds(folder: Path) -> dict[str, float]:
    return json.loads(last_run(folder, "runs").stage_seconds[0])


def write_fleets(path: Path, n_series: int, units: int = UNITS_IN_A_SERIES) -> Path:
    """A simulated row for each vehicle. They entered service over two years; about half failed."""
    random, total = np.random.default_rng(0), n_series * units
    for start in range(0, total, _ROWS_AT_ONCE):
        number = np.arange(start, min(start + _ROWS_AT_ONCE, total))
        registered = LAST_DAY - random.integers(0, 728, number.size)
        failed = registered + (500 * random.weibull(0.8, number.size)).astype(int)
        rows = {
            "vin": number + 10**8,
            "model": number % n_series,
            "production_date": registered - random.integers(5, 90, number.size),
            "registration_date": registered,
            "failure_date": pa.array(failed, mask=failed > LAST_DAY),
        }
        with path.open("ab") as file:
            csv.write_csv(pa.table(rows), file, csv.WriteOptions(include_header=not start))
    return path


def report(folder: Path, label: str, *arguments: object, program: Path | None = None) -> Cost:
    cost = measure(folder, program or Path(sys.executable).with_name("srgm"), "run", *arguments)
    times = f"{cost.seconds:.1f} s ({cost.processor_seconds:.1f} s of processor time)"
    print(f"{label}: {times}, {cost.gigabytes:.2f} GB", flush=True)
    print(f"  stages: {stage_seconds(folder)}", flush=True)
    return cost


def small(folder: Path) -> None:
    _, *empties = (measure(folder, sys.executable, "-c", EMPTY_FLOW) for _ in range(3))
    print(f"Empty flow: {min(cost.seconds for cost in empties):.1f} s")
    if reference := reference_folder():
        report(folder, "J4, full grid", reference / "j4.csv")
    path = write_fleets(folder / "fleets.csv", 1000)
    report(folder, "1,000 series", path, *FLEET)
    log = pd.read_csv(path)
    changed = log[log.failure_date.isna() & (log.model < 10)].groupby("model").head(1)
    log.loc[changed.index, "failure_date"] = str(LAST_DAY)
    log.to_csv(path, index=False)
    report(folder, "Rerun with 1% of them changed", path, *FLEET)


def large(folder: Path, beside: Path | None) -> None:
    measure(folder, sys.executable, "-c", EMPTY_FLOW)  # Creates Prefect's database.
    path = write_fleets(folder / "4000.csv", 4000)
    if beside:
        report(folder, f"4,000 series by {beside}", path, *FLEET, "--dataset=old", program=beside)
    report(folder, "4,000 series", path, *FLEET)
    report(folder, "10,000 series", write_fleets(folder / "10000.csv", 10_000), *FLEET)


def ratios(cost: Cost, of: Cost) -> str:
    by_processor = cost.processor_seconds / of.processor_seconds
    return f"{cost.seconds / of.seconds:.2f} of the time, {by_processor:.2f} of the processor time"


def start_up(folder: Path) -> None:
    """The best of five, since the first calls compile and fill the caches."""
    (folder / "8.csv").write_text("week,failures\n1,12\n2,9\n3,10\n4,6\n5,4\n6,5\n7,2\n8,1\n")
    commands = (
        ["-c", "import pandas, scipy.optimize, scipy.stats"],
        ["-m", "srgm", "fit", "8.csv"],
    )
    costs = [[measure(folder, sys.executable, *each) for each in commands] for _ in range(5)]
    imports, fit = (min(each, key=lambda cost: cost.seconds) for each in zip(*costs, strict=True))
    print(f"srgm fit of 8 rows: {fit.seconds:.2f} s, {ratios(fit, imports)} of the imports")


def side_by_side(folder: Path, n_series: int, beside: Path | None) -> None:
    start_up(folder)
    measure(folder, sys.executable, "-c", EMPTY_FLOW)  # Creates Prefect's database.
    flags = (write_fleets(folder / "fleets.csv", n_series, 500), *FLEET)
    other = beside and report(folder, f"By {beside}", *flags, "--dataset=old", program=beside)
    for name, more in (("all", ()), ("few", ("--tables", FEW_TABLES))):
        cost = report(
            folder, f"{n_series:,} fleets, {name} tables", *flags, "--dataset", name, *more
        )
        if other:
            print(f"  {ratios(cost, other)} of the other version", flush=True)


def cluster(folder: Path, n_series: int) -> None:
    """The workers are set up as docs/operating.md advises."""
    import dask.config
    from distributed import LocalCluster

    dask.config.set({"distributed.worker.profile.enabled": False})
    path = write_fleets(folder / "many.csv", n_series, 200)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with mock.patch.dict(os.environ, OF_A_WORKER):
        local = LocalCluster(n_workers=2, **options)
    with local:
        flags = (*FLEET, "--dask", local.scheduler_address)
        report(folder, f"{n_series:,} series of 200 rows, on Dask", path, *flags)
    print(f"  published: {len(last_run(folder, 'selected')):,} series")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="4,000 and 10,000 series instead")
    parser.add_argument("--beside", type=Path, help="another version's command, to compare")
    about = "the start of `srgm fit`, and N fleets of 500 units with all and few tables, instead"
    parser.add_argument("--fleets", type=int, metavar="N", help=about)
    parser.add_argument("--cluster", type=int, metavar="N", help="N series on local Dask instead")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if given.cluster:
            cluster(Path(name), given.cluster)
        elif given.fleets:
            side_by_side(Path(name), given.fleets, given.beside and given.beside.resolve())
        elif given.large:
            large(Path(name), given.beside and given.beside.resolve())
        else:
            small(Path(name))


if __name__ == "__main__":
    main()
