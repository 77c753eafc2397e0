"""The rows of event logs and field logs, made ready for the rules."""

import numpy as np

from srgm_lib.intake.dates import day_number
from srgm_lib.intake.duplicates import find_duplicates
from srgm_lib.intake.headers import DATE_ROLES, plain
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.outliers import outlying
from srgm_lib.intake.rows import Rows
from srgm_lib.intake.selection import (
    Fate,
    Groups,
    Selection,
    Units,
    group_columns,
    grouped,
    identifiers,
    passing,
    repeats,
    where_masks,
)
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.settings.intake import IntakeSettings

_LEAST_SURVIVOR_SHARE = 0.1


def window(settings: IntakeSettings) -> tuple[float, float]:
    """The first and last day that the settings admit."""
    first = day_number(settings.start_date) if settings.start_date else -np.inf
    return first, day_number(settings.as_of) if settings.as_of else np.inf


def _fates(late: Mask, duplicate: Mask, wanted: Mask) -> Index:
    fate = np.zeros(len(late), np.int8)
    fate[~wanted] = Fate.FILTERED
    fate[duplicate] = Fate.DUPLICATE
    fate[late] = Fate.AFTER_AS_OF
    return fate


def _erase_late(failure: Values, report: Values, last: float) -> Mask:
    """Forget the failures that were not yet known on the last day, and say which they were."""
    late = np.fmax(failure, report) > last
    failure[late] = report[late] = np.nan
    return late


