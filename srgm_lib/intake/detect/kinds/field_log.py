"""The columns of a field log, and of its fleet file."""

import numpy as np

from srgm_lib.intake.detect import candidates, records
from srgm_lib.intake.detect.events import guessed_events, marks_ends
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Holds
from srgm_lib.intake.headers import plain
from srgm_lib.intake.kinds.field_log import FIELD_LOG
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.rows.events import Event
from srgm_lib.intake.rows.roles import (
    ID_ROLES,
    ORIGIN_ROLES,
    UnknownColumns,
)
from srgm_lib.intake.sheet import Distinct
from srgm_lib.intake.values.dates import DateColumn


def recognises(matches: HeaderMatches) -> bool:
    by_id = matches.settings.fleet and matches.has("failure_date") and matches.has(*ID_ROLES)
    return matches.has(*ORIGIN_ROLES) or bool(by_id)


def assign(matches: HeaderMatches, notes: list[Note]) -> dict[str, int]:
    if matches.sheet.companion:
        return _assign_units(matches, matches.sheet.companion, notes)
    if not matches.has("failure_date"):
        raise candidates.unknown_columns(matches, ["field_log", "event_log"], FIELD_LOG.needs)
    _drop_undated_retirements(matches, notes)
    if not _has_dated_ends(matches):
        matches.columns.pop("event", None)
    if not matches.settings.warranty_mileage:
        matches.columns.pop("mileage", None)
    if not matches.has("id") or plain(matches.header("id")) != "id":
        records.find_quantity(matches, notes)
    elif "quantity" not in matches.vocabulary.named:
        matches.columns.pop("quantity", None)
    roles = matches.settle(FIELD_LOG.roles)
    for role in (role for role in ORIGIN_ROLES if role in roles):
        if matches.profile(role).are_years:
            message = (
                f"Column {matches.header(role)!r} holds years, each of which is one period. Ages "
                "count from 1 January, so they may be up to a year too high."
            )
            notes.append(Note("warning", "registration", message, matches.source))
    if "id" in roles and plain(matches.header("id")) == "id":
        roles.setdefault("unit_id", roles["id"])
    return roles


def _assign_units(matches: HeaderMatches, what: str, notes: list[Note]) -> dict[str, int]:
    """In a fleet file or a sales file."""
    if what == "fleet":
        _drop_undated_retirements(matches, notes)
    stand_ins = [("registration_date", "date"), ("units", "failures"), ("unit_id", "id")]
    stand_ins += [("units", "quantity")] if "quantity" in matches.vocabulary.named else []
    has_origin = matches.has(*ORIGIN_ROLES)
    if matches.has("time") and not has_origin and matches.profile("time").holds is Holds.DATES:
        stand_ins.append(("registration_date", "time"))
    for role, stand_in in stand_ins:
        if matches.has(stand_in):
            matches.columns.setdefault(role, matches.columns[stand_in])
    roles, sheet = matches.settle(FIELD_LOG.companions[what]), matches.sheet
    if not matches.has(*ORIGIN_ROLES):
        raise UnknownColumns(
            f"{sheet.source}: a {what} file needs a registration_date or production_date, but its "
            f"columns are {listed(sheet.header)}. Name one with --columns registration_date=HEADER."
        )
    if "units" in roles:
        roles.pop("unit_id", None)
    return roles


def _drop_undated_retirements(matches: HeaderMatches, notes: list[Note]) -> None:
    """A column such as "Scrapped" may only say yes or no."""
    if not matches.has("retired_date"):
        return
    column, header = Distinct.tidied(matches.cells("retired_date")), matches.header("retired_date")
    if column.absent.all() or np.isfinite(DateColumn.of(column).readings).any():
        return
    del matches.columns["retired_date"]
    message = (
        f"Column {header!r} holds no dates, so its units stay at risk to the end: the exposure "
        "is too high, and recent rates too low. Give the day on which each left service."
    )
    notes.append(Note("warning", "exposure", message, matches.sheet.source))


def _has_dated_ends(matches: HeaderMatches) -> bool:
    """Whether the event column marks dates as the end of observation, and not as failures."""
    if not marks_ends(matches):
        return False
    column, header = Distinct.tidied(matches.cells("event")), matches.header("event")
    dates = Distinct.tidied(matches.cells("failure_date"))
    ends = (guessed_events(column, header) == Event.END)[column.codes] & ~dates.absent[dates.codes]
    in_words = column.matches(r"\pL{4}.*")[column.codes[ends]].all()
    is_plain = in_words or plain(header) not in ("status", "state")
    return bool(ends.any()) and (is_plain or "event" in matches.vocabulary.named)
