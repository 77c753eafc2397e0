"""The columns of a field log, and of its fleet file."""

from srgm_lib.intake.columns import ambiguity
from srgm_lib.intake.columns.layout import Claims, UnknownColumns
from srgm_lib.intake.columns.roles import CAUSE, FAILURE_DATE, ID, ID_ROLES, REPORT_DATE, Role
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note, listed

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
UNIT_ID = Role(
    "unit_id",
    "text",
    "unit id, vin, vehicle id, serial number, serial no, serial, device id, asset id, "
    "chassis number, unit, vehicle, 차대번호, 차량번호, fin, fahrgestellnummer, seriennummer",
)
UNITS = Role(
    "units",
    "number",
    "units, number of units, n units, unit count, vehicles, quantity, qty, fleet size, "
    "units sold, units registered, registrations, volume, 대수, 등록대수, 판매대수, 수량, "
    "stückzahl, menge, fahrzeuge",
)

ROLES = (PRODUCTION_DATE, REGISTRATION_DATE, FAILURE_DATE, REPORT_DATE, ID, UNIT_ID, CAUSE)
FLEET_ROLES = (PRODUCTION_DATE, REGISTRATION_DATE, UNIT_ID, UNITS)
NEEDS = "a registration_date (or production_date) and a failure_date"

_ORIGINS = ("production_date", "registration_date")


def recognises(claims: Claims) -> bool:
    by_id = claims.settings.fleet and claims.has("failure_date") and claims.has(*ID_ROLES)
    return claims.has(*_ORIGINS) or bool(by_id)


def assign(claims: Claims, notes: list[Note]) -> dict[str, int]:
    if not claims.has("failure_date"):
        raise claims.refusal({"field_log": NEEDS})
    ambiguity.refuse_unknown_origin(claims)
    roles = claims.settle(ROLES)
    if "id" in roles and plain(claims.header("id")) == "id":
        roles.setdefault("unit_id", roles["id"])
    ambiguity.warn_of_unused_counts(claims, notes)
    return roles


def assign_fleet(claims: Claims, notes: list[Note]) -> dict[str, int]:
    for role, stand_in in (("registration_date", "date"), ("units", "failures"), ("unit_id", "id")):
        if claims.has(stand_in):
            claims.columns.setdefault(role, claims.columns[stand_in])
    roles, sheet = claims.settle(FLEET_ROLES), claims.sheet
    if not claims.has(*_ORIGINS):
        raise UnknownColumns(
            f"{sheet.source}: a fleet file needs a registration_date or production_date, but its "
            f"columns are {listed(sheet.header)}. Name one with --columns registration_date=HEADER."
        )
    if "units" in roles:
        roles.pop("unit_id", None)
    elif "unit_id" not in roles:
        ambiguity.refuse_unnamed_units(claims, roles)
    return roles
