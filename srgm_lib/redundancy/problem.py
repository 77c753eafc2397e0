"""What makes one set of versions better than another.

A set with reliability R and version costs c_i has total cost T = sum c_i + d (1 - R), where d is
`failure_cost`. Source: Shin and Han's T(N), in which all versions cost the same. Sets are ordered
lexicographically: constraints first, then the goal. Shapes: S sets of V candidates.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from srgm_lib.redundancy.voting import Sets, Voting
from srgm_lib.series import Array

# 0.1 + 0.2 must cost the same as 0.3, and a system of exactly the target reliability meets it.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Problem:
    """Candidates (V,) and the goal: see `goal`. A target binds whatever the goal."""

    reliabilities: Array
    costs: Array
    voting: Voting
    target: float | None = None
    failure_cost: float | None = None

    @property
    def goal(self) -> str:
        if self.failure_cost is not None:
            return "least_total_cost"
        return "most_reliable" if self.target is None else "least_cost"

    def failure_probability(self, sets: Sets) -> Array:
        return self.voting.failure_probability(self.reliabilities, sets)

    def shortfall(self, failing: Array) -> Array:
        """How far failure probabilities are over what the target allows; 0 if they meet it."""
        allowed = 1 if self.target is None else 1 - self.target
        # A target such as 0.999999 is itself only held to the spacing of numbers near 1.
        slack = allowed * _ROUNDING + np.finfo(float).eps * (allowed > 0)
        return np.where(failing > allowed + slack, failing - allowed, 0)

    def sort_keys(self, sets: Sets) -> Array:
        """(S, 4) versions lacking, shortfall from the target, the goal, and a tie-break."""
        failing, cost, sizes = self.failure_probability(sets), sets @ self.costs, sets.sum(axis=1)
        missing = np.maximum(self.voting.needed(sizes) - sizes, 0)
        if self.goal == "most_reliable":
            first, second = failing, cost
        else:
            first, second = cost + (self.failure_cost or 0) * failing, failing
        return np.stack([missing, self.shortfall(failing), _rounded(first), second], axis=1)

    def best(self, sets: Sets) -> Sets:
        """(V,) the best of the sets (S, V)."""
        return sets[ranking(self.sort_keys(sets))[0]]

    def most_reliable_sets(self) -> Sets:
        """(V, V) row n holds the n + 1 most reliable versions; no set of that size fails less."""
        return leading_sets(np.lexsort([self.costs, -self.reliabilities]))


def ranking(sort_keys: Array) -> NDArray[np.intp]:
    """The rows of `sort_keys`, the best first."""
    return np.lexsort(sort_keys.T[::-1])


def leading_sets(order: NDArray[np.intp]) -> Sets:
    """(V, V) row n holds the first n + 1 versions in this order."""
    return np.argsort(order) <= np.arange(order.size)[:, None]


def _rounded(values: Array) -> Array:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa / _ROUNDING) * _ROUNDING, exponent)
