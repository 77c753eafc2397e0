"""The power law, and the NHPP models that start as one and then level off.

Each class gives its mean value m(t) as `formula`; T is the end of observation. Sources: Weibull
and log-logistic as given in Park et al., table 2; gamma is pysrat's `GammaNHPP`. The power law
is the limit of all three as b -> 0.
"""

from typing import ClassVar

import numpy as np
from scipy.special import expm1, gammainc, gammaln, log1p

from srgm_lib.models.description import (
    FAILURES,
    NO_UNIT,
    PER_TIME,
    TOTAL,
    Description,
)
from srgm_lib.models.model import (
    MIDPOINTS,
    ODDS,
    POWER,
    POWERS,
    RATE,
    Nested,
    PoissonModel,
    mesh,
)
from srgm_lib.series import Array

_SERIES_REACH, _SERIES_TERMS = 3.0, 26
"""The first term left out is under 3^27 / 27!, which is 4e-17 of the sum."""


def _power(u: Array, c: Array) -> Array:
    """u^c, in half the time that NumPy's power takes when u is shared by many values of c."""
    return np.exp(c * np.log(u))


@np.errstate(all="ignore")
def _incomplete_gamma(c: Array, b: Array, u: Array) -> Array:
    """P(c, x) at x = b u. SciPy's takes microseconds near x = 1, where most fits lie.

    Up to `_SERIES_REACH` it is x^c e^-x / Gamma(c + 1) sum_k x^k / ((c + 1) ... (c + k)), summed by
    Horner's rule. The terms are positive, so nothing cancels.
    """
    x = b * u
    # Transposed, since NumPy is far faster where the last axis is not the one that is broadcast.
    across = np.broadcast_to(x, np.broadcast_shapes(x.shape, c.shape)).T.copy()
    stages = np.array(c, ndmin=across.ndim).T.copy()
    coefficients = 1 / np.cumprod(np.add.outer(np.arange(1, _SERIES_TERMS + 1), stages), axis=0)
    series = np.zeros(across.shape)
    for coefficient in coefficients[::-1]:
        series += coefficient
        series *= across
    value = np.exp(c * (np.log(b) + np.log(u)) - x - gammaln(c + 1))
    value *= 1 + series.T
    far = np.broadcast_to(~(x <= _SERIES_REACH), value.shape)
    if far.any():
        value[far] = gammainc(*(np.broadcast_to(argument, value.shape)[far] for argument in (c, x)))
    return value


class PowerLaw(PoissonModel):
    name = "power_law"
    formula = "a t^c"
    parameters = ("a", "c")
    axes = (POWER,)
    finite = False
    description = Description(
        "Power law (Crow-AMSAA)",
        (r"m(t) = a\,t^{c}",),
        "The failure rate is a power of time. It may fall or rise, and failures never stop.",
        {
            "a": ("The failures that are expected in the first unit of time.", FAILURES),
            "c": ("The shape. Below 1, reliability grows; above 1, it falls.", NO_UNIT),
        },
    )

    def mean_value(self, t: Array, a: float, c: float) -> Array:
        return a * t**c

    def shape(self, u: Array, c: Array) -> Array:
        return _power(u, c)

    def log_rate(self, u: Array, c: Array) -> Array:
        return np.log(c) + (c - 1) * np.log(u)

    def textbook(self, scale: Array, span: Array, c: Array) -> tuple[Array, ...]:
        return scale / span**c, c

    def starts(self) -> tuple[Array, ...]:
        return (POWERS,)


