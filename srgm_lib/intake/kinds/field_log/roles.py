"""The columns of a field log, and of its fleet and sales files."""

from dataclasses import replace

from srgm_lib.intake.rows.roles import (
    CAUSE,
    EVENT,
    FAILURE_DATE,
    ID,
    OBSERVED_FROM,
    QUANTITY,
    REPORT_DATE,
    UNIT_ID,
    UNITS,
    Role,
)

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
MILEAGE = Role(
    "mileage",
    "number",
    "mileage, odometer, miles, km, kilometres, kilometers, 주행거리, kilometerstand, laufleistung",
)
_ENTRY, _WATCH = (PRODUCTION_DATE, REGISTRATION_DATE), (OBSERVED_FROM, RETIRED_DATE)
ROLES = (*_ENTRY, FAILURE_DATE, REPORT_DATE, ID, UNIT_ID, CAUSE, *_WATCH, EVENT, MILEAGE, QUANTITY)
SALES_ROLES = (*(replace(role, holds="period") for role in _ENTRY), UNITS)
FLEET_ROLES = (*SALES_ROLES, UNIT_ID, *_WATCH)
