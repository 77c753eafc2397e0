"""What a model is: a formula for readers, and a well-behaved form of it for the solvers.

A non-homogeneous Poisson process (NHPP) has independent Poisson counts, whose mean by time t is

    m(t) = scale G(u; variables),   u = t / span,   with intensity m'(t).

`span` is the length of observation and G is `shape`. Solvers search the variables only, since the
scale has a closed form. The variables need not be the textbook parameters: they are chosen so that
each limit of the model lies at the end of one axis, where a bounded search reaches it. This form
is srgm's own; each family's module names the source of its formulas.

The families take `expm1` and `log1p` from SciPy, where they cost about half of what NumPy's do.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from srgm_lib.models.description import (
    Description,
)
from srgm_lib.series import Array, Series

Nested = Mapping[str, Callable[..., tuple[Any, ...]]]

TINY = 1e-10
"""Stands for 0 at the end of an axis: the likelihood is within 1e-10 a failure of the limit's."""

MAX_EXPONENT = 650.0
"""Keeps e^x, and so every textbook parameter, inside a float."""

_CANCELLED = 1e-7
"""A rise under this share of the curve's height has lost about half of its digits."""

_WORTH_SHARING = 100
"""With fewer points than this, looking for equal ones takes longer than it saves."""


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

# Starting values on time scaled to [0, 1]: a spread of plausible curves, with no derivation.
RATES = np.array([0.03, 0.5, 1, 1.6, 2.4, 3.5, 5, 8, 13, 25, 60, 200, 1e3, 1e4])
MIDPOINTS = np.array([0.003, 0.03, 0.1, 0.2, 0.3, 0.42, 0.55, 0.7, 0.9, 1.2, 2, 6])
POWERS = np.array([0.2, 0.45, 0.7, 1, 1.4, 2, 3, 5, 10, 25])


def mesh(*values: Any) -> tuple[Array, ...]:
    """Every combination of the values, one array dimension each."""
    return tuple(np.meshgrid(*values, indexing="ij"))


def once_each(function: Callable[[Array], Array], variable: Array) -> Array:
    """`function(variable)`, for a costly function of one (R, S, 1) variable and of time.

    The S points of a finite difference give a variable only three values. Each is worked out once.
    """
    if variable.ndim != 3 or variable.shape[1] <= 3 or variable.size < _WORTH_SHARING:
        return function(variable)
    values = variable[0, :, 0].tolist()
    kinds = list(dict.fromkeys(values))
    if 2 * len(kinds) > len(values):
        return function(variable)
    place = np.array([kinds.index(value) for value in values])
    distinct = variable.take([values.index(kind) for kind in kinds], axis=1)
    if not (distinct.take(place, axis=1) == variable).all():
        return function(variable)
    return function(distinct).take(place, axis=1)


class Estimate(NamedTuple):
    """R fits of a model, as (R, 1) columns. `Curves` explains the fields."""

    variables: list[Array]
    scale: Array
    span: Array
    n_failures: Array
    origin: Array
    offset: Array

    def u(self, t: Array) -> Array:
        elapsed = t - self.origin
        return np.where(elapsed < 0, np.nan, elapsed) / self.span


