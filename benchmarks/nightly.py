"""`srgm run` from start to exit, beside an empty Prefect flow on Prefect's own embedded server.

Memory is the peak of the summed resident sets of the command, its workers and its server.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.real_series import reference_folder
from srgm_lib.warehouse import list_runs, open_store, read_table

EMPTY_FLOW = "from prefect import flow\n\n@flow\ndef empty(): pass\n\nempty()\n"
FLEET = ("--group-by", "model", "--optimizers", "newton")
UNITS_IN_A_SERIES = 1000
LAST_DAY = np.datetime64("2023-12-31")


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def measure(folder: Path, *command: object) -> Cost:
    """Runs a command in the folder, with a Prefect home there and no server of the user's."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")}
    env |= {
        "PREFECT_HOME": str(folder / "home"),
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
    }
    peak, start = 0, time.perf_counter()
    with (folder / "log").open("w") as log:
        process = psutil.Popen(
            [*map(str, command)], cwd=folder, env=env, stdout=log, stderr=subprocess.STDOUT
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                members = (process, *process.children(recursive=True))
                peak = max(peak, sum(member.memory_info().rss for member in members))
            time.sleep(0.2)
    if process.returncode:
        sys.exit((folder / "log").read_text())
    return Cost(time.perf_counter() - start, peak / 1e9)


def srgm_run(folder: Path, *arguments: object) -> Cost:
    return measure(folder, Path(sys.executable).with_name("srgm"), "run", *arguments)


def last_run(folder: Path, name: str) -> pd.DataFrame:
    store = open_store(str(folder / "out"))
    return read_table(store, list_runs(store)[-1], name).to_pandas()


def stage_seconds(folder: Path) -> dict[str, float]:
    return json.loads(last_run(folder, "runs").stage_seconds[0])


def fleet_log(n_series: int) -> pd.DataFrame:
    """A simulated row for each vehicle. They entered service over two years; about half failed."""
    random, n = np.random.default_rng(0), n_series * UNITS_IN_A_SERIES
    registered = LAST_DAY - random.integers(0, 728, n)
    failed = registered + (500 * random.weibull(0.8, n)).astype(int)
    return pd.DataFrame(
        {
            "vin": np.arange(n) + 10**8,
            "model": np.arange(n) % n_series,
            "production_date": registered - random.integers(5, 90, n),
            "registration_date": registered,
            "failure_date": np.where(failed <= LAST_DAY, failed, np.datetime64("NaT")),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--large", action="store_true", help="also 10,000 series, in 10 million rows"
    )
    large = parser.parse_args().large
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "empty.py").write_text(EMPTY_FLOW)
        # The first creates Prefect's database, which no later run has to.
        _, *empties = (measure(folder, sys.executable, "empty.py") for _ in range(4))
        empty = statistics.median(cost.seconds for cost in empties)
        print(f"Empty flow: {empty:.1f} s, the median of 3")

        def report(label: str, *arguments: object) -> float:
            cost = srgm_run(folder, *arguments)
            print(
                f"{label}: {cost.seconds:.1f} s, {cost.seconds / empty:.2f} times the empty flow, "
                f"{cost.gigabytes:.2f} GB\n  stages: {stage_seconds(folder)}",
                flush=True,
            )
            return cost.seconds

        if reference := reference_folder():
            report("J4, full grid (target 2)", reference / "j4.csv")
        seconds = {}
        for n_series in (100, 1000, 10_000)[: 2 + large]:
            log, path = fleet_log(n_series), folder / f"fleet_{n_series}.csv"
            log.to_csv(path, index=False)
            target = " (target 10, under 2 GB)" if n_series == 1000 else ""
            seconds[n_series] = report(f"{n_series:,} series{target}", path, *FLEET)
            if fewer := seconds.get(n_series // 10):
                print(f"  {seconds[n_series] / fewer:.2f} times a tenth of the series (target 11)")
            if n_series == 1000:
                changed = log[log.failure_date.isna() & (log.model < 10)].groupby("model").head(1)
                log.loc[changed.index, "failure_date"] = LAST_DAY
                log.to_csv(path, index=False)
                report("Rerun with 1% of them changed (target 3)", path, *FLEET)
                print(f"  series reused: {last_run(folder, 'fingerprints').reused.sum()}")


if __name__ == "__main__":
    main()
