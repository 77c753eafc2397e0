"""What the values of a column look like. Every rule and message about columns asks here."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
import pyarrow as pa

from srgm_lib.intake import wording
from srgm_lib.intake.headers import spaced
from srgm_lib.intake.rows.non_data import look_like_no_data
from srgm_lib.intake.sheet import Distinct, Mask, Sheet, Values
from srgm_lib.intake.values.dates import BARE_YEAR, DateColumn, first_days, look_like_dates
from srgm_lib.intake.values.numbers import parse_numbers, without_label

SAMPLE_ROWS = 1000
"""A column is judged on its first rows, so that a long file costs no more than a short one."""

_MOSTLY = 0.8
"""The share of cells that decides. The rest may be bad rows, which the suites deal with."""

_LEAST_SERIAL = 100
"""A number below this that repeats is more likely an amount than an id."""

_CODE = re.compile(r"[^\W\d]{1,12}[-_#/]?\d[\w./-]*|#\d+|0\d{3,}|[\da-f-]{12,}", re.I)
_NUMERIC = re.compile(r"[-+]?[\d.,][\d.,:' ]*(e[-+]?\d+)?", re.I)
_YEAR = re.compile(BARE_YEAR)
_SERIAL_DAY = re.compile(r"[345]\d{4}([.,]\d+)?|1\d{9}(\d{3})?")  # Excel's, and Unix time.


class Holds(StrEnum):
    """In the words of a message."""

    NOTHING = "nothing"
    DATES = "dates"
    ROW_NUMBERS = "row numbers"
    IDS = "ids"
    COUNTS = "whole numbers"
    NUMBERS = "numbers"
    TEXT = "text"


class Profiles:
    """The profile of each column of a sheet, made when it is first asked for."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._made: dict[int, Profile] = {}

    @cached_property
    def _data_rows(self) -> pa.Array:
        return pa.array(~look_like_no_data(self._sheet, SAMPLE_ROWS))

    @cached_property
    def _all_data_rows(self) -> Mask:
        return ~look_like_no_data(self._sheet, len(self._sheet))

    def whole(self, column: int) -> Distinct:
        """The column in all data rows, for a rule that the first rows cannot settle."""
        text = self._sheet.text(column)
        if self._all_data_rows.all():
            return text
        kept, codes = np.unique(text.codes[self._all_data_rows], return_inverse=True)
        return Distinct(codes, text.values.take(kept))

    @cached_property
    def _tops(self) -> Mask:
        source = self._sheet.origins(np.flatnonzero(self._data_rows))[0]
        return np.diff(source, prepend=-1) > 0

    def __getitem__(self, column: int) -> Profile:
        if column not in self._made:
            cells = self._sheet.cells[column][:SAMPLE_ROWS].filter(self._data_rows)
            self._made[column] = Profile(self._sheet.header[column], column, cells, self._tops)
        return self._made[column]


