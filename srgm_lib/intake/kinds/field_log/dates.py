"""The dates of a field log as they stood on the as-of date, and the first pass over them."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from srgm_lib.intake.rows.duplicates import superseded
from srgm_lib.intake.rows.events import Event, row_events
from srgm_lib.intake.rows.outliers import credible_range, is_odd, last_possible_day, odd_dates
from srgm_lib.intake.rows.roles import ORIGIN_ROLES
from srgm_lib.intake.rows.selection import erase_late, window
from srgm_lib.intake.rows.table import Rows, TableStatistics
from srgm_lib.intake.sheet import Mask, Values
from srgm_lib.intake.values.dates import BARE_YEAR
from srgm_lib.settings.intake import IntakeSettings

_OF_UNITS = ("production_date", "registration_date", "observed_from", "retired_date")
_SELDOM = _OF_UNITS[2:]


@dataclass(frozen=True, eq=False)
class FieldDates:
    """Arrays have a value for each row.

    Attributes:
        by_role: without the failures and the units that came after the as-of date.
        planned: for the rows of a sales file, the day of entry into service; else NaN.
        undated: the rows of the log that have no failure date.
        late, not_in_service: the rows whose failure, or whose unit, came after the as-of date.
        last_event: the latest failure date of the whole table, as it is written.
        reaches: the latest end of observation.
    """

    by_role: dict[str, Values]
    planned: Values
    undated: Mask
    late: Mask
    not_in_service: Mask
    last_event: float
    reaches: float

    @classmethod
    def of(cls, rows: Rows, settings: IntakeSettings) -> "FieldDates":
        last = window(settings)[1]
        dates = {r: rows.values(r) for r in rows.date_roles if rows.has(r) or r not in _SELDOM}
        production, registration = dates["production_date"], dates["registration_date"]
        failure = dates["failure_date"]
        _begin_model_years(rows, production, failure)
        last_event = rows.statistics.last_event
        if rows.has("event") and rows.positions is None:
            # An end of observation may be only planned, as that of a warranty is.
            is_past = failure <= (np.inf if settings.as_of else last_possible_day())
            last_event = _latest(failure[is_past] if is_past.any() else failure)
        reaches = min(_move_ends_of_observation(rows, dates, last_event), last)
        in_sales = rows.in_companion("sales")
        planned = np.broadcast_to(np.float32(np.nan), len(rows))
        if in_sales.any():
            planned = np.where(in_sales, np.fmax(registration, production), np.nan)
            production[in_sales] = registration[in_sales] = np.nan
        undated = np.isnan(failure) & rows.legible & ~rows.in_companion("fleet") & ~in_sales
        late = erase_late(failure, dates["report_date"], last)
        entry = reduce(np.fmax, (dates[role] for role in _OF_UNITS[:-1] if role in dates))
        not_in_service = (entry > last) & np.isnan(failure)
        for role in dates.keys() & _OF_UNITS:
            dates[role][not_in_service] = np.nan
        return cls(dates, planned, undated, late, not_in_service, last_event, reaches)

    @property
    def known(self) -> Mask:
        return ~(self.late | self.not_in_service)

    @property
    def of_units(self) -> list[Values]:
        return [self.by_role[role] for role in _OF_UNITS if role in self.by_role]

    @property
    def observed(self) -> list[Values]:
        """All but the retirements, which may be only planned."""
        return [days for role, days in self.by_role.items() if role != "retired_date"]


def first_pass(rows: Rows, settings: IntakeSettings) -> Rows:
    dates = FieldDates.of(rows, settings)
    production, registration, *_ = dates.of_units
    failure = dates.by_role["failure_date"]
    entries = [dates.by_role[role] for role in ORIGIN_ROLES]
    events = [days for days in dates.observed if not any(days is entry for entry in entries)]
    credible = credible_range(events, settings, entries)
    last_day = window(settings)[1]
    if np.isinf(last_day) and rows.has_companion("fleet"):
        usable = (
            rows.legible
            & ~is_odd(odd_dates(dates.observed, credible))
            & ~(rows.values("units") <= 0)
        )
        usable &= ~(failure < registration) & ~(registration < production)
        last_day = max(_latest(days[usable]) for days in dates.observed)
    has_unregistered = bool((np.isnan(registration) > np.isnan(production)).any())
    return replace(
        rows,
        statistics=TableStatistics(credible, dates.last_event, last_day, has_unregistered),
        superseded=superseded(rows, dates.known & ~rows.in_companion("sales"), failure),
    )


def _begin_model_years(rows: Rows, production: Values, failure: Values) -> None:
    """A model year goes on sale in the year before, so a unit may fail before 1 January."""
    early = (failure < production) & (failure >= production - 366)
    if early.any():
        text = rows.role_text("production_date")
        early &= text.matches(BARE_YEAR)[text.codes]
        production[early] = failure[early]


def _latest(days: Values) -> float:
    return float(np.fmax.reduce(days, initial=-np.inf))


def _move_ends_of_observation(rows: Rows, dates: dict[str, Values], last_event: float) -> float:
    """A censored row's date is no failure, but the unit's last day. Gives the latest of those.

    The units that were watched up to the last event of all are still in service.
    """
    if not rows.has("event"):
        return -np.inf
    failure, ends = dates["failure_date"], row_events(rows) == Event.END
    left = np.where(ends & (failure < last_event), failure, np.nan)
    dates["retired_date"] = np.fmin(left, dates.get("retired_date", left))
    latest = _latest(failure[ends & (failure <= last_event)])
    failure[ends] = dates["report_date"][ends] = np.nan
    return latest
