"""The walk-forward study: train on the first l points, predict point l + r, for every l.

    paper       the network's output at the input of point l + r, as in Lee (2001)
    anchored    y_l + (mean - (mean - typical) / r) x the distance to that point

r is `steps`. `mean` is the closing rate of `anchoring`, and `typical` the square of the same
average of the rates' square roots. The anchored design is srgm's own.
"""

from dataclasses import dataclass
from itertools import groupby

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
from srgm_lib.settings.studies import NeuroFuzzySettings, Regime

DESIGNS = ("anchored", "paper")
# A chosen limit: the work grows steeply with the length of a series.
MOST_POINTS = 5_000

# Histories are padded to a multiple of this, so that neighbouring origins train as one batch
# and the padding of a history depends on its own length alone.
_BLOCK = 16


@dataclass(frozen=True, eq=False)
class Curve:
    """Cumulative failures `y` by time `x`; or for failure times, time `y` by failure number `x`."""

    x: Array
    y: Array

    @classmethod
    def of(cls, series: Series) -> "Curve":
        if series.is_times:
            return cls(series.cumulative, series.t)
        width, rise = rises(series)
        return cls(width.cumsum(), rise.cumsum())


@dataclass(frozen=True, eq=False)
class Stretch:
    """Neighbouring origins of one series: the unit of parallel work."""

    series: str
    curve: Curve
    origins: Integers


def obstacle(curve: Curve, steps: int) -> str | None:
    """Why the study cannot run on this curve, if so."""
    if (points := curve.y.size) < LEAST_POINTS + steps:
        return (
            f"Too short to train on: it has {points} of the {LEAST_POINTS + steps} points needed "
            f"({LEAST_POINTS} to train and validate on, {steps} to predict). Collect more data, "
            "or use a shorter --period or fewer --steps."
        )
    if points > MOST_POINTS:
        return (
            f"Too long: it has {points:,} points and the limit is {MOST_POINTS:,}. "
            "Count the failures in longer periods."
        )
    if curve.y[-1] == 0:
        return "Its curve never leaves 0, so there is no relative error to measure."
    return None


def stretches(series: Series, settings: NeuroFuzzySettings) -> list[Stretch]:
    """The work on one series. The last origin is its end: a prediction with no outcome yet."""
    curve = Curve.of(series)
    if obstacle(curve, settings.steps):
        return []
    known = np.arange(LEAST_POINTS, curve.y.size - settings.steps + 1)
    stride = -(-known.size // settings.origins)
    origins = [*known[::stride], curve.y.size]
    return [
        Stretch(series.name, curve, np.array(list(block)))
        for _, block in groupby(origins, key=_padded)
    ]


def _padded(origin: int) -> int:
    return -(-origin // _BLOCK) * _BLOCK


def predict(stretch: Stretch, settings: NeuroFuzzySettings) -> Array:
    """(designs, regimes, rules, shares, origins) the value predicted `steps` after each origin."""
    evenly_spaced = np.ptp(np.diff(stretch.curve.x, prepend=0)) == 0
    # On evenly spaced points the regimes' inputs differ by a constant, which scaling removes.
    regimes = settings.regimes[:1] if evenly_spaced else settings.regimes
    predicted = np.stack([_in_regime(stretch, regime, settings) for regime in regimes], axis=1)
    return predicted.repeat(len(settings.regimes) // len(regimes), axis=1)


def _in_regime(stretch: Stretch, regime: Regime, settings: NeuroFuzzySettings) -> Array:
    """(designs, rules, shares, origins). Settings that come to one network train it once."""
    asked, shares, origins = np.meshgrid(
        settings.rule_counts, settings.shares, stretch.origins, indexing="ij"
    )
    n_training = training_points(origins, shares)
    wanted = np.stack([np.minimum(asked, rule_cap(n_training)), n_training, origins])
    networks, position = np.unique(wanted.reshape(3, -1), axis=1, return_inverse=True)
    predicted = np.empty((len(DESIGNS), networks.shape[1]))
    for rules in np.unique(networks[0]):
        batch = networks[0] == rules
        predicted[:, batch] = _train_and_predict(
            stretch.curve, regime, int(rules), networks[1, batch], networks[2, batch], settings
        )
    return predicted[:, position].reshape(len(DESIGNS), *origins.shape)


def _train_and_predict(
    curve: Curve,
    regime: Regime,
    rules: int,
    n_training: Integers,
    origins: Integers,
    settings: NeuroFuzzySettings,
) -> Array:
    """(designs, B) the predictions of B networks with the same number of rules."""
    steps = settings.steps
    inputs, position = _inputs(curve.x, regime, steps)
    index = np.arange(_padded(origins[0]))
    # Padding repeats the last point known, so nothing after an origin reaches its network.
    known = np.minimum(index, origins[:, None] - 1)
    span = (inputs[n_training - 1] - inputs[0])[:, None]
    last = curve.y[origins - 1]
    scale = np.where(last > 0, last, 1)
    x, y = (inputs[known] - inputs[0]) / span, curve.y[known] / scale[:, None]
    networks = train(
        x,
        y,
        n_training,
        origins,
        rules=rules,
        epochs=settings.epochs,
        patience=settings.patience,
        seed=settings.seed,
    ).networks
    target = origins - 1 + steps
    paper = networks((inputs[target, None] - inputs[0]) / span)

    strength = firing(networks.premises, powers_of(x))
    rise, width = np.diff(y, axis=1, prepend=0), np.diff(position[known], axis=1, prepend=0)
    mean = closing_rate(strength, strength[..., -1], rise, width)
    # Rises are skewed, and absolute error is least at their median, which lies near the squared
    # mean of their roots. A sum of several falls short of its mean by about as much as one does.
    typical = closing_rate(strength, strength[..., -1], np.sqrt(rise * width), width) ** 2
    rate = mean - (mean - typical) / steps
    anchored = last + scale * rate * (position[target] - position[origins - 1])
    return np.stack([anchored, scale * paper[:, 0]])


def _inputs(x: Array, regime: Regime, steps: int) -> tuple[Array, Array]:
    """Each point's input, and its place on the axis along which the curve is continued.

    Points after the end are taken to be as far apart as the last two. The prediction regime does
    not know where the next point lies, so it continues by the point and not by time.
    """
    x = np.concatenate([x, x[-1] + (x[-1] - x[-2]) * np.arange(1, steps + 1)])
    if regime == "generalization":
        return x, x
    return np.concatenate([[0], x[:-1]]), np.arange(1.0, x.size + 1)
