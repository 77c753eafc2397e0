"""NHPP models whose fault lifetimes are normal or extreme-value, in time or in its logarithm.

    m(t) = a F(t),   or, for a distribution F cut at 0,   a (F(t) - F(0)) / (1 - F(0))

Phi and phi are the standard normal distribution and density, and T is the end of observation.
The families are pysrat's; the search variables are srgm's own.

Each tends to a power law or an exponential as its location moves off, along a ridge on which the
slope at the end of observation stays put. `slope` is therefore a search variable. On that ridge
`a` outgrows a float long before the limit is reached, so shapes are kept near 1 at u = 1, and
`log_total` gives ln(a).
"""

from typing import ClassVar

import numpy as np
from scipy.special import erfcx, expm1, log1p, log_ndtr, ndtr

from srgm_lib.models.description import (
    NO_UNIT,
    PER_TIME,
    TIME,
    TOTAL,
    Description,
)
from srgm_lib.models.model import (
    EXPONENT,
    MIDPOINTS,
    ODDS,
    RATES,
    Axis,
    Nested,
    PoissonModel,
    mesh,
)
from srgm_lib.series import Array

_FAR_SCORE = 1e4
_FAR_HAZARD = 1e8
"""Where axes end: a normal score and a cumulative hazard that stand for infinity."""

_PLAIN_SCORE = -3.0
"""From this z up, a plain ratio of Phi loses about a digit, and takes a third of the time."""

_SLOPE = Axis(1e-4, 1e7)
_LOG_SLOPES = np.array([0.15, 0.3, 0.5, 0.8, 1.3, 2.2, 4, 10])
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def _steepness(z: Array) -> Array:
    """Smooth, near 1 for z > 0 and near -z below: how the slope of ln Phi(z) grows."""
    return 1 + (np.sqrt(z * z + 4) - z) / 2


def _log_normal_ratio(z: Array, step: Array) -> Array:
    """ln(Phi(z + step) / Phi(z)), with the squares cancelled exactly in the lower tail."""
    y = z + step
    tail = erfcx(np.abs(y) / np.sqrt(2)) / 2
    below = np.log(tail) - _log_tail(z) - np.where(z < 0, step * (z + step / 2), y * y / 2)
    return np.where(y < 0, below, log1p(-tail * np.exp(-y * y / 2)) - log_ndtr(z))


def _log_tail(z: Array) -> Array:
    """ln Phi(z), plus z^2 / 2 where z < 0."""
    return np.where(z < 0, np.log(erfcx(-z / np.sqrt(2)) / 2), log_ndtr(z))


def _log_normal_slope(z: Array, step: Array) -> Array:
    """ln(phi(z + step) / Phi(z))."""
    squares = np.where(z < 0, step * (z + step / 2), (z + step) ** 2 / 2)
    return -squares - (_log_tail(z) + _LOG_ROOT_TWO_PI)


