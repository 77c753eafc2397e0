"""The rows of a field log and its fleet file, made ready for the rules."""

import numpy as np

from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.kinds.field_log.cohorts import (
    FieldSelection,
    Units,
    find_survivors,
    ids_name_units,
    split,
    within_cohorts,
)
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


def select_field(
    rows: Rows, settings: IntakeSettings, notes: list[Note], use_ids: bool = True
) -> FieldSelection:
    first, last = window(settings)
    dates = {role: rows.values(role) for role in rows.date_roles}
    production, registration = dates["production_date"], dates["registration_date"]
    failure, report = dates["failure_date"], dates["report_date"]
    in_file, has_ids = rows.in_companion, use_ids and rows.has("unit_id")
    units = rows.ids("unit_id") if has_ids else np.arange(len(rows))
    undated = np.isnan(failure) & rows.legible & ~in_file
    late = erase_late(failure, report, last)
    not_in_service = (np.fmax(production, registration) > last) & np.isnan(failure)
    production[not_in_service] = registration[not_in_service] = np.nan
    known = ~(late | not_in_service)
    outliers = outlying(list(dates.values()), settings)

    survivor = find_survivors(rows, undated & np.isnan(report), known, units, settings, notes)
    has_file = bool(in_file.any())
    has_fleet = has_file or settings.survivors == "yes" or bool((survivor & known).any())
    unfailed = in_file if has_file else survivor
    groups = split(rows, unfailed if has_fleet else None, settings, notes)
    if has_ids:
        units = within_cohorts(units, groups)
        if not ids_name_units(rows, units, registration, unfailed, notes):
            return select_field(rows, settings, notes, use_ids=False)
        _fill_from_same_unit(production, units, ~outliers)
        _fill_from_same_unit(registration, units, ~outliers)

    # With no fleet to be set against, a failure of unknown age is better left out than estimated.
    estimable = has_fleet | ~rows.where_has("registration_date")
    origin = np.where(np.isnan(registration) & estimable, production, registration)
    in_cohort = groups.unit_wanted & ~(origin < first)
    wanted = in_cohort & (unfailed | (groups.failure_wanted & ~survivor))
    duplicate = find_duplicates(
        rows, known, groups.series, units if has_ids else None, failure, notes
    )
    sound = ~duplicate & ~not_in_service & (in_cohort if has_fleet else wanted & ~late)

    credible = rows.legible & ~outliers
    age = np.where(credible, failure - origin, np.nan)
    delay = np.where(credible, registration - production, np.nan)
    count = _unit_counts(rows)
    usable = credible & sound & ~(age < 0) & ~(delay < 0)
    fleet = Units(units, groups.cohorts, in_file if has_file else np.full(len(rows), has_fleet))
    columns = {
        **rows.flaws,
        **dates,
        "age": age,
        "registration_delay": delay,
        "report_delay": np.where(credible, report - failure, np.nan),
        "units": count,
        "lacks_failure_date": undated & ~survivor & ~late,
        "lacks_registration_date": np.isnan(origin) & rows.legible,
        "outlying_date": outliers,
    }
    if has_file:
        events, present = np.fmax(failure, report), usable & (count > 0)
        columns["beyond_fleet"] = age > _oldest_in_fleet(fleet, origin, events, present, last)
        columns["bad_units"] = ~((count >= 0) & (count == np.round(count))) & rows.legible
    else:
        del columns["unreadable_number"]
    if settings.failure_ends_life:
        columns["after_end_of_life"] = _later_failures(failure, units, usable)
    fate = fates(~known, duplicate, wanted)
    blameless = columns.get("beyond_fleet", np.False_) | columns.get("after_end_of_life", np.False_)
    return FieldSelection(rows, fate, groups.series, columns, sound, fleet, blameless=blameless)


def _fill_from_same_unit(days: Values, units: Index, credible: Mask) -> None:
    missing = np.isnan(days)
    if missing.any() and not missing.all():
        days[missing] = earliest_by_id(days, units, credible)[missing]


def _unit_counts(rows: Rows) -> Values:
    if not rows.has("units"):
        return np.broadcast_to(1.0, len(rows))
    return np.where(rows.where_has("units"), rows.values("units"), 1)


def _oldest_in_fleet(
    fleet: Units, origin: Values, events: Values, usable: Mask, last: float
) -> Values:
    """(n,) the age of the oldest unit that the fleet file has for each row's cohort."""
    if np.isinf(last):
        last = np.fmax.reduce(np.fmax(origin, events)[usable], initial=-np.inf)
    oldest = np.full(len(fleet.cohorts.names), -1, origin.dtype)
    present = usable & fleet.listed
    np.fmax.at(oldest, fleet.cohorts.codes[present], last - origin[present])
    return oldest[fleet.cohorts.codes]


def _later_failures(failure: Values, units: Index, usable: Mask) -> Mask:
    failed = usable & ~np.isnan(failure)
    again = failure > earliest_by_id(failure, units, failed)
    return failed & (again | repeats(units, failed & ~again))
