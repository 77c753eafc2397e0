"""How much testing a target MTBF needs, before there are any data.

MIL-HDBK-189's idealized growth curve averages the MTBF M_I over a first phase of length t_1, and
then grows at the rate alpha:

    M(t) = M_I (t / t_1)^alpha / (1 - alpha),    so a target M needs t = t_1 ((1 - alpha) M /
    M_I)^(1 / alpha)

A test of fixed length T, passed with r failures or fewer, shows the target at a confidence C if

    T = M chi-square_C(2 r + 2) / 2

It takes the rate as constant. Its design MTBF is the true one that passes with the chance 1 - a,
for the supplier's risk a: 2 T / chi-square_a(2 r + 2).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import gammaincinv

from srgm_lib.series import Array
from srgm_lib.settings.programmes import GrowthPlanSettings, PlanSettings

_SCHEMA = pa.schema(
    {
        "test": pa.string(),
        "allowed_failures": pa.int64(),
        "test_time": pa.float64(),
        "expected_failures": pa.float64(),
        "design_mtbf": pa.float64(),
    }
)


@dataclass(frozen=True)
class GrowthPlan:
    initial_mtbf: float
    initial_time: float
    growth_rate: float

    @classmethod
    def of(cls, settings: GrowthPlanSettings) -> GrowthPlan | None:
        mtbf, time, rate = settings.initial_mtbf, settings.initial_time, settings.growth_rate
        return cls(mtbf, time, rate) if mtbf and time and rate else None

    def mtbf(self, t: Array | float) -> Array:
        grown = (t / self.initial_time) ** self.growth_rate / (1 - self.growth_rate)
        return self.initial_mtbf * np.where(t > self.initial_time, grown, 1)

    @np.errstate(over="ignore")
    def time_to(self, target: float) -> float:
        """0 if the programme starts there; infinite if no float can hold it."""
        ratio = np.float64(max((1 - self.growth_rate) * target / self.initial_mtbf, 1))
        return self.initial_time * ratio ** (1 / self.growth_rate) * (target > self.initial_mtbf)

    def failures(self, t: float) -> float:
        """The failures expected by t."""
        phases = t / self.initial_time
        return min(phases, phases ** (1 - self.growth_rate)) * self.initial_time / self.initial_mtbf


def plan_tests(settings: PlanSettings) -> pa.Table:
    """A row for the growth programme, if one is described, and for each fixed test."""
    target, rows = settings.target_mtbf, list[dict[str, Any]]()
    if plan := GrowthPlan.of(settings):
        time = plan.time_to(target)
        known = {"test_time": time, "expected_failures": plan.failures(time)}
        rows.append({"test": "growth", **(known if np.isfinite(time) else {})})
    for allowed in settings.allowed_failures:
        time = target * gammaincinv(allowed + 1, settings.confidence)
        design = time / gammaincinv(allowed + 1, settings.supplier_risk)
        rows.append(
            {"test": "fixed", "allowed_failures": allowed, "test_time": time, "design_mtbf": design}
        )
    return pa.Table.from_pylist(rows, _SCHEMA)
