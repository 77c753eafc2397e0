"""The forecast of a backlog, and when it reaches a target. Both are read from one set of paths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srgm_lib.backlog.hazards import Record
from srgm_lib.backlog.paths import simulate
from srgm_lib.backlog.priors import Priors
from srgm_lib.backlog.team import Team
from srgm_lib.calendar_pattern import pattern_of, standardised
from srgm_lib.forecasting.batch import Batch
from srgm_lib.forecasting.predictive import Predictive
from srgm_lib.issues import Issues
from srgm_lib.series import Array, Series

LEAST_CLOSED, LEAST_DAYS = 5, 14
"""A shorter record gives no forecast."""

_LEVELS = np.array([0.5, 0.05, 0.95])
_SINGLE_STEPS, _GROWTH = 20, 1.12
_PATHS = 1000

_MOST_ARRIVALS = 1e12
"""The far tail of a far forecast would overflow a count."""


def can_be_forecast(issues: Issues) -> bool:
    return issues.n_closed >= LEAST_CLOSED and issues.n_days >= LEAST_DAYS


def steps(reach: float) -> Array:
    """The periods ahead at which paths end their steps: each one at first, then ever fewer."""
    ahead = [1]
    while ahead[-1] < reach:
        ahead.append(ahead[-1] + 1 if ahead[-1] < _SINGLE_STEPS else round(_GROWTH * ahead[-1]))
    return np.array(ahead, float)


@dataclass(frozen=True)
class Arrivals:
    """The recommended forecast of one dated history's new failures."""

    history: Series
    future: Predictive

    @classmethod
    def of(cls, batch: Batch, place: int) -> Arrivals:
        arrays = {name: values[[place]] for name, values in vars(batch.predictive).items()}
        return cls(batch.histories[place], Predictive(**arrays))

    def means(self, ahead: Array, levels: Array, priors: Priors) -> Array:
        """(ahead, levels) quantiles of the expected count."""
        pattern, future = pattern_of(self.history), self.future
        ahead = (pattern.ahead(ahead) if pattern else ahead)[None]
        means = future.means(ahead, levels)[0]
        if surplus := self._recent_factor(priors) - 1:
            means += surplus * future.means(np.minimum(ahead, future.window), levels)[0]
        return means

    def _recent_factor(self, priors: Priors) -> float:
        """By which the rate within the forecast's present window is moved towards the recent rate.

        That window is a twentieth of the history, so a long history hides its last weeks. The
        team's pace is of those weeks, and a backlog is the difference between the two flows.
        """
        assert self.history.dates
        half_life = priors.recent * 7 / self.history.dates.unit
        if (unseen := 1 - half_life / self.future.window.item()) <= 0:
            return 1.0
        past = standardised(self.history)
        weights = 0.5 ** ((past.end_time - past.t) / half_life)
        recent = (weights @ past.failures + 0.5) / (weights @ (past.widths * past.weights) + 1e-9)
        return float(recent / self.future.rates([0.5]).item()) ** (priors.recent_weight * unseen)


@dataclass(frozen=True, eq=False)
class Outlook:
    """K steps end so many periods `ahead`.

    Attributes:
        open, closed: (K, paths) the issues that are then open, and those of today's then closed.
        arriving: (K,) the median of the expected number of new issues by then.
    """

    ahead: Array
    open: Array
    closed: Array
    arriving: Array

    @classmethod
    def of(
        cls,
        issues: Issues,
        arrivals: Arrivals,
        ahead: Array,
        seed: int = 0,
        *,
        record: Record | None = None,
        n_paths: int = _PATHS,
        priors: Priors = Priors(),  # noqa: B008  It is immutable.
    ) -> Outlook:
        """The `record` may be of a longer history, of which only these issues' days are read."""
        assert arrivals.history.dates
        team = Team.of(record or Record.of(issues), issues.n_days, priors)
        random = np.random.default_rng(seed)
        means = arrivals.means(ahead, (np.arange(n_paths) + 0.5) / n_paths, priors)
        # Issues that will be closed with no date never enter the backlog.
        means *= issues.opened.size / (issues.opened.size + issues.undated.size)
        means = np.minimum(means, _MOST_ARRIVALS)
        ages = issues.n_days - issues.opened[np.isinf(issues.closed)]
        days = np.maximum(np.round(ahead * arrivals.history.dates.unit), 1)
        paths = simulate(team, ages, days, means[:, random.permutation(n_paths)], random)
        return cls(ahead, *paths, means[:, n_paths // 2])

    def columns(self, ahead: Array) -> dict[str, Array]:
        """The medians and 90% ranges of both counts, so many periods ahead."""
        found = {}
        for name, paths in (("open", self.open), ("closed", self.closed)):
            ranked = np.sort(paths, axis=1)[:, (_LEVELS * paths.shape[1]).astype(int)]
            median, lower, upper = (np.interp(ahead, self.ahead, each) for each in ranked.T)
            found[f"{name}_expected"] = median
            found |= {f"{name}_lower": np.floor(lower), f"{name}_upper": np.ceil(upper)}
        return found

    def reached(self, target: int, ahead: Array) -> Array:
        """The chance that at most `target` issues were open at the end of some period by then."""
        by_step = (np.minimum.accumulate(self.open) <= target).mean(axis=1)
        return np.interp(ahead, self.ahead, by_step)

    def waits(self, target: int, reach: int) -> Array:
        """The median periods until then, and their 90% range; infinite beyond `reach`."""
        ahead = np.arange(1.0, reach + 1)
        return np.append(ahead, np.inf)[np.searchsorted(self.reached(target, ahead), _LEVELS)]
