"""Accuracy, alarms and cost of the fleets' model."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import srgm
from benchmarks import fleet_cases
from benchmarks.fleet_cases import HARD_KINDS, KINDS, Case
from benchmarks.real_series import reference_folder
from benchmarks.scores import scores, show
from srgm_lib.models.fleet_simulation import FIRST_DAY
from srgm_lib.series import Array

SEED = 1
"""Not that of the fleets on which the model was developed."""

RIGHT_DATES = {"build": 31, "calendar": 14}
"""Days by which an alarm's dates may be off."""


def tables(cases: Sequence[Case], *names: str) -> dict[str, pd.DataFrame]:
    """Each case's series is named by its place. All must look equally far ahead."""
    (ahead,) = {case.ahead for case in cases}
    series = [replace(case.series, name=str(i)) for i, case in enumerate(cases)]
    found = srgm.analyse(series, names, optimizers=["newton"], horizon=ahead)
    return {name: rows.astype({"series": int}) for name, rows in found.items()}


def forecast_scores(cases: Sequence[Case]) -> Array:
    last = tables(cases, "fleet_forecasts")["fleet_forecasts"].groupby("series").last()
    last = last.reindex(range(len(cases)))
    return scores([case.actual for case in cases], last["expected"], last["lower"], last["upper"])


def baseline_error(cases: Sequence[Case]) -> float:
    return float(np.mean([abs(np.log1p(case.recent) - np.log1p(case.actual)) for case in cases]))


def _days(dates: pd.Series) -> Array:
    return (pd.to_datetime(dates) - FIRST_DAY).dt.days.to_numpy(float)


def alarm_shares(cases: Sequence[Case]) -> tuple[float, float]:
    """The shares of fleets with any alarm, and with the one that was planted, rightly dated."""
    alarms, right = tables(cases, "alarms")["alarms"], 0
    for place, raised in alarms.groupby("series"):
        for factor, first, stop, ratio in cases[place].effects.windows:
            ends = np.nan_to_num(_days(raised["end"]), nan=np.inf)
            slack = RIGHT_DATES[factor]
            dated = np.isclose(_days(raised["start"]), first, 0, slack) & np.isclose(
                ends, stop, 0, slack
            )
            right += (
                dated & (raised["factor"] == factor) & ((raised["ratio"] > 1) == (ratio > 1))
            ).any()
    return alarms["series"].nunique() / len(cases), right / len(cases)


def effect_coverage(cases: Sequence[Case]) -> pd.Series:
    """By factor, the share of intervals that hold the true ratio.

    A true ratio is the mean over the row's days, against the mean of its log over the rows that no
    planted change touches, each weighted by its time at risk.
    """
    effects, held = tables(cases, "effects")["effects"], []
    for (place, factor), rows in effects.groupby(["series", "factor"]):
        planted = cases[place].effects
        if factor == "age":
            young, old = 7 * rows["age_from"].to_numpy(), 7 * rows["age_to"].to_numpy()
            truth = (fleet_cases.mean_value(old) - fleet_cases.mean_value(young)) / (old - young)
            ordinary = np.ones(len(rows), bool)
        else:
            days = np.linspace(_days(rows["start"]), _days(rows["end"]), 30)
            span = 7 * fleet_cases.WEEKS
            truth = (
                planted.build(days, span) if factor == "build" else planted.calendar(days)
            ).mean(0)
            ordinary = (planted.within(factor, days) == 1).all(axis=0) | (len(planted.windows) > 1)
        weights = ordinary * rows["time_at_risk"].to_numpy()
        truth = truth / np.exp(np.average(np.log(truth), weights=weights))
        held.append((factor, ((rows["lower"] <= truth) & (truth <= rows["upper"])).mean()))
    return pd.DataFrame(held, columns=["factor", "held"]).groupby("factor")["held"].mean()


def show_cost() -> None:
    small, large = (fleet_cases.simulated("clean", 20, SEED, units) for units in (3000, 30_000))
    jobs = {
        "forecast and backtests": (small, "fleet_forecasts", "backtests"),
        "the same, ten times the units": (large, "fleet_forecasts", "backtests"),
        "and effects, alarms and calendar": (
            small,
            "fleet_forecasts",
            "backtests",
            "effects",
            "alarms",
            "calendar",
        ),
        "the 21 curves by age, for comparison": (small, "curves"),
    }
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(7):
        for name, job in jobs.items():
            start = time.process_time()
            tables(*job)
            seconds[name].append((time.process_time() - start) / len(small))
    for name, timings in seconds.items():
        median, least = 1000 * np.median(timings), 1000 * min(timings)
        print(f"  {name:<40} {median:5.1f} ms a fleet (least {least:.1f})")


def main() -> None:
    if folder := reference_folder():
        drives = list(fleet_cases.drives(folder))
        print(
            f"{len(drives)} quarters of drives; last quarter's rate: {baseline_error(drives):.3f}"
        )
        found, names = forecast_scores(drives), np.array([case.series.name for case in drives])
        show("all", found)
        show("the fleets that were never looked at", found[np.isin(names, np.unique(names)[1::2])])
        others = list(fleet_cases.field(folder))
        print(
            f"{len(others)} quarters of other fleets; last quarter's: {baseline_error(others):.3f}"
        )
        show("all", forecast_scores(others))
    means = []
    for kind in KINDS | HARD_KINDS:
        cases = fleet_cases.simulated(kind, 40, SEED)
        means.append(forecast_scores(cases).mean(axis=0))
        show(f"{kind}; last quarter's rate: {baseline_error(cases):.3f}", means[-1][None])
        covered = ", ".join(f"{k} {v:.0%}" for k, v in effect_coverage(cases).items())
        print("    any alarm {:.0%}, the right one {:.0%};".format(*alarm_shares(cases)), covered)
    show("mean of the ten kinds", np.array(means[: len(KINDS)]))
    show_cost()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
