"""The learned part of the forecast: how real projects have departed from the structural one.

The structural part gives ln M a mean m and a standard deviation s. A small neural network reads the
`features` x, and gives five numbers o. ln M is then a mixture of two normals:

    weight  logistic(o_0 + 1), and the rest
    mean    m + c o_1,  and  m + c o_2,    c = s + 0.2
    sd      s exp(o_3 - 0.2),  and  s exp(o_4 + 0.35)

At o = 0 that has the structural mean, and nearly its standard deviation. o is the average of
several networks, each with two hidden layers of rectified linear units, times exp(-d^2 / 2). d is
how far x lies outside the range of the training data, in halves of the inputs' standard deviations.
So where nothing was learned, the structural part is left.

After training, m is raised by s / 10. That costs no accuracy, and too low is the unsafe side. And
the network may lower m by at most 0.3 + 4 h, at the horizon h in lengths of the history. Otherwise
it could more than undo the rise that a late failure gives the present rate.

`make train` estimates the weights; docs/forecasts.md says from what. The design is srgm's own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from srgm_lib.forecasting.features import Evidence
from srgm_lib.forecasting.mixture import Mixture
from srgm_lib.series import Array

WEIGHTS = Path(__file__).with_name("learned.npz")

N_OUTPUTS = 5
LEAST_SHIFT = 0.2
_FIRST_ODDS, _LOG_SD_RATIOS = 1.0, np.array([-0.2, 0.35])
_FADE, _LEAN, _MOST_FALL, _MOST_FALL_AHEAD = 0.5, 0.1, 0.3, 4.0


@dataclass(frozen=True)
class Network:
    """Inputs are standardised by `centre` and `scale`, and were seen from `least` to `most`.

    `layers` has each layer's (members, inputs + 1, outputs) weights, with the biases last.
    """

    centre: Array
    scale: Array
    least: Array
    most: Array
    layers: tuple[Array, ...]

    def save(self, path: Path) -> None:
        arrays = (self.centre, self.scale, self.least, self.most, *self.layers)
        np.savez_compressed(path, *(array.astype(np.float32) for array in arrays))

    def outputs(self, inputs: Array) -> Array:
        """(R, m, 5) the outputs o for (R, m, F) inputs x. Each history has a separate matrix
        product, so its result is bit-identical whatever else is in the batch."""
        x = (inputs - self.centre) / self.scale
        seen = np.clip(x, self.least, self.most)
        trust = np.exp(-(((x - seen) / _FADE) ** 2).sum(axis=-1, keepdims=True) / 2)
        return trust * activations(self.layers, seen[:, None])[-1].mean(axis=1)

    def forecast(self, evidence: Evidence) -> Mixture:
        mean = evidence.mean + _LEAN * evidence.sd
        found = mixture(self.outputs(evidence.inputs), mean, evidence.sd)
        least = mean - _MOST_FALL - _MOST_FALL_AHEAD * evidence.horizons
        return replace(found, mean=np.maximum(found.mean, least[..., None]))


def activations(layers: tuple[Array, ...], x: Array) -> list[Array]:
    """The input, and each layer's (members, rows, outputs)."""
    values = [x]
    for number, weights in enumerate(layers, 1):
        sums = values[-1] @ weights[:, :-1] + weights[:, -1:]
        values.append(sums if number == len(layers) else np.maximum(sums, 0))
    return values


def mixture(o: Array, mean: Array, sd: Array) -> Mixture:
    first = expit(o[..., :1] + _FIRST_ODDS)
    return Mixture(
        np.concatenate([first, 1 - first], axis=-1),
        mean[..., None] + (sd[..., None] + LEAST_SHIFT) * o[..., 1:3],
        sd[..., None] * np.exp(o[..., 3:] + _LOG_SD_RATIOS),
    )


@cache
def shipped() -> Network:
    with np.load(WEIGHTS) as file:
        centre, scale, least, most, *layers = (file[name].astype(float) for name in file.files)
    return Network(centre, scale, least, most, tuple(layers))
