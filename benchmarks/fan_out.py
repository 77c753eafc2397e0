"""The full grid on 20 simulated series, through `srgm run`, with one worker and with two.

They run in the order 1, 2, 2, 1, so that a drift in the machine's speed touches both alike.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.nightly import last_run, srgm_run, stage_seconds
from srgm_lib.analysis import TABLE_NAMES
from srgm_lib.models import simulate


def main() -> None:
    seconds, results = {1: 0.0, 2: 0.0}, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = simulate("weibull", {"a": 300, "b": 0.005, "c": 1.3}, end_time=104, n_series=20)
        rows.to_csv(folder / "log.csv", index=False)
        for workers in (1, 2, 2, 1):
            cost = srgm_run(folder, "log.csv", "--group-by=series", "--force", "--workers", workers)
            fitting = stage_seconds(folder)["analyse"]
            seconds[workers] += fitting
            results.append(
                [last_run(folder, t).drop(columns=["run_id", "as_of"]) for t in TABLE_NAMES]
            )
            print(f"--workers {workers}: fitting {fitting:.1f} s, of {cost.seconds:.1f} s in all")
    print(f"Two workers are {seconds[1] / seconds[2]:.2f} times as fast as one (target 1.6).")
    if not all(
        first.equals(other) for first, *rest in zip(*results, strict=True) for other in rest
    ):
        sys.exit("The results differ.")
    print(f"All {len(TABLE_NAMES)} tables are identical.")


if __name__ == "__main__":
    main()