def select_events(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> Selection:
    first, last = window(settings)
    failure, report = rows.values("failure_date"), rows.values("report_date")
    late = _erase_late(failure, report, last)
    flaws = rows.flaws()
    series = grouped(rows, list(group_columns(rows, settings, notes).values()))
    wanted = passing(rows, list(where_masks(rows, settings, notes).values())) | flaws["misshapen"]
    duplicate = find_duplicates(rows, ~late, series, None, failure, notes)
    fate = _fates(late, duplicate, wanted & ~(failure < first))
    for part in rows.parts:
        if part.columns_named("pull_request") and "pullrequest" not in plain(str(settings.where)):
            message = "GitHub lists pull requests as issues. --where pull_request= leaves them out."
            notes.append(Note("warning", "filter", message, part.sheet.source))
    columns = flaws | {
        "failure_date": failure,
        "report_date": report,
        "report_delay": report - failure,
        "lacks_failure_date": np.isnan(failure) & ~flaws["unreadable_date"] & ~flaws["misshapen"],
        "outlying_date": outlying([failure, report], settings),
    }
    return Selection(rows, fate, series, columns, fate == Fate.USED)


def select_field(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> Selection:
    first, last = window(settings)
    production, registration, failure, report = map(rows.values, DATE_ROLES)
    flaws = rows.flaws()
    legible = ~(flaws["unreadable_date"] | flaws["misshapen"])
    in_file = rows.per_part([part.layout.is_fleet for part in rows.parts])
    undated = np.isnan(failure) & legible & ~in_file
    late = _erase_late(failure, report, last)
    failed = ~np.isnan(failure)
    unborn = (np.fmax(production, registration) > last) & ~failed
    production[unborn] = registration[unborn] = np.nan
    outliers = outlying([production, registration, failure, report], settings)

    has_ids = rows.has("unit_id")
    units = identifiers(rows.role_text("unit_id")) if has_ids else np.arange(len(rows))
    if has_ids:
        for days in (production, registration):
            _fill_from_same_unit(days, units, ~outliers)
    known = ~(late | unborn)
    survivor = _survivors(rows, undated & np.isnan(report), known, units, settings, notes)
    from_log = not in_file.any() and (settings.survivors == "yes" or (survivor & known).any())
    lister = in_file if in_file.any() else survivor

    columns = group_columns(rows, settings, notes)
    masks = where_masks(rows, settings, notes)
    of_failure = {
        name
        for name in (*columns, *masks)
        if (from_log or in_file.any()) and _describes_failure(rows, name, lister, notes)
    }
    series = grouped(rows, list(columns.values()))
    shared = [column for name, column in columns.items() if name not in of_failure]
    by_failure = len(shared) < len(columns)
    cohorts = grouped(rows, shared, not in_file.any()) if by_failure or in_file.any() else series
    origin = np.where(np.isnan(registration), production, registration)
    in_cohort = passing(rows, [mask for name, mask in masks.items() if name not in of_failure])
    in_cohort = (in_cohort & ~(origin < first)) | flaws["misshapen"]
    wanted = in_cohort & (passing(rows, list(masks.values())) | survivor | in_file)
    wanted |= flaws["misshapen"]
    if in_file.any():
        wanted &= ~survivor

    duplicate = find_duplicates(rows, known, series, units if has_ids else None, failure, notes)
    sound = in_cohort & ~duplicate & ~unborn
    listed = sound & (in_file | from_log)
    if not (from_log or in_file.any()):
        sound &= wanted & ~late
        # With no fleet to be set against, a failure of unknown age is better left out.
        origin = np.where(
            rows.per_part(["registration_date" in part.layout.roles for part in rows.parts]),
            registration,
            origin,
        )
    count = np.where(
        rows.per_part(["units" in p.layout.roles for p in rows.parts]), rows.values("units"), 1
    )
    usable = legible & ~outliers
    checked = flaws | {
        "production_date": production,
        "registration_date": registration,
        "failure_date": failure,
        "report_date": report,
        "age": np.where(usable, failure - origin, np.nan),
        "registration_delay": np.where(usable, registration - production, np.nan),
        "report_delay": np.where(usable, report - failure, np.nan),
        "units": count,
        "bad_units": ~((count >= 0) & (count == np.round(count))) & ~flaws["unreadable_number"],
        "lacks_failure_date": undated & ~survivor & ~late,
        "lacks_registration_date": np.isnan(origin) & legible,
        "outlying_date": outliers,
    }
    usable &= sound & ~(checked["age"] < 0) & ~(checked["registration_delay"] < 0)
    checked["beyond_fleet"] = np.zeros(len(rows), bool)
    if in_file.any():
        present = usable & in_file & (count > 0)
        latest = (
            last
            if settings.as_of
            else np.fmax.reduce(np.fmax(origin, np.fmax(failure, report))[usable], initial=-np.inf)
        )
        checked["beyond_fleet"] = checked["age"] > _oldest(cohorts, latest - origin, present)
    checked["after_end_of_life"] = np.zeros(len(rows), bool)
    if settings.failure_ends_life:
        dead = usable & failed
        again = failure > earliest_of_unit(failure, units, dead)
        checked["after_end_of_life"] = dead & (again | repeats(units, dead & ~again))
    fate = _fates(~known, duplicate, wanted)
    return Selection(rows, fate, series, checked, sound, Units(units, cohorts, listed, by_failure))


def earliest_of_unit(days: Values, units: Index, among: Mask) -> Values:
    """(n,) for each row, the earliest of the days that its unit has in the rows `among`."""
    earliest = np.full(units.max() + 1, np.nan, days.dtype)
    np.fmin.at(earliest, units[among], days[among])
    return earliest[units]


def _fill_from_same_unit(days: Values, units: Index, credible: Mask) -> None:
    missing = np.isnan(days)
    if missing.any() and not missing.all():
        days[missing] = earliest_of_unit(days, units, credible & ~missing)[missing]


def _oldest(cohorts: Groups, ages: Values, among: Mask) -> Values:
    oldest = np.full(len(cohorts.names), -1, ages.dtype)
    np.fmax.at(oldest, cohorts.codes[among], ages[among])
    return oldest[cohorts.codes]


def _survivors(
    rows: Rows,
    undated: Mask,
    known: Mask,
    units: Index,
    settings: IntakeSettings,
    notes: list[Note],
) -> Mask:
    """The rows with no failure date that are units in good order, not failures missing a date."""
    if settings.survivors == "no" or not undated.any():
        return np.zeros(len(rows), bool)
    if rows.has("cause"):
        cause = rows.role_text("cause")
        has_cause = ~cause.absent[cause.codes]
        if has_cause[undated].mean() < 0.5:
            undated = undated & ~has_cause
    n_undated, n_rows = int((undated & known).sum()), int(known.sum())
    n_units = np.count_nonzero(np.bincount(units[known]))
    # Where units fail again and again, few survive.
    plausible = n_undated > _LEAST_SURVIVOR_SHARE * n_units or n_rows >= 2 * n_units
    if settings.survivors == "yes" or settings.fleet or plausible:
        return undated
    if n_undated:
        message = (
            f"Only {counted(n_undated, 'row')} of {n_rows:,} without a failure date: too few to be "
            "the rest of a fleet, so they are rejected. If they are, pass --survivors yes."
        )
        notes.append(Note("warning", "exposure", message))
    return np.zeros(len(rows), bool)


def _describes_failure(rows: Rows, name: str, lister: Mask, notes: list[Note]) -> bool:
    """Whether a column is a property of the failure, such as its cause, and not of the unit."""
    log = rows.parts[-1]
    column = rows.named_text(name, "--group-by")[0]
    is_cause = log.layout.roles.get("cause") in log.columns_named(name)
    if not is_cause and not (lister.any() and column.absent[column.codes[lister]].all()):
        return False
    message = (
        f"Column {name!r} is taken to describe failures, not units, "
        "so units are at risk whatever its value."
    )
    if is_cause:
        notes.append(Note("info", "exposure", message))
    else:
        message += " If it describes units, fill it in for the whole fleet."
        notes.append(Note("warning", "exposure", message))
    return True