class Weibull(PoissonModel):
    """`a` faults with Weibull lifetimes. Searched by z = b T^c; z -> 0 is the power law."""

    name = "weibull"
    formula = "a (1 - exp(-b t^c))"
    parameters = ("a", "b", "c")
    axes = (ODDS, POWER)
    nested: ClassVar[Nested] = {"goel_okumoto": lambda b: (b, 1.0), "power_law": lambda c: (0.0, c)}
    description = Description(
        "Weibull (generalised Goel)",
        (r"m(t) = a\,(1 - e^{-b\,t^{c}})",),
        "The number of faults is finite, and the time to find each has a Weibull distribution. Each"
        " fault is removed when it is found, and no new one is made.",
        {
            "a": TOTAL,
            "b": ("The scale of the rate at which faults are found.", "per {unit} to the power c"),
            "c": ("The shape. Above 1, the failure rate rises before it falls.", NO_UNIT),
        },
    )

    def mean_value(self, t: Array, a: float, b: float, c: float) -> Array:
        return a * -expm1(-b * t**c)

    def shape(self, u: Array, z: Array, c: Array) -> Array:
        return -expm1(-z * _power(u, c))

    def log_rate(self, u: Array, z: Array, c: Array) -> Array:
        return np.log(z * c) + (c - 1) * np.log(u) - z * _power(u, c)

    def textbook(self, scale: Array, span: Array, z: Array, c: Array) -> tuple[Array, ...]:
        return scale, np.exp(np.log(z) - c * np.log(span)), c

    def starts(self) -> tuple[Array, ...]:
        midpoint, c = mesh(MIDPOINTS, POWERS)
        return midpoint**-c, c


class LogLogistic(PoissonModel):
    """`a` faults, half of them found by 1 / b. Searched by z = (b T)^c; z -> 0 is the power law."""

    name = "log_logistic"
    formula = "a (b t)^c / (1 + (b t)^c)"
    parameters = ("a", "b", "c")
    axes = (ODDS, POWER)
    nested: ClassVar[Nested] = {"power_law": lambda c: (0.0, c)}
    starts = Weibull.starts
    description = Description(
        "Log-logistic",
        (r"m(t) = \frac{a\,(bt)^{c}}{1 + (bt)^{c}}",),
        "The number of faults is finite, and the time to find each has a log-logistic distribution,"
        " which has a long tail. Each fault is removed when it is found, and no new one is made.",
        {
            "a": TOTAL,
            "b": ("Half of the faults are found by the time 1/b.", PER_TIME),
            "c": ("The shape. Above 1, the failure rate rises before it falls.", NO_UNIT),
        },
    )

    def mean_value(self, t: Array, a: float, b: float, c: float) -> Array:
        return a * (b * t) ** c / (1 + (b * t) ** c)

    def shape(self, u: Array, z: Array, c: Array) -> Array:
        return z / (z + _power(u, -c))

    def log_rate(self, u: Array, z: Array, c: Array) -> Array:
        return np.log(z * c) + (c - 1) * np.log(u) - 2 * log1p(z * _power(u, c))

    def textbook(self, scale: Array, span: Array, z: Array, c: Array) -> tuple[Array, ...]:
        return scale, z ** (1 / c) / span, c


class Gamma(PoissonModel):
    """`a` faults, each passing `c` stages at rate `b`. P is the regularised gamma function."""

    name = "gamma"
    formula = "a P(c, b t)"
    parameters = ("a", "b", "c")
    axes = (RATE, POWER)
    nested: ClassVar[Nested] = {
        "goel_okumoto": lambda b: (b, 1.0),
        "delayed_s": lambda b: (b, 2.0),
        "power_law": lambda c: (0.0, c),
    }
    description = Description(
        "Gamma",
        (r"m(t) = \frac{a}{\Gamma(c)}\int_{0}^{bt} x^{c - 1} e^{-x}\,dx",),
        "The number of faults is finite, and each passes several stages before it is found. Each "
        "fault is removed when it is found, and no new one is made.",
        {
            "a": TOTAL,
            "b": ("The rate of each stage.", PER_TIME),
            "c": ("The number of stages, which need not be whole.", NO_UNIT),
        },
    )

    def mean_value(self, t: Array, a: float, b: float, c: float) -> Array:
        return a * gammainc(c, b * t)

    def shape(self, u: Array, b: Array, c: Array) -> Array:
        return _incomplete_gamma(c, b, u)

    def log_rate(self, u: Array, b: Array, c: Array) -> Array:
        return c * np.log(b) - gammaln(c) + (c - 1) * np.log(u) - b * u

    def textbook(self, scale: Array, span: Array, b: Array, c: Array) -> tuple[Array, ...]:
        return scale, b / span, c

    def starts(self) -> tuple[Array, ...]:
        mean, c = mesh([0.01, 0.08, 0.2, 0.4, 0.8, 3], [0.4, 1, 2.5, 10])
        return c / mean, c
