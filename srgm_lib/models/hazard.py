"""Models of the rate before each failure."""

from typing import Any

import numpy as np

from srgm_lib.models.model import EXPONENT, RATES, Axis, HazardModel
from srgm_lib.series import Array


class JelinskiMoranda(HazardModel):
    """`N` faults, each adding `phi` to the rate. Searched by `left` = N - n + 1, so N >= n."""

    name = "jelinski_moranda"
    formula = "rate before failure i: phi (N - i + 1)"
    parameters = ("N", "phi")
    axes = (Axis(1.0, 1e16, start=10.0),)
    poisson_twin = "goel_okumoto"
    degeneracy = "The fit takes the last failure for the last fault, as it often does on few data."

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
    poisson_twin = "musa_okumoto"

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
