"""Release answers: times from the selected curve, the verdict from the recommended forecast.

The selected NHPP has the mean value m(t) and the intensity lambda(t), and was observed up to T.
Its parameters are taken as known.

    reliability of a mission x from t    R(x | t) = exp(-(m(t + x) - m(t)))
    time to target                       least h with lambda(T + h) <= target_intensity and
                                         R(x | T + h) >= target_reliability
    cost of a release at t <= life       test m(t) + field (m(life) - m(t)) + time t
    wait W_k for the k-th next failure   P(W_k <= h) = P(Gamma(k, 1) <= m(T + h) - m(T))

A hazard model puts its own expected failures and hazard in their place: see `Curves`.

Each target is a limit r on the rate: target_intensity, or -ln(target_reliability) / x. The
probability that it is met is the posterior probability, under `recommended`, that the mean rate
in a window after T is at most r. The window is 0.02 T, or x held between 0.02 T and T / 4. A series
too thin to forecast, with n failures in the time at risk E, is given a constant rate and a flat
prior, so its posterior is Gamma(n + 1, rate E). Either probability is capped at

    20 min_j P(Poisson(r E_j) >= n_j)

over the last windows j of the history that hold n_j >= 3 failures, in the time at risk E_j.

The first formulas are the standard ones of an NHPP. The probability, its cap and the verdict are
srgm's own design.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import gammainc, gammaincinv

from srgm_lib.estimation.curves import Curves
from srgm_lib.forecasting.batch import Batch, can_forecast
from srgm_lib.models.simulation import invert
from srgm_lib.series import Array, Series
from srgm_lib.settings.analysis import AnalysisSettings

_TIME_GRID = np.geomspace(1e-9, 1e6, 241)
"""Times that bracket a root, in lengths of the history, 16 to a decade. What the last does not
reach is never reached."""

_PRESENT_SHARE = 0.02
"""The present intensity is the mean over this share of the history: the first future cell."""

_SURGE_WINDOWS = 0.04 / 2 ** np.arange(8)
"""The last shares of the history that are tested for a surge: about one cell, and its halvings."""

_SURGE_MULTIPLIER = 20
"""Of the least p-value, so that only one below 0.05 caps anything. Chosen, not derived."""

_SURGE_LEAST_FAILURES = 3
"""Fewer are no surge: in so short a window even one failure has a small p-value."""

NEXT_FAILURES = np.arange(1.0, 6)
"""The k for which the wait until the k-th coming failure is given."""

_WAIT_LEVELS = (0.05, 0.5, 0.95)
"""The median wait, between the ends of its 90% interval."""


def limits(settings: AnalysisSettings) -> list[tuple[float, float]]:
    """Each target as a limit on the rate, with the length of time over which it must hold."""
    found = [] if settings.target_intensity is None else [(settings.target_intensity, 0.0)]
    if settings.target_reliability is not None and (mission := settings.mission_time) is not None:
        found.append((-np.log(settings.target_reliability) / mission, mission))
    return found


def has_target(settings: AnalysisSettings) -> bool:
    return settings.target_intensity is not None or settings.target_reliability is not None


def _first_time(holds: Callable[[Array], Array], grid: Array) -> Array:
    """(R,) the first time on (R, m) grids at which a condition holds; infinite if never."""
    held = holds(grid)
    index = held.argmax(axis=1)[:, None]
    low, high = (np.take_along_axis(grid, r, axis=1) for r in (np.maximum(index - 1, 0), index))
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
        return _first_time(met, curves.span[:, None] * _TIME_GRID)


@np.errstate(invalid="ignore", over="ignore")
def optimal_release_time(curves: Curves, settings: AnalysisSettings) -> Array:
    """(R,) the t of least cost: the best on the grid, refined to a root of the cost's slope.

    It is infinite if the cost falls for ever, and NaN if a cost is not given.
    """
    test, field, time = (
        settings.cost_test_failure,
        settings.cost_field_failure,
        settings.cost_test_time,
    )
    if test is None or field is None or time is None:
        return np.full(curves.scale.shape, np.nan)
    life, origin = settings.life_cycle or np.inf, curves.origin[:, None]
    grid = np.minimum(origin + curves.span[:, None] * _TIME_GRID, life)
    costs = np.nan_to_num(time * grid - (field - test) * curves.mean_value(grid), nan=np.inf)
    index = costs.argmin(axis=1)[:, None]
    low, high = (
        np.take_along_axis(grid, np.clip(index + shift, 0, _TIME_GRID.size - 1), axis=1)
        for shift in (-1, 1)
    )
    stationary = invert(lambda t: time - (field - test) * curves.intensity(t), 0 * low, low, high)
    to_the_end = costs[:, -1:] == costs.min(axis=1, keepdims=True)
    latest = np.where(grid[:, -2:-1] < life, life, stationary)
    return np.where(index == 0, origin, np.where(to_the_end, latest, stationary))[:, 0]


def next_failures(curves: Curves) -> tuple[Array, Array]:
    """(R, k) the probability that each coming failure happens, and (R, k, 3) its waits."""
    levels = gammaincinv(NEXT_FAILURES[:, None], _WAIT_LEVELS).reshape(1, -1)
    levels, span = np.repeat(levels, curves.scale.size, axis=0), curves.span[:, None]
    waits = invert(curves.ahead, levels, span * _TIME_GRID[0], span * _TIME_GRID[-1])
    waits[~(curves.ahead(span * _TIME_GRID[-1]) >= levels)] = np.inf
    probabilities = gammainc(NEXT_FAILURES, curves.remaining()[:, None])
    return probabilities, waits.reshape(-1, NEXT_FAILURES.size, len(_WAIT_LEVELS))


def probability_targets_met(
    series: Sequence[Series], present: Batch, settings: AnalysisSettings
) -> Array:
    """(R,) the probability that each series meets its targets now; of two targets, the lesser.

    `present` asks about those series that can be forecast. One too thin for that is taken to have
    had a constant rate, under a flat prior, which can show a target met after a long quiet test.
    """
    rows = np.flatnonzero([can_forecast(one) for one in series])
    failures = np.array([one.n_failures for one in series])
    observed = np.array(
        [one.end_time if one.is_times else one.widths @ one.weights for one in series]
    )
    probabilities = []
    for rate, length in limits(settings):
        probability = gammainc(failures + 1, rate * observed)
        if rows.size:
            cells = present.model_average.cells
            # A long mission is judged by its start: growth that far ahead is a hope, not a fact.
            window = np.clip(length, _PRESENT_SHARE * cells.end, present.ahead)
            time_at_risk = cells.overlap(cells.end, cells.end + window)
            probability[rows] = present.model_average.probability_below(
                time_at_risk, rate * window[:, 0]
            )
        probabilities += [probability, np.array([_surge_cap(one, rate) for one in series])]
    return np.min(probabilities, axis=0)


def _surge_cap(series: Series, rate: float) -> float:
    """The most that the probability can be, if the very latest failures are too many for the rate.

    The forecast averages over cells of the history, which can hide a surge in the last few days.
    """
    starts = series.end_time * (1 - _SURGE_WINDOWS)
    first = np.searchsorted(series.t, starts, side="right")
    if series.is_times:
        # A failure that ends the observation lies in every window by design, so is not counted.
        counts = series.t.size - first - np.isin(series.end_time, series.t[-1:])
        time_at_risk = series.end_time - starts
    else:
        counts = np.array([series.failures[i:].sum() for i in first])
        time_at_risk = np.array([series.widths[i:] @ series.weights[i:] for i in first])
    p_values = gammainc(np.maximum(counts, 1), rate * time_at_risk)
    return min(
        _SURGE_MULTIPLIER * p_values.min(where=counts >= _SURGE_LEAST_FAILURES, initial=1), 1.0
    )


def verdict(probability: float, wait: float, enough_data: bool, confidence: float) -> str:
    if probability >= confidence:
        return "met"
    if not enough_data:
        return "insufficient_data"
    if probability > 1 - confidence:
        return "uncertain"
    return "never_reached" if np.isinf(wait) else "not_met"
