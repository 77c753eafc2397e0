"""What a column can hold, and the roles that several kinds of input share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from srgm_lib.errors import InputError
from srgm_lib.intake.headers import plain, without_unit
from srgm_lib.settings.intake import IntakeSettings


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
    "incident date, occurred, occurred at, occurrence date, event date, repair date, "
    "date of repair, repaired, 고장일, 고장일자, 고장발생일, 발생일, 발생일자, 수리일, 수리일자, "
    "ausfalldatum, fehlerdatum, schadensdatum, schadendatum, reparaturdatum",
)
REPORT_DATE = Role(
    "report_date",
    "date",
    "report date, reported, reported at, reported on, date reported, created, created at, "
    "created on, created date, date created, creation date, creation time, creation ts, opened, "
    "opened at, open date, submitted, claim date, 보고일, 접수일, 접수일자, 신고일, 생성일, 만듦, "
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
    "defect id, incident id, event id, record id, report id, issue number, id, key, 접수번호, "
    "vorgangsschlüssel",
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


class Vocabulary:
    """The headers that stand for some roles, and those that the setting `columns` names.

    Attributes:
        named: role -> the header that the user gave it; empty to leave the role unused.
        headers: role -> all that the user gave it. Each column of counts makes a series.
        covariates: a role for each column that the setting of that name lists.
    """

    def __init__(self, roles: Iterable[Role], settings: IntakeSettings) -> None:
        by_name = {role.name: role for role in roles}
        self._ranked = {
            plain(header): (role.name, float(rank))
            for role in (*by_name.values(), ANY_DATE)
            for rank, header in enumerate(role.headers.split(","))
            if header
        }
        self.named: dict[str, str] = {}
        self.headers: dict[str, list[str]] = {}
        for entry in settings.columns:
            role, equals, header = (part.strip() for part in entry.partition("="))
            if equals and (role, header) == (SERIES, ""):
                continue
            if not equals or role not in by_name:
                raise InputError(
                    f"--columns {entry!r} is not ROLE=HEADER. The roles are {', '.join(by_name)}."
                )
            self.named[role] = header
            earlier = self.headers.get(role, []) if role in COUNT_ROLES and header else []
            self.headers[role] = [*filter(None, earlier), header]
        self.covariates = covariate_roles(settings)
        for own, header in zip(self.covariates.values(), settings.covariates, strict=True):
            self.headers[own.name] = [header]
        self._named_headers = {plain(h) for headers in self.headers.values() for h in headers}

    def usual_role(self, header: str) -> tuple[str, float] | None:
        """The role that a header stands for, and its rank among that role's headers (0 is best)."""
        if found := self._ranked.get(plain(header)):
            return found
        if found := self._ranked.get(without_unit(header)):
            return found[0], found[1] + 0.5
        return None

    def knows(self, header: str) -> bool:
        return plain(header) in self._named_headers or self.usual_role(header) is not None
