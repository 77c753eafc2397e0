"""A batch of questions, and the fits that the forecasters of `registry` share in answering it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from srgm_lib.estimation.fitting import Fits, fit
from srgm_lib.estimation.sample import padded
from srgm_lib.forecasting import registry
from srgm_lib.forecasting.cells import Cells
from srgm_lib.forecasting.hypotheses import PANEL, Prior
from srgm_lib.forecasting.mixture import Prediction
from srgm_lib.forecasting.recommended import ModelAverage
from srgm_lib.models.model import Model
from srgm_lib.series import Array, Series

_LEAST_FAILURES = 5
"""The fewest to which the panel's three-parameter models can be fitted: p + 2."""


@dataclass(frozen=True)
class Question:
    """How many failures will `units` have within each of the times `ahead` after `history`?"""

    history: Series
    ahead: Array
    units: float = 1.0


def can_forecast(history: Series) -> bool:
    return history.n_failures >= _LEAST_FAILURES and history.end_time > 0


@dataclass(frozen=True)
class Batch:
    """A batch of R questions. Arrays are (R, m); a short question repeats its last time.

    Attributes:
        models: models to forecast with besides the panel's.
    """

    questions: Sequence[Question]
    models: Sequence[Model] = ()
    seed: int = 0
    schneidewind_s: int | None = None
    prior: Prior = Prior()  # noqa: RUF009  It is frozen.

    @cached_property
    def histories(self) -> list[Series]:
        return [question.history for question in self.questions]

    @cached_property
    def ahead(self) -> Array:
        return np.maximum.accumulate(padded([q.ahead for q in self.questions], 0.0), axis=1)

    @cached_property
    def units(self) -> Array:
        return np.array([[question.units] for question in self.questions])

    @cached_property
    def panel(self) -> list[Fits]:
        return fit(self.histories, PANEL)

    @cached_property
    def fits(self) -> dict[str, Fits]:
        """The fits of the panel and of `models`, by name."""
        in_panel = {model.name for model in PANEL}
        others = [model for model in self.models if model.name not in in_panel]
        fitted = [*self.panel, *fit(self.histories, others, schneidewind_s=self.schneidewind_s)]
        return {fits.model.name: fits for fits in fitted}

    @cached_property
    def model_average(self) -> ModelAverage:
        cells = Cells.of(self.histories, self.ahead[:, -1])
        return ModelAverage.of(cells, [fits.curves for fits in self.panel], self.prior)

    def recommended(self) -> Prediction:
        cells = self.model_average.cells
        time_at_risk = cells.overlap(cells.end, cells.end + self.ahead) * self.units[..., None]
        return Prediction.of(self.model_average.poisson_means(time_at_risk))

    def predictions(self) -> dict[str, Prediction]:
        """Every forecaster's answers, by name, in the registry's order."""
        return {entry.name: entry.predict(self) for entry in registry.entries(self.models)}