class Lognormal(PoissonModel):
    """`a` faults with lognormal lifetimes. z is the normal score of the end of observation."""

    name = "lognormal"
    formula = "a Phi((ln t - mu) / sigma)"
    parameters = ("a", "mu", "sigma")
    axes = (Axis(-_FAR_SCORE, _FAR_SCORE, start=0.0, unit=1.0), _SLOPE)
    nested: ClassVar[Nested] = {"power_law": lambda c: (-np.inf, c)}
    description = Description(
        "Lognormal",
        (r"m(t) = a\,\Phi\left(\frac{\ln t - \mu}{\sigma}\right)",),
        "The number of faults is finite, and the time to find each has a lognormal distribution. Φ "
        "is the standard normal distribution function. Each fault is removed when it is found, and "
        "no new one is made.",
        {
            "a": TOTAL,
            "mu": (
                "The mean of the logarithm of the time to find a fault.",
                "logarithm of {units}",
            ),
            "sigma": ("The standard deviation of that logarithm.", NO_UNIT),
        },
    )

    def mean_value(self, t: Array, a: float, mu: float, sigma: float) -> Array:
        return a * ndtr((np.log(t) - mu) / sigma)

    def shape(self, u: Array, z: Array, slope: Array) -> Array:
        step = slope / _steepness(z) * np.log(u)
        value = ndtr(z + step) / ndtr(np.maximum(z, _PLAIN_SCORE))
        if (z < _PLAIN_SCORE).any():
            far = np.broadcast_to(z < _PLAIN_SCORE, value.shape)
            value[far] = np.exp(_log_normal_ratio(np.broadcast_to(z, far.shape)[far], step[far]))
        return value

    def log_rate(self, u: Array, z: Array, slope: Array) -> Array:
        s = slope / _steepness(z)
        return np.log(s) - np.log(u) + _log_normal_slope(z, s * np.log(u))

    def log_total(self, scale: Array, z: Array, slope: Array) -> Array:
        return np.log(scale) - log_ndtr(z)

    def textbook(self, scale: Array, span: Array, z: Array, slope: Array) -> tuple[Array, ...]:
        sigma = _steepness(z) / slope
        return np.exp(self.log_total(scale, z, slope)), np.log(span) - z * sigma, sigma

    def starts(self) -> tuple[Array, ...]:
        midpoint, s = mesh([0.003, 0.03, 0.12, 0.3, 0.6, 1.2, 5, 1e3], _LOG_SLOPES)
        z = -s * np.log(midpoint)
        return z, s * _steepness(z)


class Frechet(PoissonModel):
    """`a` faults with Fréchet lifetimes. Searched by z = b T^-c and slope = c (1 + z)."""

    name = "frechet"
    formula = "a exp(-b t^-c)"
    parameters = ("a", "b", "c")
    axes = (Axis(1e-250, _FAR_HAZARD), _SLOPE)
    nested: ClassVar[Nested] = {"power_law": lambda c: (np.inf, c)}
    description = Description(
        "Fréchet",
        (r"m(t) = a\,e^{-b\,t^{-c}}",),
        "The number of faults is finite, and the time to find each has a Fréchet distribution, "
        "which has a very long tail. Each fault is removed when it is found, and no new one is "
        "made.",
        {
            "a": TOTAL,
            "b": ("The scale of the time to find a fault.", "{units} to the power c"),
            "c": ("The shape. The smaller it is, the longer is the tail.", NO_UNIT),
        },
    )

    def mean_value(self, t: Array, a: float, b: float, c: float) -> Array:
        return a * np.exp(-b * t**-c)

    def shape(self, u: Array, z: Array, slope: Array) -> Array:
        return np.exp(-z * expm1(-slope / (1 + z) * np.log(u)))

    def log_rate(self, u: Array, z: Array, slope: Array) -> Array:
        c = slope / (1 + z)
        return np.log(z * c) - (c + 1) * np.log(u) - z * expm1(-c * np.log(u))

    def log_total(self, scale: Array, z: Array, slope: Array) -> Array:
        return np.log(scale) + z

    def textbook(self, scale: Array, span: Array, z: Array, slope: Array) -> tuple[Array, ...]:
        c = slope / (1 + z)
        return scale * np.exp(z), np.exp(np.log(z) + c * np.log(span)), c

    def starts(self) -> tuple[Array, ...]:
        return mesh([1e-4, 0.003, 0.03, 0.15, 0.5, 1.5, 5, 40], _LOG_SLOPES)


