"""Release answers, all read from one `Predictive`: M(h) failures are expected within h, per unit.

    intensity                        the median of M(w) / w, in the present window w
    trend                            growth if P(intensity < the history's mean rate) >= 0.9,
                                     decay if that is <= 0.1
    reliability of a mission x       exp(-the median of M(x))
    probability                      P(M(w) / w <= target_intensity), or
                                     P(M(x) <= -ln(target_reliability)); of both, the lesser
    wait W_k for the k-th failure    P(W_k <= h) = E[P(Poisson(M(h)) >= k)]

A verdict of `met` needs more than a rate at the target: it needs one far enough below to be shown.
So the time to the target, on a path whose rate is r(h), is the least h at which

    ln r(h) + z s(h) <= ln(target),    s(h)^2 = s(0)^2 + 1 / n(h) - 1 / n(0)

z is the normal score of `confidence`, and s(0) the present spread of ln(intensity). n(h) is one
more than the failures expected in the last fifth of the history at h. s(h) stays above s(0) / 2.
The 55% path gives `time_to_target`, since a wait that is too short is the worse error, and the 5%
and 95% paths its range. That rule is srgm's own, and was chosen on simulated curves.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import factorial, ndtri

from srgm_lib.calendar_pattern import adjusted, pattern_of
from srgm_lib.forecasting.predictive import FARTHEST, Predictive, interpolate
from srgm_lib.series import Array, Series
from srgm_lib.settings.analysis import AnalysisSettings

NEXT_FAILURES = np.arange(1.0, 6)
"""The k for which the wait until the k-th coming failure is given."""

_LEVELS = (0.05, 0.5, 0.95)
"""The median, between the ends of its 90% interval."""

_WAIT_LEVELS = (0.05, 0.55, 0.95)
_TREND_CONFIDENCE = 0.9
_EVIDENCE_SHARE = 0.2

_WAITS = np.geomspace(0.05, 5, 61)
"""The further testing that is tried, in lengths of the history."""

_WAIT_POINTS, _FIRST_FAILURES = 48, 1e-3
"""A wait is interpolated among so many times, from that in which so few failures are expected."""


def _limits(
    target_intensity: float | None, target_reliability: float | None, mission_time: float | None
) -> list[tuple[float, float]]:
    found = [] if target_intensity is None else [(target_intensity, 0.0)]
    if target_reliability is not None and mission_time is not None:
        found.append((-np.log(target_reliability) / mission_time, mission_time))
    return found


def limits(settings: AnalysisSettings) -> list[tuple[float, float]]:
    """Each target as a limit on the rate, with the length of time over which it must hold."""
    return _limits(settings.rate_limit, settings.target_reliability, settings.mission_time)


def strictest_limit(
    target_intensity: float | None, target_reliability: float | None, mission_time: float | None
) -> float | None:
    """The strictest target as a limit on the rate, or None if there is no target."""
    found = _limits(target_intensity, target_reliability, mission_time)
    return min(found)[0] if found else None


def verdict(probability: float, enough_data: bool, confidence: float) -> str:
    if probability >= confidence:
        return "met"
    if not enough_data:
        return "insufficient_data"
    return "uncertain" if probability > 1 - confidence else "not_met"


def answers(
    series: Sequence[Series], future: Predictive, settings: AnalysisSettings
) -> dict[str, Any]:
    """(R,) columns of the table `selected`. A wait that is not foreseen is infinite.

    `future` is without calendar patterns, so its rate is that of a whole week or year. Where the
    coming quarter is busier than the year, all answers are about that quarter instead.
    """
    season = np.array([[max(p.coming_quarter, 1) if p else 1] for p in map(pattern_of, series)])
    future = replace(future, units=future.units / season)
    lower, rate, upper = future.rates(_LEVELS).T
    found = {"intensity_lower": lower, "intensity": rate, "intensity_upper": upper}
    past = season * [[one.n_failures / adjusted(one).time_at_risk] for one in series]
    past[past == 0] = np.nan
    fell, level = future.probability_below(past), _TREND_CONFIDENCE
    found["trend"] = np.select([fell >= level, fell <= 1 - level], ["growth", "decay"], "none")
    found |= {"mtbf": 1 / rate, "rate_ratio": rate / past[:, 0]}
    if mission := settings.mission_time:
        failures = future.means(np.full_like(past, mission), [0.5])[:, 0, 0] / future.units[:, 0]
        found |= {"mission_failures": failures, "reliability": np.exp(-failures)}
    if targets := limits(settings):
        probability = np.min([future.probability_below(*target) for target in targets], axis=0)
        waits = np.max([_wait(future, *target, settings.confidence) for target in targets], axis=0)
        waits[probability >= settings.confidence] = 0
        names = ("time_to_target_lower", "time_to_target", "time_to_target_upper")
        found |= {"probability": probability, **dict(zip(names, np.sort(waits).T, strict=True))}
    return found


def _wait(future: Predictive, limit: float, length: float, confidence: float) -> Array:
    """(R, 3) on the three paths."""
    starts = np.maximum(future.end * _WAITS, future.window)
    spans = np.maximum(np.maximum(_WAITS[0] * (future.end + starts), future.window), length)
    gained = future.means(starts + spans, _WAIT_LEVELS) - future.means(starts, _WAIT_LEVELS)
    rates = np.maximum(gained / (spans * future.units)[..., None], np.finfo(float).tiny)
    _, now, high = future.rates(_LEVELS).T[..., None, None]
    variance = (np.log(high / now) / ndtri(_LEVELS[-1])) ** 2
    recent = _EVIDENCE_SHARE * future.units[..., None]
    failures_now = 1 + now * recent * future.end[..., None]
    failures = 1 + rates * recent * (future.end + starts)[..., None]
    sd = np.sqrt(np.maximum(variance + 1 / failures - 1 / failures_now, variance / 4))
    shown = np.log(rates) + ndtri(confidence) * sd <= np.log(limit)
    return np.where(shown, starts[..., None], np.inf).min(axis=1)


def next_failures(future: Predictive) -> tuple[Array, Array]:
    """(R, k) the chance of each coming failure within the last knot, and (R, k, 3) its waits."""
    highest = future.rates([_LEVELS[-1]]) * future.units
    first = np.minimum(_FIRST_FAILURES / highest, future.window)
    times = np.geomspace(first[:, 0], FARTHEST * future.end[:, 0], _WAIT_POINTS, axis=1)
    means = future.means(times)
    none = np.exp(-means)
    exactly = [(none * means**k).mean(axis=-1) / factorial(k) for k in range(NEXT_FAILURES.size)]
    come = 1 - np.cumsum(exactly, axis=0).swapaxes(0, 1)
    scores = ndtri(np.clip(come, 1e-12, 1 - 1e-12))
    with np.errstate(over="ignore"):
        waits = np.exp(interpolate(ndtri(_LEVELS), scores, np.log(times)[:, None]))
    return np.maximum(come[..., -1], 0), np.where(come[..., -1:] >= _LEVELS, waits, np.inf)
