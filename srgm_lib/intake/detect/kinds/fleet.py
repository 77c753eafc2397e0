"""What the rows of a field log say about its fleet."""

from functools import partial

import numpy as np

from srgm_lib.intake.detect.decisions import OPEN, Decisions, Guess
from srgm_lib.intake.detect.kinds.clock import choose_whole_months
from srgm_lib.intake.kinds.field_log.cohorts import (
    find_survivors,
    registered_again,
    split,
    unit_counts,
    within_cohorts,
)
from srgm_lib.intake.kinds.field_log.dates import FieldDates
from srgm_lib.intake.kinds.quantities import quantity_columns
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Mask
from srgm_lib.intake.values.identifiers import sharing
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.reading import Choices

_LEAST_SURVIVOR_SHARE = 0.1
_MOST_CONFLICTS = 0.3
_MOST_LISTINGS = 20


def choose(rows: Rows, decisions: Decisions, settings: IntakeSettings, notes: list[Note]) -> None:
    dates = FieldDates.of(rows, settings)
    for name in filter(rows.has_companion, ("fleet", "sales")):
        decisions.make(f"{name}_by_month", partial(_by_month, rows, dates, name))
    has_ids = rows.has("unit_id") and decisions.known.unit_ids is not False
    unfailed = _choose_units(rows, dates, has_ids, decisions, settings, notes)
    if rows.has("unit_id"):
        guess = partial(_ids_name_units, rows, dates, unfailed, decisions, notes)
        if not decisions.make("unit_ids", guess) and has_ids:
            _choose_units(rows, dates, False, decisions, settings, notes)
    if decisions.made["survivors"] != "yes" and not rows.has_companion("fleet"):
        choose_whole_months(rows, decisions, settings, notes)


def _choose_units(
    rows: Rows,
    dates: FieldDates,
    has_ids: bool,
    decisions: Decisions,
    settings: IntakeSettings,
    notes: list[Note],
) -> Mask:
    """Chooses the survivors and the columns that describe failures. Gives the rows that list a
    unit and no failure."""
    have_cause = decisions.make("survivors_have_cause", partial(_have_cause, rows, dates))
    undated = find_survivors(rows, dates, Choices(survivors="yes", survivors_have_cause=have_cause))
    flag = None if settings.survivors == "auto" else settings.survivors
    guess = partial(_are_survivors, rows, dates, undated, has_ids, notes)
    if (survivors := decisions.make("survivors", guess, flag)) == "no":
        decisions.record("survivors_have_cause", *OPEN)
    has_file = rows.has_companion("fleet")
    unfailed = rows.in_companion("fleet") if has_file else undated & (survivors == "yes")
    names = (*rows.groups, *rows.filters) if has_file or survivors == "yes" else ()
    known = decisions.known.failure_columns
    decisions.record(
        "failure_columns",
        {n: known[n] if n in known else _describes_failures(rows, n, unfailed) for n in names},
        "A column describes failures if it is their cause, or is blank for every other unit.",
    )
    return unfailed


def _have_cause(rows: Rows, dates: FieldDates) -> Guess:
    undated = find_survivors(rows, dates, Choices(survivors="yes", survivors_have_cause=True))
    if not (rows.has("cause") and undated.any()):
        return OPEN
    cause = rows.role_text("cause")
    share = 1 - cause.absent[cause.codes[undated]].mean()
    return bool(share >= 0.5), f"Of the rows with no failure date, {share:.0%} have a cause."


def _are_survivors(
    rows: Rows, dates: FieldDates, undated: Mask, has_ids: bool, notes: list[Note]
) -> Guess:
    """Whether the `undated` rows are units in good order, and not failures that lack a date."""
    if rows.has_companion("fleet"):
        return OPEN
    known, in_sales = dates.known, rows.in_companion("sales")
    n_undated, n_rows = int((undated & known).sum()), int(known.sum())
    if not n_undated:
        return "no", "Every row is a failure, so the rest of the fleet is not listed."
    quantity = quantity_columns(rows, ~dates.undated & ~in_sales).get("quantity")
    count, share = unit_counts(rows, None if has_ids else quantity), _LEAST_SURVIVOR_SHARE
    reason = f"There is no failure date in {n_undated:,} of {counted(n_rows, 'row')}"
    if n_undated > share * n_rows or count[undated & known].sum() > share * count[known].sum():
        return "yes", f"{reason}, which is enough for the rest of a fleet."
    # Where units fail again and again, few rows are survivors.
    n_units = int(np.count_nonzero(np.bincount(rows.ids("unit_id")[known]))) if has_ids else n_rows
    if n_undated > share * n_units or n_rows >= 2 * n_units:
        return "yes", f"{reason}, which is enough for a fleet of {counted(n_units, 'unit')}."
    message = (
        f"Only {counted(n_undated, 'row')} of {n_rows:,} without a failure date: too few to be "
        "the rest of a fleet, so they are rejected. If they are, pass --survivors yes."
    )
    notes.append(Note("warning", "exposure", message))
    return "no", f"{reason}, which is too few for the rest of a fleet."


def _describes_failures(rows: Rows, name: str, unfailed: Mask) -> bool:
    log = rows.sheets[-1]
    if log.roles.get("cause") in log.columns_named(name):
        return True
    column = rows.named_text(name, "--group-by")[0]
    return bool(unfailed.any() and column.absent[column.codes[unfailed]].all())


def _ids_name_units(
    rows: Rows, dates: FieldDates, unfailed: Mask, decisions: Decisions, notes: list[Note]
) -> Guess:
    """Whether the ids behave like those of units. A column "vehicle" may hold the model."""
    if sharing(ids := rows.ids("unit_id")).size:
        of_failure = [name for name, it in decisions.made["failure_columns"].items() if it]
        units = within_cohorts(ids, split(rows, of_failure))
        listings = unfailed.sum() / len(rows.sources)
        n_units = np.count_nonzero(np.bincount(units[unfailed]))
        conflicts = registered_again(dates.by_role["registration_date"], units)
        if listings > _MOST_LISTINGS * n_units or conflicts.mean() > _MOST_CONFLICTS:
            message = (
                "The unit ids repeat too much to be those of units, so each row counts as a unit."
            )
            notes.append(Note("warning", "unit_id", message))
            return False, message
    return True, "The ids seldom repeat with another registration date."


def _by_month(rows: Rows, dates: FieldDates, companion: str) -> Guess:
    """A fleet's dates stand for months only where those of the log do not."""
    entry = np.fmax(np.fmax(*dates.of_units[:2]), dates.planned)

    def are_firsts(among: Mask) -> bool:
        days = np.unique(entry[among & np.isfinite(entry)]).astype("datetime64[D]")
        return days.size > 1 and bool((days == days.astype("datetime64[M]")).all())

    if not are_firsts(rows.in_companion(companion)):
        return False, "Its dates are not all the first of a month."
    if companion == "fleet" and are_firsts(rows.per_sheet([not p.companion for p in rows.sheets])):
        return False, "The log's dates are the first of a month too."
    return True, "Each of its dates is the first of a month."
