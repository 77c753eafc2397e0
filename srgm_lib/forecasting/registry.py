"""Every forecaster. To add one, add an entry to `FORECASTERS`: the tables and report follow.

All but the recommended one are plug-in forecasts. They estimate mu(h), the failures of one unit
within h of the end T of the history, and take the count of n units to be Poisson(n mu(h)). Their
intervals therefore ignore the error of that estimate, and any overdispersion.

    a growth model    mu(h) = m(T + h) - m(T) at the maximum likelihood fit (`Curves.ahead`)
    least_aic         the same, for the model of `PANEL` with the least AIC = 2 p - 2 ln L
    recent_rate       mu(h) = h x failures / time at risk, both after 0.8 T
    average_rate      the same, after 0
    neuro_fuzzy       see `neuro_fuzzy.forecaster`
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from srgm_lib.estimation.sample import padded
from srgm_lib.forecasting import neuro_fuzzy
from srgm_lib.forecasting.batch import Batch
from srgm_lib.forecasting.hypotheses import PANEL
from srgm_lib.forecasting.mixture import Prediction
from srgm_lib.models.model import Model
from srgm_lib.series import Array, Series

RECOMMENDED = "recommended"

_RECENT_START = 0.8
"""`recent_rate` reads the last fifth of the history, as long a stretch as a backtest forecasts."""


@dataclass(frozen=True)
class Forecaster:
    """A way to forecast.

    Attributes:
        name: its value in the `forecaster` column.
        predict: answers a batch of R questions, with NaN where it has no forecast. No answer may
            depend on the other questions.
    """

    name: str
    predict: Callable[[Batch], Prediction]


def plug_in(name: str, mean_per_unit: Callable[[Batch], Array]) -> Forecaster:
    """The forecaster with a Poisson interval about the (R, m) mu(h) of `mean_per_unit`."""
    return Forecaster(
        name, lambda batch: Prediction.of((mean_per_unit(batch) * batch.units)[..., None])
    )


def fitted_curve(model: Model, batch: Batch) -> Array:
    (fits,) = batch.fits([model])
    return np.where(fits.usable[:, None], fits.curves.ahead(batch.ahead), np.nan)


def _growth_model(model: Model) -> Forecaster:
    return plug_in(model.name, partial(fitted_curve, model))


def _least_aic(batch: Batch) -> Array:
    half_aic = [len(fits.model.parameters) - fits.log_likelihood for fits in batch.panel]
    least = np.nan_to_num(half_aic, nan=np.inf).argmin(axis=0)
    return np.choose(least[:, None], [fitted_curve(model, batch) for model in PANEL])


def _rate_since(history: Series, start: float) -> float:
    """Failures per time at risk after `start`. An interval that straddles it counts pro rata."""
    if history.is_times:
        return history.failures[history.t >= start].sum() / (history.end_time - start)
    inside = np.clip((history.t - start) / history.widths, 0, 1)
    time_at_risk = inside @ (history.widths * history.weights)
    return float(inside @ history.failures / time_at_risk) if time_at_risk else np.nan


def _observed_rate(start_share: float, batch: Batch) -> Array:
    rates = [[_rate_since(one, start_share * one.end_time)] for one in batch.histories]
    return np.array(rates) * batch.ahead


def _neuro_fuzzy(batch: Batch) -> Array:
    ahead = [question.ahead for question in batch.questions]
    return padded(neuro_fuzzy.forecast(batch.histories, ahead, batch.seed), np.nan)


FORECASTERS = {
    forecaster.name: forecaster
    for forecaster in (
        Forecaster(RECOMMENDED, lambda batch: batch.recommended()),
        *map(_growth_model, PANEL),
        plug_in("least_aic", _least_aic),
        plug_in("recent_rate", partial(_observed_rate, _RECENT_START)),
        plug_in("average_rate", partial(_observed_rate, 0.0)),
        plug_in("neuro_fuzzy", _neuro_fuzzy),
    )
}


def predict_all(batch: Batch) -> dict[str, Prediction]:
    """Every forecaster's prediction, by name. The batch's further models follow the panel's."""
    batch.fits([*PANEL, *batch.models])  # In one call, the models share their searches.
    listed = list(FORECASTERS.values())
    place = list(FORECASTERS).index(PANEL[-1].name) + 1
    listed[place:place] = [_growth_model(m) for m in batch.models if m.name not in FORECASTERS]
    return {forecaster.name: forecaster.predict(batch) for forecaster in listed}