class TruncatedNormal(PoissonModel):
    """`a` faults with normal lifetimes cut at 0. z is the normal score of time 0."""

    name = "truncated_normal"
    formula = "a (F(t) - F(0)) / (1 - F(0)), F(t) = Phi((t - mu) / sigma)"
    parameters = ("a", "mu", "sigma")
    axes = (Axis(-_FAR_SCORE, 1e5, start=0.0, unit=1.0), Axis(1e-3, 1e7))
    nested: ClassVar[Nested] = {"goel_okumoto": lambda b: (np.inf, b)}
    description = Description(
        "Truncated normal",
        (
            r"m(t) = a\,\frac{F(t) - F(0)}{1 - F(0)}",
            r"F(t) = \Phi\left(\frac{t - \mu}{\sigma}\right)",
        ),
        "The number of faults is finite, and the failure rate follows a bell curve that is cut off "
        "at the start. Φ is the standard normal distribution function. Each fault is removed when "
        "it is found, and no new one is made.",
        {
            "a": TOTAL,
            "mu": ("The time at which the failure rate peaks; negative if it only falls.", TIME),
            "sigma": ("The width of the peak.", TIME),
        },
    )

    def mean_value(self, t: Array, a: float, mu: float, sigma: float) -> Array:
        return a * (1 - ndtr((mu - t) / sigma) / ndtr(mu / sigma))

    def _near_tail(self, z: Array, slope: Array) -> tuple[Array, Array, Array]:
        """The score of time 0 and its change per unit, mirrored into Phi's exact lower tail.

        The third value is how far ln Phi rises by u = 1, which the shape is divided by.
        """
        start, s = -np.abs(z), np.copysign(slope / np.hypot(1, z), -z)
        return start, s, np.maximum(_log_normal_ratio(start, s), 0)

    def shape(self, u: Array, z: Array, slope: Array) -> Array:
        start, s, rise = self._near_tail(z, slope)
        ratio = _log_normal_ratio(start, s * u)
        return np.exp(np.maximum(ratio, 0) - rise) * -expm1(-np.abs(ratio))

    def log_rate(self, u: Array, z: Array, slope: Array) -> Array:
        start, s, rise = self._near_tail(z, slope)
        return np.log(np.abs(s)) - rise + _log_normal_slope(start, s * u)

    def log_total(self, scale: Array, z: Array, slope: Array) -> Array:
        start, _, rise = self._near_tail(z, slope)
        return np.log(scale) + log_ndtr(-z) - log_ndtr(start) - rise

    def textbook(self, scale: Array, span: Array, z: Array, slope: Array) -> tuple[Array, ...]:
        sigma = span * np.hypot(1, z) / slope
        return np.exp(self.log_total(scale, z, slope)), -z * sigma, sigma

    def starts(self) -> tuple[Array, ...]:
        z, s = mesh([-10, -5, -3, -2, -1.2, -0.5, 0.3, 3], [0.1, 0.4, 1, 2, 3.5, 6, 12, 30, 200])
        return z, s * np.hypot(1, z)


