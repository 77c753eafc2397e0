"""How often the effort models' 90% ranges hold, on simulated series that break their assumptions.

Run as `python -m benchmarks.effort [SERIES]`.
"""

import sys

import numpy as np

from srgm_lib.effort import intervals
from srgm_lib.effort.fitting import EffortFits
from srgm_lib.effort.forecast import Posterior
from srgm_lib.effort.likelihood import Likelihood
from srgm_lib.series import Effort

SEEN, PLANNED = 24, 6
BETA = np.array([0.08, 0.04, 0.0])
"""The third activity finds nothing."""

CASES = {
    "as the model": {},
    "few failures": {"faults": 40},
    "bursts": {"burst": 0.6},
    "lasting bursts": {"burst": 0.5, "memory": 0.7},
    "collinear efforts": {"shared": 0.97},
    "diminishing returns": {"power": 0.5},
}


def simulated(generator, faults=250, burst=0.0, memory=0.0, shared=0.0, power=None):
    """Counts and efforts of the intervals seen and planned, under a geometric baseline."""
    n = SEEN + PLANNED
    separate, common = generator.gamma(4, 2.5, (n, 3)), generator.gamma(4, 2.5, (n, 1))
    effort = shared * common + (1 - shared) * separate
    effect = np.exp(effort @ BETA) if power is None else 3 * (effort @ BETA) ** power
    left = np.exp(-np.cumsum(np.append(0, 0.015 * effect)))
    noise = generator.standard_normal(n)
    for i in range(1, n):
        noise[i] = memory * noise[i - 1] + np.sqrt(1 - memory**2) * noise[i]
    means = faults * -np.diff(left) * np.exp(burst * noise - burst**2 / 2)
    return generator.poisson(means).astype(float), effort


def trial(counts, effort, with_intervals=True):
    """Whether the range of all the planned failures held, and the fullest model's intervals."""
    known = Effort(("A", "B", "C"), effort[:SEEN], effort[SEEN:], np.arange(PLANNED) + SEEN + 1.0)
    fits = EffortFits.of(Likelihood(counts[:SEEN], known))
    _, lower, upper = Posterior.of(fits, 0).forecast(known.planned)
    held = [lower[-1] <= counts[SEEN:].sum() <= upper[-1]]
    if with_intervals:
        _, lower, upper = intervals.parameters(fits)[-3, 2:].T
        held += list((lower <= BETA) & (upper >= BETA))
    return held


def main(count=100):
    print("| Case | Forecast | Coefficient of A | B | C, which is 0 |\n|---|---|---|---|---|")
    for name, case in CASES.items():
        generator = np.random.default_rng(1)
        held = np.mean([trial(*simulated(generator, **case)) for _ in range(count)], axis=0)
        shares = [f"{share:.0%}" for share in held]
        shares[1:3] = ["no true value"] * 2 if "power" in case else shares[1:3]
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
