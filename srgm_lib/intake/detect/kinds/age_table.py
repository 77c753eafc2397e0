"""The columns of a table of ages and events."""

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.detect.ambiguity import unknown_columns
from srgm_lib.intake.detect.events import guessed_events, marks_ends
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.headers import plain
from srgm_lib.intake.kinds.age_table import AGE_TABLE
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.rows.events import Event
from srgm_lib.intake.sheet import Distinct, Index

_STAND_INS = {"time": ("age", "mileage"), "quantity": ("failures", "units"), "unit_id": ("id",)}


def recognises(matches: HeaderMatches) -> bool:
    if matches.settings.kind or "event" in matches.vocabulary.named:
        return matches.has("event") and not matches.has("failure_date")
    has_axis = matches.has("time", "age", "mileage") or len(matches.sheet.header) < 5
    return has_axis and not matches.has("failure_date", "interval") and marks_ends(matches)


def assign(matches: HeaderMatches, notes: list[Note]) -> dict[str, int]:
    for role, stand_ins in _STAND_INS.items():
        for stand_in in filter(
            matches.has, stand_ins if role not in matches.vocabulary.named else ()
        ):
            matches.columns.setdefault(role, matches.columns[stand_in])
    matches.columns.pop("age", None)
    if not matches.has("time"):
        raise unknown_columns(matches, {"age_table": AGE_TABLE.needs})
    roles = matches.settle(AGE_TABLE.roles)
    column = Distinct.tidied(matches.cells("event"))
    events = guessed_events(column, matches.header("event"))
    others = column.values.filter((events == Event.OTHER) & ~column.absent).to_pylist()
    if others and not (events == Event.FAILURE).any():
        message = f"These events count as failures: {listed(sorted(others))}."
        notes.append(Note("warning", "columns", message, matches.sheet.source))
    if "unit_id" not in roles and "unit_id" not in matches.vocabulary.named:
        roles |= _find_units(matches, roles, events[column.codes])
    if not roles.keys() & {"unit_id", "quantity"} and "quantity" not in matches.vocabulary.named:
        _refuse_unnamed_quantity(matches, roles)
    return roles


def _find_units(matches: HeaderMatches, roles: dict[str, int], events: Index) -> dict[str, int]:
    """The column, under any header, in which values repeat and each has one end to a start."""
    for place in sorted({*matches.idle_columns} - {*roles.values()}):
        column = Distinct.tidied(matches.sheet.cells[place])
        size = len(column.values)
        starts, ends = (
            np.bincount(column.codes[events == e], minlength=size) for e in (Event.START, Event.END)
        )
        paired = (ends >= np.maximum(starts, 1)) & (ends <= starts + 1)
        if size < len(events) and paired[~column.absent].all() and not column.absent.all():
            return {"unit_id": place}
    return {}


def _refuse_unnamed_quantity(matches: HeaderMatches, roles: dict[str, int]) -> None:
    """A number of units, or a unit that repeats, must not be read as one unit a row."""
    factors = {plain(name) for name in matches.settings.factors}
    for place in sorted({*matches.idle_columns} - {*roles.values()}):
        header, column = matches.sheet.header[place], Distinct.tidied(matches.sheet.cells[place])
        repeats = 1 < len(column.values) < len(column.codes)
        if repeats and plain(header) not in factors and column.matches(r"\d+(\.0+)?").all():
            raise InputError(
                f"{matches.source}: column {header!r} may be a number of units, or their ids. "
                f"Pass --columns 'quantity={header}' or --columns 'unit_id={header}'; if each row "
                "is one unit, pass --columns quantity=."
            )
