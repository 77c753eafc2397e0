"""What a model is: a formula for readers, and a well-behaved form of it for the solvers.

Solvers see time scaled to u in [0, 1], and only a curve's shape: its scale has a closed form.
The shape's variables need not be the textbook parameters. They are chosen so that each limit of
the model lies at the end of one axis, where a bounded search reaches it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from srgm_lib.series import Array, Series

Nested = Mapping[str, Callable[..., tuple[Any, ...]]]

TINY = 1e-10
"""Stands for 0 at the end of an axis: the likelihood is within 1e-10 a failure of the limit's."""

MAX_EXPONENT = 650.0
"""Keeps e^x, and so every textbook parameter, inside a float."""


@dataclass(frozen=True)
class Axis:
    """The range of a shape variable, and the value at which every SciPy optimizer starts.

    The search coordinate is the logarithm, or with `unit`, asinh(value / unit). That is linear
    near 0, so a limit at 0 is a bound that one step reaches rather than an endless plateau.
    """

    lower: float
    upper: float
    start: float = 1.0
    unit: float | None = None

    def coordinate(self, value: Any) -> Array:
        value = np.clip(value, self.lower, self.upper)
        return np.log(value) if self.unit is None else np.arcsinh(value / self.unit)

    def value(self, coordinate: Array) -> Array:
        return np.exp(coordinate) if self.unit is None else self.unit * np.sinh(coordinate)


RATE = Axis(TINY, 1e12, unit=1.0)
EXPONENT = Axis(TINY, MAX_EXPONENT, unit=1.0)
ODDS = Axis(TINY, np.exp(MAX_EXPONENT), unit=1.0)
POWER = Axis(1e-4, 1e3)

RATES = np.array([0.03, 0.5, 1, 1.6, 2.4, 3.5, 5, 8, 13, 25, 60, 200, 1e3, 1e4])
MIDPOINTS = np.array([0.003, 0.03, 0.1, 0.2, 0.3, 0.42, 0.55, 0.7, 0.9, 1.2, 2, 6])
POWERS = np.array([0.2, 0.45, 0.7, 1, 1.4, 2, 3, 5, 10, 25])


def mesh(*values: Any) -> tuple[Array, ...]:
    """Every combination of the values, one array dimension each."""
    return tuple(np.meshgrid(*values, indexing="ij"))


class Model(ABC):
    """One registry entry.

    Attributes:
        parameters: names in the order of `formula`.
        finite: whether the mean value levels off at a total number of faults.
        n_starts: how many of the grid's local optima `newton` follows.
        degeneracy: an optimum that says nothing about the software, and so is never ranked.
        nested: for each model that is a special case, its variables as this model's.
    """

    name: str
    formula: str
    parameters: tuple[str, ...]
    axes: tuple[Axis, ...]
    finite: bool = True
    n_starts: int = 1
    nested: ClassVar[Nested] = {}
    applies_to: str = "counts and times"
    degeneracy: str = ""

    textbook: Callable[..., tuple[Array, ...]]
    """(scale, span, *variables) -> the parameters of `formula`, on a time axis `span` long."""

    @abstractmethod
    def starts(self) -> Sequence[Array]:
        """A grid of starting values: one array a variable, neighbours next to each other."""

    def objection(self, series: Series, method: str) -> str | None:
        """Why the model does not apply to this series and method, if it does not."""
        return None

    def is_degenerate(self, *variables: Array) -> Any:
        """Whether a fit to failure times is the artefact that `degeneracy` describes."""
        return False

    def coordinates(self, values: Sequence[Any]) -> Array:
        """(..., d) search coordinates of the variables."""
        columns = [axis.coordinate(value) for axis, value in zip(self.axes, values, strict=True)]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def variables(self, x: Array) -> list[Array]:
        """The d variables at coordinates (..., d), each (..., 1) to broadcast along time."""
        return [axis.value(x[..., i, None]) for i, axis in enumerate(self.axes)]

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        lower = self.coordinates([axis.lower for axis in self.axes])
        return lower, self.coordinates([axis.upper for axis in self.axes])

    @cached_property
    def grid(self) -> Array:
        return self.coordinates(self.starts())


class PoissonModel(Model):
    """A non-homogeneous Poisson process."""

    mean_value: Callable[..., Array]
    """(t, *parameters) -> `formula`, as a textbook has it."""

    shape: Callable[..., Array]
    """(u, *variables) -> a multiple of the mean value. If `finite`, u may be infinite."""

    log_rate: Callable[..., Array]
    """(u, *variables) -> the logarithm of the derivative of `shape`."""

    log_total: Callable[..., Array] | None = None
    """(scale, *variables) -> ln(a), for a model whose `a` can be too large for a float."""

    def log_increment(self, start: Array, end: Array, *variables: Array) -> Array:
        """ln(shape(end) - shape(start)) by quadrature, for tails where the difference cancels."""
        half = (end - start)[..., None] / 2
        u = start[..., None] + half * (1 + _NODES)
        logs = self.log_rate(u, *(variable[..., None] for variable in variables))
        peak = logs.max(axis=-1, keepdims=True)
        return np.log((np.exp(logs - peak) * _WEIGHTS * half).sum(axis=-1)) + peak[..., 0]


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


class HazardModel(Model):
    """A failure rate that is constant between failures and drops at each one.

    `textbook` takes the number of failures observed, n, before the variable.
    """

    applies_to = "times, by maximum likelihood"
    poisson_twin: str
    """The Poisson process model with the same curve, through which the fit is tested."""

    @abstractmethod
    def hazard(self, found: Array, n: Array, variable: Array) -> Array:
        """The rate after `found` failures, as a share of the first rate."""

    @abstractmethod
    def onward(self, u: Array, scale: Array, found: Array, n: Array, variable: Array) -> Array:
        """Failures expected in a further u, after `found` failures."""

    @abstractmethod
    def onward_rate(self, u: Array, scale: Array, found: Array, n: Array, variable: Array) -> Array:
        """The derivative of `onward`."""

    def objection(self, series: Series, method: str) -> str | None:
        if not series.is_times:
            return "The model needs failure times, and this series has counts."
        if method != "mle":
            return "The model describes gaps between failures, so it is fitted by likelihood only."
        return None
