"""The columns of --covariates, and the rows that plan their future."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.rows.roles import COUNT_ROLES, covariate_roles, named_column
from srgm_lib.intake.rows.selection import Fate, Groups, members
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Index, Mask, Sheet, Values
from srgm_lib.series import Effort, Series
from srgm_lib.settings.intake import IntakeSettings

_UNEVEN = 1.5
"""The longest interval over the shortest. Months and holiday weeks stay under it."""


def covariate_columns(
    sheet: Sheet, roles: Mapping[str, int], settings: IntakeSettings
) -> dict[str, int]:
    named = zip(covariate_roles(settings), settings.covariates, strict=True)
    covariates = {role: named_column(sheet, name, "--covariates names")[0] for role, name in named}
    if covariates and "exposure" in roles:
        raise InputError(
            f"{sheet.source}: --covariates cannot go with an exposure. Name that column among "
            "the covariates, or leave it unused with --columns exposure=."
        )
    columns = [*roles.values(), *covariates.values()]
    for column in (column for column in covariates.values() if columns.count(column) > 1):
        raise InputError(
            f"{sheet.source}: column {sheet.header[column]!r} is named twice by "
            "--covariates and --columns. Name it once."
        )
    return covariates


def efforts(rows: Rows, settings: IntakeSettings) -> dict[str, Values]:
    return {role: rows.values(role) for role in covariate_roles(settings) if rows.has(role)}


def planned_rows(rows: Rows, series: Groups, wanted: Mask, fate: Index) -> Mask:
    """The rows after each series' last count. Changes their `fate`.

    A plan may well be dated after the as-of date. It is used unless a count before it is not.
    """
    first, second = (rows.values(role) for role in COUNT_ROLES)
    has_count = ~np.isnan(np.where(rows.where_has(COUNT_ROLES[0]), first, second))
    planned = np.zeros(len(rows), bool)
    for indices in members(series.codes, wanted, len(series.names)):
        if (observed := indices[has_count[indices]]).size:
            plan = indices[indices > observed[-1]]
            planned[plan], fate[plan] = True, fate[observed[-1]]
    return planned & (fate == Fate.USED)


def with_effort(
    series: Series, effort: Values, planned_t: Values, settings: IntakeSettings, notes: list[Note]
) -> Series:
    """`effort` (n + m, K) is that of the series' intervals, and then of those planned."""
    n = series.t.size
    if planned_t.size:
        message = (
            f"Read as planned effort: {counted(planned_t.size, 'row')} after the last count. "
            "Write 0 where an interval passed without a failure."
        )
        notes.append(Note("info", "effort", message, series=series.name))
    widths = np.diff(np.append(series.t, planned_t), prepend=0)
    if n and widths.max() > _UNEVEN * widths.min():
        message = (
            f"The intervals are from {widths.min():g} to {widths.max():g} long, but the effort "
            "models take each row as one step, whatever its length."
        )
        notes.append(Note("warning", "effort", message, series=series.name))
    names = tuple(settings.covariates)
    return replace(series, effort=Effort(names, effort[:n], effort[n:], planned_t))
