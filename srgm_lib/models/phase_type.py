"""Phase-type NHPP models in canonical form 1 (CF1), as pysrat's `CanonicalPhaseTypeNHPP`.

Each of `a` faults enters a chain of n phases at phase i with probability alpha_i, stays in phase j
for an exponential time of rate lambda_j, and is found on leaving the last. The rates ascend. With
mu_j = 1 + lambda_j, on time scaled to [0, 1], the intensity has the Laplace transform

    F(z) = sum_i c_i prod_(j >= i) mu_j / (z + lambda_j),
    a alpha_i = c_i prod_(j >= i) mu_j / lambda_j

The weights c_i stay finite as a rate goes to 0, where `a` does not. The variables are lambda_1, the
n - 1 gaps ln(mu_(j+1) / mu_j), and the n - 1 odds of c_i against all later weights.

Curves are found by inverting F with the midpoint rule on a parabola round its poles. Unlike a sum
of exponentials that does not mind equal rates, and unlike uniformization it costs no more for stiff
ones. The parabola's constants were chosen on Erlang distributions of up to `MOST_PHASES` phases.
"""

from collections.abc import Sequence

import numpy as np

from srgm_lib.models.description import (
    NO_UNIT,
    PER_TIME,
    TOTAL,
    Description,
)
from srgm_lib.models.model import RATE, Axis, PoissonModel
from srgm_lib.series import Array

MOST_PHASES = 10

_GAP = Axis(0.0, 30.0, unit=1.0)
_ODDS = Axis(0.0, 1e15, unit=1e-3)

_EARLIEST, _LATEST = 1e-30, 1e25
"""Stand for the times 0 and infinity."""

_APEX, _SPACING = 8.0, 0.088
_PARABOLA = 1 + 1j * _SPACING * (np.arange(24) + 0.5)
_NODES = _APEX * _PARABOLA**2
_WEIGHTS = 2 * _APEX * _SPACING / np.pi * _PARABOLA * np.exp(_NODES)
"""The upper half of the contour. The lower is its mirror image."""

_AT_ONCE = 8000
"""Nodes times curve values. More would leave the processor's cache."""


def _invert(
    u: Array, c: Sequence[Array], mu: Sequence[Array], rates: Sequence[Array], integrate: bool
) -> Array:
    """u times the function whose transform is F, or else its integral up to u."""
    total = np.zeros(np.broadcast_shapes(u.shape, *map(np.shape, (*c, *rates))))
    phases = [(weight, top * u, rate * u) for weight, top, rate in zip(c, mu, rates, strict=True)]
    contour = np.array([_NODES, _WEIGHTS / _NODES if integrate else _WEIGHTS])
    step = _AT_ONCE // (total.size + 1) + 1
    for first in range(0, _NODES.size, step):
        nodes, factors = contour[:, first : first + step].reshape(2, -1, *[1] * total.ndim)
        real, imaginary, y = np.zeros(()), np.zeros(()), nodes.imag
        for weight, top, rate in phases:
            # F = (F + c) mu / (z + lambda), in real numbers, which takes half the time.
            x, real = nodes.real + rate, real + weight
            size = top / (x * x + y * y)
            real, imaginary = (real * x + imaginary * y) * size, (imaginary * x - real * y) * size
        for term in factors.real * real - factors.imag * imaginary:
            total += term
    return np.maximum(total, 0)


