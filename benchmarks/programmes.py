"""Change points, Crow's bounds, projections and demonstration tests, on simulated data."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from srgm_lib.assessment.change_points import change_points
from srgm_lib.programmes.crow_amsaa import of_times
from srgm_lib.programmes.demonstration import Demonstration
from srgm_lib.programmes.projection import project
from srgm_lib.series import Array, Modes, Series

SHAPES = {
    "constant": lambda u: 1 + 0 * u,
    "goel_okumoto": lambda u: np.exp(-2.5 * u),
    "musa_okumoto": lambda u: 1 / (1 + 10 * u),
    "power_law": lambda u: u**-0.4,
    "delayed_s": lambda u: u * np.exp(-4 * u),
    "inflection_s": lambda u: np.cosh(3 * (u - 0.4)) ** -2.0,
}


def _series(rate: Array, as_times: bool, random: np.random.Generator) -> Series:
    counts = random.poisson(500 * rate / rate.sum())
    if not as_times:
        return Series.from_counts(counts)
    starts = np.repeat(np.arange(rate.size), counts)
    return Series.from_times(np.sort(starts + random.uniform(size=starts.size)), rate.size)


def jumps(
    shape: str, periods: int = 50, as_times: bool = False, count: int = 200
) -> dict[str, float]:
    """500 failures. The rate triples or falls to a third, between 30% and 70% of the history."""
    random, u = np.random.default_rng(0), (np.arange(periods) + 0.5) / periods
    smooth, outcomes = SHAPES[shape](u), []
    for trial in range(count):
        at = random.integers(int(0.3 * periods), int(0.7 * periods) + 1)
        jumped = smooth * np.where(np.arange(periods) >= at, 3.0 ** (-1) ** trial, 1)
        noise = random.normal(size=periods)
        bursts, swings = (np.exp(0.4 * z) for z in (noise, lfilter([0.6], [1, -0.8], noise)))
        found, *none = (
            change_points(_series(rate, as_times, random))
            for rate in (jumped, smooth, smooth * bursts, smooth * swings)
        )
        outcomes.append([any(abs(row["t"] - at) <= 2 for row in found), *map(bool, none)])
    names = ("found", "on smooth", "on bursts", "on swings")
    return dict(zip(names, np.mean(outcomes, axis=0), strict=True))


def risks(period: float | None, bursts: float = 0, count: int = 4000) -> dict[str, float]:
    """A ratio of 2 and risks of 10%. `period` is in target MTBFs, or None for failure times."""
    random, test, found = np.random.default_rng(0), Demonstration(1, 2, 0.1, 0.1), {}
    for name, rate, wrong in (("supplier", 1, "reject"), ("consumer", 2, "accept")):
        decisions = []
        for _ in range(count):
            if period is None:
                series = Series.from_times(random.exponential(1 / rate, 200).cumsum())
            else:
                factors = np.exp(bursts * random.normal(size=200) - bursts**2 / 2)
                counts = random.poisson(rate * period * factors)
                series = Series.from_counts(counts, period * np.arange(1, 201))
            decisions.append(test.path(series)["decision"][-1])
        found[name] = decisions.count(wrong) / count
    return found


def projections(count: int = 1000) -> dict[str, float]:
    """Tests of 400 hours: A modes at 0.03 an hour, and 60 BD modes of unequal rates at 0.12."""
    random, held = np.random.default_rng(0), []
    for _ in range(count):
        rates, d = random.gamma(0.5, 0.12 / 30, 60), random.uniform(0.5, 0.9, 60)
        counts = random.poisson(400 * np.append(0.03, rates))
        mode = random.permutation(np.repeat(np.arange(-1, 60), counts))
        series = Series.from_times(np.sort(random.uniform(0, 400, mode.size)), 400)
        row = project(series, Modes(mode, np.where(mode >= 0, d[mode], np.nan)), of_times(series))
        truth = {
            "demonstrated": 0.03 + rates.sum(),
            "projected": 0.03 + rates @ (1 - d * (counts[1:] > 0)),
            "potential": 0.03 + rates @ (1 - d),
        }
        if "reason" not in row:
            held.append(
                {k: row[f"{k}_lower"] <= 1 / v <= row[f"{k}_upper"] for k, v in truth.items()}
            )
    return {**pd.DataFrame(held).mean(), "given": len(held) / count}


def main() -> None:
    for periods, as_times in ((50, False), (100, False), (50, True)):
        print(f"Change points in {periods} periods{', as failure times' * as_times}")
        print(pd.DataFrame({s: jumps(s, periods, as_times) for s in SHAPES}).T.round(2).to_string())
    for period, bursts in ((None, 0), (0.5, 0), (3, 0), (3, 0.6)):
        print(f"Risks, with periods of {period} and bursts of {bursts}:", risks(period, bursts))
    print("Projections that hold:", projections())


if __name__ == "__main__":
    main()
