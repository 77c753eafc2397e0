"""NHPP models in which testers first learn, so that the intensity rises before it falls.

Each class gives its mean value m(t) as `formula`. Sources: the delayed and the inflection S-shaped
models as given in Park et al., table 2; Pham-Zhang as given in Baek, 4.3.4, with the correction
that docs/models.md describes.
"""

from typing import Any, ClassVar

import numpy as np
from scipy.special import expm1, exprel, log1p

from srgm_lib.models.description import (
    FAILURES,
    NO_UNIT,
    PER_TIME,
    TOTAL,
    Description,
)
from srgm_lib.models.model import (
    MAX_EXPONENT,
    MIDPOINTS,
    ODDS,
    RATE,
    RATES,
    TINY,
    Axis,
    Nested,
    PoissonModel,
    mesh,
    once_each,
)
from srgm_lib.series import Array

_EXP_OVERFLOW, _EXP_UNDERFLOW = 700.0, 800.0
"""e^700 is still a float, and e^-800 is 0: capping an exponent there avoids inf / inf and inf 0."""


def _two_stages(z: Array) -> Array:
    """The Erlang-2 distribution 1 - (1 + z) exp(-z), by its series near 0, where terms cancel."""
    z = np.minimum(z, _EXP_UNDERFLOW)
    value = 1 - (1 + z) * np.exp(-z)
    near = z < 0.05
    s = z[near]
    series = 1 / 8 - s * (1 / 30 - s * (1 / 144 - s * (1 / 840 - s * (1 / 5760 - s / 45360))))
    value[near] = s * s * (1 / 2 - s * (1 / 3 - s * series))
    return value


def _two_unequal_stages(u: Array, first: Array, second: Array) -> Array:
    """The hypoexponential distribution: the chance that two exponential stages are over by u."""
    return _stages(u, first, second, 0.0, 1.0)


def _stages(u: Array, first: Array, second: Array, one: Any, two: Any) -> Array:
    """`one` times the chance that the first stage is over by u, plus `two` times that both are."""
    with np.errstate(all="ignore"):
        spread = first - second
        value = (two * second / spread - one) * once_each(lambda rate: expm1(-rate * u), first)
        value = value - two * first / spread * once_each(lambda rate: expm1(-rate * u), second)
        cancelled = u <= np.where(np.abs(spread) < 1e-3 * first, np.inf, 1e-3 / np.abs(spread))
    if cancelled.any():
        at = np.unravel_index(np.flatnonzero(cancelled), value.shape)
        u, first, second, one, two = (
            np.broadcast_to(array, value.shape)[at] for array in (u, first, second, one, two)
        )
        value[at] = two * _two_close_stages(u, first, second) - one * expm1(-first * u)
    return value


def _two_close_stages(u: Array, first: Array, second: Array) -> Array:
    """The same as a sum of positive terms, which is slower."""
    slow = np.minimum(np.minimum(first, second) * u, _EXP_UNDERFLOW)
    d = (np.abs(first - second) + 1e-300) * u
    excess = 1 + expm1(-d) / d
    near = d < 0.02
    s = d[near]
    excess[near] = s * (1 / 2 - s * (1 / 6 - s * (1 / 24 - s * (1 / 120 - s / 720))))
    return _two_stages(slow) + slow * np.exp(-slow) * excess


class DelayedS(PoissonModel):
    name = "delayed_s"
    formula = "a (1 - (1 + b t) exp(-b t))"
    parameters = ("a", "b")
    axes = (RATE,)
    description = Description(
        "Delayed S-shaped",
        (r"m(t) = a\,(1 - (1 + bt)\,e^{-bt})",),
        "The number of faults is finite. Each is first detected and then isolated, so the failure "
        "rate rises before it falls. Each fault is removed when it is found, and no new one is "
        "made.",
        {
            "a": TOTAL,
            "b": (
                "The rate of each of the two stages. The failure rate peaks at the time 1/b.",
                PER_TIME,
            ),
        },
    )

    def mean_value(self, t: Array, a: float, b: float) -> Array:
        return a * _two_stages(b * t)

    def shape(self, u: Array, b: Array) -> Array:
        return _two_stages(b * u)

    def log_rate(self, u: Array, b: Array) -> Array:
        return 2 * np.log(b) + np.log(u) - b * u

    def textbook(self, scale: Array, span: Array, b: Array) -> tuple[Array, ...]:
        return scale, b / span

    def starts(self) -> tuple[Array, ...]:
        return (RATES,)


