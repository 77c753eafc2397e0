"""How many changes are marked to notify on steady product lines, and how soon a real one is.

Each line is a simulated event log of 26 weeks, with a target of 14 failures a week. The steady
lines have from 0.7 to 1.43 times that rate. The others have 10 a week, and then 20.
"""

import argparse
import tempfile

import numpy as np
import pandas as pd

from benchmarks.without_prefect import night

TARGET, LINES, NIGHTS, DAYS_BEFORE = 14, 30, 30, 182
FIRST_DAY = np.datetime64("2023-01-02")


def event_log(rates: np.ndarray, seed: int) -> pd.DataFrame:
    """From the (lines, days) failures a week."""
    counts = np.random.default_rng(seed).poisson(rates / 7)
    line, day = (index.ravel().repeat(counts.ravel()) for index in np.indices(counts.shape))
    return pd.DataFrame({"line": line, "failure_date": FIRST_DAY + day})


def nightly_changes(rates: np.ndarray, seed: int) -> pd.DataFrame:
    """Those of a run on each day from DAYS_BEFORE on. `night` counts from 0."""
    log, found = event_log(rates, seed), []
    asked = {"group_by": ["line"], "target_intensity": TARGET, "horizon": 4, "keep_runs": 8}
    asked |= {"tables": ["selected", "forecasts", "alarms"]}  # All that `changes` compares.
    with tempfile.TemporaryDirectory() as out:
        for number, day in enumerate(FIRST_DAY + np.arange(DAYS_BEFORE - 1, rates.shape[1])):
            _, tables = night(log[log.failure_date <= day], out, as_of=day.item(), **asked)
            found.append(tables["changes"].assign(night=number))
    return pd.concat(found).astype({"notify": bool})


def steady(seed: int) -> pd.DataFrame:
    rates = TARGET * np.geomspace(0.7, 1 / 0.7, LINES)
    return nightly_changes(np.outer(rates, np.ones(DAYS_BEFORE + NIGHTS - 1)), seed)


def days_to_notify(seed: int, lines: int = LINES) -> pd.Series:
    """For each line whose rate doubles; NaN if three weeks pass without a message."""
    rates = np.outer(np.ones(lines), [10] * DAYS_BEFORE + [20] * 21)
    notified = nightly_changes(rates, seed).query("notify and night > 0 and current != 'met'")
    return notified.groupby("series").night.min().reindex([*map(str, range(lines))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="how many times to simulate")
    for seed in range(parser.parse_args().seeds):
        changes, days = steady(seed), days_to_notify(seed)
        notified = changes[changes.notify].change.value_counts().to_dict()
        print(
            f"Seed {seed}. Steady: {len(changes)} changes, {sum(notified.values())} to notify "
            f"{notified}. Doubled: {days.count()} of {days.size} within three weeks, "
            f"in a median of {days.fillna(np.inf).median():g} days.",
            flush=True,
        )


if __name__ == "__main__":
    main()
