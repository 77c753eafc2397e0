"""The recommended forecast at its horizon, with a range at any level.

The 31 points of `forecasting.mixture` resolve only the tails of the 90% range. Another level takes
enough points to have five in each of its tails, and its range is kept inside or around that one.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from srgm_lib.analysis import fleet_tables, forecast_tables
from srgm_lib.analysis.findings import Findings
from srgm_lib.analysis.plan import Plan
from srgm_lib.forecasting.mixture import LEVEL, Prediction
from srgm_lib.series import Array, Series

_POINTS_IN_A_TAIL, _LEAST_HALF = 5, 50
_NONE = {"expected": np.nan, "lower": np.nan, "upper": np.nan}


def predictions(batch: Sequence[Series], plan: Plan, level: float) -> Iterator[dict[str, Any]]:
    """A row for each series. A field log's is as in `fleet_forecasts` or `calendar_forecasts`."""
    batch = [one.by_date or one for one in batch]
    findings = Findings(batch, plan)
    recommended = forecast_tables.recommended(findings)
    counts = {row["series"]: row for row in recommended.to_pylist()}  # The last step stays.
    counts |= {row["series"]: row for row in fleet_tables.fleet_forecasts(findings).to_pylist()}
    ranges = {} if level == LEVEL else dict(_ranges(findings, level))
    for row, one in enumerate(batch):
        found = {name: counts.get(one.name, _NONE)[name] for name in _NONE}
        if row in ranges and one.name in counts:
            (lower, upper), wider = ranges[row], level > LEVEL
            found["lower"] = (min if wider else max)(lower, found["lower"])
            found["upper"] = (max if wider else min)(upper, found["upper"])
        asked = {"horizon": findings.horizons[row], "time_unit": one.time_unit}
        yield {"series": one.name, **asked, **found, "level": level}


def _ranges(findings: Findings, level: float) -> Iterator[tuple[int, tuple[float, float]]]:
    """A fleet comes again after its forecast by age, which it replaces."""
    size = 2 * max(round(_POINTS_IN_A_TAIL / (1 - level)), _LEAST_HALF) + 1
    levels = (np.arange(size) + 0.5) / size

    def ends(means: Array, most: float = np.inf) -> tuple[float, float]:
        count = Prediction.of(means, level)
        return min(count.lower[0], most), min(count.upper[0], most)

    for rows, batch in findings.coming:
        means = batch.predictive.means(batch.adjusted_ahead[:, -1:], levels)
        yield from zip(rows.tolist(), map(ends, means), strict=True)
    for row, outlook in findings.fleets.items():
        means = outlook.forecast(np.zeros(1), findings.steps(row)[-1:], levels)
        yield row, ends(means, outlook.with_sales.most)
