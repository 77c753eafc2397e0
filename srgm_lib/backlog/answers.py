"""All that is said of one series' open issues, as columns of the backlog's tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from srgm_lib.backlog.hazards import Record, time_to_close
from srgm_lib.backlog.outlook import (
    LEAST_CLOSED,
    LEAST_DAYS,
    Arrivals,
    Outlook,
    can_be_forecast,
    steps,
)
from srgm_lib.issues import Issues
from srgm_lib.series import Array, Dates
from srgm_lib.settings.analysis import AnalysisSettings

_RECENT_DAYS, _SEARCHED_DAYS, _FARTHEST_DAYS = 91, 730, 3653
_BACKTEST_PATHS, _BACKTEST_STEPS = 300, 4
_AGES = np.unique(np.geomspace(1, 2**16, 65).astype(int)) - 1


@dataclass(frozen=True, eq=False)
class Backlog:
    """`horizon` is in periods. There are no `arrivals` where there is no forecast."""

    issues: Issues
    dates: Dates
    arrivals: Arrivals | None
    horizon: float
    settings: AnalysisSettings

    @cached_property
    def _record(self) -> Record:
        return Record.of(self.issues)

    @cached_property
    def _periods(self) -> int:
        """The horizon in whole periods."""
        return max(int(np.ceil(min(self.horizon, _FARTHEST_DAYS / self.dates.unit) - 1e-9)), 1)

    @cached_property
    def _searched(self) -> int:
        return max(self._periods, int(_SEARCHED_DAYS / self.dates.unit + 0.5))

    @cached_property
    def excess(self) -> int:
        """How many more issues are open than the target allows."""
        target = self.settings.target_open
        return 0 if target is None else max(self.issues.n_open - target, 0)

    @cached_property
    def _outlook(self) -> Outlook | None:
        if self.arrivals is None or not can_be_forecast(self.issues):
            return None
        ahead = steps(self._searched if self.excess else self._periods)
        seed = self.settings.seed
        return Outlook.of(self.issues, self.arrivals, ahead, seed, record=self._record)

    @cached_property
    def _closing(self) -> tuple[Array, Array]:
        return time_to_close(self.issues)

    @cached_property
    def waits(self) -> Array:
        """The median periods until the target, and their 90% range; infinite if not foreseen."""
        if not self.excess:
            return np.zeros(3)
        if self._outlook is None:
            return np.full(3, np.inf)
        return self._outlook.waits(self.issues.n_open - self.excess, self._searched)

    def _last_day(self, n_days: Any) -> Any:
        return (self.dates.start + np.asarray(n_days, np.int64) - 1).astype("datetime64[D]")

    def _date(self, ahead: Any) -> Any:
        """Months follow the calendar: the end of a month leads to the ends of the next ones."""
        ahead, first = np.asarray(ahead, np.int64), self._last_day(self.issues.n_days) + 1
        if self.dates.unit % 1 == 0:
            return first - 1 + ahead * int(self.dates.unit)
        month = first.astype("datetime64[M]")
        starts, ends = ((month + ahead + more).astype(first.dtype) for more in (0, 1))
        return np.minimum(starts + (first - month.astype(first.dtype)), ends) - 1

    def summary(self) -> dict[str, Any]:
        issues, unit = self.issues, self.dates.unit
        recent = min(_RECENT_DAYS, issues.n_days)
        opened, closed = np.diff(issues.totals(issues.n_days - np.array([recent, 0])))[:, 0]
        halfway = np.flatnonzero(self._closing[0] >= 0.5 - 1e-9)
        row = {
            "open_now": issues.n_open,
            "recent_periods": round(recent / unit, 1),
            "opened_rate": opened / recent * unit,
            "closed_rate": closed / recent * unit,
            "median_days": int(halfway[0]) if halfway.size else None,
        }
        if (outlook := self._outlook) is None:
            needs = f"{LEAST_CLOSED} closed issues and {LEAST_DAYS} days of history"
            return row | {"reason": f"A forecast needs at least {needs}."}
        if not self.excess:
            return row
        periods, names = self._periods, ("target_date", "target_date_lower", "target_date_upper")
        for name, wait in zip(names, self.waits, strict=True):
            row[name] = self._date(wait).item() if np.isfinite(wait) else None
        arriving = np.interp(periods, outlook.ahead, outlook.arriving)
        return row | {
            "probability": outlook.reached(issues.n_open - self.excess, np.array([periods]))[0],
            "searched_until": self._date(self._searched).item(),
            "required_rate": (self.excess + arriving) / periods,
        }

    def history(self) -> dict[str, Any]:
        opened, closed = self.issues.totals(self.dates.edges)
        return {
            "point": np.arange(1, opened.size),
            "date": self._last_day(self.dates.edges[1:]),
            "opened": np.diff(opened),
            "closed": np.diff(closed),
            "open_at_end": (opened - closed)[1:],
        }

    def closing_times(self) -> dict[str, Any]:
        share, at_risk = self._closing
        ages = np.union1d(_AGES[: np.searchsorted(_AGES, share.size)], np.arange(share.size)[-1:])
        return {"age_days": ages, "share_closed": share[ages], "at_risk": at_risk[ages]}

    def forecasts(self) -> dict[str, Any] | None:
        if self._outlook is None:
            return None
        ahead = np.arange(1, self._periods + 1)
        return {"ahead": ahead, "date": self._date(ahead), **self._outlook.columns(ahead)}

    def backtest(self, arrivals: Arrivals, ahead: float) -> dict[str, Any] | None:
        """The forecast that would have been made at the end of the arrivals' history."""
        assert arrivals.history.dates
        origin = int(arrivals.history.dates.edges[-1])
        end = min(origin + round(ahead * self.dates.unit), self.issues.n_days)
        if not can_be_forecast(then := self.issues.until(origin)):
            return None
        days = np.unique(np.ceil(np.linspace(0, end - origin, _BACKTEST_STEPS + 1)[1:]))
        times, seed = days / self.dates.unit, self.settings.seed
        outlook = Outlook.of(
            then, arrivals, times, seed, record=self._record, n_paths=_BACKTEST_PATHS
        )
        opened, closed = self.issues.opened, self.issues.closed
        return {
            "origin_date": self._last_day([origin]),
            "date": self._last_day([end]),
            **outlook.columns(times[-1:]),
            "open_actual": int(((opened < end) & (closed >= end)).sum()),
            "closed_actual": int(((opened < origin) & (closed >= origin) & (closed < end)).sum()),
        }