class PhaseType(PoissonModel):
    """One size. The last alpha is what the others leave of 1."""

    family = "phase_type"
    formula = "a P(a chain of exponential phases, entered at i with chance alpha_i, ends by t)"

    def __init__(self, phases: int) -> None:
        self.phases, self.name = phases, f"{self.family}_{phases}"
        alphas = [f"alpha{i}" for i in range(1, phases)]
        self.parameters = ("a", *alphas, *(f"rate{i}" for i in range(1, phases + 1)))
        self.axes = (RATE, *[_GAP] * (phases - 1), *[_ODDS] * (phases - 1))
        self.same_as = "goel_okumoto" if phases == 1 else None
        entries = {f"alpha{i}": f"The chance to enter at phase {i}." for i in range(1, phases)}
        rates = {f"rate{i}": f"The rate of leaving phase {i}." for i in range(1, phases + 1)}
        self.description = Description(
            f"Phase-type with {phases} phase{'s' * (phases > 1)}",
            (r"m(t) = a\,(1 - \alpha\,e^{St}\,\mathbf{1})",),
            "The number of faults is finite. Each fault enters a chain of phases, and is found "
            "when it leaves the last. The matrix S holds the rates of the phases.",
            {"a": TOTAL}
            | {name: (words, NO_UNIT) for name, words in entries.items()}
            | {name: (words, PER_TIME) for name, words in rates.items()},
        )

    def mean_value(self, t: Array, a: float, *others: Array) -> Array:
        alphas, rates = others[: self.phases - 1], others[self.phases - 1 :]
        chances = [*alphas, np.asarray(1 - sum(alphas))]
        valid = np.min(chances) > -1e-12 and np.min(rates) > 0
        return (a if valid else np.nan) * _invert(np.asarray(t), chances, rates, rates, True)

    def chain(self, *variables: Array) -> tuple[list[Array], list[Array], list[Array]]:
        """The n weights c, which add up to 1, and the n values of mu and of lambda."""
        rates, c, rest = [variables[0]], [], np.ones_like(variables[0])
        for gap, odds in zip(variables[1 : self.phases], variables[self.phases :], strict=True):
            rates.append(rates[-1] + (1 + rates[-1]) * np.expm1(gap))
            rest = rest / (1 + odds)
            c.append(rest * odds)
        return [*c, rest], [1 + rate for rate in rates], rates

    def coordinates_of_chain(self, c: Array, log_mu: Array) -> Array:
        """(R, 2n - 1) from (R, n) weights of any sum, and ascending ln mu."""
        later = np.cumsum(c[:, :0:-1], axis=1)[:, ::-1]
        odds = c[:, :-1] / np.maximum(later, 1e-100)
        return self.coordinates([np.expm1(log_mu[:, 0]), *np.diff(log_mu).T, *odds.T])

    def shape(self, u: Array, *variables: Array) -> Array:
        return _invert(np.minimum(u, _LATEST), *self.chain(*variables), integrate=True)

    def log_rate(self, u: Array, *variables: Array) -> Array:
        """The decay of the slowest phase in use is taken out first, so the tail keeps its
        digits."""
        u, (c, mu, rates) = np.clip(u, _EARLIEST, _LATEST), self.chain(*variables)
        slowest = rates[-1]
        for weight, rate in zip(c[::-1], rates[::-1], strict=True):
            slowest = np.where(weight > 0, rate, slowest)
        excess = [np.maximum(rate - slowest, 0) for rate in rates]
        return np.log(_invert(u, c, mu, excess, integrate=False) / u) - slowest * u

    def textbook(self, scale: Array, span: Array, *variables: Array) -> tuple[Array, ...]:
        c, mu, rates = map(np.array, self.chain(*variables))
        faults = c * np.cumprod((mu / rates)[::-1], axis=0)[::-1]
        total = faults.sum(axis=0)
        return scale * total, *(faults[:-1] / total), *(rates / span)

    def starts(self) -> Sequence[Array]:
        """One point, since no grid covers so many variables. The family has its own search."""
        return [np.array([axis.start]) for axis in self.axes]


SIZES = tuple(map(PhaseType, range(1, MOST_PHASES + 1)))

CATALOGUE_ROW = {
    "model": PhaseType.family,
    "parameters": "a, alpha1, ..., rate1, ...",
    "formula": PhaseType.formula,
    "applies_to": f"counts and times, when named; {SIZES[0].name} to {SIZES[-1].name}",
}