@dataclass(frozen=True, eq=False)
class Profile:
    """The first data rows of a column. Arrays have a value for each of those rows.

    Attributes:
        tops: the rows with which a source starts.
    """

    header: str
    column: int
    cells: pa.ChunkedArray
    tops: Mask

    def says(self, *words: str) -> bool:
        return wording.says(self.header, *words)

    def says_only(self, *words: str) -> bool:
        return wording.says_only(self.header, *words)

    @cached_property
    def text(self) -> Distinct:
        return Distinct.tidied(self.cells)

    @cached_property
    def filled(self) -> Mask:
        return ~self.text.absent[self.text.codes]

    @cached_property
    def values(self) -> list[str]:
        """The distinct ones."""
        return self.text.values.filter(~self.text.absent).to_pylist()

    @property
    def repeats(self) -> int:
        """How many rows have the value of an earlier one."""
        return int(self.filled.sum()) - len(self.values)

    def _mostly(self, pattern: re.Pattern[str]) -> bool:
        fits = np.array([bool(pattern.fullmatch(v)) for v in self.text.values.to_pylist()], bool)
        return bool(fits[self.text.codes].sum() > _MOSTLY * self.filled.sum())

    @cached_property
    def by_row(self) -> Values:
        """The numbers, also those of labels such as "Week 3"; NaN where there is none."""
        text = without_label(self.text) if self.values else self.text
        written = text.values.to_pylist()
        if all(v.isdecimal() or not v for v in written):
            return np.array([float(v or "nan") for v in written])[text.codes]
        sheet = Sheet("", (), (), text.codes, separator=";")
        readings = [
            parse_numbers({"number": text}, sheet, mark, [])["number"]
            for mark in ("point", "comma")
        ]
        # The file's decimal mark is not settled yet. In doubt, 1.200 is a whole number.
        return max(
            readings, key=lambda values: (np.isfinite(values).sum(), (values % 1 == 0).sum())
        )

    @cached_property
    def days(self) -> Values:
        """(rows, 3) under each order of day and month, for fewer rows than the other arrays."""
        days = first_days(self.cells)
        if self._are_serial_days:
            return DateColumn.of(self.text).readings[self.text.codes[: len(days)]]
        return days

    @cached_property
    def numbers(self) -> Values:
        """Those of `by_row` that exist; none if they are few."""
        found = self.by_row[np.isfinite(self.by_row)]
        return found if found.size > _MOSTLY * self.filled.sum() else found[:0]

    @cached_property
    def has_digits(self) -> bool:
        return any(c.isdigit() for value in self.values[:20] for c in value[:40])

    @cached_property
    def _are_serial_days(self) -> bool:
        """Only the header tells the numbers that stand for days from other numbers."""
        dated = self.says(wording.FOUND, wording.FILED, wording.SETTLED, wording.DATE)
        return dated and not self.named_as_id and self._mostly(_SERIAL_DAY)

    @cached_property
    def _are_dates(self) -> bool:
        if self._are_serial_days:
            return True
        are_short_numbers = all(len(value) < 6 and value.isdigit() for value in self.values)
        return self.has_digits and not are_short_numbers and look_like_dates(self.cells)

    @cached_property
    def holds(self) -> Holds:
        if not self.values:
            return Holds.NOTHING
        if not self.has_digits:
            return Holds.TEXT
        if self._are_dates:
            return Holds.DATES
        if not (self._mostly(_NUMERIC) and self.numbers.size):
            return Holds.IDS if self._mostly(_CODE) else Holds.TEXT
        numbers = self.numbers
        if ((numbers % 1 == 0) & (numbers >= 0)).mean() <= _MOSTLY:
            return Holds.NUMBERS
        if self._count_the_rows(numbers):
            return Holds.ROW_NUMBERS
        return Holds.IDS if self._are_serials(numbers) else Holds.COUNTS

    def _count_the_rows(self, numbers: Values) -> bool:
        """From 0 or 1, through the whole column or anew in each source."""
        onward = np.diff(numbers) == 1
        anew = (self.tops[np.isfinite(self.by_row)] & (numbers == numbers[0]))[1:] & onward.any()
        return bool(numbers[0] <= 1 and (onward | anew).all() and (numbers.size > 2 or numbers[0]))

    def _are_serials(self, numbers: Values) -> bool:
        if self.says(wording.CLOCK, wording.FAILURES, wording.TOTAL, wording.QUANTITY):
            return False
        in_order = len(self.values) > 4 and self.direction != 0
        if self.named_as_id:
            vague = self.says_only(wording.HOW_MANY, wording.RECORD)
            return in_order or not (vague and self.repeats and numbers.min() < _LEAST_SERIAL)
        # Unlike running totals, serial numbers begin far from zero.
        far = numbers.min() > max(np.ptp(numbers), _LEAST_SERIAL)
        return self._mostly(_CODE) or bool(far and in_order)

    @property
    def named_as_id(self) -> bool:
        numbered = re.search(f"({wording.NUMBERED})$", spaced(self.header))
        is_id = bool(numbered and self.says(wording.NUMBERED)) or self.says_only(wording.RECORD)
        return is_id and not self.says(wording.CLOCK, wording.FAILURES)

    @property
    def is_amount(self) -> bool:
        """Whether it holds numbers that may measure or count something."""
        return not self.is_grade and self.holds in (Holds.COUNTS, Holds.NUMBERS)

    @property
    def is_grade(self) -> bool:
        """Whether its numbers would be codes. "State end time" is a time, and no state."""
        last_word = spaced(self.header).rpartition(" ")[2]
        is_measure = wording.says(last_word, wording.CLOCK)
        return not self.header or (self.says(wording.NO_AMOUNT) and not is_measure)

    def _steps(self) -> list[Values]:
        """From row to row, for each way of reading the column."""
        readings = self.days.T if self._are_dates else [self.numbers]
        return [np.diff(values[np.isfinite(values)]) for values in readings]

    @cached_property
    def direction(self) -> int:
        """1 if it rises, -1 if it falls, else 0. A few slips or restarts do not matter."""
        for steps in self._steps():
            up, down = (steps > 0).sum(), (steps < 0).sum()
            if max(up, down) > _MOSTLY * (up + down):
                return 1 if up > down else -1
        return 0

    @property
    def always_rises(self) -> bool:
        return any(steps.size and (steps > 0).all() for steps in self._steps())

    @property
    def are_periods(self) -> bool:
        """Whether dates step evenly, as those of counts do and those of single failures do not."""
        return self._are_dates and any(_even_step(np.abs(steps)) for steps in self._steps())

    @property
    def step(self) -> float:
        """The days between the distinct dates, if they step evenly; else 0."""
        return max(_even_step(np.diff(np.unique(d[np.isfinite(d)]))) for d in self.days.T)

    @property
    def are_long_periods(self) -> bool:
        """Whether the distinct dates are weeks, months or the like."""
        return self.step > 1

    def precedes(self, other: Profile) -> bool:
        return any((each > 0).sum() > 4 * (each < 0).sum() for each in self.steps_to(other))

    def is_below(self, other: Profile) -> bool:
        """Whether no row has a greater date, or number, here than in the other column."""
        return any(each.any() and (each >= 0).all() for each in self.steps_to(other))

    def steps_to(self, other: Profile) -> list[Values]:
        """Within each row. The order of day and month is still open: any that reads most rows."""
        are_dates = Holds.DATES in (self.holds, other.holds)
        steps = (other.days - self.days).T if are_dates else [other.by_row - self.by_row]
        known = [each[np.isfinite(each)] for each in steps]
        most = max(each.size for each in known)
        return [each for each in known if each.size == most]

    @property
    def is_grid(self) -> bool:
        """Whether even steps have nearly the same number of rows each, as in a table of counts by
        day and version. The number of failures in a period varies as much as its mean."""
        for days in self.days.T:
            steps, sizes = np.unique(days[np.isfinite(days)], return_counts=True)
            are_periods = steps.size > 4 and sizes.mean() >= 2 and _even_step(np.diff(steps))
            # The end of the sample may cut one period short.
            if are_periods and np.sort(sizes)[1:].var() < sizes.mean() / 5:
                return True
        return False

    @property
    def are_years(self) -> bool:
        return self._mostly(_YEAR)

    def __str__(self) -> str:
        what = str(self.holds)
        if self.holds in (Holds.COUNTS, Holds.NUMBERS) and self.direction > 0:
            what = f"rising {what}"
        example = f", as {self.values[0][:24]!r}" if self.values else ""
        return f"{self.header[:60]!r} ({what}{example})"


def _even_step(steps: Values) -> float:
    """The step that seven in ten keep to within a tenth, as months do; else 0."""
    usual = float(np.median(steps)) if steps.size >= 3 else 0
    return usual if usual and (np.abs(steps - usual) <= usual / 10).mean() >= 0.7 else 0
