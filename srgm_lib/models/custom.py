"""A user's own model, made from its curve alone.

The intensity is the complex-step derivative Im m(t (1 + i h)) / (t h), or a central difference
for a curve that takes no complex argument. The checks and ranges are srgm's own.
"""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.models.description import (
    FAILURES,
    NO_UNIT,
    PER_TIME,
    TIME,
    Description,
)
from srgm_lib.models.model import MIDPOINTS, POWERS, RATES, Axis, PoissonModel, mesh
from srgm_lib.series import Array

Role = Literal["rate", "time", "shape"]

_TIME_POWER = {"rate": -1, "time": 1, "shape": 0}
_UNITS = {"rate": PER_TIME, "time": TIME, "shape": NO_UNIT}
_STARTS = {"rate": RATES, "time": MIDPOINTS, "shape": POWERS}
_AXES = {"rate": Axis(1e-5, 1e9, unit=1.0), "time": Axis(1e-9, 1e5), "shape": Axis(1e-5, 1e9)}
_LEAST_VALUE = 1e-7
"""A curve written as 1 - exp(-z) is rounding noise for tiny z, which a solver would fit."""

_COMPLEX_STEP, _REAL_STEP = 1e-20, 1e-4
"""Relative steps h. Only the real one subtracts, so only it must stay well above rounding."""

_PROBES = np.array([0.05, 0.3, 0.6, 1.0])


class CustomModel(PoissonModel):
    """m(t) = a curve(t, ...), with positive parameters that are each a rate, a time or a shape."""

    n_starts = 4

    def __init__(
        self, name: str, curve: Callable[..., Array], parameters: Mapping[str, Role]
    ) -> None:
        if not 1 <= len(parameters) <= 4 or "a" in parameters:
            raise InputError(f"Model {name}: give 1 to 4 parameters, besides the scale `a`.")
        if wrong := set(parameters.values()) - _TIME_POWER.keys():
            raise InputError(f"Model {name}: a parameter is a rate, time or shape, not {wrong}.")
        self.name, self.curve, self.roles = name, curve, tuple(parameters.values())
        self.parameters = ("a", *parameters)
        self.formula = f"a curve(t, {', '.join(parameters)})"
        self.axes = tuple(_AXES[role] for role in self.roles)
        self.description = Description(
            name,
            (),
            f"This is a user's own model, with the mean value {self.formula}.",
            {"a": ("The scale of the curve.", FAILURES)}
            | {name: (f"A {role}.", _UNITS[role]) for name, role in parameters.items()},
        )
        self._examine()

    def _examine(self) -> None:
        """Refuses a curve that is no mean value, and finds out its limit and how to derive it."""
        values = [np.array([1.3 + 0.2 * i]) for i in range(len(self.roles))]
        with np.errstate(all="ignore"):
            heights = self.curve(_PROBES, *values)
            if not (np.diff(heights, prepend=0) > 0).all() or self.curve(np.zeros(1), *values) > 0:
                raise InputError(f"Model {self.name}: the curve must rise from 0 at t = 0.")
            _, *stretched = self.textbook(np.ones(1), np.array([7.0]), *values)
            if not np.allclose(self.curve(7 * _PROBES, *stretched), heights, rtol=1e-8, atol=0):
                raise InputError(
                    f"Model {self.name}: the curve changes with the unit of time. Check each "
                    "parameter's role, and write powers of time as (b * t) ** c."
                )
            far = self.curve(np.array([1e15, 1e30]), *values)
            self.finite = bool(np.isfinite(far).all() and far[1] < far[0] * (1 + 1e-6))
            self.analytic = False
            differenced = self.log_rate(_PROBES, *values)
            self.analytic = True
            try:
                self.analytic = np.allclose(self.log_rate(_PROBES, *values), differenced, atol=1e-6)
            except TypeError:
                self.analytic = False

    @np.errstate(all="ignore")
    def fingerprint(self) -> bytes:
        """A user's curve is known by its values: its code may change without its name."""
        values = self.shape(np.geomspace(1e-3, 10, 9), *self.variables(self.grid))
        return repr((self.name, self.parameters, self.roles)).encode() + values.tobytes()

    def mean_value(self, t: Array, a: float, *values: float) -> Array:
        return a * self.curve(t, *values)

    def shape(self, u: Array, *values: Array) -> Array:
        valid = self.curve(np.ones(1), *values) > _LEAST_VALUE
        return np.where(valid, self.curve(np.minimum(u, 1e30), *values), np.nan)

    def log_rate(self, u: Array, *values: Array) -> Array:
        if self.analytic:  # The complex step has no cancellation, so it holds in the tails too.
            return np.log(
                self.curve(u * (1 + _COMPLEX_STEP * 1j), *values).imag / (u * _COMPLEX_STEP)
            )
        rise = self.curve(u * (1 + _REAL_STEP), *values) - self.curve(u * (1 - _REAL_STEP), *values)
        return np.log(rise / (u * (2 * _REAL_STEP)))

    def textbook(self, scale: Array, span: Array, *values: Array) -> tuple[Array, ...]:
        powers = (_TIME_POWER[role] for role in self.roles)
        return scale, *(value * span**power for value, power in zip(values, powers, strict=True))

    def starts(self) -> tuple[Array, ...]:
        step = 1 if len(self.roles) < 4 else 2
        return mesh(*(_STARTS[role][::step] for role in self.roles))
