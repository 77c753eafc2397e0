"""The chance h_i that a fault still there is found in interval i = 1, 2, ..., with no effort.

Each is written for the rate theta > 0 that stands for b, and gives ln(-ln(1 - h_i)).

Source: C-SFRAT's `models/`, for the three hazards.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from srgm_lib.series import Array

_EXACT = 30
"""Beyond this size of ln theta, the negative binomial's hazard is a power of theta."""


@dataclass(frozen=True)
class Baseline:
    """One registry entry.

    Attributes:
        log_hazard: ln theta and i -> ln(-ln(1 - h_i)).
        log_rate: ln H and n -> the ln theta at which n intervals' hazards add up to about H.
        b: theta -> the textbook's parameter.
    """

    name: str
    log_hazard: Callable[[Array, Array], Array]
    log_rate: Callable[[Array, int], Array]
    b: Callable[[Array], Array]


def _negative_binomial(log_rate: Array, i: Array) -> Array:
    within = np.clip(log_rate, -_EXACT, _EXACT)
    rate = np.exp(within)
    b = -np.expm1(-rate)
    step = b / (1 + b * (i - 1))
    # The first form cancels as b nears 1, and the second as it nears 0.
    hazard = np.where(rate < 1, -np.log1p(-i * b * step), rate - np.log1p(step))
    return np.log(hazard) + (log_rate - within) * np.where(log_rate < 0, 2, 1)


BASELINES = (
    Baseline(
        "geometric",  # h_i = b
        log_hazard=lambda log_rate, i: log_rate + np.zeros(i.shape),
        log_rate=lambda log_total, n: log_total - np.log(n),
        b=lambda rate: -np.expm1(-rate),
    ),
    Baseline(
        "negative_binomial",  # h_i = i b^2 / (1 + b (i - 1))
        log_hazard=_negative_binomial,
        log_rate=lambda log_total, n: (
            np.logaddexp(log_total, (log_total + np.log(2)) / 2) - np.log(n)
        ),
        b=lambda rate: -np.expm1(-rate),
    ),
    Baseline(
        "discrete_weibull",  # h_i = 1 - b^(2i - 1)
        log_hazard=lambda log_rate, i: log_rate + np.log(2 * i - 1),
        log_rate=lambda log_total, n: log_total - 2 * np.log(n),
        b=lambda rate: np.exp(-rate),
    ),
)
