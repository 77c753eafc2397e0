"""The neuro-fuzzy system as a forecaster of many series, with settings from each one's past.

    failures expected within h = h x closing rate

The closing rate (see `anchoring`) is that of the network with the least validation error on the
history's cumulative failures. This use of the network is srgm's own design.
"""

from collections.abc import Sequence

import numpy as np

from srgm_lib.forecasting.neuro_fuzzy.anchoring import closing_rate, rises
from srgm_lib.forecasting.neuro_fuzzy.network import firing, powers_of
from srgm_lib.forecasting.neuro_fuzzy.training import (
    LEAST_POINTS,
    Integers,
    rule_cap,
    train,
    training_points,
)
from srgm_lib.series import Array, Series

# Every history is read at this many evenly spaced times. All then have one shape, and a million
# failure times cost no more to train on than a hundred.
_POINTS = 32
# The latest 3 of those points validate.
_VALIDATION_SHARE = 0.1
# Fewer rules than these average over so much of the past that they miss the present rate.
_RULES = np.array([5, 6, 7])
# Chosen below the study's defaults, since every backtest origin trains anew.
_EPOCHS = 20
_PATIENCE = 3
# Without this margin, rounding would put a failure on either side of a grid time.
_ROUNDING = 1e-12
# Validation errors are rounded, so that equally good networks tie and the fewest rules win.
_DECIMALS = 7


def forecast(histories: Sequence[Series], ahead: Sequence[Array], seed: int) -> list[Array]:
    """For each history, the new failures expected within each time in `ahead` of its end.

    With exposure they are per unit at risk. A history too short to train on gets NaN.
    """
    readings = [_read(history) for history in histories]
    sizes = np.array([size for size, _, _ in readings], dtype=np.int64)
    usable = np.flatnonzero(sizes >= LEAST_POINTS)
    rates = np.full(len(histories), np.nan)
    if usable.size:
        curves = np.array([readings[i][2] for i in usable])
        spans = np.array([readings[i][1] for i in usable])
        rates[usable] = _rise_per_step(curves, sizes[usable], seed) * _POINTS / spans
    return [rate * np.asarray(times) for rate, times in zip(rates, ahead, strict=True)]


def _read(history: Series) -> tuple[int, float, Array]:
    """The number of points, the time observed, and the cumulative failures on the even grid."""
    grid = np.arange(1, _POINTS + 1) / _POINTS
    if history.is_times:
        seen = np.searchsorted(history.t, grid * history.end_time * (1 + _ROUNDING), side="right")
        return history.t.size if history.end_time else 0, history.end_time, seen.astype(np.float64)
    width, rise = (np.concatenate([[0.0], values]).cumsum() for values in rises(history))
    return width.size - 1, width[-1], np.interp(grid * width[-1], width, rise)


def _rise_per_step(curves: Array, sizes: Integers, seed: int) -> Array:
    """(B,) the closing rate of the network that validates best on each curve (B, _POINTS)."""
    n_training = int(training_points(_POINTS, _VALIDATION_SHARE))
    x = np.broadcast_to(np.arange(_POINTS) / (n_training - 1), curves.shape)
    y = curves / np.where(curves[:, -1:] > 0, curves[:, -1:], 1)
    rise = np.diff(curves, axis=1, prepend=0)
    # The grid adds no information, so it is the history's own points that cap the rules.
    cap = rule_cap(training_points(sizes, _VALIDATION_SHARE))
    candidates = np.minimum(_RULES, cap[:, None])
    rate, least = np.zeros(len(y)), np.full(len(y), np.inf)
    for rules in np.unique(candidates):
        rows = np.flatnonzero((candidates == rules).any(axis=1))
        trained = train(
            x[rows],
            y[rows],
            np.full(rows.size, n_training),
            np.full(rows.size, _POINTS),
            rules=int(rules),
            epochs=_EPOCHS,
            patience=_PATIENCE,
            seed=seed,
        )
        strength = firing(trained.networks.premises, powers_of(x[rows]))
        found = closing_rate(strength, strength[..., -1], rise[rows], np.ones_like(y[rows]))
        error = trained.validation_errors.min(axis=1).round(_DECIMALS)
        better = error < least[rows]
        rate[rows[better]], least[rows[better]] = found[better], error[better]
    return rate
