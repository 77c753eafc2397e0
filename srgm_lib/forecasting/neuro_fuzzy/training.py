"""Hybrid learning with early stopping: least squares for the lines, descent for the memberships.

The loss is E = sum (y(x_i) - y_i)^2 / 2 over the training points. An epoch solves for the lines,
then moves each centre and log width p by resilient propagation (Rprop):

    p <- p - step_p sign(dE/dp)

step_p grows by a factor of 1.2 while that sign holds. When it turns, step_p is halved and p rests
for an epoch. The network of the epoch with the least validation error is kept.

Sources: early stopping on a validation share is Lee's (2001). Rprop and its factors are as given
in PyTorch's documentation of `torch.optim.Rprop`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srgm_lib.forecasting.neuro_fuzzy.network import (
    Networks,
    firing,
    gradient,
    least_squares,
    output,
    powers_of,
)
from srgm_lib.series import Array

Integers = NDArray[np.int64]

# Two points fix one rule's line, and a third validates it.
LEAST_POINTS = 3

# A rule's centre, width, intercept and slope.
_PARAMETERS_IN_A_RULE = 4
# Of `least_squares`: small, so that it settles only the lines that the data leave open.
_STIFFNESS = 1e-6
# Chosen step sizes: in spacings of the rules for a centre, and as they stand for a log width.
_FIRST_STEP = 0.05
_LARGEST_STEP = 0.25
# Rprop's usual factors, 0.5 and 1 + 0.2.
_STEP_CUT, _STEP_GROWTH = 0.5, 0.2
# A width stays within a factor of 4 of its first value, so that no rule vanishes or covers all.
_LOG_WIDTH_RANGE = np.log(4)
# The most that the seed moves a first centre, in spacings: too little to reorder the rules.
_LARGEST_SHIFT = 0.1
# Errors on a target of range 1. Below this they are rounding, and must decide nothing.
_NEGLIGIBLE = 1e-9
# A gradient multiplies small errors by small differences, so its threshold is chosen lower.
_NEGLIGIBLE_GRADIENT = _NEGLIGIBLE**1.5
# Memberships held at once; more than this fall out of the processor's cache.
_CHUNK = 60_000


@dataclass(frozen=True, eq=False)
class Trained:
    """What training gives.

    Attributes:
        networks: each network as it was at its best epoch.
        validation_errors: (B, epochs) root mean squared errors; infinite after a network stopped.
    """

    networks: Networks
    validation_errors: Array


def training_points(points: ArrayLike, share: ArrayLike) -> Integers:
    """How many of the points are trained on, when the latest `share` of them validate."""
    held_out = np.maximum(np.floor(np.multiply(points, share) + 0.5 + _NEGLIGIBLE), 1)
    return np.maximum(points - held_out, LEAST_POINTS - 1).astype(np.int64)


def rule_cap(n_training: ArrayLike) -> Integers:
    """The most rules that the training points support: one point for each parameter."""
    return np.maximum(np.asarray(n_training, dtype=np.int64) // _PARAMETERS_IN_A_RULE, 1)


def train(
    x: Array,
    y: Array,
    n_training: Integers,
    n_points: Integers,
    *,
    rules: int,
    epochs: int,
    patience: int,
    seed: int,
) -> Trained:
    """Train B networks, each until its validation error has not fallen for `patience` epochs.

    Args:
        x: (B, N) inputs, scaled so that the training points span [0, 1].
        y: (B, N) targets, scaled to a range of about 1.
        n_training: (B,) the first so many points are trained on.
        n_points: (B,) the points from there up to this many validate. The rest is padding.
    """
    index = np.arange(x.shape[1])
    used = (index < n_training[:, None]).astype(np.float64)
    held_out = ((index < n_points[:, None]) - used) / (n_points - n_training)[:, None]
    start = _first_premises(rules, seed)
    size = max(_CHUNK // (rules * index.size), 1)
    parts = [
        _descend(x[rows], y[rows], used[rows], held_out[rows], start, epochs, patience)
        for rows in (slice(first, first + size) for first in range(0, len(x), size))
    ]
    premises, consequents, errors = map(np.concatenate, zip(*parts, strict=True))
    return Trained(Networks(premises, consequents), errors)


def _spacing(rules: int) -> float:
    return 1 / max(rules - 1, 1)


def _first_premises(rules: int, seed: int) -> Array:
    """(2, R) evenly spaced memberships that cross near a half, each shifted a little at random."""
    shift = np.random.default_rng([seed, rules]).uniform(-_LARGEST_SHIFT, _LARGEST_SHIFT, rules)
    centres = (np.arange(rules) + shift) * _spacing(rules)
    return np.stack([centres, np.full(rules, np.log(_spacing(rules) / 2))])


def _descend(
    x: Array, y: Array, used: Array, held_out: Array, start: Array, epochs: int, patience: int
) -> tuple[Array, Array, Array]:
    """The best premises and consequents, and the validation errors, by resilient propagation."""
    premises = np.tile(start, (len(x), 1, 1))
    best_premises, best_consequents = premises.copy(), np.zeros_like(premises)
    errors = np.full((len(x), epochs), np.inf)
    live, least, best_epoch = np.arange(len(x)), np.full(len(x), np.inf), np.zeros(len(x))
    step, direction = np.full_like(premises, _FIRST_STEP), np.zeros_like(premises)
    unit = np.array([[_spacing(start.shape[1])], [1.0]])
    narrowest, widest = start[1] - _LOG_WIDTH_RANGE, start[1] + _LOG_WIDTH_RANGE
    powers = powers_of(x)
    for epoch in range(epochs):
        x = powers[:, 1]
        strength = firing(premises, powers)
        consequents = least_squares(strength, x, y, used, _STIFFNESS)
        fitted = output(consequents, strength, x)
        error = fitted - y
        errors[live, epoch] = validation = np.sqrt((error * error * held_out).sum(axis=1))

        better = validation < least - _NEGLIGIBLE
        least[better], best_epoch[better] = validation[better], epoch
        best_premises[live[better]] = premises[better]
        best_consequents[live[better]] = consequents[better]
        going = epoch - best_epoch < patience
        if epoch == epochs - 1 or not going.any():
            break

        slope = gradient(Networks(premises, consequents), strength, powers, fitted, error * used)
        downhill = -np.sign(slope) * (np.abs(slope) > _NEGLIGIBLE_GRADIENT)
        turn = downhill * direction
        factor = np.where(turn < 0, _STEP_CUT, 1 + _STEP_GROWTH * turn)
        step = np.minimum(step * factor, _LARGEST_STEP)
        direction = downhill * (turn >= 0)
        premises += direction * step * unit
        premises[:, 1] = premises[:, 1].clip(narrowest, widest)
        if not going.all():
            live, least, best_epoch = live[going], least[going], best_epoch[going]
            premises, step, direction = premises[going], step[going], direction[going]
            powers, y, used, held_out = powers[going], y[going], used[going], held_out[going]
    return best_premises, best_consequents, errors
