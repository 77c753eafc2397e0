"""Reading, validating and deriving a simulated field log, beside pandas.read_csv on the same file.

Each size runs in a process of its own, so that its peak memory is its own. Imports are not timed.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from srgm_lib.intake import ingest, preload
from srgm_lib.settings.intake import IntakeSettings

DATES = ["production_date", "registration_date", "failure_date"]
MILLION = 1_000_000
CASES = {
    "one series": IntakeSettings(),
    "1,000 series, software only": IntakeSettings(group_by=["model"], where=["cause=software"]),
}


def write_log(path: Path, n: int) -> None:
    """One row a vehicle: about 40% failed, 5% lack a registration date, 0.1% are bad rows."""
    random = np.random.default_rng(0)
    production = random.integers(18_000, 19_000, n)
    registration = production + random.integers(5, 90, n)
    failure = registration + random.exponential(1500, n).astype(int)
    failure[random.random(n) < 0.001] = 17_990
    survived = failure > 19_300

    def dates(days: np.ndarray, missing: np.ndarray | None = None) -> pa.Array:
        return pa.array(days.astype(np.int32), pa.date32(), mask=missing)

    def labels(prefix: str, numbers: np.ndarray) -> pa.Array:
        return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")

    causes = pa.array(random.integers(0, 2, n), mask=survived)
    columns = {
        "vin": labels("V", 10**8 + random.permutation(n)),
        "model": labels("M", random.integers(0, 1000, n)),
        "production_date": dates(production),
        "registration_date": dates(registration, random.random(n) < 0.05),
        "failure_date": dates(failure, survived),
        "cause": pa.array(["software", "hardware"]).take(causes),
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure(path: Path, settings: IntakeSettings, repeats: int) -> tuple[float, float, float]:
    """The least seconds of srgm, its peak memory in GB, and the least seconds of pandas."""
    preload()
    ours = min(seconds(lambda: ingest([path], settings)) for _ in range(repeats))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    pandas = min(seconds(lambda: pd.read_csv(path, parse_dates=DATES)) for _ in range(repeats))
    return ours, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), pandas


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the ten million rows")
    quick = parser.parse_args().quick
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        pool.submit(write_log, small, MILLION).result()
        if not quick:
            pool.submit(write_log, large, 10 * MILLION).result()
        for name, settings in CASES.items():
            one, peak, pandas = pool.submit(measure, small, settings, 5).result()
            print(
                f"{name}, 1M rows: {one:.2f} s, {peak:.2f} GB; "
                f"{one / pandas:.1f} times pandas' {pandas:.2f} s (target: 5)"
            )
            if not quick:
                ten, peak, _ = pool.submit(measure, large, settings, 2).result()
                print(
                    f"{name}, 10M rows: {ten:.2f} s, {peak:.2f} GB (target: 4); "
                    f"{ten / one:.1f} times 1M rows (target: 12)"
                )


if __name__ == "__main__":
    main()
