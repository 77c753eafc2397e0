"""A fleet's columns of the table `selected`. All come from the posterior of its present rate."""

from typing import Any

import numpy as np

from srgm_lib.forecasting import release
from srgm_lib.forecasting.fleet.effects import age_alone_misleads
from srgm_lib.forecasting.fleet.outlook import Outlook
from srgm_lib.settings.analysis import AnalysisSettings

_RATES = ("intensity_lower", "intensity", "intensity_upper")
_OTHERS = ("mtbf", "mission_failures", "reliability", "probability", "rate_ratio")
_WAITS = ("time_to_target_lower", "time_to_target", "time_to_target_upper")


def answer(outlook: Outlook, settings: AnalysisSettings) -> dict[str, Any]:
    found: dict[str, Any] = dict.fromkeys((*_RATES, *_WAITS, *_OTHERS), np.nan)
    found |= {"age_misleads": age_alone_misleads(outlook.posterior), "reason": None}
    found["verdict"] = "insufficient_data" if release.has_target(settings) else "no_target"
    if not outlook.has_units:
        return found | {"reason": "No unit is at risk now, so the fleet has no present rate."}
    found |= dict(zip(_RATES, outlook.rate().quantiles(0.05, 0.5, 0.95)[:, 0], strict=True))
    found["mtbf"] = 1 / found["intensity"]
    if outlook.fleet.clock:
        found["rate_ratio"] = outlook.trend[1]
    if mission := settings.mission_time:
        found["mission_failures"] = mission * outlook.rate(mission).quantiles(0.5)[0, 0]
        found["reliability"] = np.exp(-found["mission_failures"])
    if limits := release.limits(settings):
        chance = min(outlook.rate(window).cdf(limit)[0] for limit, window in limits)
        found["probability"] = chance
        found["verdict"] = release.verdict(chance, True, settings.confidence)
        wait = 0 if found["verdict"] == "met" else outlook.time_until_below(min(limits)[0])
        found["time_to_target"] = wait
        if not wait and found["verdict"] != "met":
            found["time_to_target"] = np.nan
            found["reason"] = "The target is more likely met than not, but that is not yet sure."
        if np.isinf(wait):
            found["reason"] = "Ageing alone does not bring the fleet to the target in five years."
    return found
