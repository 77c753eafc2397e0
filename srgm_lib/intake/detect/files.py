"""Whether several files are one table, or each a series of its own."""

from collections.abc import Callable, Sequence

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.detect.decisions import OPEN, Guess
from srgm_lib.intake.detect.notation import mix_marks, possible_orders
from srgm_lib.intake.detect.profile import Profile
from srgm_lib.intake.detect.tables import Table
from srgm_lib.intake.parsing import date_columns, number_columns
from srgm_lib.intake.rows.roles import COUNT_ROLES, UnknownColumns, covariate_roles
from srgm_lib.intake.sheet import Sheet, Values
from srgm_lib.intake.values.dates import DateColumn


def can_be_joined(tables: Sequence[Table]) -> bool:
    """Several files of one kind can, if each holds one series."""
    files = [name.removesuffix(f"[{t.sheet.name}]") for t in tables for name in t.sheet.sources]
    is_wide = any(len(t.matches.columns.get(role, ())) > 1 for t in tables for role in COUNT_ROLES)
    return (
        len({t.kind.name for t in tables}) == 1 and 1 < len(files) == len({*files}) and not is_wide
    )


def are_one_table(tables: Sequence[Table], recognise: Callable[[Sheet], Table]) -> Guess:
    """The files of a log are. Others are if each starts after the one before it."""
    tables = [table for table in tables if len(table.sheet)]
    if all(table.kind.is_log and _is_a_log_alone(table, recognise) for table in tables):
        return True, "The files are logs of one kind."
    if sum(np.count_nonzero(np.diff(table.sheet.bounds)) for table in tables) < 2:
        return OPEN
    if len({frozenset(table.matches.columns) for table in tables}) == 1:
        firsts, lasts = np.concatenate([_spans(table) for table in tables], axis=1)
        if (firsts[1:] > lasts[:-1]).all(axis=0).any():
            return True, "Each file starts after the one before it."
    return False, "The files do not continue each other in time."


def are_written_alike(table: Table) -> bool:
    """Each file may have its own order of day and month, and its own decimal mark."""
    settings, roles = table.matches.settings, {r: c[0] for r, c in table.matches.columns.items()}
    columns = table.sheet, roles, table.kind.declared() | covariate_roles(settings)
    try:
        if not settings.date_order:
            possible_orders(list(date_columns(*columns).values()), table.sheet)
    except InputError:
        return False
    return not mix_marks(number_columns(*columns).values())


def _is_a_log_alone(table: Table, recognise: Callable[[Sheet], Table]) -> bool:
    """Counts of several systems, end to end, repeat their dates as a log does."""
    if table.is_settled or not table.sheet.files:
        return True
    try:
        return recognise(table.sheet.file(int(np.diff(table.sheet.bounds).argmax()))).kind.is_log
    except UnknownColumns:
        return True


def _spans(table: Table) -> Values:
    """(2, files, 3) the first and last time in each file, under each order of day and month."""
    sheet, columns = table.sheet, table.matches.columns
    clocks = np.full((len(sheet), 3), np.nan)
    if "time" in columns:
        (column, *_) = columns["time"]
        clocks[:] = Profile("", column, sheet.cells[column], np.zeros(0, bool)).by_row[:, None]
    elif "failure_date" in columns:
        dates = DateColumn.of(sheet.text(columns["failure_date"][0]), periods=True)
        n_read = np.isfinite(dates.readings).sum(axis=0)
        # An order that leaves dates unread gives way to the one that reads most.
        orders = np.where(n_read == n_read.max(), np.arange(3), n_read.argmax())
        clocks = dates.readings[:, orders][dates.text.codes]
    starts = np.unique(sheet.bounds)[:-1]
    return np.array([extreme.reduceat(clocks, starts) for extreme in (np.fmin, np.fmax)])
