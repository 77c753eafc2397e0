"""Fitted curves, and everything that they predict, on the series' own time axis."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from srgm_lib.models.model import HazardModel, Model, PoissonModel
from srgm_lib.series import Array


@dataclass(frozen=True)
class Curves:
    """R curves of one model; NaN where there is no fit. Methods take and give (R, m) arrays.

    Attributes:
        x: (R, d) search coordinates.
        scale: (R,) the multiple of the model's shape.
        span: (R,) length of the time axis that was fitted.
        n_failures: (R,) failures that were fitted.
        origin, offset: (R,) time and failures before that axis, which Schneidewind 2 leaves out.
    """

    model: Model
    x: Array
    scale: Array
    span: Array
    n_failures: Array
    origin: Array
    offset: Array

    @classmethod
    def of(cls, model: Model, x: Array, scale: Array, span: Array, n_failures: Array) -> Curves:
        return cls(model, x, scale, span, n_failures, np.zeros(len(x)), np.zeros(len(x)))

    def take(self, rows: Any) -> Curves:
        arrays = {f.name: getattr(self, f.name)[rows] for f in fields(self) if f.name != "model"}
        return replace(self, **arrays)

    def _hazard_state(self, found: Array | float) -> tuple[Any, ...]:
        return self.scale[:, None], found, self.n_failures[:, None], *self.model.variables(self.x)

    def _u(self, t: Array) -> Array:
        elapsed = t - self.origin[:, None]
        return np.where(elapsed < 0, np.nan, elapsed) / self.span[:, None]

    @np.errstate(all="ignore")
    def mean_value(self, t: Array) -> Array:
        model, u = self.model, self._u(t)
        if isinstance(model, HazardModel):
            return model.onward(u, *self._hazard_state(0.0))
        assert isinstance(model, PoissonModel)
        heights = np.where(u == 0, 0, model.shape(u, *model.variables(self.x)))
        return self.offset[:, None] + self.scale[:, None] * heights

    @np.errstate(all="ignore")
    def intensity(self, t: Array) -> Array:
        model, u = self.model, self._u(t)
        if isinstance(model, HazardModel):
            return model.onward_rate(u, *self._hazard_state(0.0)) / self.span[:, None]
        assert isinstance(model, PoissonModel)
        log_rate = model.log_rate(u, *model.variables(self.x))
        return np.exp(log_rate + np.log(self.scale / self.span)[:, None])

    @np.errstate(all="ignore")
    def ahead(self, horizon: Array) -> Array:
        """Failures expected within `horizon` of the end of observation."""
        model, step = self.model, horizon / self.span[:, None]
        if isinstance(model, HazardModel):
            return model.onward(step, *self._hazard_state(self.n_failures[:, None]))
        assert isinstance(model, PoissonModel)
        variables = model.variables(self.x)
        now = model.shape(np.ones(1), *variables)
        rises = model.shape(1 + step, *variables) - now
        row, column = np.nonzero((rises < 1e-7 * now) & (step <= 1))
        own = [variable[row, 0] for variable in variables]
        exact = model.log_increment(np.ones(row.size), 1 + step[row, column], *own)
        rises[row, column] = np.nan_to_num(np.exp(exact))
        return self.scale[:, None] * np.maximum(rises, 0)

    @np.errstate(all="ignore")
    def intensity_ahead(self, horizon: Array) -> Array:
        """The intensity at `horizon` after the end of observation."""
        if isinstance(self.model, HazardModel):
            state = self._hazard_state(self.n_failures[:, None])
            return self.model.onward_rate(horizon / self.span[:, None], *state) / self.span[:, None]
        return self.intensity((self.origin + self.span)[:, None] + horizon)

    def mission_hazard(self, start: Array, mission: float | Array) -> Array:
        """Minus the log of the chance of no failure in a mission that begins `start` ahead."""
        if isinstance(self.model, HazardModel):
            return self.intensity_ahead(start) * mission
        return self.ahead(start + mission) - self.ahead(start)

    def current_intensity(self) -> Array:
        """(R,) the intensity at the end of observation."""
        return self.intensity_ahead(np.zeros((1, 1)))[:, 0]

    def remaining(self) -> Array:
        """(R,) failures still to come; infinite if the curve never levels off."""
        if not self.model.finite:
            return np.full(self.scale.shape, np.inf)
        return self.ahead(np.full((1, 1), np.inf))[:, 0]

    @np.errstate(all="ignore")
    def parameters(self) -> Array:
        """(R, p) the parameters of the model's formula."""
        variables = [variable[:, 0] for variable in self.model.variables(self.x)]
        if isinstance(self.model, HazardModel):
            variables.insert(0, self.n_failures)
        return np.stack(self.model.textbook(self.scale, self.span, *variables), axis=1)
