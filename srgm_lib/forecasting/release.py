"""Release answers: times from the selected curve, the verdict from the recommended forecast."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import gammainc, gammaincinv

from srgm_lib.estimation.curves import Curves
from srgm_lib.forecasting.forecasters import Forecasters, can_forecast
from srgm_lib.models.simulation import invert
from srgm_lib.series import Array, Series
from srgm_lib.settings.analysis import AnalysisSettings

_LADDER = np.geomspace(1e-9, 1e6, 241)
"""Times tried, in lengths of the history. What the last does not reach is never reached."""

_NOW = 0.02
"""The share of the history, just after its end, over which the present intensity is judged."""

_SURGE_WINDOWS = 0.04 / 2 ** np.arange(8)
_SURGE_ALLOWANCE = 20
"""Last shares of the history that are searched for a surge; only one rarer than 1 in 20 counts."""

NEXT_FAILURES = np.arange(1.0, 6)


def has_target(settings: AnalysisSettings) -> bool:
    return settings.target_intensity is not None or settings.target_reliability is not None


def _first(holds: Callable[[Array], Array], ladder: Array) -> Array:
    """(R,) the first time on (R, m) ladders at which a condition holds; infinite if never."""
    held = holds(ladder)
    rung = held.argmax(axis=1)[:, None]
    low, high = (np.take_along_axis(ladder, r, axis=1) for r in (np.maximum(rung - 1, 0), rung))
    time = invert(holds, np.ones(low.shape), low, high)[:, 0]
    return np.where(held[:, 0], 0, np.where(held.any(axis=1), time, np.inf))


def time_to_target(curves: Curves, settings: AnalysisSettings) -> Array:
    """(R,) further testing until every target is met."""

    def met(ahead: Array) -> Array:
        held = np.ones(ahead.shape, dtype=bool)
        if settings.target_intensity is not None:
            held &= curves.intensity_ahead(ahead) <= settings.target_intensity
        if settings.target_reliability is not None and settings.mission_time is not None:
            hazard = curves.mission_hazard(ahead, settings.mission_time)
            held &= hazard <= -np.log(settings.target_reliability)
        return held

    with np.errstate(invalid="ignore"):
        return _first(met, curves.span[:, None] * _LADDER)


@np.errstate(invalid="ignore", over="ignore")
def optimal_release_time(curves: Curves, settings: AnalysisSettings) -> Array:
    """(R,) the T of least test m(T) + field (m(life) - m(T)) + time T; infinite if none is."""
    test, field, time = (
        settings.cost_test_failure,
        settings.cost_field_failure,
        settings.cost_test_time,
    )
    if test is None or field is None or time is None:
        return np.full(curves.scale.shape, np.nan)
    life, origin = settings.life_cycle or np.inf, curves.origin[:, None]
    ladder = np.minimum(origin + curves.span[:, None] * _LADDER, life)
    costs = np.nan_to_num(time * ladder - (field - test) * curves.mean_value(ladder), nan=np.inf)
    rung = costs.argmin(axis=1)[:, None]
    low, high = (
        np.take_along_axis(ladder, np.clip(rung + shift, 0, _LADDER.size - 1), axis=1)
        for shift in (-1, 1)
    )
    rising = invert(lambda t: time - (field - test) * curves.intensity(t), 0 * low, low, high)
    to_the_end = costs[:, -1:] == costs.min(axis=1, keepdims=True)
    latest = np.where(ladder[:, -2:-1] < life, life, rising)
    return np.where(rung == 0, origin, np.where(to_the_end, latest, rising))[:, 0]


def next_failures(curves: Curves) -> tuple[Array, Array]:
    """(R, k) chances that each coming failure happens, and (R, k, 3) its 5, 50 and 95% waits."""
    levels = gammaincinv(NEXT_FAILURES[:, None], [0.05, 0.5, 0.95]).reshape(1, -1)
    levels, span = np.repeat(levels, curves.scale.size, axis=0), curves.span[:, None]
    waits = invert(curves.ahead, levels, span * _LADDER[0], span * _LADDER[-1])
    waits[~(curves.ahead(span * _LADDER[-1]) >= levels)] = np.inf
    chances = gammainc(NEXT_FAILURES, curves.remaining()[:, None])
    return chances, waits.reshape(-1, NEXT_FAILURES.size, 3)


def chance_targets_met(
    series: Sequence[Series], present: Forecasters, settings: AnalysisSettings
) -> Array:
    """(R,) the chance that each series meets its targets now; of two targets, the lesser.

    `present` asks about those series that can be forecast. One too thin for that is taken to have
    had a constant rate, under a flat prior, which can show a target met after a long quiet test.
    """
    rows = np.flatnonzero([can_forecast(one) for one in series])
    failures = np.array([one.n_failures for one in series])
    observed = np.array(
        [one.end_time if one.is_times else one.widths @ one.weights for one in series]
    )
    limits: list[tuple[float, float | None]] = []
    if settings.target_intensity is not None:
        limits.append((settings.target_intensity, None))
    if settings.target_reliability is not None and settings.mission_time is not None:
        mission = settings.mission_time
        limits.append((-np.log(settings.target_reliability) / mission, mission))
    chances = []
    for rate, length in limits:
        chance = gammainc(failures + 1, rate * observed)
        if rows.size:
            cells = present.outlook.cells
            # A long mission is judged by its start: growth that far ahead is a hope, not a fact.
            window = np.clip(length or 0, _NOW * cells.end, present.ahead)
            unit_time = cells.overlap(cells.end, cells.end + window)
            chance[rows] = present.outlook.chance_below(unit_time, rate * window[:, 0])
        chances += [chance, np.array([_surge_ceiling(one, rate) for one in series])]
    return np.min(chances, axis=0)


def _surge_ceiling(series: Series, rate: float) -> float:
    """The most that the chance can be, if the very latest failures are too many for the rate.

    The forecast averages over cells of the history, which can hide a surge in the last few days.
    """
    starts = series.end_time * (1 - _SURGE_WINDOWS)
    first = np.searchsorted(series.t, starts, side="right")
    if series.is_times:
        counts = series.t.size - first - np.isin(series.end_time, series.t[-1:])
        unit_time = series.end_time - starts
    else:
        counts = np.array([series.failures[i:].sum() for i in first])
        unit_time = np.array([series.widths[i:] @ series.weights[i:] for i in first])
    surprise = gammainc(np.maximum(counts, 1), rate * unit_time)
    return min(_SURGE_ALLOWANCE * surprise.min(where=counts >= 3, initial=1), 1.0)


def verdict(chance: float, wait: float, enough_data: bool, confidence: float) -> str:
    if chance >= confidence:
        return "met"
    if not enough_data:
        return "insufficient_data"
    if chance > 1 - confidence:
        return "uncertain"
    return "never_reached" if np.isinf(wait) else "not_met"
