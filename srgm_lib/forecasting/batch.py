"""A batch of questions, and the fits that the forecasters of `registry` share in answering it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from srgm_lib.calendar_pattern import pattern_of, standardised
from srgm_lib.estimation.fitting import Fits, fit
from srgm_lib.estimation.sample import padded
from srgm_lib.forecasting.hypotheses import PANEL
from srgm_lib.forecasting.learned import Network, shipped
from srgm_lib.forecasting.mixture import Prediction
from srgm_lib.forecasting.predictive import Predictive
from srgm_lib.forecasting.structural import ModelAverage
from srgm_lib.forecasting.time_bins import TimeBins
from srgm_lib.models.model import Model
from srgm_lib.series import Array, Series
from srgm_lib.settings.analysis import Family

_LEAST_FAILURES = 5
"""The fewest to which the panel's three-parameter models can be fitted: p + 2."""


@dataclass(frozen=True)
class Question:
    """How many failures will `units` have within each of the times `ahead` after `history`?"""

    history: Series
    ahead: Array
    units: float = 1.0


def has_enough_failures(history: Series) -> bool:
    """For a backtest, a fleet's model, or a verdict other than `met`."""
    return history.n_failures >= _LEAST_FAILURES and history.end_time > 0


@dataclass(frozen=True)
class Batch:
    """A batch of R questions. Arrays are (R, m); a short question repeats its last time.

    Either every history has failures, or none has.

    Attributes:
        models: models to forecast with besides the panel's.
        network: other weights than the shipped ones, to score projects that they never saw.
        known: `newton`'s maximum likelihood fits to the histories, where a caller has them.
    """

    questions: Sequence[Question]
    models: Sequence[Model] = ()
    seed: int = 0
    schneidewind_s: int | None = None
    network: Network | None = None
    known: Sequence[Fits] = ()
    family: Family | None = None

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
    def _fitted(self) -> dict[str, Fits]:
        return {fits.model.name: fits for fits in self.known}

    def fits(self, models: Sequence[Model]) -> list[Fits]:
        """The models' fits to the histories. A model is fitted once, when it is first asked for."""
        if new := {model.name: model for model in models if model.name not in self._fitted}:
            for fits in fit(self.histories, [*new.values()], schneidewind_s=self.schneidewind_s):
                self._fitted[fits.model.name] = fits
        return [self._fitted[model.name] for model in models]

    @property
    def panel(self) -> list[Fits]:
        return self.fits(PANEL)

    @cached_property
    def adjusted_ahead(self) -> Array:
        """The times ahead as exposure, which puts the calendar patterns back."""
        patterns = zip(map(pattern_of, self.histories), self.ahead, strict=True)
        return np.array([pattern.ahead(times) if pattern else times for pattern, times in patterns])

    @cached_property
    def model_average(self) -> ModelAverage:
        plain = [standardised(one) for one in self.histories]
        panel = self.panel if plain == self.histories else fit(plain, PANEL)
        return ModelAverage.of(TimeBins.of(plain), [fits.curves for fits in panel])

    @cached_property
    def predictive(self) -> Predictive:
        if not self.histories[0].n_failures:
            return Predictive.without_failures(self.histories, self.units)
        network = self.network or shipped()
        return Predictive.of(self.histories, self.units, self.model_average, network, self.family)

    def recommended(self) -> Prediction:
        return Prediction.of(self.predictive.means(self.adjusted_ahead))
