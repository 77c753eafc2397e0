"""Distributions of what is seen only if it is small enough, or large enough.

A failure is in a log only if its reporting delay d was at most the time w that had passed since it
happened. The delays are right-truncated, and their distribution F is estimated in reverse time:

    F(x) = prod over distinct delays d > x of (1 - e_d / n_d)
    Var ln F(x) = sum over the same d of e_d / (n_d (n_d - e_d))        (Greenwood's formula)

e_d failures have the delay d, and n_d have a delay of at most d and w >= d. This is Lynden-Bell's
product-limit estimator, which actuaries know as the chain ladder. It takes the delays' distribution
to be the same throughout, and can know nothing of delays longer than the log. So that a lone
delay of about that length does not halve F, at least sqrt(n) of the n failures are taken to be old
enough to have shown any delay.

Where reports come in batches, a failure was ready at some time between the batch before and its
own, and w runs to the last batch. The EM algorithm shares each failure among those delays in
proportion to F's steps, and estimates F again. Nothing since the last batch is reported.

Failures with no report date are as late as the rest, or known at once, or just those whose report
is pending. The likeliest case is taken, by how their share of the log rises towards its end.

A failure under a mileage limit is in the log only if its unit had not yet passed the limit. The
ages at which units pass it are left-truncated: the same estimator, on the values' negatives.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_LEAST_LEFT = 0.5
"""The floor on n_d - e_d. Without it, a lone long delay would rule out every shorter one."""

_MAX_LOG_SD = 1.0
"""Greenwood's formula runs off where n_d - e_d is at its floor, and next to nothing is reported."""

_BATCH_SHARE, _BATCH_SDS, _RECENT_BATCHES = 0.8, 3.0, 8
"""Reports come in batches if, in the whole log or over its last few report dates, they fall on
fewer days than the failures do: at most this share, and by so many standard deviations."""

_OVERDUE_GAPS = 2
"""A batch that is overdue by more than the longest recent gap is taken to have been empty."""

_LEAST_TYPICAL_SHARE = 0.1
"""If the median failure had less of a chance to be in the log, the dates are not of reports."""

_MOST_ROUNDS, _SETTLED = 300, 1e-5
_LEAST_SHARE, _LEAST_EVIDENCE = 1e-3, 2.0
"""A floor on F in the odds of having no report date, and the gain in log-likelihood that it takes
to hold that such failures are not late."""

_MOST_STRAY = 0.1
"""Where more old failures than this have no report date, a blank does not mean pending."""

_DAYS_BEFORE = 28
"""Before the last batch: the days whose rate the failures since then are set against."""

_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class ProductLimit:
    """F and the standard deviation of ln F, below each of the ascending `values` and beyond."""

    values: Array
    shares: Array
    log_sds: Array

    @classmethod
    def of(cls, values: Array, bounds: Array) -> ProductLimit:
        """The estimate from values of which each was seen only because it is at most its bound."""
        distinct, events = np.unique(values, return_counts=True)
        return cls.of_counts(distinct, events, np.searchsorted(np.sort(bounds), distinct))

    @classmethod
    def of_counts(
        cls, values: Array, events: Array, passed: Array, added: Array | float = 0.0
    ) -> ProductLimit:
        """The estimate from e_d, the number of bounds below each d, and what is `added` to n_d."""
        at_risk = np.maximum(np.cumsum(events) - passed + added, _TINY)
        left = np.maximum(at_risk - events, _LEAST_LEFT * np.minimum(at_risk, 1))
        shares = np.cumprod((left / at_risk)[::-1])[::-1]
        variances = np.cumsum((events / (at_risk * left))[::-1])[::-1]
        sds = np.minimum(np.sqrt(variances), _MAX_LOG_SD)
        return cls(values, np.append(shares, 1), np.append(sds, 0))

    def share(self, x: Array) -> Array:
        return self.shares[np.searchsorted(self.values, x, side="right")]

    def log_sd(self, x: Array) -> Array:
        return self.log_sds[np.searchsorted(self.values, x, side="right")]


_NO_DELAY = ProductLimit(np.zeros(1), np.ones(2), np.zeros(2))


@dataclass(frozen=True, eq=False)
class Delays:
    """How much is reported of the failures of so many days before the last day.

    Attributes:
        curve: F.
        idle: the days since the last batch.
        at_once: the share of the failures that are known at once, with no report date.
        ignored: whether the report dates say nothing of delays, as an export's date does not.
    """

    curve: ProductLimit = _NO_DELAY
    idle: float = 0.0
    at_once: float = 0.0
    batched: bool = False
    ignored: bool = False

    @property
    def values(self) -> Array:
        """The waits at which the share rises. From the last of them on, it is 1."""
        return self.curve.values + self.idle

    def share(self, waits: Array) -> Array:
        return self.at_once + self._dated(waits)

    def _dated(self, waits: Array) -> Array:
        is_due = np.maximum(waits, 0) >= self.idle
        return (1 - self.at_once) * self.curve.share(waits - self.idle) * is_due

    def by_period(self, edges: Array, last_day: float) -> tuple[Array, Array]:
        """The share reported of the days between `edges`, and the sd of its log."""
        waits, firsts = last_day - np.arange(edges[-1]), edges[:-1].astype(np.intp)
        errors = self._dated(waits) * self.curve.log_sd(waits - self.idle)
        share, spread = (np.add.reduceat(v, firsts) for v in (self.share(waits), errors))
        return share / np.diff(edges), spread / np.maximum(share, _TINY)