class InflectionS(PoissonModel):
    """`a` faults found at a rate that climbs to `b`; the failure rate peaks at ln(c) / b."""

    name = "inflection_s"
    formula = "a (1 - exp(-b t)) / (1 + c exp(-b t))"
    parameters = ("a", "b", "c")
    axes = (RATE, ODDS)
    nested: ClassVar[Nested] = {"goel_okumoto": lambda b: (b, 0.0)}
    description = Description(
        "Inflection S-shaped",
        (r"m(t) = \frac{a\,(1 - e^{-bt})}{1 + c\,e^{-bt}}",),
        "The number of faults is finite. Some faults hide others, or the testers learn, so faults "
        "are found ever more easily. Each fault is removed when it is found, and no new one is "
        "made.",
        {
            "a": TOTAL,
            "b": ("The rate at which each remaining fault is found in the end.", PER_TIME),
            "c": (
                "The inflection factor. Above 1, the failure rate rises before it falls.",
                NO_UNIT,
            ),
        },
    )

    def mean_value(self, t: Array, a: float, b: float, c: float) -> Array:
        return a * -expm1(-b * t) / (1 + c * np.exp(-b * t))

    def shape(self, u: Array, b: Array, c: Array) -> Array:
        grown = expm1(np.minimum(b * u, _EXP_OVERFLOW))
        return grown / (grown + (1 + c))

    def log_rate(self, u: Array, b: Array, c: Array) -> Array:
        return np.log(b) + log1p(c) - b * u - 2 * log1p(c * np.exp(-b * u))

    def textbook(self, scale: Array, span: Array, b: Array, c: Array) -> tuple[Array, ...]:
        return scale, b / span, c

    def starts(self) -> tuple[Array, ...]:
        b, peak = mesh(RATES[1:], MIDPOINTS)
        return b, expm1(np.minimum(b * peak, np.minimum(b + 3, MAX_EXPONENT)))


class PhamZhang(PoissonModel):
    """Inflection S on `c` initial faults, and `a` more that are introduced at rate `alpha`.

    The numerator mixes a one-stage and a two-stage delay. It is searched by `share`, the initial
    faults' part of it at the end of observation, which stays finite as alpha -> 0.
    """

    name = "pham_zhang"
    formula = (
        "((c + a)(1 - exp(-b t)) - a b / (b - alpha) (exp(-alpha t) - exp(-b t)))"
        " / (1 + beta exp(-b t))"
    )
    parameters = ("c", "a", "b", "alpha", "beta")
    axes = (RATE, ODDS, RATE, Axis(TINY**2, 1 - TINY, start=0.5, unit=0.01))
    n_starts = 12
    degeneracy = "The curve jumps at one failure time, where the likelihood has no maximum."
    nested: ClassVar[Nested] = {"inflection_s": lambda b, c: (b, c, b, 1.0)}
    description = Description(
        "Pham-Zhang",
        (
            r"m(t) = \frac{(c + a)(1 - e^{-bt}) - \frac{ab}{b - \alpha}"
            r"\,(e^{-\alpha t} - e^{-bt})}{1 + \beta\,e^{-bt}}",
        ),
        "Repairs bring a finite number of new faults, and the testers learn, so faults are found "
        "ever more easily.",
        {
            "c": ("The faults at the start.", FAILURES),
            "a": ("The faults that are introduced later.", FAILURES),
            "b": ("The rate at which each remaining fault is found in the end.", PER_TIME),
            "alpha": ("The rate at which new faults are introduced.", PER_TIME),
            "beta": ("The inflection factor, which measures the learning.", NO_UNIT),
        },
    )

    def mean_value(
        self, t: Array, c: float, a: float, b: float, alpha: float, beta: float
    ) -> Array:
        introduced = _two_unequal_stages(t, np.asarray(b), np.asarray(alpha))
        return (c * -expm1(-b * t) + a * introduced) / (1 + beta * np.exp(-b * t))

    def _contents(self, b: Array, alpha: Array, share: Array) -> tuple[Array, Array]:
        return share / -expm1(-b), (1 - share) / _two_unequal_stages(np.ones(1), b, alpha)

    def shape(self, u: Array, b: Array, beta: Array, alpha: Array, share: Array) -> Array:
        c, a = self._contents(b, alpha, share)
        learning = 1 + beta * once_each(lambda rate: np.exp(-rate * u), b)
        return _stages(u, b, alpha, c, a) / learning

    def log_rate(self, u: Array, b: Array, beta: Array, alpha: Array, share: Array) -> Array:
        c, a = self._contents(b, alpha, share)
        found = _stages(u, b, alpha, c, a)
        # exp(-slow u) is taken out of every term, so that far tails do not underflow.
        slow = np.minimum(b, alpha)
        faster = np.exp((slow - b) * u)
        learning = 1 + beta * np.exp(-b * u)
        introduced = a * alpha * u * exprel(-np.abs(b - alpha) * u)
        inner = introduced + faster * (c + found / learning * beta)
        return np.log(b) - slow * u + np.log(inner / learning)

    def textbook(
        self, scale: Array, span: Array, b: Array, beta: Array, alpha: Array, share: Array
    ) -> tuple[Array, ...]:
        c, a = self._contents(b, alpha, share)
        return scale * c, scale * a, b / span, alpha / span, beta

    def is_degenerate(self, *variables: Array) -> Any:
        b, beta, alpha, _ = variables
        return (beta > ODDS.upper / 2) & (alpha < b / 10)

    def starts(self) -> tuple[Array, ...]:
        b, peak, alpha, share = mesh(
            [1, 2.5, 5, 9, 16, 30, 60, 150, 500, 2000, 1e4],
            [0.001, 0.004, 0.012, 0.03, 0.07, 0.13, 0.2, 0.3, 0.42, 0.56, 0.72, 0.9, 1.5],
            [0.05, 1.2, 3, 8, 40],
            [0.015, 0.1, 0.3, 0.6, 0.92],
        )
        return b, expm1(np.minimum(b * peak, 40)), alpha, share
