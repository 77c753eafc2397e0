"""The rows of a field log and its fleet file, made ready for the rules."""

from functools import reduce

import numpy as np

from srgm_lib.intake.census import Census
from srgm_lib.intake.columns.events import Event, row_events
from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.kinds.field_log.cohorts import (
    FieldSelection,
    Units,
    find_survivors,
    ids_name_units,
    split,
    within_cohorts,
)
from srgm_lib.intake.kinds.quantities import quantity_columns
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rules.duplicates import find_duplicates
from srgm_lib.intake.rules.outliers import outlying
from srgm_lib.intake.rules.selection import (
    erase_late,
    fates,
    window,
)
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.identifiers import earliest_by_id, repeats
from srgm_lib.settings.intake import IntakeSettings

_OF_UNITS = ("production_date", "registration_date", "observed_from", "retired_date")
_SELDOM = _OF_UNITS[2:]


def select_field(
    rows: Rows, settings: IntakeSettings, notes: list[Note], use_ids: bool = True
) -> FieldSelection:
    (first, last), census = window(settings), rows.census
    dates = {r: rows.values(r) for r in rows.date_roles if rows.has(r) or r not in _SELDOM}
    reaches = min(_move_ends_of_observation(rows, dates), last)
    production, registration = dates["production_date"], dates["registration_date"]
    failure, report = dates["failure_date"], dates["report_date"]
    in_file, in_sales = rows.in_companion("fleet"), rows.in_companion("sales")
    monthly = _by_month(rows, registration, production, in_file, in_sales)
    planned = np.broadcast_to(np.float32(np.nan), len(rows))
    if in_sales.any():
        planned = np.where(in_sales, np.fmax(registration, production), np.nan)
        production[in_sales] = registration[in_sales] = np.nan
    has_ids = use_ids and rows.has("unit_id")
    units = rows.ids("unit_id") if has_ids else np.arange(len(rows))
    undated = np.isnan(failure) & rows.legible & ~in_file & ~in_sales
    late = erase_late(failure, report, last)
    unit_dates = [dates[role] for role in _OF_UNITS if role in dates]
    entry = reduce(np.fmax, (dates[role] for role in _OF_UNITS[:-1] if role in dates))
    not_in_service = (entry > last) & np.isnan(failure)
    for days in unit_dates:
        days[not_in_service] = np.nan
    known = ~(late | not_in_service)
    outliers = outlying(
        [days for r, days in dates.items() if r != "retired_date"], census, settings
    )

    amounts = quantity_columns(rows, ~undated & ~in_file & ~in_sales)
    count = _unit_counts(rows, amounts.get("quantity") if not has_ids else None)
    undated_rows = undated & np.isnan(report)
    survivor = find_survivors(rows, undated_rows, known, has_ids, count, settings, notes)
    has_file = rows.has_companion("fleet")
    has_fleet = (
        has_file
        or settings.survivors == "yes"
        or census.agree("survivors", any, (survivor & known).any())
    )
    unfailed = in_file if has_file else survivor
    groups = split(rows, unfailed if has_fleet else None, settings, notes)
    if has_ids:
        units = within_cohorts(units, groups)
        if not ids_name_units(rows, units, registration, unfailed, notes):
            return select_field(rows, settings, notes, use_ids=False)
        for days in unit_dates:
            _fill_from_same_unit(days, units, ~outliers)

    # With no fleet to be set against, a failure of unknown age is better left out than estimated.
    estimable = has_fleet | ~rows.where_has("registration_date")
    origin = np.where(np.isnan(registration) & estimable, production, registration)
    in_cohort = groups.unit_wanted & ~(origin < first)
    covered = _under_warranty(rows, failure - origin, settings, notes)
    wanted = in_cohort & (unfailed | in_sales | (groups.failure_wanted & covered & ~survivor))
    duplicate = find_duplicates(
        rows, known & ~in_sales, groups.series, units if has_ids else None, failure, notes
    )
    sound = ~duplicate & ~not_in_service & (in_cohort if has_fleet else wanted & ~late)

    credible = rows.legible & ~outliers
    age = np.where(credible, failure - origin, np.nan)
    delay = np.where(credible, registration - production, np.nan)
    usable = credible & sound & ~(age < 0) & ~(delay < 0)
    unregistered = census.agree(
        "unregistered", any, (np.isnan(registration) > np.isnan(production)).any()
    )
    fleet = Units(
        units, groups.cohorts, in_file if has_file else ~in_sales & has_fleet, unregistered
    )
    columns = {
        **rows.flaws,
        **dates,
        **amounts,
        "age": age,
        "registration_delay": delay,
        "report_delay": np.where(credible, report - failure, np.nan),
        "units": count,
        "lacks_failure_date": undated & ~survivor & ~late,
        "lacks_registration_date": np.isnan(origin) & np.isnan(planned) & rows.legible,
        "outlying_date": outliers,
    }
    if "retired_date" in dates:
        retired = np.where(
            credible & (dates["retired_date"] <= last), dates["retired_date"], np.nan
        )
        columns["days_in_service"] = retired - origin
        columns["days_before_retirement"] = retired - failure
    if "observed_from" in dates:
        columns["days_observed"] = np.where(credible, failure - dates["observed_from"], np.nan)
    if has_file:
        events, present = np.fmax(failure, report), usable & (count > 0)
        columns["beyond_fleet"] = age > _oldest_in_fleet(
            fleet, origin, events, present, last, census
        )
    if rows.has("units"):
        columns["bad_units"] = ~((count >= 0) & (count == np.round(count))) & rows.legible
    elif not (rows.has("mileage") or amounts):
        del columns["unreadable_number"]
    if settings.failure_ends_life:
        columns["after_end_of_life"] = _later_failures(failure, units, usable)
    fate = fates(~known, duplicate, wanted)
    blameless = columns.get("beyond_fleet", np.False_) | columns.get("after_end_of_life", np.False_)
    return FieldSelection(
        rows,
        fate,
        groups.series,
        columns,
        sound,
        fleet,
        planned,
        monthly,
        blameless=blameless,
        reaches=reaches,
    )


