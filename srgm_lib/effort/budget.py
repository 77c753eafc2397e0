"""How to split the next interval's effort, and whether an effort is like any that was tried.

The faults found rise with beta . x, so the best split of a budget solves a linear programme. Left
free, it gives everything to the largest beta: a corner, where the model was never put to the test.
Held to weighted means of past intervals' efforts, it stays where the model was fitted.

Shapes: n past intervals, K covariates.
"""

import numpy as np

from srgm_lib.series import Array, Effort

_ROUNDING = 1e-9


def usual_split(spent: Array, budget: float) -> Array:
    """(K,) in the proportions of all the effort so far; in equal ones if there was none."""
    totals = spent.sum(axis=0) if spent.any() else np.ones(spent.shape[1])
    return budget * totals / totals.sum()


def best_split(beta: Array, budget: float) -> Array:
    return budget * np.eye(beta.size)[beta.argmax()]


def best_tried_split(beta: Array, spent: Array, budget: float) -> Array | None:
    """The best weighted mean of the (n, K) past efforts that costs the budget, if any does."""
    from scipy.optimize import linprog  # It is slow to import, and few runs need it.

    gains = spent @ beta
    costs = np.array([spent.sum(axis=1) / budget, np.ones(len(spent))])
    found = linprog(-gains / (np.abs(gains).max() or 1), A_eq=costs, b_eq=[1, 1])
    return found.x @ spent if found.success else None


def novelty(effort: Effort, x: Array) -> str | None:
    """How the (K,) effort lies outside those that were tried, in words; None if it does not.

    Each amount may be usual and their mix not. Then its leverage, the Mahalanobis distance from
    the past efforts, is larger than that of any of them.
    """
    low, high = effort.spent.min(axis=0), effort.spent.max(axis=0)
    slack = _ROUNDING * high
    outside = [
        f"{effort.names[j]} = {x[j]:.4g}, where it has been {low[j]:.4g} to {high[j]:.4g}"
        for j in np.flatnonzero((x < low - slack) | (x > high + slack))
    ]
    if outside:
        return "; ".join(outside)
    z = (np.vstack([effort.spent, x]) - effort.spent.mean(axis=0)) / np.where(high, high, 1)
    leverage = (z.T * np.linalg.solve(z[:-1].T @ z[:-1] + _ROUNDING * np.eye(x.size), z.T)).sum(0)
    is_new = leverage[-1] > leverage[:-1].max() + 1e-6
    return "a mix unlike that of any interval so far" if is_new else None
