"""Simulated series that break the forecast's assumptions, and real ones by different periods.

In each simulated kind the truth is 5% over the target, so `met` is wrong.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

import srgm
from benchmarks import fleet_cases
from srgm_lib.forecasting.batch import Batch, Question
from srgm_lib.intake import ingest
from srgm_lib.intake.kinds.periods import MEAN_DAYS
from srgm_lib.series import Array, Series
from srgm_lib.settings import Settings
from training.corpus import reference_folder, trackers

_SATURDAY = np.datetime64("2023-01-07")
_WEEK = np.array([0.2, 0.2, 1, 1, 1, 1, 1]) * 7 / 5.4


@dataclass(frozen=True)
class Trial:
    """The true `rate`, and the failures `expected` within the `horizon`."""

    series: Series
    rate: float
    horizon: float
    expected: float


def _read(table: dict[str, Array], **settings: object) -> Series:
    return ingest([pd.DataFrame(table)], Settings.of(**settings)).series[0]


def weekends(random: Generator, as_log: bool) -> Trial:
    """40 a day, with weekends at a fifth of weekdays, from a Saturday to a Sunday."""
    days = _SATURDAY + np.arange(7 * 26 + 2)
    counts = random.poisson(40 * np.resize(_WEEK, days.size))
    if as_log:
        return Trial(_read({"created": days.repeat(counts)}), 280, 4, 1120)
    return Trial(_read({"date": days, "failures": counts}), 40, 28, 1120)


def season(random: Generator, months: int) -> Trial:
    """20 a month with a season of 55%. 36 months end as it passes its mean, 33 in its trough."""
    rates = 20 * (1 + 0.55 * np.sin(2 * np.pi * (np.arange(months + 6) + 0.5) / 12))
    dates = (np.datetime64("2019-04") + np.arange(months)).astype("M8[D]")
    series = _read({"date": dates, "failures": random.poisson(rates[:months])})
    return Trial(series, max(rates[months:][:3].mean(), 20), 6, rates[months:].sum())


def steady(random: Generator, rate: float, periods: int) -> Trial:
    series = Series.from_counts(random.poisson(rate, periods))
    return Trial(series, rate, periods / 4, rate * periods / 4)


def no_pattern(random: Generator) -> Trial:
    days = _SATURDAY + np.arange(3 * 365)
    return Trial(_read({"created": days.repeat(random.poisson(2, days.size))}), 14, 13, 182)


def wear_out(random: Generator) -> Trial:
    """Its rate is that of a mission as long as the horizon."""
    case, expected = fleet_cases.worn(random)
    assert case.series.fleet
    rate = -np.log1p(-expected / case.series.fleet.units.sum()) / case.ahead
    return Trial(case.series, rate, case.ahead, expected)


KINDS: dict[str, Callable[[Generator], Trial]] = {
    "weekends in a log": partial(weekends, as_log=True),
    "weekends in daily counts": partial(weekends, as_log=False),
    "a season's upswing": partial(season, months=36),
    "a season's trough": partial(season, months=33),
    "0.1 a period, 200 periods": partial(steady, rate=0.1, periods=200),
    "0.1 a period, 300 periods": partial(steady, rate=0.1, periods=300),
    "wear-out": wear_out,
    "a dated log with no pattern": no_pattern,
}


def outcome(kind: str, count: int, seed: int = 11) -> dict[str, float]:
    random = np.random.default_rng(seed)
    trials = [KINDS[kind](random) for _ in range(count)]
    series = [replace(trial.series, name=f"{i:04}") for i, trial in enumerate(trials)]
    limit, horizon = np.mean([trial.rate for trial in trials]) / 1.05, trials[0].horizon
    table, target = "forecasts", {"target_intensity": limit}
    if series[0].fleet:
        table = "fleet_forecasts"
        target = {"mission_time": horizon, "target_reliability": np.exp(-limit * horizon)}
    asked = {"models": "power_law", "optimizers": "newton", "horizon": horizon, **target}
    found = srgm.analyse(series, ["selected", table], **asked)
    steps = found[table] if series[0].fleet else found[table].query("recommended")
    last, expected = steps.groupby("series").last(), np.array([t.expected for t in trials])
    actual = random.poisson(expected)
    return {
        "met": (found["selected"]["verdict"] == "met").mean(),
        "forecast over truth": np.median(last["expected"] / expected),
        "held": ((last["lower"] <= actual) & (actual <= last["upper"])).mean(),
        "pattern": found["selected"]["pattern"].notna().mean(),
    }


def by_period(folder: Path) -> dict[str, float]:
    """How often the verdicts differ on 52 weeks of a tracker, as a log by each --period, and as
    counts of 1, 7 and 28 days. The
    target is 1.5 times the rate of the last 12 weeks."""
    stretches = [
        days[first : first + 364]
        for days in (real.series.failures for real in trackers(folder).values())
        for first in range(0, days.size - 364, 182)
        if days[first + 280 : first + 364].sum() >= 5
    ]
    targets, verdicts = np.array([[1.5 * days[-84:].mean()] for days in stretches]), []
    for size in (1, 7, 28):
        ends = np.arange(size, 365, size)
        series = [
            Series.from_counts(days.reshape(-1, size).sum(axis=1), ends) for days in stretches
        ]
        future = Batch([Question(one, np.ones(1)) for one in series]).predictive
        verdicts.append(np.digitize(future.probability_below(targets), [0.1, 0.9]))
    logs, of_logs = (
        [{"created": (_SATURDAY + np.arange(364)).repeat(d.astype(int))} for d in stretches],
        [],
    )
    for period, size in MEAN_DAYS.items():
        asked = {"period": period, "start_date": str(_SATURDAY), "as_of": str(_SATURDAY + 363)}
        future = Batch([Question(_read(log, **asked), np.ones(1)) for log in logs]).predictive
        of_logs.append(np.digitize(future.probability_below(size * targets), [0.1, 0.9]))
    return {
        "stretches": len(stretches),
        "as logs, by day, week and month": (np.ptp(of_logs, axis=0) > 0).mean(),
        "as undated counts": (np.ptp(verdicts, axis=0) > 0).mean(),
        "of those, by day and week": (verdicts[0] != verdicts[1]).mean(),
    }


def main() -> None:
    warnings.simplefilter("ignore", srgm.DataWarning)
    print(pd.DataFrame({kind: outcome(kind, 200) for kind in KINDS}).T.round(2).to_string())
    if folder := reference_folder():
        print(by_period(folder))


if __name__ == "__main__":
    main()
