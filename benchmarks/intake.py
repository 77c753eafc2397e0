"""Reading, validating and deriving a simulated field log, beside pandas.read_csv on the same file.

Each timing is one call in a new process, as in a real run; imports are not timed. All cases take
turns, so that a drift in the machine's speed touches them alike, and the median counts.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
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
ROUNDS = 5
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


def measure(path: Path, name: str | None) -> tuple[float, float]:
    """Seconds and peak memory in GB: of srgm in this case, or of pandas with none."""
    if name:
        preload()
    start = time.perf_counter()
    if name:
        ingest([path], CASES[name])
    else:
        pd.read_csv(path, parse_dates=DATES)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the ten million rows")
    sizes = [1] if parser.parse_args().quick else [1, 10]
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        paths = {size: Path(folder, f"{size}.csv") for size in sizes}
        for size, path in paths.items():
            pool.submit(write_log, path, size * MILLION).result()
        runs = [(1, None), *product(sizes, CASES)]
        rounds = [
            [pool.submit(measure, paths[size], name).result() for size, name in runs]
            for _ in range(ROUNDS)
        ]
    costs = dict(zip(runs, np.median(rounds, axis=0), strict=True))
    pandas, _ = costs.pop((1, None))
    print(f"pandas.read_csv with dates, 1M rows: {pandas:.2f} s")
    for (size, name), (seconds, peak) in costs.items():
        ratio = f"{seconds / pandas:.1f} times pandas (target 5)"
        if size > 1:
            ratio = f"{seconds / costs[1, name][0]:.1f} times 1M rows (target 12, under 4 GB)"
        print(f"{name}, {size}M rows: {seconds:.2f} s, {peak:.2f} GB; {ratio}")


if __name__ == "__main__":
    main()
