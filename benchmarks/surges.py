"""Early warning on real fleets and on simulated logs, and the coverage of comparisons."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import srgm
from benchmarks import fleet_cases
from benchmarks import surge_cases as cases
from benchmarks.real_series import reference_folder
from benchmarks.surge_cases import DAYS, NIGHTS
from srgm_lib import analysis
from srgm_lib.series import Series
from srgm_lib.settings import Settings
from srgm_lib.surveillance.comparison import ObservedCurve, compare

SEED = 11
"""Not that of the simulations on which the rules were chosen."""


def alarms(series: Sequence[Series]) -> pd.DataFrame:
    """Each series is named by its place."""
    named = [replace(one, name=str(i)) for i, one in enumerate(series)]
    found = srgm.analyse(named, ["alarms"], optimizers=["newton"])["alarms"]
    days = {name: pd.to_datetime(found[name]) for name in ("start", "end", "raised")}
    return found.astype({"series": int}).assign(**days)


def real_alarms(folder: Path, quarters: pd.DataFrame) -> pd.DataFrame:
    """Those at the end of each quarter, joined to its row."""
    found = alarms(list(cases.real(folder, quarters)))
    found = found.join(quarters.reset_index(drop=True), on="series")
    return found.assign(as_of=pd.to_datetime(found["as_of"]))


def rises(found: pd.DataFrame) -> pd.DataFrame:
    """The alarms that say that the rate went up in the last 182 days, and was up in the last 91."""
    since, until = ((found["as_of"] - found[name]).dt.days for name in ("start", "end"))
    return found[(found["ratio"] > 1) & (since <= 182) & ~(until > 91) & (found.factor != "build")]


def reversals(found: pd.DataFrame) -> pd.DataFrame:
    """Pairs of alarms of different quarters that start within 45 days, and point opposite ways."""
    found = found.fillna({"level": ""})
    up, down = found[found["ratio"] > 1], found[found["ratio"] < 1]
    pairs = up.merge(down, on=["fleet", "factor", "level"])
    is_same = (pairs["start_x"] - pairs["start_y"]).dt.days.abs() <= 45
    return pairs[is_same & (pairs["as_of_x"] != pairs["as_of_y"])]


def show_real(folder: Path) -> None:
    labelled = pd.read_csv(folder / "field/surges.csv")
    up = rises(real_alarms(folder, labelled))
    surges = labelled[labelled["label"] == "surge"]
    earlier = (pd.to_datetime(surges["as_of"]) - pd.Timedelta(weeks=6)).astype(str)
    early = rises(real_alarms(folder, surges.assign(as_of=earlier)))["series"].nunique()
    for label, n in labelled["label"].value_counts().items():
        print(f"{label}: {up[up['label'] == label]['series'].nunique()} of {n} have an alarm")
    print(f"surges that had one six weeks earlier: {early}")
    print("causes named:", *sorted(set(up[up["label"] == "surge"]["level"].dropna())), sep="\n  ")
    every = real_alarms(folder, pd.read_csv(folder / "field/cases.csv")[["fleet", "as_of"]])
    print(f"{len(reversals(every))} reversals among {len(every)} alarms, quarter by quarter")


def ever_alarm(kind: str, count: int, random: np.random.Generator) -> float:
    """The share with any alarm in 90 nights. Each stays for a quarter, so two nights show all."""
    logs = [cases.counts(kind, random) for _ in range(count)]
    found = (alarms([cases.as_series(log, DAYS + night) for log in logs]) for night in (0, NIGHTS))
    return len({place for each in found for place in each["series"]}) / count


def tripled_is_found(count: int, random: np.random.Generator) -> float:
    logs = (cases.counts("Poisson", random, surge=3) for _ in range(count))
    found = alarms([cases.as_series(log, DAYS + 91) for log in logs])
    return found[found["level"] == cases.NAMES[0]]["series"].nunique() / count


PAIRS = {
    "Poisson, 10 failures": (10, np.inf, 1),
    "Poisson, 300 failures": (300, np.inf, 1),
    "bursty weeks": (300, 2, 1),
    "bursty months": (300, 4, 4),
}
"""Failures in a year, the gamma shape of the bursts, and their length in weeks."""


def coverage(kind: str, count: int, random: np.random.Generator) -> float:
    """Of 90% ranges, for two releases with falling rates. The newer fails twice as often."""
    total, shape, length = PAIRS[kind]
    means, held = np.diff(-np.exp(-np.arange(53) / 26)) * total, 0

    def release(ratio: float, weeks: int) -> ObservedCurve:
        bursts = random.gamma(shape, 1 / shape, 52).repeat(length)[:52] if shape < np.inf else 1
        return ObservedCurve.of(Series.from_counts(random.poisson(ratio * means * bursts)[:weeks]))

    for _ in range(count):
        found = compare(release(2, 32), release(1, 52))
        held += bool(found and found.lower <= 2 and not found.upper < 2)
    return held / count


def show_cost(random: np.random.Generator) -> None:
    """Processor time for all tables of the analysis, and for all but those of early warning."""
    logs = [cases.as_series(cases.counts("Poisson", random), DAYS) for _ in range(30)]
    fleets = [case.series for case in fleet_cases.simulated("clean", 30, SEED, units=500)]
    plan = analysis.make_plan(Settings(optimizers=["newton"]))
    others = [name for name in analysis.TABLE_NAMES if name not in ("alarms", "causes")]
    for label, series in (("logs with 20 causes", logs), ("fleets", fleets)):
        seconds = np.zeros((3, 2))
        for place in np.ndindex(seconds.shape):
            start = time.process_time()
            analysis.analyse(series, plan, (others, None)[place[1]])
            seconds[place] = time.process_time() - start
        without, with_them = seconds.min(axis=0)
        print(f"{label}: early warning makes the analysis {with_them / without:.2f} times as long")


def main() -> None:
    random = np.random.default_rng(SEED)
    if folder := reference_folder():
        show_real(folder)
    for kind in cases.STEADY:
        print(f"steady, {kind}: {ever_alarm(kind, 200, random):.1%} ever alarm")
    print(f"one cause of 20 triples: found in {tripled_is_found(200, random):.0%}")
    for kind in PAIRS:
        print(f"comparison, {kind}: the range holds in {coverage(kind, 2000, random):.1%}")
    show_cost(random)


if __name__ == "__main__":
    main()
