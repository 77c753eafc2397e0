"""What a column can hold, and the roles that several kinds of input share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from srgm_lib.errors import InputError
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import listed
from srgm_lib.intake.sheet import Sheet
from srgm_lib.settings.intake import IntakeSettings


class UnknownColumns(InputError):
    """A sheet has none of the sets of columns that make a kind of input."""


@dataclass(frozen=True)
class Role:
    """One meaning of a column.

    Attributes:
        holds: a `period` is a date, a week or a month; a `label` is a number that may follow a
            word, as in "Week 3".
        headers: separated by commas. Where a file has several of them, the earliest here wins.
        strict: whether a cell that cannot be read makes its row a bad one.
    """

    name: str
    holds: Literal["date", "period", "number", "label", "text"]
    headers: str
    strict: bool = True

    @property
    def is_date(self) -> bool:
        return self.holds in ("date", "period")


FAILURE_DATE = Role(
    "failure_date",
    "date",
    "failure date, fail date, date of failure, failed, failed at, failed on, fault date, "
    "incident date, date of incident, occurred, occurred at, occurrence date, event date, "
    "repair date, "
    "date of repair, repaired, 고장일, 고장일자, 고장발생일, 발생일, 발생일자, 수리일, 수리일자, "
    "ausfalldatum, fehlerdatum, schadensdatum, schadendatum, reparaturdatum",
)
REPORT_DATE = Role(
    "report_date",
    "date",
    "report date, reported, reported at, reported on, date reported, created, created at, "
    "created on, created date, date created, creation date, creation time, creation ts, opened, "
    "opened at, open date, submitted, claim date, date complaint filed, ldate, "
    "보고일, 접수일, 접수일자, 신고일, 생성일, 만듦, "
    "meldedatum, erstellt, erstellt am",
)
ANY_DATE = Role(
    "date",
    "date",
    "date, timestamp, datetime, week ending, week starting, week start, 날짜, 일자, datum",
)
ID = Role(
    "id",
    "text",
    "issue id, issue key, bug id, failure id, claim id, claim no, claim number, ticket id, "
    "defect id, incident id, event id, record id, report id, issue number, odino, odi number, "
    "id, key, 접수번호, vorgangsschlüssel",
)
CAUSE = Role(
    "cause",
    "text",
    "cause, failure cause, root cause, failure mode, failure type, 원인, 고장원인, ursache, "
    "fehlerursache",
)
UNIT_ID = Role(
    "unit_id",
    "text",
    "unit id, vin, vehicle id, serial number, serial no, serial, device id, asset id, "
    "chassis number, unit, vehicle, 차대번호, 차량번호, fin, fahrgestellnummer, seriennummer",
)
OBSERVED_FROM = Role(
    "observed_from", "date", "observed from, observation start, first seen, monitored since"
)
UNITS = Role(
    "units",
    "number",
    "units, number of units, n units, unit count, vehicles, quantity, qty, fleet size, "
    "units sold, units registered, registrations, volume, shipments, shipped, units shipped, "
    "sales, 대수, 등록대수, 판매대수, 수량, stückzahl, menge, fahrzeuge",
)
TIME = Role(
    "time",
    "number",
    "ft, failure time, failure times, cumulative time, cumulative failure time, cum time, "
    "time of failure, interval end, end time, period end, t, time, times, week, weeks, day, days, "
    "month, months, period, hours, hour, minutes, seconds, year, test time, execution time, "
    "cpu time, end, time to failure, ttf, time interval, 고장시간, 누적시간, 시간, 주, 주차, "
    "woche, kw, tag, monat, zeit, stunden, ausfallzeit",
)
FAILURES = Role(
    "failures",
    "number",
    "failures, fc, failure count, failure counts, number of failures, n failures, num failures, "
    "no of failures, new failures, freq of failures, faults, fault, fault count, "
    "number of faults, defects, defect count, bugs, errors, count, counts, 고장수, 고장건수, "
    "failures found, faults found, defects found, bugs found, errors found, new defects, "
    "new bugs, neue fehler, 결함수, 건수, ausfälle, fehler, fehleranzahl, anzahl fehler, "
    "anzahl ausfälle, anzahl",
)
EVENT = Role(
    "event",
    "text",
    "event, censored, censor, censoring, censoring indicator, event type, status, state, outcome",
)
QUANTITY = Role("quantity", "number", "frequency, freq, number in state")

SERIES = "series"
"""No role, but a header that groups the rows. It is left unused as a role is."""

ORIGIN_ROLES = ("production_date", "registration_date")
ID_ROLES = ("unit_id", "id")
COUNT_ROLES = ("failures", "cumulative_failures")


def covariate_roles(settings: IntakeSettings) -> dict[str, Role]:
    names = (f"covariate {number + 1}" for number in range(len(settings.covariates)))
    return {name: Role(name, "number", "") for name in names}


def column_name(header: Sequence[str], column: int) -> str:
    """What a Reading calls a column: its header, or its number if that would not identify it."""
    name = header[column]
    return (
        name if name.strip() == name != "" and header.count(name) == 1 else f"column {column + 1}"
    )


def columns_called(header: Sequence[str], name: str) -> list[int]:
    """Those with this header. Case and punctuation matter only where there is an exact match."""
    found = [i for i, each in enumerate(header) if each == name != ""]
    found = found or [i for i, each in enumerate(header) if plain(each) == plain(name) != ""]
    numbered = re.fullmatch(r"column (\d+)", name)
    return found or (
        [int(numbered[1]) - 1] if numbered and 0 < int(numbered[1]) <= len(header) else []
    )


def named_column(sheet: Sheet, name: str, named_by: str) -> list[int]:
    if not (found := columns_called(sheet.header, name)):
        raise UnknownColumns(
            f"{sheet.source} has no column {name!r}, which {named_by}. "
            f"Its columns are {listed(sheet.header, 20)}."
        )
    return found
