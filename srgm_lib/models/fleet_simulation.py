"""A simulated field log whose rate depends on build and calendar as well as on age.

Unit i fails as an NHPP with the intensity z_i m'(age) g(build) h(date). Candidates are drawn at the
highest h, and each is kept with the chance h(date) / max h, which is thinning.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from srgm_lib.errors import InputError
from srgm_lib.series import Array
from srgm_lib.settings.simulation import FLEET_EFFECTS

FIRST_DAY = np.datetime64("2020-01-06")

_WINDOW = re.compile(r"(build|calendar):([\d.]+)-([\d.]*)")
_SHORTEST_WAIT, _LONGEST_WAIT = 5, 90
"""Days from production to registration."""

_MAX_FAILURES = 20_000_000


@dataclass(frozen=True)
class Effects:
    """`windows` are (build or calendar, first day, day after the last, ratio)."""

    sizes: Mapping[str, float]
    windows: tuple[tuple[str, float, float, float], ...]

    @classmethod
    def of(cls, given: Mapping[str, float]) -> Effects:
        windows = []
        for name, size in given.items():
            found = _WINDOW.fullmatch(name)
            if not (found or (name in FLEET_EFFECTS and ":" not in name)) or not 0 < size < np.inf:
                raise InputError(
                    f"Effect {name}={size:g}: write one of {', '.join(FLEET_EFFECTS)}, "
                    "with a size above 0."
                )
            if found:
                windows.append((found[1], 7 * float(found[2]), 7 * float(found[3] or "inf"), size))
        return cls(given, tuple(windows))

    def within(self, factor: str, days: Array) -> Array:
        ratio = np.ones(days.shape)
        for name, first, stop, size in self.windows:
            ratio[(name == factor) & (days >= first) & (days < stop)] *= size
        return ratio

    def build(self, days: Array, span: float) -> Array:
        """g, for units made on these days of a production of `span` days."""
        return self.within("build", days) * self.sizes.get("build_trend", 1) ** (days / span - 0.5)

    def calendar(self, days: Array) -> Array:
        season = self.sizes.get("season", 0) * np.sin(2 * np.pi * days / 365.25)
        return self.within("calendar", days) * np.exp(season)


def simulate_fleet(
    per_unit: Callable[[Array], Array],
    days: int,
    units: int,
    effects: Effects,
    generator: np.random.Generator,
) -> pd.DataFrame:
    """The log as exported after `days`. `per_unit` is m, of ages in days."""
    sizes = effects.sizes
    span = min(round(7 * sizes.get("production", days / 14)), days) or 1
    entered = generator.integers(0, span, units)
    made = entered - generator.integers(_SHORTEST_WAIT, _LONGEST_WAIT, units)
    multiplier = effects.build(made, span)
    if variance := sizes.get("frailty"):
        multiplier *= generator.gamma(1 / variance, variance, units)
    retired = np.full(units, np.inf)
    if life := sizes.get("service_life"):
        retired = entered + np.floor(generator.exponential(7 * life, units))
    heights = np.maximum.accumulate(np.append(0, per_unit(np.arange(1.0, days + 1))))
    calendar = effects.calendar(np.arange(days))
    lived = heights[(np.minimum(retired + 1, days) - entered).astype(int)]
    if (means := multiplier * lived * calendar.max()).sum() > _MAX_FAILURES:
        raise InputError(f"That would be over {_MAX_FAILURES:,} rows: simulate less.")
    unit = np.repeat(np.arange(units), generator.poisson(means))
    failed = (
        entered[unit] + np.searchsorted(heights, generator.uniform(0, lived[unit]), "right") - 1
    )
    reported = failed + np.floor(generator.exponential(7 * sizes.get("report_delay", 0), unit.size))
    kept = (generator.uniform(0, calendar.max(), unit.size) < calendar[failed]) & (reported < days)

    fleet = pd.DataFrame({"production_date": made, "registration_date": entered})
    if life:
        fleet["retired_date"] = np.where(retired < days, retired, np.nan)
    failures = pd.DataFrame({"failure_date": failed[kept]}, index=unit[kept])
    if "report_delay" in sizes:
        failures["report_date"] = reported[kept]
    log = fleet.join(failures.sort_values("failure_date", kind="stable"))
    log = log.apply(
        lambda day: pd.to_datetime(day, unit="D", origin=FIRST_DAY).dt.strftime("%Y-%m-%d")
    )
    return log.rename(index=lambda i: f"SIM{i + 1:06d}").reset_index(names="unit_id")
