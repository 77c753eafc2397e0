"""The columns of a field log, and of its fleet file."""

from dataclasses import replace

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.columns import ambiguity, records
from srgm_lib.intake.columns.events import Event, events_of, marks_ends
from srgm_lib.intake.columns.layout import Claims, UnknownColumns
from srgm_lib.intake.columns.profile import Holds
from srgm_lib.intake.columns.roles import (
    CAUSE,
    EVENT,
    FAILURE_DATE,
    ID,
    ID_ROLES,
    ORIGIN_ROLES,
    QUANTITY,
    REPORT_DATE,
    UNIT_ID,
    UNITS,
    Role,
)
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import Distinct
from srgm_lib.intake.values.dates import DateColumn

PRODUCTION_DATE = Role(
    "production_date",
    "date",
    "production date, pro date, prod date, date of production, production, produced, "
    "manufacture date, manufacturing date, date of manufacture, manufactured, mfg date, "
    "build date, 생산일, 생산일자, 제조일, 제조일자, produktionsdatum, herstelldatum, "
    "herstellungsdatum, fertigungsdatum, baudatum",
)
REGISTRATION_DATE = Role(
    "registration_date",
    "date",
    "registration date, reg date, date of registration, registration, registered, "
    "first registration, in service date, in service, service start, warranty start date, "
    "warranty start, commissioning date, installation date, install date, delivery date, "
    "sale date, sales date, sold, 등록일, 등록일자, 판매일, 판매일자, 출고일, zulassungsdatum, "
    "erstzulassung, zulassung, inbetriebnahme, verkaufsdatum",
)
RETIRED_DATE = Role(
    "retired_date",
    "date",
    "retired date, retirement date, retired, retired on, retired at, scrap date, scrapped date, "
    "scrapped, scrapped on, decommission date, decommissioned, out of service date, "
    "out of service, end of service, deregistration date, deregistered, disposal date, disposed, "
    "폐차일, 폐기일, stilllegung, abmeldedatum, verschrottet",
)
OBSERVED_FROM = Role(
    "observed_from", "date", "observed from, observation start, first seen, monitored since"
)
MILEAGE = Role(
    "mileage",
    "number",
    "mileage, odometer, miles, km, kilometres, kilometers, 주행거리, kilometerstand, laufleistung",
)

_ENTRY, _WATCH = (PRODUCTION_DATE, REGISTRATION_DATE), (OBSERVED_FROM, RETIRED_DATE)
ROLES = (*_ENTRY, FAILURE_DATE, REPORT_DATE, ID, UNIT_ID, CAUSE, *_WATCH, EVENT, MILEAGE, QUANTITY)
SALES_ROLES = (*(replace(role, holds="period") for role in _ENTRY), UNITS)
FLEET_ROLES = (*SALES_ROLES, UNIT_ID, *_WATCH)
NEEDS = "a registration_date (or production_date) and a failure_date"


def recognises(claims: Claims) -> bool:
    by_id = claims.settings.fleet and claims.has("failure_date") and claims.has(*ID_ROLES)
    return claims.has(*ORIGIN_ROLES) or bool(by_id)


def assign(claims: Claims, notes: list[Note]) -> dict[str, int]:
    if not claims.has("failure_date"):
        raise ambiguity.unknown_columns(claims, {"field_log": NEEDS})
    _drop_undated_retirements(claims, notes)
    ambiguity.refuse_unknown_origin(claims)
    if not _has_dated_ends(claims, notes):
        claims.columns.pop("event", None)
    if not claims.settings.warranty_mileage:
        claims.columns.pop("mileage", None)
    elif not claims.has("mileage"):
        raise InputError(
            f"{claims.sheet.source}: --warranty-mileage needs the mileage at each failure. "
            "Name its column with --columns mileage=HEADER."
        )
    if not claims.has("id") or plain(claims.header("id")) != "id":
        records.find_quantity(claims, notes)
    elif "quantity" not in claims.vocabulary.named:
        claims.columns.pop("quantity", None)
    roles = claims.settle(ROLES)
    if "id" in roles and plain(claims.header("id")) == "id":
        roles.setdefault("unit_id", roles["id"])
    records.warn_of_unused(claims, roles, notes)
    return roles


def assign_fleet(claims: Claims, notes: list[Note]) -> dict[str, int]:
    _drop_undated_retirements(claims, notes)
    return _assign_units(claims, FLEET_ROLES, "fleet")


def assign_sales(claims: Claims, notes: list[Note]) -> dict[str, int]:
    return _assign_units(claims, SALES_ROLES, "sales")


def _assign_units(claims: Claims, wanted: tuple[Role, ...], what: str) -> dict[str, int]:
    stand_ins = [("registration_date", "date"), ("units", "failures"), ("unit_id", "id")]
    stand_ins += [("units", "quantity")] if "quantity" in claims.vocabulary.named else []
    has_origin = claims.has(*ORIGIN_ROLES)
    if claims.has("time") and not has_origin and claims.profile("time").holds is Holds.DATES:
        stand_ins.append(("registration_date", "time"))
    for role, stand_in in stand_ins:
        if claims.has(stand_in):
            claims.columns.setdefault(role, claims.columns[stand_in])
    roles, sheet = claims.settle(wanted), claims.sheet
    if not claims.has(*ORIGIN_ROLES):
        raise UnknownColumns(
            f"{sheet.source}: a {what} file needs a registration_date or production_date, but its "
            f"columns are {listed(sheet.header)}. Name one with --columns registration_date=HEADER."
        )
    if "units" in roles:
        roles.pop("unit_id", None)
    elif not claims.has("unit_id"):
        ambiguity.refuse_unnamed_units(claims, roles)
    return roles


def _drop_undated_retirements(claims: Claims, notes: list[Note]) -> None:
    """A column such as "Scrapped" may only say yes or no."""
    if not claims.has("retired_date"):
        return
    column, header = Distinct.tidied(claims.cells("retired_date")), claims.header("retired_date")
    if column.absent.all() or np.isfinite(DateColumn.of(column).readings).any():
        return
    del claims.columns["retired_date"]
    message = (
        f"Column {header!r} holds no dates, so its units stay at risk to the end: the exposure "
        "is too high, and recent rates too low. Give the day on which each left service."
    )
    notes.append(Note("warning", "exposure", message, claims.sheet.source))


def _has_dated_ends(claims: Claims, notes: list[Note]) -> bool:
    """Whether the event column marks dates as the end of observation, and not as failures."""
    if not marks_ends(claims):
        return False
    column, header = Distinct.tidied(claims.cells("event")), claims.header("event")
    dates = Distinct.tidied(claims.cells("failure_date"))
    ends = (events_of(column, header) == Event.END)[column.codes] & ~dates.absent[dates.codes]
    in_words = column.matches(r"\pL{4}.*")[column.codes[ends]].all()
    if in_words or plain(header) not in ("status", "state") or "event" in claims.vocabulary.named:
        return bool(ends.any())
    message = (
        f"Every dated row counts as a failure, whatever its {header!r}. If that column marks the "
        f"units that have not failed, pass --columns 'event={header}'."
    )
    notes.append(Note("warning", "columns", message, claims.sheet.source))
    return False
