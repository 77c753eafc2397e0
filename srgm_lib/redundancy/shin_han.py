"""Shin and Han's genetic algorithm over version states: 1 for one that works, 0 for a failure.

    fitness(x) = prod p_i^x_i (1 - p_i)^(1 - x_i),   for states x_i and reliabilities p_i
    convergence = mean fitness / best fitness so far

It converges on the likeliest states of the versions. It does not choose among them, and the
ratio that the paper calls system reliability measures only how far it has converged.
"""

from dataclasses import dataclass

import numpy as np

from srgm_lib.redundancy.voting import Sets
from srgm_lib.series import Array

STOP_AT = 0.9
"""The paper's, as is the size of the population."""

_POPULATION = 30
_MOST_GENERATIONS = 200
# The paper gives no rate. Many more mutants than this would hold the mean fitness under STOP_AT.
_MUTATIONS_PER_STRING = 0.05


@dataclass(frozen=True, eq=False)
class Generation:
    """`best_fitness` and `best_string` are the best so far; `convergence` is mean over best."""

    strings: Sets
    mean_fitness: float
    best_fitness: float
    best_string: str
    convergence: float

    @property
    def schema(self) -> str:
        agreed = (self.strings == self.strings[0]).all(axis=0)
        return "".join(np.where(agreed, list(_text(self.strings[0])), "*"))


def log_fitness(strings: Sets, reliabilities: Array) -> Array:
    """(S,) the log probability of each string (S, V) of states. The product itself underflows."""
    with np.errstate(divide="ignore"):
        return np.log(np.where(strings, reliabilities, 1 - reliabilities)).sum(axis=1)


def evolve(reliabilities: Array, seed: int) -> list[Generation]:
    """The generations until convergence reaches `STOP_AT`, or until their limit."""
    rng = np.random.default_rng(seed)
    strings = _with_a_majority(reliabilities, rng)
    best, best_string = -np.inf, ""
    generations = []
    for _ in range(_MOST_GENERATIONS + 1):
        logs = log_fitness(strings, reliabilities)
        if logs.max() > best:
            best, best_string = logs.max(), _text(strings[logs.argmax()])
        convergence = np.exp(logs - best).mean()
        generations.append(
            Generation(strings, np.exp(logs).mean(), np.exp(best), best_string, convergence)
        )
        if convergence >= STOP_AT:
            break
        strings = _crossed(_reproduced(strings, logs), rng)
        strings ^= rng.random(strings.shape) < _MUTATIONS_PER_STRING / reliabilities.size
    return generations


def _with_a_majority(reliabilities: Array, rng: np.random.Generator) -> Sets:
    """Random strings with a majority of ones, but for versions whose state is certain."""
    n = reliabilities.size
    strings = np.empty((0, n), dtype=bool)
    while len(strings) < _POPULATION:
        drawn = rng.random((_POPULATION, n)) < 0.5
        strings = np.concatenate([strings, drawn[drawn.sum(axis=1) > n // 2]])
    return (strings[:_POPULATION] | (reliabilities == 1)) & (reliabilities > 0)


def _reproduced(strings: Sets, logs: Array) -> Sets:
    """Each string copied fitness / mean fitness times, rounded.

    Rounding changes the population's size: the weakest make room, or the fittest fill it.
    """
    order = np.argsort(-logs, kind="stable")
    fitness = np.exp(logs[order] - logs.max())
    copies = np.repeat(order, np.floor(fitness / fitness.mean() + 0.5).astype(int))
    return strings[np.concatenate([copies, copies])[:_POPULATION]]


def _crossed(strings: Sets, rng: np.random.Generator) -> Sets:
    """Random pairs, which swap their tails from a random point."""
    n = strings.shape[1]
    first, second = np.split(rng.permutation(strings), 2)
    head = np.arange(n) < rng.integers(1, max(n, 2), size=(len(first), 1))
    return np.concatenate([np.where(head, first, second), np.where(head, second, first)])


def _text(string: Sets) -> str:
    return "".join(np.where(string, "1", "0"))
