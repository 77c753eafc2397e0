"""How a table writes its dates and numbers: the order of day and month, and the decimal mark."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.detect.decisions import OPEN, Guess
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Distinct, Mask, Sheet
from srgm_lib.intake.values.dates import ORDERS, DateColumn
from srgm_lib.intake.values.numbers import fits_mark

_WHOLE = ("failures", "cumulative_failures", "units", "number")


def possible_orders(columns: Sequence[DateColumn], sheet: Sheet) -> frozenset[str]:
    """The orders under which every date of a sheet can be read."""
    readings = np.concatenate([np.empty((0, 3), np.float32), *(c.readings for c in columns)])
    readings = readings[np.isfinite(readings).any(axis=1)]
    fitting = {
        o: days for o, days in zip(ORDERS, readings.T, strict=True) if np.isfinite(days).all()
    }
    if not fitting:
        examples = [
            f"{column.text.example(only, sheet)} can only be {words}"
            for order, words in enumerate(ORDERS.values())
            for column in columns
            if (only := np.isfinite(column.readings[:, order]) & _fails(column, order)).any()
        ]
        raise InputError(
            f"{sheet.source} mixes orders of day and month: "
            f"{'; '.join(examples[:1] + examples[1:][-1:])}. Correct the file, or pass "
            "--date-order dmy or mdy to reject the rows that do not fit."
        )
    if "ymd" in fitting and len(readings) > 1:
        # Days mistaken for two-digit years scatter a log over decades.
        years = {order: np.ptp(days) / 365 for order, days in fitting.items()}
        if min(years.values()) < 6:
            return frozenset(order for order in fitting if years[order] < 18)
    return frozenset(fitting)


def _fails(column: DateColumn, order: int) -> np.ndarray:
    return np.isnan(column.readings[:, 1 if order == 0 else 0])


def choose_order(
    columns: Sequence[DateColumn], possible: frozenset[str], sheet: Sheet, notes: list[Note]
) -> Guess:
    """One of the possible orders, provided that the choice among them changes no date."""
    orders = [order for order in ORDERS if order in possible]
    places = [list(ORDERS).index(order) for order in orders]
    for column in columns:
        differs = np.ptp(column.readings[:, places], axis=1) > 0
        # Nobody writes 01.02.2001 month first.
        differs &= ~column.text.matches(r"\d\d?\. ?\d\d?\. ?\d{4}.*")
        if differs.any():
            raise InputError(
                f"{sheet.source}: cannot tell whether dates such as "
                f"{column.text.example(differs, sheet)} are "
                f"{' or '.join(ORDERS[order] for order in orders)}. "
                f"Pass --date-order {' or --date-order '.join(orders)}."
            )
    if any(column.text.matches(r"\d\d?[./-] ?\d\d?[./-].*").any() for column in columns):
        notes.append(Note("info", "date_order", f"Dates are {ORDERS[orders[0]]}.", sheet.source))
    readings = np.nan_to_num(np.concatenate([np.empty((0, 3)), *(c.readings for c in columns)]))
    if not np.ptp(readings, axis=1).any():
        return OPEN
    return orders[0], f"The dates can be read only {ORDERS[orders[0]]}."


def mix_marks(columns: Iterable[Distinct]) -> bool:
    """Whether some numbers can only have a decimal point, and others only a decimal comma."""
    fits = [(fits_mark(column, "point"), fits_mark(column, "comma")) for column in columns]
    return any((p & ~c).any() for p, c in fits) and any((c & ~p).any() for p, c in fits)


def decimal_mark(
    columns: Mapping[str, Distinct], sheet: Sheet, notes: list[Note], known: str | None = None
) -> Guess:
    """A `known` mark holds unless some numbers need the other, and none need it."""
    points = commas = 0
    open_cases: dict[str, Mask] = {}
    for role, column in columns.items():
        point, comma = fits_mark(column, "point"), fits_mark(column, "comma")
        points += int((point & ~comma).sum())
        commas += int((comma & ~point).sum())
        if (either := point & comma & column.matches(".*[.,].*")).any():
            open_cases[role] = either
    if known and (bool(points) == bool(commas) or known == ("point" if points else "comma")):
        return known, ""
    if not (open_cases or points or commas):
        return OPEN
    if not open_cases or bool(points) != bool(commas):
        mark = "comma" if commas > points else "point"
        return mark, f"Some numbers can be read only with a decimal {mark}."
    usual = "point", "A decimal point is usual in files of this format."
    role, either = next(iter(open_cases.items()))
    has_comma = any(columns[r].matches(".*,.*")[rows].any() for r, rows in open_cases.items())
    if not points:
        if not has_comma and sheet.separator in (None, ",", " "):
            return usual
        if has_comma and sheet.separator == "," and all(r.startswith(_WHOLE) for r in open_cases):
            return usual
        if (
            not has_comma
            and sheet.separator != ";"
            and not role.startswith(_WHOLE)
            and either.all()
        ):
            message = "Points in numbers are read as decimal points; --decimal comma overrides."
            notes.append(Note("warning", "decimal", message, sheet.source))
            return usual
    raise InputError(
        f"{sheet.source}: cannot tell whether {columns[role].example(either, sheet)} has a decimal "
        "mark or a thousands mark. Pass --decimal point or --decimal comma."
    )
