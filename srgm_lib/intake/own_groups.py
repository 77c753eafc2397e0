"""A column named `series` splits the rows by itself, unless a setting says what to do with it."""

from collections.abc import Sequence

import pyarrow.compute as pc

from srgm_lib.intake.columns.roles import SERIES
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Sheet
from srgm_lib.settings.intake import IntakeSettings


def group_by(sheets: Sequence[Sheet], settings: IntakeSettings, notes: list[Note]) -> list[str]:
    """The columns that make series: those of the setting, or else the column `series`."""
    if settings.group_by or _is_spoken_for(settings):
        return settings.group_by
    places = [[c for c, name in enumerate(s.header) if plain(name) == SERIES] for s in sheets]
    if not sheets or not all(places):
        return []
    columns = [sheet.cells[own[0]] for sheet, own in zip(sheets, places, strict=True)]
    filled = sum(pc.sum(pc.not_equal(column, ""), min_count=0).as_py() for column in columns)
    names = {name for column in columns for name in pc.unique(column).to_pylist()} - {""}
    # One name splits nothing, and a name for each row only numbers the rows.
    if not 1 < len(names) < filled:
        return []
    header = sheets[0].header[places[0][0]]
    notes.append(Note("info", "groups", f"Each value of {header!r} is a series."))
    return [header]


def _is_spoken_for(settings: IntakeSettings) -> bool:
    """A fleet or sales file need not have the column, and a filter may leave one value of it."""
    named = [part for entry in settings.columns for part in entry.split("=", 1)]
    named += [*settings.factors, *settings.covariates]
    kept = [entry for entry in settings.where if plain(entry.partition("=")[0]) == SERIES]
    only_one = sum("!=" not in entry for entry in kept) == 1
    return bool(settings.fleet or settings.sales) or only_one or SERIES in map(plain, named)
