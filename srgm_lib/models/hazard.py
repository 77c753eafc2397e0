"""Models whose hazard rate is constant between failures, and drops at each one.

After j failures the next gap is exponential, with rate scale h(j) on time scaled to [0, 1]:

    Jelinski-Moranda   h(j) = (N - j) / N
    geometric          h(j) = phi^j

In the code j is `found`, h is `hazard` and n is the number of failures observed. The curve solves
dm/du = scale h(m). That is the exact mean for Jelinski-Moranda, and approximates the geometric's.

Sources: Jelinski and Moranda (1972), as given in Lee et al., table 2; Moranda's geometric model,
as given in the R package Reliability (`moranda.geometric`).
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from srgm_lib.models.description import (
    FAILURE_RATE,
    FAILURES,
    NO_UNIT,
    Description,
)
from srgm_lib.models.model import EXPONENT, RATES, Axis, Estimate, Model
from srgm_lib.series import Array, Series


def _after(found: Array | float, fit: Estimate) -> tuple[Any, ...]:
    """The arguments of `onward` that follow u."""
    return fit.scale, found, fit.n_failures, *fit.variables


class HazardModel(Model):
    """A failure rate that is constant between failures and drops at each one.

    `textbook` takes the number of failures observed, n, before the variable.
    """

    applies_to = "times, by maximum likelihood"
    is_nhpp = False

    @abstractmethod
    def hazard(self, found: Array, n: Array, variable: Array) -> Array:
        """The rate after `found` failures, as a share of the first rate."""

    @abstractmethod
    def onward(self, u: Array, scale: Array, found: Array, n: Array, variable: Array) -> Array:
        """Failures expected in a further u, after `found` failures."""

    @abstractmethod
    def onward_rate(self, u: Array, scale: Array, found: Array, n: Array, variable: Array) -> Array:
        """The derivative of `onward`."""

    def expected(self, t: Array, fit: Estimate) -> Array:
        return self.onward(fit.u(t), *_after(0.0, fit))

    def intensity(self, t: Array, fit: Estimate) -> Array:
        return self.onward_rate(fit.u(t), *_after(0.0, fit)) / fit.span

    def expected_ahead(self, horizon: Array, fit: Estimate) -> Array:
        return self.onward(horizon / fit.span, *_after(fit.n_failures, fit))

    def intensity_ahead(self, horizon: Array, fit: Estimate) -> Array:
        return self.onward_rate(horizon / fit.span, *_after(fit.n_failures, fit)) / fit.span

    def gap_hazard(self, gap: Array, fit: Estimate) -> Array:
        return self.intensity_ahead(np.zeros(gap.shape), fit)

    def mission_hazard(self, start: Array, mission: float | Array, fit: Estimate) -> Array:
        return self.intensity_ahead(start, fit) * mission

    def parameter_values(self, fit: Estimate) -> tuple[Array, ...]:
        return self.textbook(fit.scale, fit.span, fit.n_failures, *fit.variables)

    def objection(self, series: Series, method: str) -> str | None:
        if not series.is_times:
            return "The model needs failure times, and this series has counts."
        if method != "mle":
            return "The model describes gaps between failures, so it is fitted by likelihood only."
        return None


class JelinskiMoranda(HazardModel):
    """`N` faults, each adding `phi` to the rate. Searched by `left` = N - n + 1, so N >= n."""

    name = "jelinski_moranda"
    formula = "rate before failure i: phi (N - i + 1)"
    parameters = ("N", "phi")
    axes = (Axis(1.0, 1e16, start=10.0),)
    nhpp_equivalent = "goel_okumoto"
    degeneracy = "The fit takes the last failure for the last fault, as it often does on few data."
    description = Description(
        "Jelinski-Moranda",
        (r"\lambda_{i} = \phi\,(N - i + 1)",),
        "The number of faults is finite, and each adds the same amount to the failure rate. Each "
        "fault is removed when it is found, and no new one is made.",
        {
            "N": ("The faults at the start.", FAILURES),
            "phi": ("The part of the failure rate that each fault causes.", FAILURE_RATE),
        },
    )

    def is_degenerate(self, *variables: Array) -> Any:
        return variables[0] < 1 + 1e-6

    def hazard(self, found: Array, n: Array, left: Array) -> Array:
        return (n - found + (left - 1)) / (n + (left - 1))

    def onward(self, u: Array, scale: Array, found: Array, n: Array, left: Array) -> Array:
        return (n - found + (left - 1)) * -np.expm1(-scale / (n + (left - 1)) * u)

    def onward_rate(self, u: Array, scale: Array, found: Array, n: Array, left: Array) -> Array:
        return scale * self.hazard(found, n, left) * np.exp(-scale / (n + (left - 1)) * u)

    def textbook(self, scale: Array, span: Array, n: Array, left: Array) -> tuple[Array, ...]:
        return n + (left - 1), scale / span / (n + (left - 1))

    def starts(self) -> tuple[Array, ...]:
        return (np.geomspace(1.2, 1e7, 18),)


class Geometric(HazardModel):
    """The rate starts at `D`; each repair multiplies it by `phi`. Searched by -n ln(phi)."""

    name = "geometric"
    formula = "rate before failure i: D phi^(i - 1)"
    parameters = ("D", "phi")
    axes = (EXPONENT,)
    finite = False
    nhpp_equivalent = "musa_okumoto"
    description = Description(
        "Moranda geometric",
        (r"\lambda_{i} = D\,\phi^{i - 1}",),
        "Each repair lowers the failure rate by the same factor, so failures never stop.",
        {
            "D": ("The failure rate at the start.", FAILURE_RATE),
            "phi": ("The factor by which each repair multiplies the rate.", NO_UNIT),
        },
    )

    def hazard(self, found: Array, n: Array, fall: Array) -> Array:
        return np.exp(-fall * found / n)

    def onward(self, u: Array, scale: Array, found: Array, n: Array, fall: Array) -> Array:
        return np.log1p(scale * self.hazard(found, n, fall) * fall / n * u) * n / fall

    def onward_rate(self, u: Array, scale: Array, found: Array, n: Array, fall: Array) -> Array:
        rate = scale * self.hazard(found, n, fall)
        return rate / (1 + rate * fall / n * u)

    def textbook(self, scale: Array, span: Array, n: Array, fall: Array) -> tuple[Array, ...]:
        return scale / span, np.exp(-fall / n)

    def starts(self) -> tuple[Array, ...]:
        return (RATES[:10],)
