"""Every forecaster, answering the same questions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from srgm_lib.estimation.fitting import Fits, fit
from srgm_lib.estimation.sample import padded
from srgm_lib.forecasting import neuro_fuzzy
from srgm_lib.forecasting.cells import Cells
from srgm_lib.forecasting.hypotheses import Prior
from srgm_lib.forecasting.recommended import Outlook, Prediction
from srgm_lib.models.model import Model
from srgm_lib.models.registry import BUILT_IN
from srgm_lib.series import Array, Series

RECOMMENDED = "recommended"

PANEL = tuple(
    BUILT_IN[name]
    for name in (
        "goel_okumoto",
        "delayed_s",
        "inflection_s",
        "weibull",
        "log_logistic",
        "musa_okumoto",
        "power_law",
    )
)
"""The growth models inside the recommended forecast, whichever models a run ranks."""

_LEAST_FAILURES = 5


@dataclass(frozen=True)
class Question:
    """How many failures will `units` have within each of the times `ahead` after `history`?"""

    history: Series
    ahead: Array
    units: float = 1.0


def can_forecast(history: Series) -> bool:
    return history.n_failures >= _LEAST_FAILURES and history.end_time > 0


@dataclass(frozen=True)
class Forecasters:
    """Forecasts for R questions. Arrays are (R, m); a short question repeats its last time.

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
    def outlook(self) -> Outlook:
        cells = Cells.of(self.histories, self.ahead[:, -1])
        return Outlook.of(cells, [fits.curves for fits in self.panel], self.prior)

    def recommended(self) -> Prediction:
        cells = self.outlook.cells
        unit_time = cells.overlap(cells.end, cells.end + self.ahead) * self.units[..., None]
        return Prediction.of(self.outlook.means(unit_time))

    def fleet(self) -> Prediction:
        """The recommended forecast in calendar time, for histories that all have a fleet."""
        fleets = [history.fleet for history in self.histories if history.fleet is not None]
        cells = self.outlook.cells
        unit_time = np.array([cells.ageing(i, f, self.ahead[i]) for i, f in enumerate(fleets)])
        means = self.outlook.means(unit_time)
        for row, fleet in enumerate(fleets):
            if fleet.failure_ends_life and (size := fleet.units.sum()):
                means[row] = size * -np.expm1(-means[row] / size)
        return Prediction.of(means)

    def all(self) -> dict[str, Prediction]:
        """By forecaster; NaN where it has none. Only the recommended interval is not Poisson."""
        in_panel = {model.name for model in PANEL}
        others = [model for model in self.models if model.name not in in_panel]
        fitted = [*self.panel, *fit(self.histories, others, schneidewind_s=self.schneidewind_s)]
        means = {
            fits.model.name: np.where(fits.usable[:, None], fits.curves.ahead(self.ahead), np.nan)
            for fits in fitted
        }
        aic = [len(fits.model.parameters) - fits.log_likelihood for fits in self.panel]
        least = np.nan_to_num(aic, nan=np.inf).argmin(axis=0)
        means["least_aic"] = np.choose(least[:, None], [means[model.name] for model in PANEL])
        for name, rate in _BASELINES.items():
            means[name] = np.array([[rate(history)] for history in self.histories]) * self.ahead
        asked = [question.ahead for question in self.questions]
        means["neuro_fuzzy"] = padded(
            neuro_fuzzy.forecast(self.histories, asked, self.seed), np.nan
        )
        plain = {name: Prediction.of((m * self.units)[..., None]) for name, m in means.items()}
        return {RECOMMENDED: self.recommended(), **plain}


def _rate_since(history: Series, start: float) -> float:
    """Failures per unit-time after `start`."""
    if history.is_times:
        return history.failures[history.t >= start].sum() / (history.end_time - start)
    inside = np.clip((history.t - start) / history.widths, 0, 1)
    unit_time = inside @ (history.widths * history.weights)
    return float(inside @ history.failures / unit_time) if unit_time else np.nan


_BASELINES: dict[str, Callable[[Series], float]] = {
    "recent_rate": lambda history: _rate_since(history, 0.8 * history.end_time),
    "average_rate": lambda history: _rate_since(history, 0.0),
}
