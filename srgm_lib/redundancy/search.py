"""Finding the best set of versions: exactly among few, by a genetic search among many.

The genetic search is elitist, with tournament selection and uniform crossover. It is srgm's own,
not Shin and Han's, and its sizes are tuning choices that the tests hold to exact optima.
"""

from dataclasses import dataclass

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.redundancy.problem import Problem, leading_sets, ranking
from srgm_lib.redundancy.voting import Sets
from srgm_lib.series import Array

_QUICK_TO_ENUMERATE = 18
_MOST_TO_ENUMERATE = 24
"""n candidates have 2^n - 1 sets: a quarter of a million, and 17 million."""

_SETS_AT_ONCE = 4096

_POPULATION = 60
_PATIENCE = 60
"""Generations without a better set after which the search stops."""

_MOST_GENERATIONS = 1000


@dataclass(frozen=True, eq=False)
class Found:
    chosen: Sets
    search: str
    n_evaluations: int


def find(problem: Problem, search: str, seed: int) -> Found:
    """The best set by the search named `exact` or `genetic`; `auto` is exact if that is quick."""
    quick = problem.costs.size <= _QUICK_TO_ENUMERATE or _only_size_matters(problem)
    if search == "exact" or (search == "auto" and quick):
        return _exact(problem)
    return _genetic(problem, np.random.default_rng(seed))


def _only_size_matters(problem: Problem) -> bool:
    """Whether the best set of each size is known to be that of the most reliable versions."""
    return problem.goal == "most_reliable" or np.ptp(problem.costs) == 0


def _exact(problem: Problem) -> Found:
    n = problem.costs.size
    if _only_size_matters(problem):
        return Found(problem.best(problem.most_reliable_sets()), "exact", n)
    if n > _MOST_TO_ENUMERATE:
        raise InputError(
            f"An exact search takes at most {_MOST_TO_ENUMERATE} candidates of unequal cost, and "
            f"there are {n}. Use --search genetic."
        )
    winners = []
    for start in range(1, 2**n, _SETS_AT_ONCE):
        codes = np.arange(start, min(start + _SETS_AT_ONCE, 2**n))
        winners.append(problem.best((codes[:, None] >> np.arange(n)) & 1 == 1))
    return Found(problem.best(np.array(winners)), "exact", 2**n - 1)


def _genetic(problem: Problem, rng: np.random.Generator) -> Found:
    """Parents and children compete, and no set is evaluated twice, which keeps them diverse."""
    seen: set[bytes] = set()
    population = _unseen(_initial_population(problem), seen)
    sort_keys = problem.sort_keys(population)
    dominance = _dominance(problem)
    stale = 0
    for _ in range(_MOST_GENERATIONS):
        order = ranking(sort_keys)
        stale = stale + 1 if order[0] == 0 else 0
        order = _survivors(order, population)
        population, sort_keys = population[order], sort_keys[order]
        if stale >= _PATIENCE:
            break
        children = _unseen(_children(population, dominance, rng), seen)
        if children.size:
            population = np.concatenate([population, children])
            sort_keys = np.concatenate([sort_keys, problem.sort_keys(children)])
    return Found(population[ranking(sort_keys)[0]], "genetic", len(seen))


def _initial_population(problem: Problem) -> Sets:
    """Greedy sets of every size, for several trade-offs between reliability and cost.

    The most reliable sets are among them, so a target that can be met is met from the start.
    """
    merit, price = (v / (np.ptp(v) or 1) for v in (problem.reliabilities, problem.costs))
    greedy = [leading_sets(np.argsort(weight * price - merit)) for weight in (0.25, 1, 4)]
    return np.concatenate([problem.most_reliable_sets(), *greedy])


def _survivors(order: np.ndarray, population: Sets) -> np.ndarray:
    """The best sets, with at most a third of them of any one size.

    A majority gains from versions added in pairs, so each odd size is an optimum of its own,
    and the size that leads early would otherwise crowd out the one that is best.
    """
    sizes = population[order].sum(axis=1)
    by_size = np.argsort(sizes, kind="stable")
    place = np.empty_like(by_size)
    place[by_size] = np.arange(sizes.size) - np.searchsorted(sizes[by_size], sizes[by_size])
    return order[place < _POPULATION // 3][:_POPULATION]


def _dominance(problem: Problem) -> Array:
    """(V, V) 1 where the row's version Pareto-dominates the column's in reliability and cost."""
    p, cost = problem.reliabilities, problem.costs
    no_worse = (p[:, None] >= p) & (cost[:, None] <= cost)
    return (no_worse & ~no_worse.T).astype(np.float64)


def _children(ranked: Sets, dominance: Array, rng: np.random.Generator) -> Sets:
    """Tournaments of two, uniform crossover, then up to two versions dropped and two added."""
    count = 2 * (_POPULATION + min(ranked.shape[1], 200))
    mother, father = ranked[rng.integers(len(ranked), size=(2, 2, count)).min(axis=0)]
    crossed = rng.random(mother.shape) < rng.choice([0, 0.5], size=(count, 1))
    children = np.where(crossed, father, mother)
    # A version is a poor pick while others that dominate it are left out.
    dominated = ~children @ dominance
    dropped = _draw(children * (1 + dominated), rng)
    added = _draw(~children / (1 + dominated) ** 3, rng)
    return (children & ~dropped) | added


def _draw(weights: Array, rng: np.random.Generator) -> Sets:
    """In each row none, one or two versions, drawn in proportion to their weights."""
    keys = weights / rng.exponential(size=weights.shape)
    leaders = np.sort(np.pad(keys, ((0, 0), (2, 0))), axis=1)[:, -3:]
    return keys > leaders[np.arange(len(keys)), rng.integers(3, size=len(keys)), None]


def _unseen(sets: Sets, seen: set[bytes]) -> Sets:
    """The sets that are not in `seen`, which they are added to."""
    fresh = []
    for row, packed in enumerate(np.packbits(sets, axis=1)):
        if (key := packed.tobytes()) not in seen:
            seen.add(key)
            fresh.append(row)
    return sets[fresh]
