"""The rows of a Nevada chart, made ready for the rules."""

from dataclasses import dataclass

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.kinds.nevada_chart.months import NO_YEAR, months_of, return_columns
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.selection import (
    Selection,
    fates,
    grouped,
    passing,
    window,
)
from srgm_lib.intake.rows.table import ParsedSheet, Rows
from srgm_lib.intake.sheet import Distinct, Index, Values
from srgm_lib.intake.values.numbers import parse_numbers
from srgm_lib.settings.intake import IntakeSettings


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
    whole = (units >= 0) & (units % 1 == 0) & (by_row((count < 0) | (count % 1 > 0)) == 0)
    columns = rows.flaws | {
        "unreadable_number": rows.flaws["unreadable_number"] | unreadable,
        "unreadable_month": np.isnan(shipped),
        "units": units,
        "bad_count": ~whole & rows.legible,
        "early_returns": by_row(count * (month < shipped[row])),
        "survivors": units - by_row(count),
    }
    fate = fates(late, np.zeros(len(rows), bool), wanted)
    reaches = float(_first_day(until[dated] + 1).max(initial=-np.inf) - 1)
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