def reporting_delays(failed: Array, reported: Array, last_day: float) -> Delays:
    """The delays as seen on `last_day`, from the days of failures and reports (NaN if unknown)."""
    dated = (reported >= failed) & (reported <= last_day)
    if not dated.any():
        return Delays()
    delays = _of_dated(failed[dated].astype(float), reported[dated].astype(float), last_day)
    undated = failed[~(reported >= failed) & (failed <= last_day)]
    if not undated.size:
        return delays
    waits, blank = last_day - failed[dated], last_day - undated
    at_once = _known_at_once(delays.share(waits), delays.share(blank[blank >= delays.idle]))
    if since := np.count_nonzero(blank < delays.idle):
        # No dated failure is there to compare these with, so the earlier rate gives their share.
        before = delays.idle + np.arange(_DAYS_BEFORE)
        rate = np.count_nonzero(waits <= before[-1]) / delays.share(before).sum()
        rate += np.count_nonzero(np.isin(blank, before)) / _DAYS_BEFORE * (at_once < 1)
        at_once = at_once or since / max(rate * delays.idle, since)
    return replace(delays, at_once=at_once)


def _of_dated(failed: Array, reported: Array, last_day: float) -> Delays:
    dates, batch, sizes = np.unique(reported, return_inverse=True, return_counts=True)
    days, longest = np.unique(failed), reported - failed
    batched, shortest, end = _are_batches(dates, days), longest, last_day
    if batched:
        gap = np.diff(dates[-_RECENT_BATCHES:]).max() if dates.size > 1 else np.inf
        end = max(dates[-1], last_day - _OVERDUE_GAPS * gap)
        shortest = np.maximum(np.append(-np.inf, dates)[batch] + 1 - failed, 0)
    found = Delays(idle=last_day - end, batched=batched)
    if sizes[-1] > failed.size / 2 and (batched or dates.size == 1 < days.size):
        return replace(found, ignored=True)
    curve = _curve(shortest.astype(np.intp), longest.astype(np.intp), end - failed)
    if np.median(curve.share(end - failed)) < _LEAST_TYPICAL_SHARE:
        return replace(found, ignored=True)
    return replace(found, curve=curve)


def _are_batches(dates: Array, days: Array) -> bool:
    """Whether reports come in batches, from the distinct days of reports and of failures."""
    counts = [(dates.size, days.size)]
    if dates.size > _RECENT_BATCHES:
        counts.append((_RECENT_BATCHES, int((days > dates[-_RECENT_BATCHES - 1]).sum())))
    return any(few < min(_BATCH_SHARE * n, n - _BATCH_SDS * n**0.5) for few, n in counts)


def _curve(shortest: Array, longest: Array, bounds: Array) -> ProductLimit:
    """F, from delays that lie between two whole numbers of days, both included."""
    is_exact = (shortest == longest).all()
    values = np.unique(longest) if is_exact else np.arange(longest.max() + 1)
    passed = np.searchsorted(np.sort(bounds), values)
    added = np.maximum(np.floor(np.sqrt(bounds.size)) - (bounds.size - passed), 0)
    if is_exact:
        return ProductLimit.of_counts(values, np.bincount(longest)[values], passed, added)
    size = values.size + 1
    keys, counts = np.unique(shortest * size + longest + 1, return_counts=True)
    first, stop = np.divmod(keys, size)
    steps = 1 / (1.0 + values)
    for _ in range(_MOST_ROUNDS):
        below = np.append(0, steps.cumsum())
        weights = counts / (below[stop] - below[first])
        cover = np.cumsum(np.bincount(first, weights, size) - np.bincount(stop, weights, size))
        curve = ProductLimit.of_counts(values, steps * np.maximum(cover[:-1], 0), passed, added)
        if np.abs(curve.shares[1:] - below[1:]).max() < _SETTLED:
            break
        steps = np.maximum(np.diff(curve.shares[1:], prepend=0), _TINY)
    return curve


def _known_at_once(dated: Array, undated: Array) -> float:
    """The share known at once, from F at the waits of the failures with and without a report date.

    The odds that a failure in the log has none are k if those are as late as the rest, k / F if
    they are known at once, and (1 - F + k) / F if they are the pending ones.
    """
    if not undated.size:
        return 0.0
    shares, n = np.maximum(np.append(dated, undated), _LEAST_SHARE), dated.size

    def log_likelihood(odds: Array) -> float:
        return float(np.log(odds[n:]).sum() - np.log1p(odds).sum())

    k = shares[n:].sum() / n
    stray = min(max(k - (1 - shares[:n]).mean(), 1 / n), _MOST_STRAY)
    cases = [
        (log_likelihood(np.full(shares.size, undated.size / n)) + _LEAST_EVIDENCE, 0.0),
        (log_likelihood(k / shares), float(k / (1 + k))),
        (log_likelihood((1 - shares + stray) / shares), 1.0),
    ]
    return max(cases)[1]


def under_mileage_limit(failed_at: Array, limit_at: Array, ages: Array) -> Array:
    """The share of units still under the limit at `ages`.

    Failures came at the ages `failed_at`, to units that at their pace pass it at `limit_at`.
    """
    known = limit_at >= failed_at
    return ProductLimit.of(-limit_at[known], -failed_at[known]).share(-ages)
