"""Distributions of what is seen only if it is small enough, or large enough.

A failure is in a log only if its reporting delay d was at most the time w that had passed since it
happened. The delays are right-truncated, and their distribution F is estimated in reverse time:

    F(x) = prod over distinct delays d > x of (1 - e_d / n_d)
    Var ln F(x) = sum over the same d of e_d / (n_d (n_d - e_d))        (Greenwood's formula)

e_d failures have the delay d, and n_d have a delay of at most d and w >= d. This is Lynden-Bell's
product-limit estimator, which actuaries know as the chain ladder. It takes the delays' distribution
to be the same throughout, and can know nothing of delays longer than the log.

A failure under a mileage limit is in the log only if its unit had not yet passed the limit. The
ages at which units pass it are left-truncated: the same estimator, on the values' negatives.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_LEAST_LEFT = 0.5
"""The floor on n_d - e_d. Without it, a lone long delay would rule out every shorter one."""

_MAX_LOG_SD = 1.0
"""Greenwood's formula runs off where n_d - e_d is at its floor, and next to nothing is reported."""


@dataclass(frozen=True, eq=False)
class ProductLimit:
    """F and the standard deviation of ln F, below each of the ascending `values` and beyond."""

    values: Array
    shares: Array
    log_sds: Array

    @classmethod
    def of(cls, values: Array, bounds: Array) -> ProductLimit:
        """From values of which each was seen only because it is at most its bound."""
        distinct, events = np.unique(values, return_counts=True)
        at_risk = np.cumsum(events) - np.searchsorted(np.sort(bounds), distinct)
        left = np.maximum(at_risk - events, _LEAST_LEFT)
        shares = np.cumprod((left / at_risk)[::-1])[::-1]
        variances = np.cumsum((events / (at_risk * left))[::-1])[::-1]
        sds = np.minimum(np.sqrt(variances), _MAX_LOG_SD)
        return cls(distinct, np.append(shares, 1), np.append(sds, 0))

    def share(self, x: Array) -> Array:
        return self.shares[np.searchsorted(self.values, x, side="right")]

    def by_period(self, edges: Array, last_day: float) -> tuple[Array, Array]:
        """For delays: the share reported of the days between `edges`, and the sd of its log."""
        place = np.searchsorted(self.values, last_day - np.arange(edges[-1]), side="right")
        firsts, daily = edges[:-1].astype(np.intp), self.shares[place]
        share, spread = (np.add.reduceat(v, firsts) for v in (daily, daily * self.log_sds[place]))
        return share / np.diff(edges), spread / share


def reporting_delays(failed: Array, reported: Array, last_day: float) -> ProductLimit:
    """From the days of failures and of their reports (NaN if unknown), as seen on `last_day`."""
    known = (reported >= failed) & (reported <= last_day)
    return ProductLimit.of((reported - failed)[known], last_day - failed[known])


def under_mileage_limit(failed_at: Array, limit_at: Array, ages: Array) -> Array:
    """The share of units still under the limit at `ages`.

    Failures came at the ages `failed_at`, to units that at their pace pass it at `limit_at`.
    """
    known = limit_at >= failed_at
    return ProductLimit.of(-limit_at[known], -failed_at[known]).share(-ages)
