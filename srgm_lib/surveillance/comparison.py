"""The ratio of two series' rates at equal age, over the ages that both have reached.

Those ages are cut into strata, and the ratio is Mantel and Haenszel's, with the variance of
Greenland and Robins (1985). Real counts are bursty, and two curves may differ in shape. So the
variance is multiplied by Pearson's dispersion about the common ratio, where that exceeds 1, and
the interval then takes Student's t.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from srgm_lib.events import Events
from srgm_lib.series import Array, Series

MOST_COMPARED = 12
"""More curves than this cannot be told apart on a chart, and their pairs are too many to read."""

_STRATA, _FAILURES_IN_A_STRATUM = 6, 5
"""Strata must be longer than bursts for the dispersion to show them."""


@dataclass(frozen=True)
class ObservedCurve:
    """The failures and the time at risk, both summed up to each age `t`, which starts at 0."""

    name: str
    t: Array
    failures: Array
    at_risk: Array

    @classmethod
    def of(cls, series: Series) -> ObservedCurve:
        t, failures = np.append(0, series.t), np.append(0, series.failures.cumsum())
        if series.is_times:
            t, failures = np.append(t, series.end_time), np.append(failures, failures[-1])
            return cls(series.name, t, failures, t)
        units = 1 if series.exposure is None else series.exposure
        return cls(series.name, t, failures, np.append(0, np.cumsum(series.widths * units)))

    def per_unit(self) -> Array:
        """At each `t`, the mean cumulative failures of one unit (Nelson and Aalen)."""
        y, time, width = map(np.diff, (self.failures, self.at_risk, self.t))
        units = np.divide(time, width, out=np.ones(y.size), where=time > 0)
        return np.append(0, np.cumsum(y / units))

    def between(self, edges: Array) -> tuple[Array, Array]:
        y, e = (np.diff(np.interp(edges, self.t, v)) for v in (self.failures, self.at_risk))
        return y, e


def levels(events: Events, factor: str, period: float) -> Iterator[ObservedCurve]:
    """The most common levels, the oldest first. Age counts from the day of a level's first failure,
    in periods of so many days. That failure only starts the clock, and is left out."""
    labels = events.labels[factor]
    totals = events.totals(factor)
    found = []
    for level in np.argsort(-totals, kind="stable")[:MOST_COMPARED]:
        at, count = events.at[labels.codes == level], events.count[labels.codes == level]
        daily = np.bincount((at - at.min()).astype(np.intp), count, events.now - int(at.min()))
        t = np.arange(daily.size + 1) / period
        curve = ObservedCurve(labels.names[level], t, np.append(0, daily.cumsum() - 1), t)
        found.append((at.min(), labels.names[level], curve))
    yield from (curve for *_, curve in sorted(found, key=lambda each: each[:2]))


@dataclass(frozen=True)
class Comparison:
    """Columns of the table `comparisons`."""

    age: float
    failures: float
    reference_failures: float
    ratio: float
    lower: float
    upper: float


def compare(one: ObservedCurve, reference: ObservedCurve) -> Comparison | None:
    """None if they share no time at risk, or if neither failed in it."""
    age = min(one.t[-1], reference.t[-1])
    total = sum(curve.between(np.array([0, age]))[0][0] for curve in (one, reference))
    if not (age > 0 and total > 0):
        return None
    edges = _strata(one, reference, age, int(np.clip(total // _FAILURES_IN_A_STRATUM, 1, _STRATA)))
    (a, s), (b, t) = one.between(edges), reference.between(edges)
    a, s, b, t = (values[(s > 0) & (t > 0)] for values in (a, s, b, t))
    n, share = a + b, s / (s + t)
    if not n.sum():
        return None
    above, below = a @ (1 - share), b @ share
    if not (above and below):  # Jeffreys' interval, as if there were one stratum.
        p = betaincinv(a.sum() + 0.5, b.sum() + 0.5, np.array([0.05, 0.95]))
        lower, upper = p / (1 - p) * (n @ (1 - share)) / (n @ share)
        ends = (np.nan, lower, np.nan) if above else (0.0, 0.0, upper)
        return Comparison(age, a.sum(), b.sum(), *ends)
    ratio = above / below
    p = ratio * share / (ratio * share + 1 - share)
    freedom = np.count_nonzero(n) - 1
    dispersion = ((a - n * p)[n > 0] ** 2 / (n * p * (1 - p))[n > 0]).sum() / max(freedom, 1)
    width = stdtrit(freedom, 0.95) * np.sqrt(dispersion) if dispersion > 1 else ndtri(0.95)
    spread = np.exp(width * np.sqrt(n @ (share * (1 - share)) / (above * below)))
    return Comparison(age, a.sum(), b.sum(), ratio, ratio / spread, ratio * spread)


def _strata(one: ObservedCurve, reference: ObservedCurve, age: float, count: int) -> Array:
    """Edges that part the failures about equally. They lie on the coarser curve's own edges."""
    coarser = min(one.t, reference.t, key=lambda t: np.count_nonzero(t < age))
    t = np.append(coarser[coarser < age], age)
    pooled = sum(np.interp(t, curve.t, curve.failures) for curve in (one, reference))
    places = np.searchsorted(pooled, np.linspace(0, np.max(pooled), count + 1)[1:-1])
    return np.unique([0, *t[places], age])
