"""What the record says of how a team closes issues.

Two accounts compete. By age, each open issue has the hazard of its age, times the pace of its
class: young or old. At a fixed capacity, the team closes so many a week however many are open, and
the hazards only decide which. Bayes' rule weighs them by how well each forecast the weekly total.

Mass closures come on top of either, as a Poisson process that strikes the old issues.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from srgm_lib.backlog import hazards
from srgm_lib.backlog.hazards import AGES, Record, by_class, recency
from srgm_lib.backlog.pace import Pace
from srgm_lib.backlog.priors import Priors
from srgm_lib.series import Array

_LEVEL_HAZARD, _CAPACITY_IF_LEVEL, _CAPACITY_IF_FALLING = 0.6, 0.6, 0.03
"""In a queue that waits for capacity, old issues close about as readily as young ones. So the prior
probability of a fixed capacity depends on whether the ratio of their hazards reaches the first."""

_PRIOR_PURGES, _PRIOR_WEEKS, _LONE_PURGE = 0.1, 15, 0.7
"""The gamma prior of the rate of mass closures. A lone one may never recur, and counts for less."""

_PURGE_HAZARD, _PURGE_HAZARD_WEIGHT = 0.1, 0.05
"""The prior hazard of a mass closure, and how many observed ones that is worth."""


@dataclass(frozen=True, eq=False)
class Team:
    """The fitted model.

    Attributes:
        cumulative_hazard: at the `AGES`, for a pace of 1.
        pace: of the young issues, of the old ones, and of the capacity.
        capacity: the closings a week at a pace of 1.
        is_fixed: the probability that the capacity is fixed.
        purge_rate, purge_hazard: the mass closures a week, and the median hazard of one.
    """

    cumulative_hazard: Array
    pace: Pace
    capacity: float
    is_fixed: float
    purge_rate: float
    purge_hazard: float

    @classmethod
    def of(cls, record: Record, n_days: int, priors: Priors) -> Team:
        """From the first so many days."""
        at_risk, closed = record.weeks(n_days)
        closed, purges = hazards.without_purges(at_risk, closed, priors)
        chances = hazards.daily_chances(at_risk, closed, priors)
        counts, expected = by_class(closed), by_class(chances[:, None] * at_risk)
        total, weights = counts.sum(axis=0), recency(purges.size, priors.memory)
        capacity = float(total @ weights / weights.sum()) + 1e-3
        pace = Pace.of(
            np.vstack([counts, total, total]),
            np.vstack([expected, np.full(total.size, capacity), expected.sum(axis=0)]),
            priors,
        )
        *_, fixed, by_age = np.logaddexp.reduce(pace.log_weight, axis=1)
        young, old = counts @ weights / (by_class(at_risk) @ weights + 1e-9)
        prior = _CAPACITY_IF_LEVEL if old > _LEVEL_HAZARD * young else _CAPACITY_IF_FALLING
        return cls(
            np.append(0, np.cumsum(-np.log1p(-chances) * np.diff(AGES))),
            Pace(*(values[:3] for values in vars(pace).values())),
            capacity,
            float(expit(fixed - by_age + logit(prior))),
            *_purges(purges, priors),
        )


def _purges(purges: Array, priors: Priors) -> tuple[float, float]:
    """They are rare, so they are remembered twice as long."""
    weights = recency(purges.size, 2 * priors.memory)
    seen = weights[purges > 0]
    count = _PRIOR_PURGES + seen.sum() * (_LONE_PURGE if seen.size == 1 else 1)
    hazard = _PURGE_HAZARD_WEIGHT * _PURGE_HAZARD + purges @ weights
    return count / (_PRIOR_WEEKS + weights.sum()), hazard / (_PURGE_HAZARD_WEIGHT + seen.sum())
