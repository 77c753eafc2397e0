"""Days from text, with one order of day and month for a whole file.

A day is its number since 1970-01-01, in a float so that NaN can stand for none.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Distinct, Sheet, Values
from srgm_lib.intake.values.months import MONTHS, running_months

_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH = -25569
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
BARE_YEAR = r"((?:18|19|20)\d\d)(?:\.0+)?"
_CLOCK = (
    r"(?i)^(?P<day>.*?)(?:,? +|T)(?:(?:at|오전|오후) )?(?P<hour>[0-2]?\d):(?P<minute>[0-5]\d)"
    r"(?::\d\d(?:[.,]\d+)?)? ?(?P<half>[ap]m)? ?(?P<zone>[a-z]{1,5})? ?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: \(.*\))?$"
)
# Java, C and git write the year after the time: Mon Feb 5 11:29:50 CET 2024.
_YEAR_LAST = r"^([A-Za-z]{3} [A-Za-z]{3} +\d\d?)( \d\d:\d\d:\d\d(?: [^ ]+)?)( \d{4})"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? | ?\(?[월화수목금토일]요일\)?$")
_TRIPLE = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_YEAR_FIRST = re.compile(r"(\d{4}) ?[./년年 -] ?(\d{1,2}) ?[./월月 -] ?(\d{1,2}) ?[.일日]?")
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)(?:\.0+|t?\d{6}z?|\d{4})?")
_NAME = r"(?P<m>[a-zä]{3,9})\.?"
_DAY = r"(?P<d>\d{1,2})(?:st|nd|rd|th|\.)?"
_NAMED = (
    re.compile(rf"{_DAY}[ /-]?{_NAME},?[ /-]?(?P<y>\d{{4}}|\d\d)"),
    re.compile(rf"{_NAME}[ /-]{_DAY},?[ /-](?P<y>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<y>\d{{4}})[ /-]{_NAME}[ /-]{_DAY}"),
)
_MONTH_ONLY = re.compile(r"(\d{4}) ?[/년 -] ?(\d\d?)월?")
_NAMED_MONTH = re.compile(rf"{_NAME}[ /-](?P<y>\d{{4}}|\d\d)")
_ISO_WEEK = re.compile(r"(\d{4})[ -]?k?w(\d\d?)")


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_of(number: float) -> date:
    return _EPOCH + timedelta(days=int(number))


def _day(year: str, month: str | int, day: str) -> float:
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return day_number(date(century + int(year), int(month), int(day)))
    except ValueError:
        return np.nan


def _readings(text: str, periods: bool = False) -> tuple[float, float, float]:
    """The day that a text means under each of `ORDERS`. `periods` admits weeks and months."""
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    if match := _TRIPLE.fullmatch(text):
        a, _, b, c = match.groups()
        year_first = _day(a, b, c) if len(a) == len(c) == 2 else np.nan
        return _day(c, b, a), _day(c, a, b), year_first
    day = _fixed_day(text)
    if periods and np.isnan(day):
        day = _start_of_period(text)
    return day, day, day


def _all_readings(texts: pa.Array, periods: bool) -> Values:
    readings = [_readings(text, periods) for text in texts.to_pylist()]
    return np.array(readings, np.float32).reshape(-1, 3)


def _start_of_period(text: str) -> float:
    if match := _MONTH_ONLY.fullmatch(text):
        return _day(match[1], match[2], "1")
    if (match := _NAMED_MONTH.fullmatch(text)) and match["m"] in MONTHS:
        return _day(match["y"], MONTHS[match["m"]], "1")
    if match := _ISO_WEEK.fullmatch(text):
        with suppress(ValueError):
            return day_number(date.fromisocalendar(int(match[1]), int(match[2]), 1))
    return np.nan


def _fixed_day(text: str) -> float:
    if match := _YEAR_FIRST.fullmatch(text):
        return _day(*match.groups())
    if (match := _COMPACT.fullmatch(text)) and not np.isnan(day := _day(*match.groups())):
        return day
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
        return int(text[:5]) + _EXCEL_EPOCH
    if re.fullmatch(r"([6-9]|[12]\d)\d{8}(\d{3})?", text):
        return int(text) // (86_400 if len(text) <= 10 else 86_400_000)
    if match := re.fullmatch(r"/date\((\d{12,13})([+-]\d{4})?\)/", text):  # JSON from .NET
        return int(match[1]) // 86_400_000
    for pattern in _NAMED:
        if (match := pattern.fullmatch(text)) and match["m"] in MONTHS:
            return _day(match["y"], MONTHS[match["m"]], match["d"])
    return np.nan


def first_days(cells: pa.ChunkedArray) -> Values:
    """(rows, 3) the first rows of a column under each order. Excel serials may be any number."""
    column = Distinct.tidied(cells[:100])
    readings = DateColumn.of(column, periods=True).readings
    readings[column.matches(r"\d*[.,]?\d*") & ~column.matches(r"(19|20)\d{6}")] = np.nan
    return readings[column.codes]


def look_like_dates(cells: pa.ChunkedArray) -> bool:
    column = Distinct.tidied(cells[:100])
    if running_months(column) is not None:
        return False
    dated = np.isfinite(first_days(cells)).any(axis=1)
    return bool(dated.sum() > 0.8 * (~column.absent[column.codes]).sum())


@dataclass(frozen=True, eq=False)
class DateColumn:
    """A column of dates whose order of day and month is still open.

    Attributes:
        readings: (distinct, 3) the day as written, under each order.
        offsets: (distinct,) minutes ahead of UTC; NaN where no zone is given.
        minutes: (distinct,) the time of day.
    """

    text: Distinct
    readings: Values
    offsets: Values
    minutes: Values

    @classmethod
    def of(cls, text: Distinct, periods: bool = False, years: bool = False) -> DateColumn:
        """With `years`, a bare year stands for its first day."""
        stamps = text.values
        if years:
            stamps = pc.replace_substring_regex(stamps, f"^{BARE_YEAR}$", r"\1-01-01")
        if not pc.any(pc.match_substring(stamps, ":")).as_py():
            # Compiling the pattern of a clock takes longer than reading a small file.
            unknown = np.full(len(stamps), np.nan)
            return cls(text, _all_readings(stamps, periods), unknown, unknown)
        if pc.any(pc.ascii_is_alpha(pc.utf8_slice_codeunits(stamps, 0, 1))).as_py():
            stamps = pc.replace_substring_regex(stamps, _YEAR_LAST, r"\1\3\2")
        clock = pc.extract_regex(stamps, _CLOCK)

        def part(name: str) -> pa.Array:
            return pc.ascii_lower(pc.struct_field(clock, name).fill_null(""))

        def number(name: str) -> Values:
            return pc.utf8_lpad(part(name), 1, "0").cast(pa.float64()).to_numpy()

        def has(name: str, *options: str) -> np.ndarray:
            return pc.is_in(part(name), pa.array(options)).to_numpy(zero_copy_only=False)

        # Time stamps are mostly distinct, but their days are few.
        days = Distinct.of(pc.coalesce(pc.struct_field(clock, "day"), stamps))
        offsets = (60 * number("hours") + number("minutes")) * np.where(has("sign", "-"), -1, 1)
        zoned = has("sign", "+", "-") | has("zone", "z", "utc", "gmt")
        hours = np.where(has("half", ""), number("hour"), number("hour") % 12)
        minutes = 60 * (hours + 12 * has("half", "pm")) + number("minute")
        offsets = np.where(zoned, offsets, np.nan)
        return cls(text, _all_readings(days.values, periods)[days.codes], offsets, minutes)


def parse_dates(
    columns: Mapping[str, DateColumn], order: str | None, sheet: Sheet, notes: list[Note]
) -> dict[str, Values]:
    """Role -> (n,) days, NaN where there is none or it cannot be read.

    There is no `order` if no date depends on it.
    """
    offsets = np.concatenate([np.empty(0), *(column.offsets for column in columns.values())])
    offsets = offsets[np.isfinite(offsets)]
    # Offsets an hour apart are one zone with summer time.
    to_utc = offsets.size and np.ptp(offsets) > 60
    if offsets.size:
        how = "of several zones are converted to UTC" if to_utc else "keep the day of their zone"
        notes.append(Note("info", "time_zone", f"Times {how}.", sheet.source))
    parsed = {}
    for role, column in columns.items():
        days = column.readings[:, list(ORDERS).index(order or "dmy")]
        if to_utc:
            days = days + np.nan_to_num((column.minutes - column.offsets) // 1440)
        parsed[role] = days.astype(np.float32)[column.text.codes]
    return parsed
