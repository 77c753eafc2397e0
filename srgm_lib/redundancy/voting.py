"""The reliability of versions that vote: a Poisson-binomial tail, or a binomial one if equal.

Version i works with probability p_i, independently. P_i(j) (`working`) is the chance that j of
the first i work, and a k-out-of-n system with common-cause probability Q has reliability R:

    P_i(j) = (1 - p_i) P_(i-1)(j) + p_i P_(i-1)(j - 1),   P_0(0) = 1
    1 - R = Q + (1 - Q) sum over j < k of P_n(j)

Source: Shin and Han for the binomial majority, k = floor(n / 2) + 1. Unequal p_i and Q are srgm's
additions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srgm_lib.series import Array

Sets = NDArray[np.bool_]


@dataclass(frozen=True)
class Voting:
    """When a system works.

    Attributes:
        required: how many versions must work; None for a majority.
        common_cause: the chance of a fault that fails them all, on top of their own faults.
    """

    required: int | None = None
    common_cause: float = 0.0

    def needed(self, n_versions: ArrayLike) -> NDArray[np.int64]:
        n = np.asarray(n_versions, dtype=np.int64)
        return n // 2 + 1 if self.required is None else np.full_like(n, self.required)

    def failure_probability(self, reliabilities: Array, sets: Sets) -> Array:
        """(S,) the chance that too few work, for sets (S, V) of versions with reliabilities (V,).

        Summing the ways to fail keeps the digits that 1 - reliability would lose.
        """
        sizes = sets.sum(axis=1)
        needed = self.needed(sizes)
        # A version outside a set counts as one that never works. Members go first, so the loop
        # is as long as the largest set and not as the list of candidates.
        members = -np.sort(-reliabilities * sets, axis=1)[:, : sizes.max()]
        depth = min(needed.max(), sizes.max() + 1)
        working = np.zeros((depth, len(sets)))
        working[0] = 1
        for p in np.ascontiguousarray(members.T):
            one_more = working[:-1] * p
            working *= 1 - p
            working[1:] += one_more
        too_few = np.minimum((working * (np.arange(depth)[:, None] < needed)).sum(axis=0), 1)
        return self.common_cause + (1 - self.common_cause) * too_few
