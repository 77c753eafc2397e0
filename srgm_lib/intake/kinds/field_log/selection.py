"""The rows of a field log and its fleet file, made ready for the rules."""

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.kinds.field_log.cohorts import (
    FieldSelection,
    Units,
    find_survivors,
    registered_again,
    split,
    unit_counts,
    within_cohorts,
)
from srgm_lib.intake.kinds.field_log.dates import FieldDates
from srgm_lib.intake.kinds.quantities import quantity_columns
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.duplicates import find_duplicates
from srgm_lib.intake.rows.outliers import is_odd, odd_dates
from srgm_lib.intake.rows.selection import (
    Groups,
    fates,
    limit_of_rows,
    window,
)
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.intake.values.identifiers import earliest_by_id, repeats
from srgm_lib.settings.intake import IntakeSettings


def select_field(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> FieldSelection:
    (first, last), reading, log = window(settings), rows.reading, FieldDates.of(rows, settings)
    dates, late, known = log.by_role, log.late, log.known
    production, registration = dates["production_date"], dates["registration_date"]
    failure, report = dates["failure_date"], dates["report_date"]
    in_file, in_sales = rows.in_companion("fleet"), rows.in_companion("sales")
    odd = odd_dates(log.observed, rows.statistics.credible)
    outliers = np.asarray(is_odd(odd))

    has_ids = rows.has("unit_id") and reading.unit_ids is not False
    amounts = quantity_columns(rows, ~log.undated & ~in_file & ~in_sales)
    count = unit_counts(rows, None if has_ids else amounts.get("quantity"))
    survivor, has_file = find_survivors(rows, log, reading), rows.has_companion("fleet")
    has_fleet = has_file or reading.survivors == "yes"
    unfailed = in_file if has_file else survivor
    groups = split(rows, _failure_columns(rows, notes) if has_fleet else ())
    units = within_cohorts(rows.ids("unit_id"), groups) if has_ids else np.arange(len(rows))
    if has_ids:
        message = "A unit has several registration dates, as at {place}."
        conflicts = registered_again(registration, units)
        rows.note_count(notes, conflicts, Note("warning", "unit_id", message))
        for days in log.of_units:
            _fill_from_same_unit(days, units, ~outliers)

    # With no fleet to be set against, a failure of unknown age is better left out than estimated.
    estimable = has_fleet | ~rows.where_has("registration_date")
    origin = np.where(np.isnan(registration) & estimable, production, registration)
    in_cohort = groups.unit_wanted & ~(origin < first)
    covered = _under_warranty(rows, groups.series, failure - origin, settings, notes)
    wanted = in_cohort & (unfailed | in_sales | (groups.failure_wanted & covered & ~survivor))
    duplicate = find_duplicates(
        rows, known & ~in_sales, groups.series, units if has_ids else None, failure, notes
    )
    valid = ~duplicate & ~log.not_in_service & (in_cohort if has_fleet else wanted & ~late)

    credible = rows.legible & ~outliers
    age = np.where(credible, failure - origin, np.nan)
    delay = np.where(credible, registration - production, np.nan)
    usable = credible & valid & ~(age < 0) & ~(delay < 0)
    fleet = Units(units, groups.cohorts, in_file if has_file else ~in_sales & has_fleet)
    columns = {
        **rows.flaws,
        **dates,
        **amounts,
        "age": age,
        "registration_delay": delay,
        "report_delay": np.where(credible, report - failure, np.nan),
        "units": count,
        "lacks_failure_date": log.undated & ~survivor & ~late,
        "lacks_registration_date": np.isnan(origin) & np.isnan(log.planned) & rows.legible,
        **odd,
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
        oldest = _oldest_in_fleet(fleet, origin, usable & (count > 0), rows.statistics.last_day)
        columns["beyond_fleet"] = age > oldest
    if rows.has("units"):
        columns["bad_units"] = ~((count >= 0) & (count == np.round(count))) & rows.legible
    elif not (rows.has("mileage") or amounts):
        del columns["unreadable_number"]
    if settings.failure_ends_life:
        columns["after_end_of_life"] = _later_failures(failure, units, usable)
    fate = fates(~known, duplicate, wanted)
    has_valid_dates = columns.get("beyond_fleet", np.False_) | columns.get(
        "after_end_of_life", np.False_
    )
    return FieldSelection(
        rows,
        fate,
        groups.series,
        columns,
        valid,
        fleet,
        log.planned,
        in_file & bool(reading.fleet_by_month) | in_sales & bool(reading.sales_by_month),
        has_valid_dates=has_valid_dates,
        reaches=log.reaches,
        lists_a_unit=in_file | in_sales | survivor,
    )


def _failure_columns(rows: Rows, notes: list[Note]) -> list[str]:
    """Those of --group-by and --where that describe failures."""
    names = [n for n in (*rows.groups, *rows.filters) if rows.reading.failure_columns.get(n)]
    for name in names:
        is_cause = rows.sheets[-1].roles.get("cause") in rows.sheets[-1].columns_named(name)
        message = (
            f"Column {name!r} is taken to describe failures, not units, "
            "so units are at risk whatever its value."
        )
        if not is_cause:
            message += " If it describes units, fill it in for the whole fleet."
        notes.append(Note("info" if is_cause else "warning", "exposure", message))
    return names


def _under_warranty(
    rows: Rows, series: Groups, age: Values, settings: IntakeSettings, notes: list[Note]
) -> Mask:
    """Of the failures beyond a limit only some are reported, so none of them counts."""
    beyond = age > limit_of_rows("warranty_days", series, settings)
    if settings.of_any().warranty_mileage:
        for parsed in (p for p in rows.sheets if not p.companion and "mileage" not in p.roles):
            raise InputError(
                f"{parsed.sheet.source}: --warranty-mileage needs the mileage at each failure. "
                "Name its column with --columns mileage=HEADER."
            )
        limit = limit_of_rows("warranty_mileage", series, settings)
        beyond |= (rows.values("mileage") > limit) & ~np.isnan(age)
    message = "{count} beyond the warranty filtered out."
    rows.note_count(notes, beyond, Note("info", "warranty", message), "failure")
    return ~beyond


def _fill_from_same_unit(days: Values, units: Index, credible: Mask) -> None:
    missing = np.isnan(days)
    if missing.any() and not missing.all():
        days[missing] = earliest_by_id(days, units, credible)[missing]


def _oldest_in_fleet(fleet: Units, origin: Values, usable: Mask, last: float) -> Values:
    """(n,) the age of the oldest unit that the fleet file has for each row's cohort."""
    oldest = np.full(len(fleet.cohorts.names), -1, origin.dtype)
    present = usable & fleet.listed
    np.fmax.at(oldest, fleet.cohorts.codes[present], last - origin[present])
    return oldest[fleet.cohorts.codes]


def _later_failures(failure: Values, units: Index, usable: Mask) -> Mask:
    failed = usable & ~np.isnan(failure)
    again = failure > earliest_by_id(failure, units, failed)
    return failed & (again | repeats(units, failed & ~again))
