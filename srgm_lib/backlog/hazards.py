"""How the chance that an issue is closed depends on its age.

The hazard is piecewise constant. In age bin j, the chance of closing on a given day is

    q_j = (sum_t w_t d_jt + 1) / (sum_t w_t r_jt + 1 / (f q_(j-1)))

d_jt are the closings and r_jt the days at risk in week t, and w_t halves with every `memory` weeks
into the past. The prior is worth one closing at f = `hazard_fall` times the previous bin's chance,
which also gives a hazard to ages that no issue has reached. Mass closures are taken out of d first.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from srgm_lib.backlog.priors import Priors
from srgm_lib.issues import Issues
from srgm_lib.series import Array

AGES = np.array([0, 1, 3, 7, 14, 21, 28, 42, 56, 84, 112, 168, 224, 336, 448, 896, 1e6])
"""The edges of the age bins, in days."""

YOUNG = 6
"""The first so many bins hold the young issues: those of under four weeks."""

_MOST_WEEKS, _NEARBY_WEEKS = 156, 13


@dataclass(frozen=True, eq=False)
class Record:
    """(bins, days) the issues of each age that were open on each day, and those then closed."""

    at_risk: Array
    closed: Array

    @classmethod
    def of(cls, issues: Issues) -> Record:
        days, bins = issues.n_days + 1, AGES.size - 1
        stops = np.minimum(issues.closed + 1, issues.n_days)
        # An issue that never reaches an age enters and leaves that bin on one day.
        entries = (np.minimum(issues.opened + age, stops).astype(np.intp) for age in AGES)
        entered = np.array([np.bincount(day, minlength=days) for day in entries]).cumsum(axis=1)
        done = np.isfinite(issues.closed)
        age_bin = np.searchsorted(AGES, (issues.closed - issues.opened)[done], side="right") - 1
        cells = age_bin * days + issues.closed[done].astype(np.intp)
        closed = np.bincount(cells, minlength=bins * days).reshape(bins, days)
        return cls((entered[:-1] - entered[1:])[:, :-1], closed[:, :-1].astype(float))

    def weeks(self, n_days: int) -> tuple[Array, Array]:
        """(bins, weeks) both, in weeks of which the last ends after `n_days`."""
        starts = np.maximum(np.arange(n_days - 7, -7, -7)[:_MOST_WEEKS][::-1], 0)
        at_risk, closed = (
            np.add.reduceat(daily[:, starts[0] : n_days], starts - starts[0], axis=1).astype(float)
            for daily in (self.at_risk, self.closed)
        )
        return at_risk, closed


def by_class(values: Array) -> Array:
    """(2, ...) the sums over the young bins and over the old ones."""
    return np.add.reduceat(values, [0, YOUNG])


def recency(n_weeks: int, half_life: float) -> Array:
    """The weights of so many weeks. The last has 1."""
    return 0.5 ** (np.arange(n_weeks)[::-1] / half_life)


def daily_chances(at_risk: Array, closed: Array, priors: Priors) -> Array:
    """(bins,) q, from the (bins, weeks) r and d."""
    weights = recency(closed.shape[1], priors.memory)
    exposure, count = (at_risk @ weights).tolist(), (closed @ weights).tolist()
    chances, expected = [], (sum(count[:YOUNG]) + 0.5) / (sum(exposure[:YOUNG]) + 1)
    for days, closings in zip(exposure, count, strict=True):
        chances.append((closings + 1) / (days + 1 / expected))
        expected = priors.hazard_fall * chances[-1]
    return np.minimum(chances, 0.99)


def without_purges(at_risk: Array, closed: Array, priors: Priors) -> tuple[Array, Array]:
    """The closings less the mass closures, and (weeks,) the hazard that those gave old issues."""
    expected = daily_chances(at_risk, closed, priors)[YOUNG:] @ at_risk[YOUNG:] + 0.5
    old = closed[YOUNG:].sum(axis=0)
    ratio = (old + 0.5) / expected
    nearby = median_filter(ratio, _NEARBY_WEEKS, mode="mirror")
    usual = expected * np.maximum(nearby, np.median(ratio))
    is_purge = old > priors.purge_ratio * usual + 3 * np.sqrt(usual) + 1
    kept = np.where(is_purge, usual / np.maximum(old, 1), 1)
    # An issue that is closed in a week is at risk for half of it, on average.
    n_old = at_risk[YOUNG:].sum(axis=0) / 7 + old / 2
    share = np.minimum(old * (1 - kept) / np.maximum(n_old, 1), 0.9)
    return np.vstack([closed[:YOUNG], closed[YOUNG:] * kept]), -np.log1p(-share)


def time_to_close(issues: Issues) -> tuple[Array, Array]:
    """For each age in days from 0: the Kaplan-Meier share closed, and the issues at risk."""
    ages = (np.minimum(issues.closed, issues.n_days - 1) - issues.opened).astype(np.intp)
    at_risk = np.bincount(ages)[::-1].cumsum()[::-1]
    return 1 - np.cumprod(1 - np.bincount(ages, np.isfinite(issues.closed)) / at_risk), at_risk
