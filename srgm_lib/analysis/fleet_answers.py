"""A fleet's columns of `selected`, from the posterior of its present rate, and of `measures`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.sample import Index
from srgm_lib.forecasting import release
from srgm_lib.forecasting.fleet.effects import age_alone_misleads
from srgm_lib.forecasting.fleet.outlook import Outlook
from srgm_lib.series import Array, Series
from srgm_lib.settings.analysis import AnalysisSettings

_RATES = ("intensity_lower", "intensity", "intensity_upper")
_WIDTH = 64


def answer(outlook: Outlook, horizon: float, settings: AnalysisSettings) -> dict[str, Any]:
    """The columns that apply to the fleet. The others keep the defaults that `selected` gives."""
    found: dict[str, Any] = {"age_misleads": age_alone_misleads(outlook.posterior), "reason": None}
    if not outlook.has_units:
        return found | {"reason": "No unit is at risk now, so the fleet has no present rate."}
    found |= dict(zip(_RATES, outlook.rate().quantiles(0.05, 0.5, 0.95)[:, 0], strict=True))
    found["mtbf"] = 1 / found["intensity"]
    found["trend"], found["rate_ratio"], found["ageing_ratio"] = outlook.trend
    found["trend_months"] = outlook.in_service.trend_months if outlook.fleet.clock else None
    ahead = max(horizon, settings.mission_time or 0)
    found["share_extrapolated"] = outlook.share_beyond_the_data(ahead)
    if mission := settings.mission_time:
        found["mission_failures"] = mission * outlook.rate(mission).quantiles(0.5)[0, 0]
        found["reliability"] = np.exp(-found["mission_failures"])
    if limits := release.limits(settings):
        probability = min(outlook.rate(window).cdf(limit)[0] for limit, window in limits)
        found["probability"] = probability
        found["verdict"] = release.verdict(probability, True, settings.confidence)
        wait = 0 if found["verdict"] == "met" else outlook.time_until_below(min(limits)[0])
        found["time_to_target"] = wait
        if not wait and found["verdict"] != "met":
            found["time_to_target"] = np.nan
            found["reason"] = "The target is more likely met than not, but that is not yet sure."
        if np.isinf(wait):
            found["reason"] = "Ageing alone does not bring the fleet to the target in five years."
    return found


class Ageing:
    """The ages of a batch's units in service, now and a horizon later.

    Each fleet fills rows of one width, with no units in what is left over, so that one call of a
    curve serves fleets of every size.
    """

    def __init__(self, series: Sequence[Series], horizons: Sequence[float]) -> None:
        self._fleets = [one.fleet for one in series]
        parts = [np.empty((3, 0))]
        for fleet, horizon in zip(self._fleets, horizons, strict=True):
            ageing = np.empty((3, 0))
            if fleet:
                older = np.minimum(fleet.ages + horizon, fleet.warranty / fleet.period)
                ageing = np.array([fleet.ages, older, fleet.units])
            parts.append(np.hstack([ageing, np.zeros((3, -ageing.shape[1] % _WIDTH))]))
        self._now, self._later, self._units = np.hstack(parts).reshape(3, -1, _WIDTH)
        self._row = np.repeat(np.arange(len(series)), [p.shape[1] // _WIDTH for p in parts[1:]])
        self._once = np.array([bool(fleet and fleet.failure_ends_life) for fleet in self._fleets])

    @np.errstate(all="ignore")
    def failures(self, curves: Curves, rows: Index) -> Array:
        """The sum of m(age + h) - m(age) over the units; of 1 - exp(-that) if each fails once."""
        kept = np.isin(self._row, rows)
        row, fitted = self._row[kept], curves.take(self._row[kept])
        each = fitted.mean_value(self._later[kept]) - fitted.mean_value(self._now[kept])
        each[self._once[row]] = -np.expm1(-each[self._once[row]])
        sums = np.bincount(row, (self._units[kept] * each).sum(axis=1), len(self._fleets))
        return np.where([fleet is None for fleet in self._fleets], np.nan, sums)[rows]
