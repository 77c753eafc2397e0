"""The learned part's input features, for a history and a horizon. All are dimensionless.

Rates are logarithms against the history's average rate, and times are in lengths of the history.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy.special import softmax

from srgm_lib.forecasting.structural import FAMILIES, ModelAverage
from srgm_lib.forecasting.time_bins import PAST
from srgm_lib.series import Array, Series
from srgm_lib.settings.analysis import Family

FAMILY_INPUTS = slice(4, 7)
"""They follow those of the horizon and the structural answer. All are 0 if no family is given."""

_WINDOWS = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1])
"""The edges of the stretches whose rates are given."""

_PRIOR_FAILURES = 0.7
"""Added to a stretch's failures and to those expected of it, so that an empty one has a
logarithm."""

_MOST_PERIODS = 150
"""Beyond so many periods, or failure times, a history is as finely known as it needs to be."""

_LEAST_SD = 0.02
_LOG_RATES = (-7.0, 4.0)


@dataclass(frozen=True)
class Evidence:
    """The (R, m) structural `mean` and `sd` of ln M, and the network's (R, m, F) `inputs`."""

    mean: Array
    sd: Array
    inputs: Array
    horizons: Array


def evidence(
    histories: Sequence[Series],
    average: ModelAverage,
    units: Array,
    horizons: Array,
    family: Family | None = None,
) -> Evidence:
    """`horizons` (R, m) are in lengths of the history; `units`, (R, 1) or (R, m), are at risk in
    them."""
    bins = average.bins
    time_at_risk = bins.overlap(bins.end, bins.end * (1 + horizons))[..., PAST:] * units[..., None]
    mean, sd = average.log_mean(time_at_risk)
    sd = np.maximum(sd, _LEAST_SD)
    share = time_at_risk.sum(axis=-1) / bins.time_at_risk[:, None]
    at_mean_rate = np.log(bins.failures.sum(axis=1)[:, None] * share)
    # Under a flat prior on the rate, as with no failures, ln(N) becomes about ln(N + 1/2).
    mean = mean + np.log1p(0.5 / bins.failures.sum(axis=1))[:, None]
    rate = np.clip(mean - at_mean_rate, *_LOG_RATES)
    mean = rate + at_mean_rate
    resolution = [_resolution_features(one) for one in histories]
    told = np.tile([family == name for name in get_args(Family)], (len(histories), 1))
    of_history = np.column_stack([told, _shape_features(average), resolution])
    ahead = np.stack([np.log(horizons), horizons / (1 + horizons), rate, np.log(sd)], axis=-1)
    inputs = np.concatenate([ahead, of_history[:, None].repeat(horizons.shape[1], 1)], -1)
    return Evidence(mean, sd, inputs, horizons)


def _shape_features(average: ModelAverage) -> Array:
    bins = average.bins
    y, s, u = bins.failures, bins.shares, bins.middles[:, :PAST]
    n, edges = y.sum(axis=1, keepdims=True), bins.edges[:, : PAST + 1] / bins.end
    inside = np.diff(np.clip(edges[:, None], _WINDOWS[:-1, None], _WINDOWS[1:, None]), axis=2)
    inside /= np.maximum(np.diff(edges), 1e-300)[:, None]
    found, expected = ((inside @ values[..., None])[..., 0] for values in (y, n * s))
    rates = np.log((found + _PRIOR_FAILURES) / (expected + _PRIOR_FAILURES))
    adjusted = y / np.maximum(s, 1e-300) * np.diff(edges)
    adjusted /= adjusted.sum(axis=1, keepdims=True)
    centre = (adjusted * u).sum(axis=1)
    spread = np.sqrt((adjusted * (u - centre[:, None]) ** 2).sum(axis=1))
    peak = (softmax(4 * rates, axis=1) * (_WINDOWS[1:] + _WINDOWS[:-1]) / 2).sum(axis=1)
    weights, families = average.weights, np.array(average.families)
    bursts = (weights * [h.burst_sd for h in average.posteriors]).sum(axis=1)
    beliefs = [(weights * (families == name)).sum(axis=1) for name in FAMILIES]
    return np.column_stack(
        [np.log(n), rates, rates.max(axis=1), peak, centre, spread, bursts, *beliefs]
    )


def _resolution_features(history: Series) -> list[float]:
    """How finely the history is known, how long it has been quiet, and how much it scatters."""
    size, failed = min(history.t.size, _MOST_PERIODS), np.flatnonzero(history.failures)
    quiet = 1 - history.t[failed[-1]] / history.end_time
    if history.is_times:
        counts = np.histogram(history.t, max(size // 2, 2), (0, history.end_time))[0]
        weights = np.ones(counts.size)
    else:
        firsts = np.unique(np.linspace(0, history.t.size, size, endpoint=False).astype(int))
        counts, weights = (
            np.add.reduceat(v, firsts) for v in (history.failures, history.widths * history.weights)
        )
    pairs = counts[1:] + counts[:-1]
    share = weights[1:] / np.maximum(weights[1:] + weights[:-1], 1e-300)
    variance = (pairs * share * (1 - share)).sum()
    dispersion = (((counts[1:] - pairs * share) ** 2).sum() + 1) / (variance + 1)
    return [
        np.log(size),
        history.is_times,
        np.sqrt(quiet),
        (counts == 0).mean(),
        np.log(dispersion),
    ]
