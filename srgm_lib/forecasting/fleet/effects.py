"""The effects as ratios of rates, and the sudden changes as alarms.

A ratio is exp(x_i - w'x), with the 90% interval of that contrast's normal posterior. For age, build
and calendar, w is the share of the time at risk among the bins outside every change, so 1 is the
fleet's ordinary rate. For a factor, w picks its commonest level.

A change in the builds is sized by the mean ratio in its window. A calendar change has the size
d = v'Q x (see `averaging`), which leaves out the season. It is dated to the day by Poisson
maximum likelihood, within a period either side, with the other effects held fixed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import ndtr, ndtri

from srgm_lib.forecasting.fleet.averaging import CHANGE_SD, Change
from srgm_lib.forecasting.fleet.posterior import AGE, BUILD, CALENDAR, Posterior
from srgm_lib.series import Array

_Z_90 = ndtri(0.95)

_LEAST_ALARM = np.log(1.25)
"""In a large fleet, smaller changes can be sure and still not matter."""

_MISLEADING = 0.1
"""Age alone misleads if the other effects' log factor has a larger sd than this across ages."""


@dataclass(frozen=True)
class Ratios:
    """Columns of the table `effects`, for the `bins` that have time at risk."""

    bins: Array
    failures: Array
    time_at_risk: Array
    ratio: Array
    lower: Array
    upper: Array
    probability_worse: Array


@dataclass(frozen=True)
class Alarm:
    """From the day `start` to the day `end`, which is None if the change lasts.

    `probability` is that of any further change in the effect, given those found before this one.
    These dates are the likeliest for it, and are less sure.
    """

    factor: str
    start: date
    end: date | None
    ratio: float
    probability: float


def ratios(posterior: Posterior, effect: int) -> Ratios:
    block, cells = posterior.blocks[effect], posterior.cells
    mean, covariance = posterior.final
    time = np.bincount(cells.bins[effect], cells.exposure, block.stop - block.start)
    averages = {BUILD: posterior.builds, CALENDAR: posterior.calendar}
    changes = averages[effect].changes if effect in averages else ()
    ordinary = time * (sum(change.indicator for change in changes) == 0)
    weights, frailty_variances = (ordinary if ordinary.any() else time), np.zeros(time.size)
    if effect > BUILD:
        weights = np.eye(time.size)[time.argmax()]
        frailty_variances = posterior.level_variances[effect - BUILD - 1]
    bins = np.flatnonzero(time > 0)
    contrasts = (np.eye(time.size) - weights / weights.sum())[bins]
    log_ratio = contrasts @ mean[block]
    variance = ((contrasts @ covariance[block, block]) * contrasts).sum(axis=1)
    variance += contrasts**2 @ frailty_variances
    sd = np.sqrt(np.where(variance > 0, variance, np.nan))
    lower, upper = (np.exp(log_ratio + z * sd) for z in (-_Z_90, _Z_90))
    return Ratios(
        bins,
        cells.failures[effect][bins],
        time[bins] / posterior.lexis.fleet.period,
        np.exp(log_ratio),
        lower,
        upper,
        ndtr(log_ratio / sd),
    )


def day_of(ticks: Array | float, clock: str) -> Array:
    """The first day of these ticks."""
    return np.floor(ticks).astype(f"datetime64[{clock}]").astype("datetime64[D]")


def alarms(posterior: Posterior) -> Iterator[Alarm]:
    lexis, clock = posterior.lexis, posterior.lexis.fleet.clock or "D"
    for effect, average in ((BUILD, posterior.builds), (CALENDAR, posterior.calendar)):
        block = posterior.blocks[effect]
        for change in sorted(average.changes, key=lambda change: change.first):
            x = posterior.final[0][block]
            a = posterior.prior_precision[block, block] @ x
            size = CHANGE_SD**2 * change.indicator @ a
            if effect == BUILD:
                found = ratios(posterior, BUILD)
                inside = change.indicator[found.bins] * (found.failures + 1) / found.ratio
                size = np.log(np.average(found.ratio, weights=inside))
            if abs(size) < _LEAST_ALARM:
                continue
            if effect == BUILD:
                start = day_of(lexis.builds[int(change.first), 0], "M")
                end = day_of(lexis.builds[change.stop - 1, 1] + 1, "M") - 1
                yield Alarm("build", start.item(), end.item(), np.exp(size), change.probability)
            else:
                first, stop = (day_of(t, clock) for t in _dated(posterior, change, size))
                last = None if change.is_step else (stop - 1).item()
                yield Alarm("calendar", first.item(), last, np.exp(size), change.probability)


def _dated(posterior: Posterior, change: Change, size: float) -> tuple[float, float]:
    """The ticks at which a calendar change starts and stops."""
    cells = posterior.cells
    edges, known = cells.periods.astype(np.intp), cells.known
    fitted = np.bincount(
        cells.bins[CALENDAR], posterior.cell_means(posterior.final[0]), edges.size - 1
    )
    ordinary = np.repeat(fitted * np.exp(-size * change.indicator) / np.diff(edges), np.diff(edges))
    days = np.clip(known.at - edges[0], 0, ordinary.size - 1).astype(np.intp)
    gains = np.bincount(days, known.count, ordinary.size) * size - ordinary * np.expm1(size)
    up_to = np.append(0, gains.cumsum())

    def best(place: float, sign: int) -> float:
        near = np.clip([np.ceil(place) - 1, np.floor(place) + 1], 0, edges.size - 1).astype(np.intp)
        low, high = edges[near] - edges[0]
        return edges[0] + low + (sign * up_to[low:high]).argmax()

    first = best(change.first, -1)
    return first, max(best(change.stop, 1), first + 1)


def age_alone_misleads(posterior: Posterior) -> bool:
    """Whether builds, the calendar, factors or late reports bend the curve of failures by age."""
    cells, (mean, _) = posterior.cells, posterior.final
    age, failures = cells.bins[AGE], cells.failures[AGE]
    alone = cells.exposure / cells.reported[cells.bins[CALENDAR]] * np.exp(mean[age])
    fitted, alone = (
        np.bincount(age, means, failures.size) for means in (posterior.cell_means(mean), alone)
    )
    some = fitted > 0
    spread = np.cov(np.log(fitted[some] / alone[some]), aweights=fitted[some], ddof=0)
    return bool(np.sqrt(spread) > _MISLEADING or any(alarms(posterior)))
