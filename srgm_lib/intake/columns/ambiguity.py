"""Refusals of a sheet whose meaning hangs on a column with an unknown header."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.roles import COUNT_ROLES, ID_ROLES
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Distinct
from srgm_lib.intake.values.dates import first_days, look_like_dates
from srgm_lib.intake.values.numbers import look_cumulative, without_label

_NEVER_DATA = {"", "severity", "priority", "version", "index", "unnamed0"}


def unexplained(claims: Claims) -> list[int]:
    """The columns that have no role, and that no setting names."""
    settings, header = claims.settings, claims.sheet.header
    named = {plain(name.partition("=")[0]) for name in (*settings.group_by, *settings.where)}
    # These roles mean something only to kinds of input that have units.
    idle = [
        c for role in ("event", "mileage", "age", "quantity") for c in claims.columns.get(role, ())
    ]
    return [c for c in sorted([*claims.unclaimed, *idle]) if plain(header[c]) not in named]


def refuse_unknown_counts(claims: Claims, kind: str) -> None:
    """Counts under an unknown header would pass for single failures."""
    _refuse_unknown(claims, _count_role, f"if each row is one failure, pass --kind {kind}")


def refuse_unknown_time(claims: Claims, kind: str) -> None:
    """Counts whose periods stand under an unknown header would lose their time axis."""
    _refuse_unknown(claims, _time_role, f"if the rows are in order, pass --kind {kind}")


def numbers_its_failures(claims: Claims) -> bool:
    """Whether the columns show that each row is one failure."""
    return claims.has("number") or (claims.has("time") and claims.has("interval"))


def _refuse_unknown(
    claims: Claims, likely_role: Callable[[pa.ChunkedArray], str | None], otherwise: str
) -> None:
    if claims.settings.kind or claims.has(*ID_ROLES):
        return
    sheet = claims.sheet
    for column in unexplained(claims):
        header, role = sheet.header[column], likely_role(sheet.cells[column][:100])
        if role and plain(header) not in _NEVER_DATA:
            raise InputError(
                f"{sheet.source}: cannot tell whether column {header!r} holds the "
                f"{role.replace('_', ' ')}. If so, pass --columns '{role}={header}'; {otherwise}."
            )


def are_periods(cells: pa.ChunkedArray) -> bool:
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


def refuse_unknown_origin(claims: Claims) -> None:
    """A field log whose registration date has an unknown header would pass for an event log."""
    sheet, settings = claims.sheet, claims.settings
    usual = claims.vocabulary.usual_role(claims.header("failure_date")) or [""]
    from_tracker = claims.has("id") and usual[0] == "report_date"
    decided = claims.has("registration_date") or "registration_date" in claims.vocabulary.named
    if from_tracker or decided or settings.fleet or settings.kind:
        return
    failure = first_days(claims.cells("failure_date"))
    for column in claims.unclaimed:
        if not look_like_dates(sheet.cells[column]):
            continue
        header = sheet.header[column]
        days = first_days(sheet.cells[column])
        # The order of day and month is still open, so any one will do.
        earlier, later = (days < failure).sum(axis=0), (days > failure).sum(axis=0)
        if (earlier > 4 * later).any() or np.isnan(failure).all():
            raise InputError(
                f"{sheet.source}: the dates of column {header!r} precede the failures. If units "
                f"entered service then, pass --columns 'registration_date={header}'; "
                "if not, pass --columns registration_date=."
            )


def refuse_unnamed_units(claims: Claims, roles: dict[str, int]) -> None:
    """A count of units under an unknown header must not be read as one unit a row."""
    sheet, settings = claims.sheet, claims.settings
    if "units" in claims.vocabulary.named:
        return
    grouped = {plain(name) for name in (*settings.group_by, *settings.factors)}
    for column, header in enumerate(sheet.header):
        if column in roles.values() or plain(header) in grouped:
            continue
        if Distinct.tidied(sheet.cells[column][:100]).matches(r"[\d.,]+").all():
            raise InputError(
                f"{sheet.source}: column {header!r} may be a number of units. If so, pass "
                f"--columns 'units={header}'; if each row is one unit, pass --columns units=."
            )


def warn_of_unused_counts(claims: Claims, notes: list[Note]) -> None:
    for role in filter(claims.has, (*COUNT_ROLES, "units")):
        message = f"Column {claims.header(role)!r} is not used: each row counts once."
        notes.append(Note("warning", "columns", message, claims.sheet.source))
