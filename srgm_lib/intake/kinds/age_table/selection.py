"""The rows of a table of ages, made ready for the rules."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.events import Event, row_events
from srgm_lib.intake.rows.selection import (
    Selection,
    fates,
    grouped,
    passing,
)
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.settings.intake import IntakeSettings


@dataclass(frozen=True, eq=False)
class AgeSelection(Selection):
    """With each row's event and unit, and the row before it in that unit's history, or -1."""

    events: Index
    unit: Index
    before: Index


def select_ages(rows: Rows, settings: IntakeSettings, notes: list[Note]) -> AgeSelection:
    series = grouped(rows, rows.groups.values())
    wanted = passing(rows, *rows.filters.values())
    age, events = rows.values("time"), row_events(rows)
    quantity = np.where(rows.where_has("quantity"), rows.values("quantity"), 1)
    unit = np.arange(len(rows))
    if rows.has("unit_id"):
        unit = pd.factorize(
            rows.ids("unit_id").astype(np.int64) * len(series.names) + series.codes
        )[0]
    before = _row_before(unit, age, events, wanted)
    text = rows.role_text("event")
    lacking = np.isnan(age) | np.isnan(quantity) | text.absent[text.codes]
    columns = rows.flaws | {
        "time": age,
        "quantity": quantity,
        "lacks_value": lacking & rows.legible,
        "bad_quantity": (quantity < 0) | (quantity % 1 > 0),
        "unknown_event": (events == Event.OTHER) & ~lacking,
        "unobserved": (before >= 0) & (events[before] == Event.END) & (events != Event.START),
    }
    nothing = np.zeros(len(rows), bool)
    return AgeSelection(
        rows, fates(nothing, nothing, wanted), series, columns, wanted, events, unit, before
    )


def _row_before(unit: Index, age: Values, events: Index, wanted: Mask) -> Index:
    rows = np.flatnonzero(wanted)
    ends = pd.MultiIndex.from_arrays([unit[rows], age[rows]])
    # A window that starts at the very age at which the last one ended comes after it.
    resumes = (events[rows] == Event.START) & ends.isin(ends[events[rows] == Event.END])
    rows = rows[np.lexsort((np.where(resumes, Event.OTHER, events[rows]), age[rows], unit[rows]))]
    before = np.full(len(unit), -1)
    before[rows[1:]] = np.where(unit[rows[1:]] == unit[rows[:-1]], rows[:-1], -1)
    return before
