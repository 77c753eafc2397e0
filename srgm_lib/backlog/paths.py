"""Simulated futures of a backlog.

A path draws a hypothesis about the team's pace, and lets that pace drift on. It also takes one
quantile of the forecast of arrivals. Issues are kept in cohorts of about one age. In a step, a
cohort keeps the share exp(-(p_young dH_young + p_old dH_old + J)) of its issues: p are the paces,
dH the cumulative hazard of the ages that it passes, and J that of a mass closure. The closings of
today's issues, and those of later ones, are binomial about the sums of their cohorts.

Shapes: P paths, K steps, C cohorts. The cohorts are today's, then one for each step's arrivals.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from srgm_lib.backlog.hazards import AGES, YOUNG
from srgm_lib.backlog.pace import DRIFT, NOISE
from srgm_lib.backlog.team import Team
from srgm_lib.series import Array

_SHARED = 0.5
"""The correlation between the changes of the paces of young and old issues."""

_HALF_LIFE = 200
"""Weeks in which a pace goes halfway back: to 1, or a capacity to today's. It bounds the drift."""

_PURGE_SD = 1.0
"""Of the logarithm of a mass closure's hazard."""


def simulate(
    team: Team, ages: Array, days: Array, arrivals: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """(K, P) the issues that are open after each step, and those of today's that are closed.

    Args:
        ages: of the open issues, in days.
        days: (K,) from now to the end of each step. Later steps do not change earlier ones.
        arrivals: (K, P) the expected number of new issues by then.
    """
    n_paths = arrivals.shape[1]
    sizes, hazards = _cohorts(team, ages, days)
    cohorts = np.zeros((hazards.shape[1], n_paths), np.float32)
    cohorts[: sizes.size] = sizes[:, None]
    counts = np.array([[ages.size], [0]]).repeat(n_paths, axis=1)
    fixed = np.flatnonzero(random.random(n_paths) < team.is_fixed)
    due = np.maximum(np.diff(arrivals, axis=0, prepend=0), 0)
    after = np.empty((days.size, *counts.shape), np.int64)
    for k, (factors, capacity) in enumerate(_paces(team, days, n_paths, random)):
        cohorts[sizes.size + k] = new = random.poisson(due[k])
        counts[1] += new
        live = cohorts[: sizes.size + k + 1]
        live *= np.exp(-hazards[k, : len(live)] @ factors)
        todays, later = live[: sizes.size], live[sizes.size :]
        left = np.array([todays.sum(axis=0), later.sum(axis=0)], float) + 1e-20
        closed = random.binomial(counts, np.maximum(1 - left / np.maximum(counts, 1), 0))
        if fixed.size:
            purged = -np.expm1(-factors[2, fixed]) * (hazards[k, : len(live), 2] @ live)[fixed]
            total = capacity[fixed] + purged * np.exp(factors[2, fixed])
            closed[:, fixed] = _shared_out(total, counts[:, fixed], left[:, fixed], random)
        after[k] = counts = counts - closed
        todays *= (counts[0] / left[0]).astype(np.float32)
        later *= (counts[1] / left[1]).astype(np.float32)
    return after.sum(axis=1), ages.size - after[:, 0]


def _cohorts(team: Team, ages: Array, days: Array) -> tuple[Array, Array]:
    """The sizes of today's cohorts, and (K, C, 3) dH_young, dH_old, and whether a cohort is old."""
    half_octaves = (2 * np.log2(np.clip(ages, 3, AGES[-2] + 1))).astype(int)
    _, cohort, sizes = np.unique(half_octaves, return_inverse=True, return_counts=True)
    edges = np.append(0, days)[:, None]
    widths, steps = np.diff(edges[:, 0]).astype(int), np.arange(days.size)
    today, born = np.bincount(cohort, ages) / sizes, days - (widths + 1) / 2
    age = np.hstack([today + edges, np.maximum(edges - born, 0)])
    total = np.interp(age, AGES, team.cumulative_hazard)
    # Arrivals are spread over their step, and the hazard of the first days is far from constant.
    survival = np.exp(-np.interp(np.arange(widths.max()) + 1, AGES, team.cumulative_hazard))
    total[steps + 1, sizes.size + steps] = -np.log(np.cumsum(survival)[widths - 1] / widths)
    young = np.minimum(total, team.cumulative_hazard[YOUNG])
    gained = [np.maximum(np.diff(part, axis=0), 0) for part in (young, total - young)]
    return sizes, np.stack([*gained, age[1:] > AGES[YOUNG]], axis=-1).astype(np.float32)


def _paces(
    team: Team, days: Array, n_paths: int, random: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """For each step: (3, P) p_young, p_old and J; and (P,) the closings at a fixed capacity."""

    def normal() -> Array:
        z = random.standard_normal((4, n_paths // 2), np.float32)
        z = _SHARED**0.5 * z[3] + (1 - _SHARED) ** 0.5 * z[:3]
        return np.hstack([z, -z])  # Antithetic draws steady the median.

    bounds = softmax(team.pace.log_weight, axis=1).cumsum(axis=1)[:, :-1]
    chosen = np.tile([np.searchsorted(row, random.random(n_paths // 2)) for row in bounds], 2)
    mean, variance = (
        np.take_along_axis(values, chosen, 1) for values in (team.pace.level, team.pace.variance)
    )
    drift, noise = DRIFT[chosen].astype(np.float32), NOISE[chosen].astype(np.float32)
    level = (np.log(mean) - variance / 2 + np.sqrt(variance) * normal()).astype(np.float32)
    # The mean capacity of the past says nothing of a team that has since grown or shrunk.
    home = level * np.array([[0], [0], [1]], np.float32)
    for weeks in (np.diff(days, prepend=0) / 7).tolist():
        start, kept = level, 0.5 ** (weeks / _HALF_LIFE)
        level = home + kept * (start - home) + drift * weeks**0.5 * normal()
        spread = np.log1p(noise**2 / weeks)
        factors = np.exp((start + level - spread) / 2 + np.sqrt(spread) * normal())
        capacity = team.capacity * weeks * factors[2]
        purges = random.poisson(team.purge_rate * weeks, n_paths)
        struck, factors[2] = np.flatnonzero(purges), 0
        sizes = team.purge_hazard * random.lognormal(0, _PURGE_SD, struck.size)
        factors[2, struck] = np.minimum(purges[struck] * sizes, 10)
        yield factors, capacity


def _shared_out(mean: Array, counts: Array, left: Array, random: np.random.Generator) -> Array:
    """(2, P) a Poisson number of closings, split as the hazards would split them."""
    total = np.minimum(random.poisson(mean), counts.sum(axis=0))
    shares = np.maximum(counts - left, 1e-9 * counts + 1e-15)
    first = random.binomial(total, shares[0] / shares.sum(axis=0))
    first = np.clip(first, total - counts[1], counts[0])
    return np.array([first, total - first])
