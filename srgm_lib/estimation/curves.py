"""Fitted curves, and everything that they predict, on the series' own time axis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from srgm_lib.models.model import Estimate, Model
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
        arrays = self.x, self.scale, self.span, self.n_failures, self.origin, self.offset
        return Curves(self.model, *(array[rows] for array in arrays))

    def _estimate(self) -> Estimate:
        arrays = self.scale, self.span, self.n_failures, self.origin, self.offset
        return Estimate(self.model.variables(self.x), *(array[:, None] for array in arrays))

    @np.errstate(all="ignore")
    def mean_value(self, t: Array) -> Array:
        return self.model.expected(t, self._estimate())

    @np.errstate(all="ignore")
    def intensity(self, t: Array) -> Array:
        return self.model.intensity(t, self._estimate())

    @np.errstate(all="ignore")
    def ahead(self, horizon: Array) -> Array:
        """Failures expected within `horizon` of the end of observation."""
        return self.model.expected_ahead(horizon, self._estimate())

    @np.errstate(all="ignore")
    def intensity_ahead(self, horizon: Array) -> Array:
        """The intensity at `horizon` after the end of observation."""
        return self.model.intensity_ahead(horizon, self._estimate())

    @np.errstate(all="ignore")
    def gap_hazard(self, gap: Array) -> Array:
        """The hazard rate of the next failure, `gap` after the end of observation."""
        return self.model.gap_hazard(gap, self._estimate())

    @np.errstate(all="ignore")
    def mission_hazard(self, start: Array, mission: float | Array) -> Array:
        """Minus the log of the chance of no failure in a mission that begins `start` ahead."""
        return self.model.mission_hazard(start, mission, self._estimate())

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
        return np.hstack(self.model.parameter_values(self._estimate()))
