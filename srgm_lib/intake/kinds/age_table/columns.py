"""The columns of a table of ages and events."""

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.ambiguity import unknown_columns
from srgm_lib.intake.columns.events import Event, events_of, marks_ends
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.roles import EVENT, QUANTITY, TIME, UNIT_ID, Role
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import Distinct, Index

AGE = Role("age", "number", "age, lifetime, life, cycles, operating hours, running hours, alter")
ROLES = (UNIT_ID, TIME, AGE, EVENT, QUANTITY)
NEEDS = "a time (the unit's age) and an event (failed or censored)"

_STAND_INS = {"time": ("age", "mileage"), "quantity": ("failures", "units"), "unit_id": ("id",)}


def recognises(claims: Claims) -> bool:
    if claims.settings.kind or "event" in claims.vocabulary.named:
        return claims.has("event") and not claims.has("failure_date")
    has_axis = claims.has("time", "age", "mileage") or len(claims.sheet.header) < 5
    return has_axis and not claims.has("failure_date", "interval") and marks_ends(claims)


def assign(claims: Claims, notes: list[Note]) -> dict[str, int]:
    for role, stand_ins in _STAND_INS.items():
        for stand_in in filter(
            claims.has, stand_ins if role not in claims.vocabulary.named else ()
        ):
            claims.columns.setdefault(role, claims.columns[stand_in])
    claims.columns.pop("age", None)
    if not claims.has("time"):
        raise unknown_columns(claims, {"age_table": NEEDS})
    roles = claims.settle(ROLES)
    column = Distinct.tidied(claims.cells("event"))
    events = events_of(column, claims.header("event"))
    others = column.values.filter((events == Event.OTHER) & ~column.absent).to_pylist()
    if others and not (events == Event.FAILURE).any():
        message = f"These events count as failures: {listed(sorted(others))}."
        notes.append(Note("warning", "columns", message, claims.sheet.source))
    if "unit_id" not in roles and "unit_id" not in claims.vocabulary.named:
        roles |= _find_units(claims, roles, events[column.codes])
    if not roles.keys() & {"unit_id", "quantity"} and "quantity" not in claims.vocabulary.named:
        _refuse_unnamed_quantity(claims, roles)
    return roles


def _find_units(claims: Claims, roles: dict[str, int], events: Index) -> dict[str, int]:
    """The column, under any header, in which values repeat and each has one end to a start."""
    for place in sorted({*claims.idle_columns} - {*roles.values()}):
        column = Distinct.tidied(claims.sheet.cells[place])
        size = len(column.values)
        starts, ends = (
            np.bincount(column.codes[events == e], minlength=size) for e in (Event.START, Event.END)
        )
        paired = (ends >= np.maximum(starts, 1)) & (ends <= starts + 1)
        if size < len(events) and paired[~column.absent].all() and not column.absent.all():
            return {"unit_id": place}
    return {}


def _refuse_unnamed_quantity(claims: Claims, roles: dict[str, int]) -> None:
    """A number of units, or a unit that repeats, must not be read as one unit a row."""
    factors = {plain(name) for name in claims.settings.factors}
    for place in sorted({*claims.idle_columns} - {*roles.values()}):
        header, column = claims.sheet.header[place], Distinct.tidied(claims.sheet.cells[place])
        repeats = 1 < len(column.values) < len(column.codes)
        if repeats and plain(header) not in factors and column.matches(r"\d+(\.0+)?").all():
            raise InputError(
                f"{claims.sheet.source}: column {header!r} may be a number of units, or their ids. "
                f"Pass --columns 'quantity={header}' or --columns 'unit_id={header}'; if each row "
                "is one unit, pass --columns quantity=."
            )
