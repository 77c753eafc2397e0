"""A Nevada chart: a row for each month of shipments, and a column for each month of returns.

A unit fails once, at an age of exactly the months between its row and its column. If returns come
in the month of shipment itself, that month is the first, and every age is one more.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.fleet import Failures, Fleet, Spells
from srgm_lib.intake.kinds.derived import Derived, Totals
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.life_tables import exact_series
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.outliers import last_possible_day
from srgm_lib.intake.rows.roles import UNITS, Role
from srgm_lib.intake.rows.selection import (
    Fate,
    Selection,
    fates,
    grouped,
    members,
    passing,
    window,
)
from srgm_lib.intake.rows.suites import shipped_suite
from srgm_lib.intake.rows.table import ParsedSheet, Rows
from srgm_lib.intake.sheet import Distinct, Index, Sheet, Values
from srgm_lib.intake.values.dates import MONTHS, DateColumn
from srgm_lib.intake.values.numbers import parse_numbers
from srgm_lib.settings.intake import IntakeSettings

NO_YEAR = -12 * 1000
"""Months that are named without a year count from here, long before any date."""


_MONTH_FIRST = re.compile(r"(\d\d?)/(\d{4})")


def months_of(texts: Sequence[str]) -> Values:
    """Months since 1970, or NaN. Bare names, such as "June", are in the year of `NO_YEAR`."""
    found = [_MONTH_FIRST.fullmatch(text or "") for text in texts]
    if all(int(match[1]) <= 12 for match in found if match):  # Or else they are weeks.
        texts = [f"{m[2]}-{m[1]}" if m else text for m, text in zip(found, texts, strict=True)]
    column = Distinct.tidied(pa.chunked_array([texts], pa.string()))
    readings = DateColumn.of(column, periods=True).readings
    serial = column.matches(r"\d{5}([.,]\d+)?")
    days = np.nan_to_num(readings[serial, 0], nan=1).astype("M8[D]")
    if days.size < 2 or (days != days.astype("M8[M]")).any():
        readings[serial] = np.nan  # More likely counts than Excel's days, unless each is a first.
    months = np.array(
        [NO_YEAR + MONTHS.get(t.lower().rstrip("."), np.nan) - 1 for t in column.values.to_pylist()]
    )
    # Of the orders of day and month, the right one gives the most distinct months.
    by_order = np.where(
        np.isnan(readings),
        np.nan,
        np.nan_to_num(readings).astype("M8[D]").astype("M8[M]").astype(int),
    )
    dated = max(by_order.T, key=lambda found: np.unique(found[np.isfinite(found)]).size)
    return np.fmax(months, dated)[column.codes]


def return_columns(sheet: Sheet) -> tuple[list[int], Values]:
    months = months_of(sheet.header)
    columns = np.flatnonzero(np.isfinite(months))
    if (months[columns] > NO_YEAR / 2).all():  # Months with a year may stand in any order.
        columns = columns[np.argsort(months[columns], kind="stable")]
    return columns.tolist(), months[columns]


@dataclass(frozen=True, eq=False)
class Returns(Selection):
    """Months count from 1970, or from `NO_YEAR`.

    Attributes:
        shipped, until: (n,) each row's month, and the last month of returns that it covers.
        row, month, count: the cells that hold returns.
    """

    shipped: Values
    until: Values
    row: Index
    month: Values
    count: Values


def select_returns(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> Returns:
    first, last = window(settings)
    series = grouped(rows, rows.groups.values())
    charts = [_chart(parsed, last, settings, notes) for parsed in rows.sheets]
    shipped, until, unreadable, row, month, count = map(np.concatenate, zip(*charts, strict=True))
    row = row + np.repeat(rows.bounds[:-1], [len(chart[3]) for chart in charts])
    units, dated = rows.values("units"), until > NO_YEAR / 2

    def by_row(values: Values) -> Values:
        return np.bincount(row, values, len(rows))

    early = dated & (_first_day(shipped) < first)
    wanted = passing(rows, *rows.filters.values(), ~early)
    late = shipped > until
    are_counts = (units >= 0) & (units % 1 == 0) & (by_row((count < 0) | (count % 1 > 0)) == 0)
    columns = rows.flaws | {
        "unreadable_number": rows.flaws["unreadable_number"] | unreadable,
        "unreadable_month": np.isnan(shipped),
        "units": units,
        "bad_count": ~are_counts & rows.legible,
        "early_returns": by_row(count * (month < shipped[row])),
        "survivors": units - by_row(count),
    }
    fate = fates(late, np.zeros(len(rows), bool), wanted)
    reaches = float(_first_day(until[dated] + 1).max(initial=-np.inf) - 1)
    if not settings.as_of and (_first_day(until[dated]) <= last_possible_day()).all():
        reaches = min(reaches, last_possible_day())  # The last month may have only begun.
    return Returns(
        rows,
        fate,
        series,
        columns,
        wanted & ~late,
        shipped,
        until,
        row,
        month,
        count,
        reaches=reaches,
    )


def _first_day(months: Values) -> Values:
    return np.nan_to_num(months).astype("M8[M]").astype("M8[D]").astype(float)


def _chart(
    parsed: ParsedSheet, last: float, settings: IntakeSettings, notes: list[Note]
) -> tuple[Values, ...]:
    sheet = parsed.sheet
    columns, months = return_columns(sheet)
    shipped = months_of(sheet.cells[parsed.roles["ship_month"]].to_pylist())
    texts = {str(column): Distinct.tidied(sheet.cells[column]) for column in columns}
    as_counts = ({"failures": text} for text in texts.values())
    mark, strictly = parsed.choices.decimal, bool(settings.decimal)
    counts = np.column_stack(
        [parse_numbers(text, sheet, mark, notes, strictly)["failures"] for text in as_counts]
    )
    filled = np.column_stack([~text.absent[text.codes] for text in texts.values()])
    if (yearless := np.append(shipped[np.isfinite(shipped)], months) < NO_YEAR / 2).all():
        shipped, months = _in_turn(shipped, months)
    elif yearless.any():
        raise InputError(
            f"{sheet.source}: some months have a year and some none. Write all as 2001-01."
        )
    if (np.diff(months) != 1).any():
        at = int((np.diff(months) != 1).argmax())
        raise InputError(
            f"{sheet.source}: column {sheet.header[columns[at + 1]]!r} is not the month after "
            f"{sheet.header[columns[at]]!r}. Give a column for each month, in order."
        )
    if (shipped < months[0] - 1).any():
        raise InputError(
            f"{sheet.source}: the returns start with {sheet.header[columns[0]]!r}, over a month "
            "after the first shipments. Add the missing months, with 0 where none came back."
        )
    # Columns that are laid out for months still to come are blank throughout.
    observed = np.cumsum(filled.sum(axis=0)[::-1])[::-1] > 0
    observed &= (months < NO_YEAR / 2) | (_first_day(months + 1) - 1 <= last)
    if np.isinf(last) and (begun := _first_day(months) <= last_possible_day())[0]:
        observed &= begun
    row, column = np.nonzero((np.nan_to_num(counts) != 0) & observed)
    until = np.full(len(sheet), months[observed].max(initial=-np.inf))
    return (
        shipped,
        until,
        (filled & np.isnan(counts)).any(axis=1),
        row,
        months[column],
        counts[row, column],
    )


def _in_turn(shipped: Values, months: Values) -> tuple[Values, Values]:
    """Bare names of months, counted on from the first shipment into the following years."""
    start = np.fmin.reduce(shipped[:1], initial=NO_YEAR + 11)

    def onward(values: Values) -> Values:
        steps = np.diff(values, prepend=start) % 12
        return np.where(np.isnan(values), np.nan, start + np.nancumsum(steps))

    return onward(shipped), onward(months)


def derive_returns(
    chart: Returns, totals: Totals, settings: IntakeSettings, notes: list[Note]
) -> Derived:
    groups, used, series = chart.series, chart.fate == Fate.USED, []
    in_same_month = bool((chart.month == chart.shipped[chart.row]).any())
    first = "the month of shipment" if in_same_month else "the month after shipment"
    message = f"Units fail once, at whole months of age. A return in {first} has the age 1."
    notes.append(Note("info", "exposure", message))
    for name, indices in zip(
        groups.names, members(groups.codes, used, len(groups.names)), strict=True
    ):
        if indices.size:
            fleet = _fleet(chart, indices, 0 if in_same_month else 1)
            ages = fleet.failures.at + 1 - fleet.failures.entered
            if fleet.now < NO_YEAR / 2:
                fleet = _without_dates(fleet)
            series.append(exact_series(name, fleet, ages, "month", settings.end_time))
    return Derived(series, 0)


def _fleet(chart: Returns, indices: Index, wait: int) -> Fleet:
    """Units enter service `wait` months after the start of their month of shipment."""
    cells = np.isin(chart.row, indices)
    month, count = chart.month[cells], chart.count[cells]
    built = chart.shipped[np.append(indices, chart.row[cells])]
    start = np.append(built[: indices.size] + wait, month + 1)
    units = np.append(chart.columns["units"][indices], -count)
    levels, never = np.zeros((built.size, 0), np.int8), np.full(built.size, np.inf)
    known = np.append(built[: indices.size], month) + 1
    spells = Spells(built + wait, built.astype(np.int32), levels, start, never, known, units)
    returned, unknown = spells.take(slice(indices.size, None)), np.full(count.size, np.nan)
    failures = Failures(
        returned.entered,
        returned.built,
        returned.levels,
        returned.entered,
        month,
        count,
        unknown,
        0 * count,
        unknown,
    )
    return Fleet(spells, failures, chart.until[indices].max() + 1, "M", failure_ends_life=True)


def _without_dates(fleet: Fleet) -> Fleet:
    spells, failures, now = fleet.spells, fleet.failures, fleet.now
    start, at = spells.start - now, failures.at + 1 - now
    spells = replace(
        spells, entered=spells.entered - now, built=0 * spells.built, start=start, known=start
    )
    entered = failures.entered - now
    failures = replace(failures, entered=entered, built=0 * failures.built, since=entered, at=at)
    return replace(fleet, listed=spells, failures=failures, now=0.0, clock=None)


NEVADA_CHART = Kind(
    name="nevada_chart",
    roles=(Role("ship_month", "text", "ship month, shipment month, month shipped"), UNITS),
    needs="a month and its units, then a column of returns for each month",
    suite=shipped_suite("nevada_chart"),
    required=("ship_month",),
    select=select_returns,
    derive=derive_returns,
)
