"""NHPP models whose intensity only falls, and Yamada's, in which repairs bring new faults.

Each class gives its mean value m(t) as `formula`. Sources:
Goel-Okumoto as given in Park et al., table 2; Musa-Okumoto as given in Lee et al., table 2;
Yamada's imperfect debugging as given in Baek, 4.3.3; Pareto is pysrat's `Pareto2NHPP`.
"""

from typing import ClassVar

import numpy as np
from scipy.special import expm1, log1p

from srgm_lib.models.description import (
    FAILURES,
    NO_UNIT,
    PER_TIME,
    TOTAL,
    Description,
)
from srgm_lib.models.model import (
    EXPONENT,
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


class GoelOkumoto(PoissonModel):
    name = "goel_okumoto"
    formula = "a (1 - exp(-b t))"
    parameters: tuple[str, ...] = ("a", "b")
    axes = (RATE,)
    description = Description(
        "Goel-Okumoto",
        (r"m(t) = a\,(1 - e^{-bt})",),
        "The number of faults is finite, and all are equally easy to find. Each fault is removed "
        "when it is found, and no new one is made. So the failure rate falls from the start.",
        {"a": TOTAL, "b": ("The rate at which each remaining fault is found.", PER_TIME)},
    )

    def mean_value(self, t: Array, a: float, b: float) -> Array:
        return a * -expm1(-b * t)

    def shape(self, u: Array, b: Array) -> Array:
        return -expm1(-b * u)

    def log_rate(self, u: Array, b: Array) -> Array:
        return np.log(b) - b * u

    def textbook(self, scale: Array, span: Array, b: Array) -> tuple[Array, ...]:
        return scale, b / span

    def starts(self) -> tuple[Array, ...]:
        return (RATES,)


class MusaOkumoto(PoissonModel):
    name = "musa_okumoto"
    formula = "a ln(1 + b t)"
    parameters = ("a", "b")
    axes = (Axis(TINY, 1e30, unit=1.0),)
    finite = False
    description = Description(
        "Musa-Okumoto logarithmic",
        (r"m(t) = a\,\ln(1 + bt)",),
        "The faults that fail most often are found first, so each repair helps less than the one "
        "before. The failure rate falls for ever, but failures never stop.",
        {
            "a": ("The failures with which the rate falls to 37% of what it was.", FAILURES),
            "b": ("How fast the rate falls: it has halved at the time 1/b.", PER_TIME),
        },
    )

    def mean_value(self, t: Array, a: float, b: float) -> Array:
        return a * log1p(b * t)

    def shape(self, u: Array, b: Array) -> Array:
        return log1p(b * u)

    def log_rate(self, u: Array, b: Array) -> Array:
        return np.log(b) - log1p(b * u)

    def textbook(self, scale: Array, span: Array, b: Array) -> tuple[Array, ...]:
        return scale, b / span

    def starts(self) -> tuple[Array, ...]:
        return (RATES,)


class Pareto(PoissonModel):
    """`a` faults whose own rates are gamma distributed (Lomax lifetimes).

    Searched as `decay` = b (c + 1) and `spread` = 1 / (c + 1), so that Goel-Okumoto lies at
    spread 0 and Musa-Okumoto at spread 1.
    """

    name = "pareto"
    formula = "a (1 - (1 + b t)^-c)"
    parameters = ("a", "b", "c")
    axes = (Axis(TINY, 1e30, unit=1.0), Axis(TINY, 1 - TINY, start=0.5, unit=0.3))
    n_starts = 2
    nested: ClassVar[Nested] = {
        "goel_okumoto": lambda b: (b, 0.0),
        "musa_okumoto": lambda b: (b, 1.0),
    }
    description = Description(
        "Pareto (Littlewood)",
        (r"m(t) = a\,(1 - (1 + bt)^{-c})",),
        "The number of faults is finite, and some are much harder to find than others: their rates "
        "have a gamma distribution. Each fault is removed when it is found, and no new one is "
        "made.",
        {
            "a": TOTAL,
            "b": ("The scale of the faults' own rates.", PER_TIME),
            "c": ("The shape of those rates. The smaller it is, the more they differ.", NO_UNIT),
        },
    )

    def mean_value(self, t: Array, a: float, b: float, c: float) -> Array:
        return a * -expm1(-c * log1p(b * t))

    def shape(self, u: Array, decay: Array, spread: Array) -> Array:
        return -expm1((spread - 1) / spread * log1p(decay * spread * u))

    def log_rate(self, u: Array, decay: Array, spread: Array) -> Array:
        return np.log(decay * (1 - spread)) - log1p(decay * spread * u) / spread

    def textbook(self, scale: Array, span: Array, decay: Array, spread: Array) -> tuple[Array, ...]:
        return scale, decay * spread / span, (1 - spread) / spread

    def starts(self) -> tuple[Array, ...]:
        return mesh(RATES, [0.02, 0.3, 0.6, 0.98])


class YamadaImperfect(PoissonModel):
    name = "yamada_imperfect"
    formula = "a b / (alpha + b) (exp(alpha t) - exp(-b t))"
    parameters = ("a", "b", "alpha")
    axes = (RATE, Axis(TINY, EXPONENT.upper, start=0.1, unit=0.01))
    finite = False
    n_starts = 3
    nested: ClassVar[Nested] = {"goel_okumoto": lambda b: (b, 0.0)}
    description = Description(
        "Yamada imperfect debugging",
        (r"m(t) = \frac{ab}{\alpha + b}\,(e^{\alpha t} - e^{-bt})",),
        "All faults are equally easy to find, but repairs and changes bring new ones. The number of"
        " faults grows exponentially, so failures never stop.",
        {
            "a": ("The faults at the start.", FAILURES),
            "b": ("The rate at which each remaining fault is found.", PER_TIME),
            "alpha": ("The rate at which the number of faults grows.", PER_TIME),
        },
    )

    def mean_value(self, t: Array, a: float, b: float, alpha: float) -> Array:
        return a * b / (alpha + b) * (expm1(alpha * t) - expm1(-b * t))

    def shape(self, u: Array, b: Array, alpha: Array) -> Array:
        rise, fall = (once_each(lambda rate: expm1(rate * u), rate) for rate in (alpha, -b))
        return rise - fall

    def log_rate(self, u: Array, b: Array, alpha: Array) -> Array:
        return alpha * u + np.log(alpha + b * np.exp(-(alpha + b) * u))

    def textbook(self, scale: Array, span: Array, b: Array, alpha: Array) -> tuple[Array, ...]:
        return scale * (alpha + b) / b, b / span, alpha / span

    def starts(self) -> tuple[Array, ...]:
        return mesh(RATES, [0.003, 0.03, 0.1, 0.25, 0.5, 0.9, 1.4, 2, 2.8, 4, 6, 12])