def _move_ends_of_observation(rows: Rows, dates: dict[str, Values]) -> float:
    """A censored row's date is no failure, but the unit's last day. Gives the latest of those.

    The units that were watched up to the last day of all are still in service.
    """
    if not rows.has("event"):
        return -np.inf
    part = next(part for part in rows.parts if "event" in part.layout.roles)
    failure, ends = dates["failure_date"], row_events(rows, part) == Event.END
    last = rows.census.agree("last event", max, float(np.fmax.reduce(failure, initial=-np.inf)))
    left = np.where(ends & (failure < last), failure, np.nan)
    dates["retired_date"] = np.fmin(left, dates.get("retired_date", left))
    latest = np.fmax.reduce(failure[ends], initial=-np.inf)
    failure[ends] = dates["report_date"][ends] = np.nan
    return float(latest)


def _by_month(
    rows: Rows, registration: Values, production: Values, in_file: Mask, in_sales: Mask
) -> Mask:
    """The rows of a fleet or sales file whose dates are months, where the log has days."""

    def are_firsts(name: str, among: Mask) -> bool:
        days = np.unique(np.fmax(registration[among], production[among]))
        return rows.census.agree(f"months of the {name}", _are_firsts, days)

    monthly = np.zeros(len(in_file), bool)
    if rows.has_companion("fleet"):
        by_month = are_firsts("fleet", in_file), are_firsts("log", ~in_file & ~in_sales)
        monthly |= in_file & (by_month == (True, False))
    if rows.has_companion("sales") and are_firsts("sales", in_sales):
        monthly |= in_sales
    return monthly


def _are_firsts(evidence: list[Values]) -> bool:
    days = np.unique(np.concatenate(evidence))
    dates = days[np.isfinite(days)].astype("datetime64[D]")
    return dates.size > 1 and bool((dates == dates.astype("datetime64[M]")).all())


def _under_warranty(rows: Rows, age: Values, settings: IntakeSettings, notes: list[Note]) -> Mask:
    """Of the failures beyond a limit only some are reported, so none of them counts."""
    beyond = age > (settings.warranty_days or np.inf)
    if settings.warranty_mileage:
        beyond |= (rows.values("mileage") > settings.warranty_mileage) & ~np.isnan(age)
    message = "{count} beyond the warranty filtered out."
    rows.tell(notes, beyond, Note("info", "warranty", message), "failure")
    return ~beyond


def _fill_from_same_unit(days: Values, units: Index, credible: Mask) -> None:
    missing = np.isnan(days)
    if missing.any() and not missing.all():
        days[missing] = earliest_by_id(days, units, credible)[missing]


def _unit_counts(rows: Rows, quantity: Values | None) -> Values:
    """With no unit ids, a row of the log stands for as many units as its quantity, or for one."""
    in_log = np.broadcast_to(1.0, len(rows)) if quantity is None else np.fmax(quantity, 1)
    if not rows.has("units"):
        return in_log
    return np.where(rows.where_has("units"), rows.values("units"), in_log)


def _oldest_in_fleet(
    fleet: Units, origin: Values, events: Values, usable: Mask, last: float, census: Census
) -> Values:
    """(n,) the age of the oldest unit that the fleet file has for each row's cohort."""
    if np.isinf(last):
        own = np.fmax.reduce(np.fmax(origin, events)[usable], initial=-np.inf)
        last = census.agree("last day", max, float(own), guess=False)
    oldest = np.full(len(fleet.cohorts.names), -1, origin.dtype)
    present = usable & fleet.listed
    np.fmax.at(oldest, fleet.cohorts.codes[present], last - origin[present])
    return oldest[fleet.cohorts.codes]


def _later_failures(failure: Values, units: Index, usable: Mask) -> Mask:
    failed = usable & ~np.isnan(failure)
    again = failure > earliest_by_id(failure, units, failed)
    return failed & (again | repeats(units, failed & ~again))
