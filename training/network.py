"""Fits the networks by Adam, to the continuous ranked probability score of L(count) = ln(1 +
count).

    CRPS = integral of (F(y) - [y >= actual])^2 dL(y)

F is the count's distribution. A Poisson count is at most y if a Gamma(y + 1) variable exceeds its
mean, and the log of that variable is nearly Normal(psi(y + 1), psi'(y + 1)). So for a mixture of
lognormal means,

    F(y) = sum_k w_k Phi((psi(y + 1) - mean_k) / sqrt(sd_k^2 + psi'(y + 1)))

The integral is estimated at random points about the actual count. Each example's score is divided
by the root of its likely size, so that series which are easy to forecast still count.
"""

from itertools import pairwise

import numpy as np
from scipy.special import digamma, ndtr

from srgm_lib.forecasting.features import FAMILY_INPUTS
from srgm_lib.forecasting.learned import LEAST_SHIFT, N_OUTPUTS, Network, activations, mixture
from srgm_lib.series import Array
from training.examples import Examples

_HIDDEN, _STEPS, _BATCH = (48, 24), 2000, 256
_RATE, _DECAY, _INPUT_NOISE = 4e-3, 0.3, 0.5
_POINTS = 10
_SEEN = 0.001
"""The range of an input leaves out this share of the examples at either end."""


def train(examples: Examples, members: int = 4, seed: int = 0) -> Network:
    random = np.random.default_rng(seed)
    centre, scale = examples.inputs.mean(axis=0), examples.inputs.std(axis=0) + 1e-9
    x = (examples.inputs - centre) / scale
    least, most = np.quantile(x, [_SEEN, 1 - _SEEN], axis=0)
    x = np.clip(x, least, most).astype(np.float32)
    sizes = (x.shape[1], *_HIDDEN, N_OUTPUTS)
    layers = [
        random.normal(0, np.sqrt(1 / fan_in), (members, fan_in + 1, fan_out)).astype(np.float32)
        for fan_in, fan_out in pairwise(sizes)
    ]
    layers[-1] *= 0.1
    moments = [np.zeros((2, *layer.shape), np.float32) for layer in layers]
    draws = random.choice(
        len(x), (_STEPS, members, _BATCH), p=examples.weight / examples.weight.sum()
    )
    # The horizon, the structural answer and the family come first, and are known exactly.
    noise = (_INPUT_NOISE * (np.arange(x.shape[1]) >= FAMILY_INPUTS.stop)).astype(np.float32)
    for step, rows in enumerate(draws, 1):
        values = activations(
            tuple(layers), x[rows] + noise * random.standard_normal(x[rows].shape, np.float32)
        )
        slope = score_gradient(
            values[-1], examples.mean[rows], examples.sd[rows], examples.actual[rows], random
        )
        slope, rate = slope.astype(np.float32), _RATE * min(1, 2 * (1 - step / (_STEPS + 1)))
        for layer, moment, below in zip(layers[::-1], moments[::-1], values[-2::-1], strict=True):
            gradient = np.concatenate(
                [below.swapaxes(1, 2) @ slope, slope.sum(axis=1, keepdims=True)], 1
            )
            slope = (slope @ layer[:, :-1].swapaxes(1, 2)) * (below > 0)
            moment[0] += 0.1 * (gradient - moment[0])
            moment[1] += 0.01 * (gradient**2 - moment[1])
            move = moment[0] / (1 - 0.9**step) / (np.sqrt(moment[1] / (1 - 0.99**step)) + 1e-8)
            layer -= rate * (move + _DECAY * layer)
    return Network(centre, scale, least, most, tuple(layers))


def score_gradient(
    o: Array, mean: Array, sd: Array, actual: Array, random: np.random.Generator
) -> Array:
    """(..., 5) an unbiased estimate of the derivative of each example's weighted CRPS in o."""
    forecast = mixture(o, mean, sd)
    size = np.sqrt(sd**2 + 1 / (np.exp(mean) + 1))[..., None]
    # Points in a logistic distribution between the actual count and the forecast, one to a stratum.
    levels = (np.arange(_POINTS) + random.uniform(0.01, 0.99, size.shape)) / _POINTS
    truth, centre = np.log1p(actual)[..., None], np.logaddexp(0, mean)[..., None]
    width = 0.7 * size + np.abs(truth - centre) / 3
    at = (truth + centre) / 2 + width * np.log(levels / (1 - levels))
    lengths = (at >= 0) * width / (levels * (1 - levels) * _POINTS * np.sqrt(size))
    shape = np.floor(np.exp(np.clip(at, 0, 30)))
    trigamma = (1 / shape + 0.5 / shape**2 + 0.15 / shape**3)[..., None]
    weights, means, sds = (values[..., None, :] for values in vars(forecast).values())
    spread = np.sqrt(sds**2 + trigamma)
    z = (digamma(shape)[..., None] - means) / spread
    below, density = ndtr(z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    error = (2 * lengths * ((weights * below).sum(axis=-1) - (shape > actual[..., None])))[
        ..., None
    ]
    by_mean = -error * weights * density / spread
    by_odds = error * (below[..., :1] - below[..., 1:]) * weights.prod(axis=-1, keepdims=True)
    by_log_sd = by_mean * z * sds**2 / spread
    shift = (sd + LEAST_SHIFT)[..., None]
    return np.concatenate([by_odds.sum(-2), by_mean.sum(-2) * shift, by_log_sd.sum(-2)], axis=-1)