class Model(ABC):
    """One registry entry. Solvers and tables ask it, and never test its class.

    Attributes:
        parameters: names in the order of `formula`.
        finite: whether the mean value levels off at a total number of faults.
        n_starts: how many of the grid's local optima `newton` follows.
        degeneracy: an optimum that says nothing about the software, and so is never ranked.
        nested: for each model that is a special case, its variables as this model's.
        is_nhpp: whether the intensity depends on time alone, and not on the failures so far.
        nhpp_equivalent: for another process, the NHPP through which its fit is tested.
        same_as: a model with the same likelihood, beside which this one is not ranked.
        windowed: whether it is fitted to `window`, and so to other data than the rest.
        family: a name for several sizes of one model, which are fitted only when named. It may
            have a search of its own, in `estimation.fitting.FAMILY_SEARCHES`.
    """

    name: str
    formula: str
    description: Description
    parameters: tuple[str, ...]
    axes: tuple[Axis, ...]
    finite: bool = True
    n_starts: int = 1
    nested: ClassVar[Nested] = {}
    applies_to: str = "counts and times"
    degeneracy: str = ""
    is_nhpp: ClassVar[bool]
    nhpp_equivalent: str | None = None
    same_as: str | None = None
    windowed: bool = False
    family: str = ""

    textbook: Callable[..., tuple[Array, ...]]
    """(scale, span, *variables) -> the parameters of `formula`, on a time axis `span` long."""

    log_total: Callable[..., Array] | None = None
    """(scale, *variables) -> ln(a), for a model whose `a` can be too large for a float."""

    @abstractmethod
    def starts(self) -> Sequence[Array]:
        """A grid of starting values: one array a variable, neighbours next to each other."""

    @abstractmethod
    def expected(self, t: Array, fit: Estimate) -> Array:
        """The mean value m(t)."""

    @abstractmethod
    def intensity(self, t: Array, fit: Estimate) -> Array:
        """The derivative of `expected`."""

    @abstractmethod
    def expected_ahead(self, horizon: Array, fit: Estimate) -> Array:
        """Failures expected within `horizon` of the end of observation, given those seen."""

    @abstractmethod
    def intensity_ahead(self, horizon: Array, fit: Estimate) -> Array:
        """The derivative of `expected_ahead`."""

    @abstractmethod
    def gap_hazard(self, gap: Array, fit: Estimate) -> Array:
        """The hazard rate of the next failure, `gap` after the end of observation."""

    @abstractmethod
    def mission_hazard(self, start: Array, mission: float | Array, fit: Estimate) -> Array:
        """The cumulative hazard, -ln(reliability), of a mission that begins `start` ahead."""

    def parameter_values(self, fit: Estimate) -> tuple[Array, ...]:
        """The parameters of `formula`, each (R, 1)."""
        return self.textbook(fit.scale, fit.span, *fit.variables)

    def window(self, series: Series, s: int) -> tuple[Series, float, float]:
        """The data fitted from interval s on, with the time and the failures left out before."""
        return series, 0.0, 0.0

    def best_s(self, series: Series) -> int:
        """The interval at which `window` starts, unless the user gives one."""
        return 1

    def fingerprint(self) -> bytes:
        """What identifies the model besides its name and srgm's version."""
        return b""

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
    """A non-homogeneous Poisson process (NHPP)."""

    is_nhpp = True

    mean_value: Callable[..., Array]
    """(t, *parameters) -> `formula`, as a textbook has it."""

    shape: Callable[..., Array]
    """(u, *variables) -> a multiple of the mean value. If `finite`, u may be infinite."""

    log_rate: Callable[..., Array]
    """(u, *variables) -> the logarithm of the derivative of `shape`."""

    def expected(self, t: Array, fit: Estimate) -> Array:
        u = fit.u(t)
        return fit.offset + fit.scale * np.where(u == 0, 0, self.shape(u, *fit.variables))

    def intensity(self, t: Array, fit: Estimate) -> Array:
        return np.exp(self.log_rate(fit.u(t), *fit.variables) + np.log(fit.scale / fit.span))

    def expected_ahead(self, horizon: Array, fit: Estimate) -> Array:
        step = horizon / fit.span
        now = self.shape(np.ones(1), *fit.variables)
        rises = self.shape(1 + step, *fit.variables) - now
        row, column = np.nonzero((rises < _CANCELLED * now) & (step <= 1))
        variables = [variable[row, 0] for variable in fit.variables]
        exact = self.log_increment(np.ones(row.size), 1 + step[row, column], *variables)
        rises[row, column] = np.nan_to_num(np.exp(exact))
        return fit.scale * np.maximum(rises, 0)

    def intensity_ahead(self, horizon: Array, fit: Estimate) -> Array:
        return self.intensity(fit.origin + fit.span + horizon, fit)

    def gap_hazard(self, gap: Array, fit: Estimate) -> Array:
        return self.intensity_ahead(gap, fit)

    def mission_hazard(self, start: Array, mission: float | Array, fit: Estimate) -> Array:
        return self.expected_ahead(start + mission, fit) - self.expected_ahead(start, fit)

    def log_increment(self, start: Array, end: Array, *variables: Array) -> Array:
        """ln(shape(end) - shape(start)) by quadrature, for tails where the difference cancels."""
        half = (end - start)[..., None] / 2
        u = start[..., None] + half * (1 + _NODES)
        logs = self.log_rate(u, *(variable[..., None] for variable in variables))
        peak = logs.max(axis=-1, keepdims=True)
        return np.log((np.exp(logs - peak) * _WEIGHTS * half).sum(axis=-1)) + peak[..., 0]


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
