"""Lifetimes that are known only to lie between two ages, as failures and exposure by interval.

With H the cumulative hazard, a unit that is watched from age e adds to the log-likelihood

    H(e) - H(l)                                   if it survived to l,
    H(e) - H(l) + log(1 - exp(H(l) - H(u)))       if it failed in (l, u].

The curves are fitted to counts d_j with the mean w_j (H(t_j) - H(t_j-1)). By Fisher's identity,
both likelihoods have the same score where d_j and w_j are the expected failures and exposure, given
the data. The expectations are taken under the Weibull distribution that maximises the first
likelihood, so the power law that is fitted to the counts is that distribution. Where all units are
inspected at the same ages, d_j is simply the observed count.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from srgm_lib.intake.sheet import Values

_MOST_INTERVALS = 30
_EXACT = 1 - 1e-9
"""An exact age is the end of an interval that starts at this share of it."""

_TINY = 1e-200


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """Groups of `units`, watched from `entry`, that failed in (`lower`, `upper`].

    For survivors, `upper` is infinite. All arrays have the shape (n,).
    """

    entry: Values
    lower: Values
    upper: Values
    units: Values


@dataclass(frozen=True, eq=False)
class Intervals:
    """`are_shared` says that some failure may lie in more than one of the intervals."""

    t: Values
    failures: Values
    exposure: Values
    are_shared: bool


def by_interval(lives: Lifetimes) -> Intervals:
    failed = np.isfinite(lives.upper)
    lower = np.minimum(lives.lower, lives.upper * _EXACT)
    ages, group = np.unique([lives.entry, lower, lives.upper], axis=1, return_inverse=True)
    units, span = np.bincount(group.ravel(), lives.units), ages[np.isfinite(ages)].max()
    t = np.unique([*lives.lower[failed], *lives.upper[failed], span, 0])
    t = t[np.unique(np.linspace(0, t.size - 1, _MOST_INTERVALS + 1).round().astype(np.intp))]

    level, shape = _weibull(ages / span, units)
    # On the scale of H, every life is exponential. These are (groups, 1), and `edges` is (t.size,).
    entry, start, stop = level * (ages[:, :, None] / span) ** shape
    edges, ended = level * (t / span) ** shape, np.isfinite(ages[2])[:, None]
    width = np.where(ended, np.maximum(stop - start, _TINY), 1)
    into = np.clip(edges - start, 0, width) * ended
    share_failed = np.expm1(-into) / np.expm1(-width)
    lived = np.minimum(edges, start) - np.minimum(edges, entry)
    lived += share_failed + into * np.exp(-width) / np.expm1(-width)

    expected, steps = units @ share_failed, np.maximum(np.diff(edges), _TINY)
    failures, exposure = np.diff(np.round(expected)), np.diff(units @ lived) / steps
    # Counts are whole. The exposure takes up what the rounding changes, which keeps the score.
    rounding = np.where(
        np.abs(failures - np.diff(expected)) > 1e-6, failures - np.diff(expected), 0
    )
    exposure = np.maximum(exposure + rounding / steps, exposure / 10)
    are_shared = bool(((share_failed > 1e-6) & (share_failed < 1 - 1e-6)).any())
    return Intervals(t[1:], failures, np.maximum(exposure, 1e-9 * (failures > 0)), are_shared)


def _weibull(ages: Values, units: Values) -> tuple[float, float]:
    """The a and c of H(t) = a t^c, by maximum likelihood. `ages` is (3, n), and at most 1."""
    failed = np.isfinite(ages[2])

    def deviance(logs: Values) -> float:
        entry, start, stop = np.exp(logs[0]) * ages ** np.exp(logs[1])
        within = -np.expm1(np.minimum(start - stop, -_TINY)[failed])
        return float(units @ (start - entry) - units[failed] @ np.log(within))

    start = [np.log((units[failed].sum() + 0.5) / units.sum()), 0.0]
    options = {"xatol": 1e-8, "fatol": 1e-10, "initial_simplex": start + np.eye(3, 2) / 2}
    found = minimize(
        deviance, start, method="Nelder-Mead", bounds=[(-30, 30), (-3, 3)], options=options
    )
    return np.exp(found.x[0]), np.exp(found.x[1])
