"""The effects as ratios of rates, and the sudden changes with their dates.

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
from scipy.special import ndtr, ndtri, xlogy

from srgm_lib.forecasting.fleet.averaging import CHANGE_SD, Change
from srgm_lib.forecasting.fleet.lexis import Lexis
from srgm_lib.forecasting.fleet.posterior import AGE, BUILD, CALENDAR, Posterior
from srgm_lib.series import Array

Z_90 = ndtri(0.95)

_LEAST_CHANGE = np.log(1.25)
"""In a large fleet, smaller changes can be sure and still not matter."""

_LEAST_CHANCE_OF_A_STEP, _SURE_MOVE, _LEAST_MOVE = 0.1, 0.997, np.log(1.5)
"""For `further_step`. The first is just above the prior probability of a step."""

_NEARBY = np.array([-4, -2, 3, 5])
"""Periods from such a step: where the counts that date it begin, its bounds, and their end."""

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
class SuddenChange:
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
    lower, upper = (np.exp(log_ratio + z * sd) for z in (-Z_90, Z_90))
    return Ratios(
        bins,
        cells.failures[effect][bins],
        time[bins] / posterior.lexis.fleet.period,
        np.exp(log_ratio),
        lower,
        upper,
        ndtr(log_ratio / sd),
    )


def fitted(posterior: Posterior, effect: int) -> Array:
    """The failures that the model expects in each of the effect's bins."""
    cells = posterior.cells
    means = posterior.cell_means(posterior.final[0])
    return np.bincount(cells.bins[effect], means, cells.failures[effect].size)


def day_of(ticks: Array | float, clock: str) -> Array:
    """The first day of these ticks."""
    return np.floor(ticks).astype(f"datetime64[{clock}]").astype("datetime64[D]")


def changes(posterior: Posterior) -> Iterator[SuddenChange]:
    """Those that the model holds, and that are large enough to matter."""
    lexis = posterior.lexis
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
            if abs(size) < _LEAST_CHANGE:
                continue
            if effect == BUILD:
                days = build_days(lexis, int(change.first), change.stop)
                yield SuddenChange("build", *days, np.exp(size), change.probability)
            else:
                yield _in_the_calendar(posterior, change, size)


def further_step(posterior: Posterior) -> SuddenChange | None:
    """The likeliest step in the calendar that the model has not taken, if the move is beyond doubt.

    Beside a season and a drift it is hard to tell that a move was sudden, though it is plain that
    the rate has moved. The probability is that of the direction.
    """
    average = posterior.calendar
    (_, each, means, variances), windows = average.scan, average.windows
    steps = each[:, : windows.n_steps].sum(axis=0)
    if steps.sum() < _LEAST_CHANCE_OF_A_STEP:
        return None
    best = int(steps.argmax())
    weights = each[:, best] / steps[best]
    size = weights @ means[:, best]
    sure = weights @ ndtr(np.sign(size) * means[:, best] / np.sqrt(variances[:, best]))
    if sure < _SURE_MOVE or abs(size) < _LEAST_MOVE:
        return None
    start = _likeliest_day(posterior, int(windows.first[best]))
    return SuddenChange("calendar", start, None, np.exp(size), sure)


def _likeliest_day(posterior: Posterior, period: int) -> date:
    """The day of a step near this period, between two constant rates. The fitted calendar effect
    is left out, because it already contains part of the step."""
    edges = posterior.cells.periods.astype(np.intp)
    y, means = _by_day(posterior, np.zeros(edges.size - 1))
    first, low, high, stop = edges.take(period + _NEARBY, mode="clip") - edges[0]
    before = np.array([np.append(0, values[first:stop].cumsum()) for values in (y, means)])
    sides = before, before[:, -1:] - before
    gains = sum(xlogy(count, count / np.maximum(mean, 1e-300)) for count, mean in sides)
    tick = edges[0] + low + np.argmax(np.asarray(gains)[low - first : high - first])
    return day_of(tick, posterior.lexis.fleet.clock or "D").item()


def _by_day(posterior: Posterior, calendar: Array) -> tuple[Array, Array]:
    """The failures of each tick, and their means under this calendar effect."""
    cells, x = posterior.cells, posterior.final[0].copy()
    edges, known = cells.periods.astype(np.intp), cells.known
    x[posterior.blocks[CALENDAR]] = calendar
    means = np.bincount(cells.bins[CALENDAR], posterior.cell_means(x), edges.size - 1)
    means = np.repeat(means / np.diff(edges), np.diff(edges))
    days = np.clip(known.at - edges[0], 0, means.size - 1).astype(np.intp)
    return np.bincount(days, known.count, means.size), means


def build_days(lexis: Lexis, first: int, stop: int) -> tuple[date, date]:
    """The first and last day of production of the builds from `first` to just before `stop`."""
    start, end = day_of(np.array([lexis.builds[first, 0], lexis.builds[stop - 1, 1] + 1]), "M")
    return start.item(), (end - 1).item()


def _in_the_calendar(posterior: Posterior, change: Change, size: float) -> SuddenChange:
    """Dated to the day."""
    edges, x = posterior.cells.periods.astype(np.intp), posterior.final[0]
    y, ordinary = _by_day(posterior, x[posterior.blocks[CALENDAR]] - size * change.indicator)
    up_to = np.append(0, np.cumsum(y * size - ordinary * np.expm1(size)))

    def best(place: float, sign: int) -> float:
        near = np.array([np.ceil(place) - 1, np.floor(place) + 1], np.intp)
        low, high = edges.take(near, mode="clip") - edges[0]
        return edges[0] + low + (sign * up_to[low:high]).argmax()

    first = best(change.first, -1)
    ticks = np.array([first, max(best(change.stop, 1), first + 1)])
    start, stop = day_of(ticks, posterior.lexis.fleet.clock or "D")
    end = None if change.is_step else (stop - 1).item()
    return SuddenChange("calendar", start.item(), end, np.exp(size), change.probability)


def age_alone_misleads(posterior: Posterior) -> bool:
    """Whether builds, the calendar, factors or late reports bend the curve of failures by age."""
    cells, (mean, _) = posterior.cells, posterior.final
    age, failures = cells.bins[AGE], cells.failures[AGE]
    alone = cells.exposure / cells.reported[cells.bins[CALENDAR]] * np.exp(mean[age])
    means, alone = fitted(posterior, AGE), np.bincount(age, alone, failures.size)
    some = means > 0
    spread = np.cov(np.log(means[some] / alone[some]), aweights=means[some], ddof=0)
    return bool(np.sqrt(spread) > _MISLEADING or any(changes(posterior)))
