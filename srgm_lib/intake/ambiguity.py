"""Refusals of a sheet whose meaning hangs on a column with an unknown header."""

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake.dates import first_days, look_like_dates
from srgm_lib.intake.headers import ID_ROLES, mapped_headers, plain, usual_role
from srgm_lib.intake.numbers import look_cumulative, without_label
from srgm_lib.intake.sheet import Distinct, Sheet
from srgm_lib.series import Kind
from srgm_lib.settings.intake import IntakeSettings

_NEVER_DATA = {"", "severity", "priority", "version", "index", "unnamed0"}


def refuse_unknown_partner(
    sheet: Sheet, claims: dict[str, list[int]], kind: Kind, settings: IntakeSettings
) -> None:
    """Counts with one unknown header would pass for single failures, or lose their time axis."""
    has_axis = claims.keys() & {"time", "interval", "failure_date", "number"}
    if kind == "field_log" or (kind == "counts" and has_axis) or claims.keys() & ID_ROLES:
        return
    known = {column for columns in claims.values() for column in columns}
    named = {plain(name.partition("=")[0]) for name in (*settings.group_by, *settings.where)}
    others = [i for i, h in enumerate(sheet.header) if i not in known and plain(h) not in named]
    if kind != "event_log" or not _are_periods(sheet.cells[claims["failure_date"][0]]):
        if {"time", "interval"} <= claims.keys() or "number" in claims:
            return
        if kind == "event_log" and len(others) > 1:
            return
    for column in others:
        header, cells = sheet.header[column], sheet.cells[column][:100]
        role = _time_role(cells) if kind == "counts" else _count_role(cells)
        if role and plain(header) not in _NEVER_DATA:
            otherwise = "the rows are in order" if role == "time" else "each row is one failure"
            raise InputError(
                f"{sheet.source}: cannot tell whether column {header!r} holds the "
                f"{role.replace('_', ' ')}. If so, pass --columns '{role}={header}'; "
                f"if {otherwise}, pass --kind {kind}."
            )


def _are_periods(cells: pa.ChunkedArray) -> bool:
    """Whether dates step evenly, as those of counts do and those of single failures do not."""
    for days in first_days(cells).T:
        steps = np.abs(np.diff(days[np.isfinite(days)]))
        usual = np.median(steps) if steps.size >= 3 else 0
        if usual and (np.abs(steps - usual) <= usual / 10).mean() >= 0.7:
            return True
    return False


def _holds_numbers(column: Distinct, pattern: str) -> bool:
    """Mostly numbers, but not just those of the rows."""
    row_numbers = pa.array(map(str, range(1, len(column.codes) + 1)))
    mostly = column.matches(pattern)[column.codes].sum() > 0.8 * len(column.codes)
    return mostly and not column.values.equals(row_numbers)


def _time_role(cells: pa.ChunkedArray) -> str | None:
    column = without_label(Distinct.tidied(cells))
    dated = len(column.values) > 1 and look_like_dates(cells)
    return "time" if dated or _holds_numbers(column, r"[\d.,]+") else None


def _count_role(cells: pa.ChunkedArray) -> str | None:
    column, whole = Distinct.tidied(cells), r"\d+(\.0+)?"
    if not _holds_numbers(column, whole):
        return None
    rows = column.codes[column.matches(whole)[column.codes]]
    counts = np.array(column.values.take(rows).to_pylist(), float)
    return "cumulative_failures" if look_cumulative(counts) else "failures"


def refuse_unknown_origin(
    sheet: Sheet, claims: dict[str, list[int]], settings: IntakeSettings
) -> None:
    """A field log whose registration date has an unknown header would pass for an event log."""
    failed = claims["failure_date"][0]
    from_tracker = "id" in claims and (usual_role(sheet.header[failed]) or [""])[0] == "report_date"
    if from_tracker or settings.fleet or "registration_date" in mapped_headers(settings):
        return
    known = {column for columns in claims.values() for column in columns}
    failure = first_days(sheet.cells[failed])
    for column, header in enumerate(sheet.header):
        if column in known or not look_like_dates(sheet.cells[column]):
            continue
        days = first_days(sheet.cells[column])
        # The order of day and month is still open, so any one will do.
        earlier, later = (days < failure).sum(axis=0), (days > failure).sum(axis=0)
        if (earlier > 4 * later).any() or np.isnan(failure).all():
            raise InputError(
                f"{sheet.source}: the dates of column {header!r} precede the failures. If units "
                f"entered service then, pass --columns 'registration_date={header}'; "
                "if not, pass --columns registration_date=."
            )


def refuse_unnamed_units(sheet: Sheet, roles: dict[str, int], settings: IntakeSettings) -> None:
    """A count of units under an unknown header must not be read as one unit a row."""
    if "units" in mapped_headers(settings):
        return
    grouped = {plain(name) for name in settings.group_by}
    for column, header in enumerate(sheet.header):
        if column in roles.values() or plain(header) in grouped:
            continue
        if Distinct.tidied(sheet.cells[column][:100]).matches(r"[\d.,]+").all():
            raise InputError(
                f"{sheet.source}: column {header!r} may be a number of units. If so, pass "
                f"--columns 'units={header}'; if each row is one unit, pass --columns units=."
            )
