"""The roles that a column can have, and the headers that stand for each."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from srgm_lib.errors import InputError
from srgm_lib.settings.intake import IntakeSettings

DATE_ROLES = ("production_date", "registration_date", "failure_date", "report_date")
ID_ROLES = ("unit_id", "id")
COUNT_ROLES = ("failures", "cumulative_failures")

# Where a file has several headers of one role, the earliest here wins.
_HEADERS = {
    "production_date": "production date, pro date, prod date, date of production, production, "
    "produced, manufacture date, manufacturing date, date of manufacture, manufactured, mfg date, "
    "build date, 생산일, 생산일자, 제조일, 제조일자, produktionsdatum, herstelldatum, "
    "herstellungsdatum, fertigungsdatum, baudatum",
    "registration_date": "registration date, reg date, date of registration, registration, "
    "registered, first registration, in service date, in service, service start, "
    "warranty start date, warranty start, commissioning date, installation date, install date, "
    "delivery date, sale date, sales date, sold, 등록일, 등록일자, 판매일, 판매일자, 출고일, "
    "zulassungsdatum, erstzulassung, zulassung, inbetriebnahme, verkaufsdatum",
    "failure_date": "failure date, fail date, date of failure, failed, failed at, failed on, "
    "fault date, incident date, occurred, occurred at, occurrence date, event date, repair date, "
    "date of repair, repaired, 고장일, 고장일자, 고장발생일, 발생일, 발생일자, 수리일, 수리일자, "
    "ausfalldatum, fehlerdatum, schadensdatum, schadendatum, reparaturdatum",
    "report_date": "report date, reported, reported at, reported on, date reported, created, "
    "created at, created on, created date, date created, creation date, creation time, "
    "creation ts, opened, opened at, open date, submitted, claim date, 보고일, 접수일, 접수일자, "
    "신고일, 생성일, 만듦, meldedatum, erstellt, erstellt am",
    "date": "date, timestamp, datetime, week ending, week starting, week start, 날짜, 일자, datum",
    "id": "issue id, issue key, bug id, failure id, claim id, claim no, claim number, ticket id, "
    "defect id, incident id, event id, record id, report id, issue number, id, key, 접수번호, "
    "vorgangsschlüssel",
    "unit_id": "unit id, vin, vehicle id, serial number, serial no, serial, device id, asset id, "
    "chassis number, unit, vehicle, 차대번호, 차량번호, fin, fahrgestellnummer, seriennummer",
    "cause": "cause, failure cause, root cause, failure mode, failure type, 원인, 고장원인, "
    "ursache, fehlerursache",
    "time": "ft, failure time, failure times, cumulative time, cumulative failure time, cum time, "
    "time of failure, interval end, end time, period end, t, time, times, week, weeks, day, days, "
    "month, months, period, hours, hour, minutes, seconds, year, test time, execution time, "
    "cpu time, end, time to failure, ttf, time interval, 고장시간, 누적시간, 시간, 주, 주차, "
    "woche, kw, tag, monat, zeit, stunden, ausfallzeit",
    "interval": "if, tbf, tbe, time between failures, time between failure, interfailure time, "
    "interfailure times, interarrival time, time since last failure, gap, gaps, interval length, "
    "length, duration, it, interval, intervals, 고장간격, ausfallabstand, dauer, intervall",
    "failures": "failures, fc, failure count, failure counts, number of failures, n failures, "
    "num failures, no of failures, new failures, freq of failures, faults, fault, fault count, "
    "number of faults, defects, defect count, bugs, errors, count, counts, 고장수, 고장건수, "
    "failures found, faults found, defects found, bugs found, errors found, new defects, new bugs, "
    "neue fehler, 결함수, 건수, ausfälle, fehler, fehleranzahl, anzahl fehler, "
    "anzahl ausfälle, anzahl",
    "cumulative_failures": "cumulative failures, cfc, cumulative, cum failures, cumulative count, "
    "cumulative failure count, cumulative faults, cumulative defects, cum number of failure, "
    "cumulative number of failures, 누적고장수, 누적고장, 누적건수, kumulierte ausfälle, "
    "kumulierte fehler, kumuliert",
    "exposure": "exposure, units at risk, at risk",
    "units": "units, number of units, n units, unit count, vehicles, quantity, qty, fleet size, "
    "units sold, units registered, registrations, volume, 대수, 등록대수, 판매대수, 수량, "
    "stückzahl, menge, fahrzeuge",
    "number": "fn, failure number, failure no, interval number, number, no, nr, 번호",
    "indicator": "indicator",
}
ROLES = tuple(role for role in _HEADERS if role != "date")

_UNIT = re.compile(r"[(\[]([^)\]]*)[)\]]|[_ ](?:in[_ ])?(seconds|minutes|hours|days|weeks|[sh])$")
_TIME_UNITS = {
    "millisecond": "ms millisecond milliseconds",
    "second": "s sec second seconds sekunden",
    "minute": "min minute minutes minuten",
    "hour": "h hr hrs hour hours stunden",
    "day": "d day days tag tage",
    "week": "week weeks woche wochen kw 주 주차",
    "month": "month months monat monate",
    "year": "year years",
}


def plain(header: str) -> str:
    """A header without case, spacing or punctuation."""
    text = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[\W_]", "", text.translate({0xE4: "ae", 0xF6: "oe", 0xFC: "ue"}))


_RANKED = {
    plain(header): (role, rank)
    for role, headers in _HEADERS.items()
    for rank, header in enumerate(headers.split(","))
}


@lru_cache(maxsize=4096)
def usual_role(header: str) -> tuple[str, float] | None:
    """The role that a header stands for, and its rank among that role's headers (0 is best)."""
    if found := _RANKED.get(plain(header)):
        return found
    if found := _RANKED.get(plain(_UNIT.sub("", header.lower().strip()))):
        return found[0], found[1] + 0.5
    return None


def time_unit_in(text: str) -> str | None:
    """The unit of time that a header such as "week" or "Time (h)" names."""
    match = _UNIT.search(text.lower().strip())
    word = plain(match[1] or match[2] or "") if match else plain(text)
    return next((unit for unit, words in _TIME_UNITS.items() if word in words.split()), None)


def mapped_headers(settings: IntakeSettings) -> dict[str, str]:
    """The `columns` setting as role -> header."""
    mapping = {}
    for entry in settings.columns:
        role, equals, header = (part.strip() for part in entry.partition("="))
        if not equals or role not in ROLES:
            raise InputError(
                f"--columns {entry!r} is not ROLE=HEADER. The roles are {', '.join(ROLES)}."
            )
        mapping[role] = header
    return mapping


def header_score(cells: Sequence[str], settings: IntakeSettings) -> tuple[int, int]:
    """How much a row looks like the header; titles and export details above it score less."""
    mapped = {plain(header) for header in mapped_headers(settings).values()}
    filled = [cell.strip()[:100] for cell in cells if cell.strip()]
    known = sum(plain(cell) in mapped or usual_role(cell) is not None for cell in filled)
    values = sum(cell[0].isdigit() for cell in filled)
    if values and len(filled) == 2:  # "Created, 2024-01-31" is a detail of the export.
        return 0, 0
    return known, len(filled) - values