class Gompertz(PoissonModel):
    """`a` faults with Gumbel (maximum) lifetimes cut at 0.

    Searched by w = b (mu - T) and slope = b T (1 + e^w). As w falls it becomes Goel-Okumoto.
    """

    name = "gompertz"
    formula = "a (F(t) - F(0)) / (1 - F(0)), F(t) = exp(-exp(-b (t - mu)))"
    parameters = ("a", "b", "mu")
    axes = (Axis(-1e8, np.log(_FAR_HAZARD), start=0.0, unit=1.0), Axis(1e-6, 1e7))
    nested: ClassVar[Nested] = {"goel_okumoto": lambda b: (-np.inf, b)}
    description = Description(
        "Gompertz",
        (
            r"m(t) = a\,\frac{F(t) - F(0)}{1 - F(0)}",
            r"F(t) = \exp(-e^{-b(t - \mu)})",
        ),
        "The number of faults is finite. The failure rate rises quickly to a peak, and falls more "
        "slowly. Each fault is removed when it is found, and no new one is made.",
        {
            "a": TOTAL,
            "b": ("The rate at which each remaining fault is found in the end.", PER_TIME),
            "mu": ("The time at which the failure rate peaks; negative if it only falls.", TIME),
        },
    )

    def mean_value(self, t: Array, a: float, b: float, mu: float) -> Array:
        return a * (1 - expm1(-np.exp(-b * (t - mu))) / expm1(-np.exp(b * mu)))

    def _at_zero(self, w: Array, slope: Array) -> tuple[Array, Array]:
        """b and b mu. Below -40, b mu no longer changes the curve."""
        b = slope / (1 + np.exp(w))
        return b, np.maximum(w + b, -40.0)

    def _log_share(self, u: Array, b: Array, start: Array) -> Array:
        """ln(F(u) / F(1))."""
        earlier = np.exp(start - b * np.minimum(u, 1))
        return np.sign(1 - u) * earlier * expm1(-b * np.abs(1 - u))

    def shape(self, u: Array, w: Array, slope: Array) -> Array:
        b, start = self._at_zero(w, slope)
        gained = expm1(np.exp(start) * expm1(-b * u)) / expm1(-np.exp(start))
        return np.exp(self._log_share(u, b, start)) * gained

    def log_rate(self, u: Array, w: Array, slope: Array) -> Array:
        b, start = self._at_zero(w, slope)
        return np.log(b / -expm1(-np.exp(start))) + start - b * u + self._log_share(u, b, start)

    def log_total(self, scale: Array, w: Array, slope: Array) -> Array:
        b, start = self._at_zero(w, slope)
        return np.log(scale) + np.exp(start - b)

    def textbook(self, scale: Array, span: Array, w: Array, slope: Array) -> tuple[Array, ...]:
        b, start = self._at_zero(w, slope)
        return np.exp(self.log_total(scale, w, slope)), b / span, span * start / b

    def starts(self) -> tuple[Array, ...]:
        b, peak = mesh([0.1, *RATES[1:-1]], [-1, *MIDPOINTS[1:], 30])
        w = np.minimum(b * (peak - 1), 3.0)
        return w, b * (1 + np.exp(w))


class TruncatedGumbelMin(PoissonModel):
    """`a` faults with Gumbel (minimum) lifetimes cut at 0.

    Searched by the hazard accumulated over the observation; b -> 0 is Goel-Okumoto.
    """

    name = "truncated_gumbel_min"
    formula = "a (F(t) - F(0)) / (1 - F(0)), F(t) = 1 - exp(-exp(b (t - mu)))"
    parameters = ("a", "b", "mu")
    axes = (ODDS, EXPONENT)
    nested: ClassVar[Nested] = {"goel_okumoto": lambda b: (b, 0.0)}
    description = Description(
        "Truncated Gumbel (minimum)",
        (
            r"m(t) = a\,\frac{F(t) - F(0)}{1 - F(0)}",
            r"F(t) = 1 - \exp(-e^{b(t - \mu)})",
        ),
        "The number of faults is finite. The failure rate rises slowly to a peak, and then falls "
        "quickly. Each fault is removed when it is found, and no new one is made.",
        {
            "a": TOTAL,
            "b": ("How fast the remaining faults become easier to find.", PER_TIME),
            "mu": ("The time at which the failure rate peaks; negative if it only falls.", TIME),
        },
    )

    def mean_value(self, t: Array, a: float, b: float, mu: float) -> Array:
        return a * -expm1(-np.exp(-b * mu) * expm1(b * t))

    def shape(self, u: Array, hazard: Array, b: Array) -> Array:
        return -expm1(-hazard / expm1(b) * expm1(b * u))

    def log_rate(self, u: Array, hazard: Array, b: Array) -> Array:
        z = hazard / expm1(b)
        return np.log(z * b) + b * u - z * expm1(b * u)

    def textbook(self, scale: Array, span: Array, hazard: Array, b: Array) -> tuple[Array, ...]:
        return scale, b / span, span * np.log(expm1(b) / hazard) / b

    def starts(self) -> tuple[Array, ...]:
        midpoint, b = mesh(MIDPOINTS, [0.05, 0.7, 1.5, 2.5, 4, 7, 14, 40])
        return expm1(b) / expm1(b * midpoint), b
