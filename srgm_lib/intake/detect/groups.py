"""A column named `series` splits the rows by itself, unless a setting says what to do with it."""

from collections.abc import Sequence

import pyarrow.compute as pc

from srgm_lib.intake.detect.decisions import OPEN, Guess
from srgm_lib.intake.headers import plain
from srgm_lib.intake.rows.roles import SERIES
from srgm_lib.intake.sheet import Sheet
from srgm_lib.settings.intake import IntakeSettings


def series_column(sheets: Sequence[Sheet], settings: IntakeSettings) -> Guess:
    """The columns that make series: none, or the column `series`."""
    places = [[c for c, name in enumerate(s.header) if plain(name) == SERIES] for s in sheets]
    if all(places) and f"{SERIES}=" in (entry.replace(" ", "") for entry in settings.columns):
        return [], f"It is set by --columns {SERIES}=."
    if not all(places) or settings.group_by or _is_spoken_for(settings):
        return OPEN
    columns = [sheet.cells[found[0]] for sheet, found in zip(sheets, places, strict=True)]
    filled = sum(pc.sum(pc.not_equal(column, ""), min_count=0).as_py() for column in columns)
    names = {name for column in columns for name in pc.unique(column).to_pylist()} - {""}
    header = sheets[0].header[places[0][0]]
    if not 1 < len(names) < filled:
        return [], f"Column {header!r} has only one value, or another in each row."
    return [header], f"Column {header!r} names the series."


def _is_spoken_for(settings: IntakeSettings) -> bool:
    """A fleet or sales file need not have the column, and a filter may leave one value of it."""
    named = [part for entry in settings.columns for part in entry.split("=", 1)]
    named += [*settings.factors, *settings.covariates]
    kept = [entry for entry in settings.where if plain(entry.partition("=")[0]) == SERIES]
    only_one = sum("!=" not in entry for entry in kept) == 1
    return bool(settings.fleet or settings.sales) or only_one or SERIES in map(plain, named)
