"""The columns of a table of ages and events."""

import numpy as np

from srgm_lib.intake import wording
from srgm_lib.intake.detect.candidates import unknown_columns
from srgm_lib.intake.detect.events import guessed_events, marks_ends
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Holds
from srgm_lib.intake.kinds.age_table import AGE_TABLE
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.rows.events import Event
from srgm_lib.intake.sheet import Index

_STAND_INS = {"time": ("age", "mileage"), "quantity": ("failures", "units"), "unit_id": ("id",)}


def recognises(matches: HeaderMatches) -> bool:
    if matches.settings.kind or "event" in matches.vocabulary.named:
        return matches.has("event") and not matches.has("failure_date")
    has_axis = matches.has("time", "age", "mileage") or len(matches.sheet.header) < 5
    return has_axis and not matches.has("failure_date", "interval") and marks_ends(matches)


def use_stand_ins(matches: HeaderMatches) -> None:
    for role, stand_ins in _STAND_INS.items():
        for stand_in in filter(
            matches.has, stand_ins if role not in matches.vocabulary.named else ()
        ):
            matches.columns.setdefault(role, matches.columns[stand_in])
    matches.columns.pop("age", None)


def assign(matches: HeaderMatches, notes: list[Note]) -> dict[str, int]:
    use_stand_ins(matches)
    if not matches.has("time"):
        raise unknown_columns(matches, ["age_table"], AGE_TABLE.needs)
    _find_the_entry(matches)
    roles = matches.settle(AGE_TABLE.roles)
    column = matches.whole("event")
    events = guessed_events(column, matches.header("event"))
    others = column.values.filter((events == Event.OTHER) & ~column.absent).to_pylist()
    if others and not (events == Event.FAILURE).any():
        message = f"These events count as failures: {listed(sorted(others))}."
        notes.append(Note("warning", "columns", message, matches.sheet.source))
    if "unit_id" not in roles and "unit_id" not in matches.vocabulary.named:
        roles |= _find_units(matches, roles, events[column.codes])
    return roles


def _find_units(matches: HeaderMatches, roles: dict[str, int], events: Index) -> dict[str, int]:
    """The column, under any header, in which values repeat and each has one end to a start."""
    if "quantity" in roles:
        sizes = matches.whole("quantity")
        if not sizes.matches(r"1(\.0+)?|")[sizes.codes[events == Event.END]].all():
            return {}  # An end that stands for several units is not that of one unit's history.
    for place in sorted(
        {*matches.idle_columns, *matches.columns.get("number", ())} - {*roles.values()}
    ):
        column = matches.profiles.whole(place)
        size = len(column.values)
        starts, ends = (
            np.bincount(column.codes[events == e], minlength=size) for e in (Event.START, Event.END)
        )
        paired = (ends >= np.maximum(starts, 1)) & (ends <= starts + 1)
        if size < len(events) and paired[~column.absent].all() and not column.absent.all():
            return {"unit_id": place}
    return {}


def _find_the_entry(matches: HeaderMatches) -> None:
    """An age that is never above the last one, under a header such as "Entry" or "Start"."""
    if matches.is_open("observed_from"):
        ages = matches.profile("time")
        found = [
            p
            for p in matches.idle(saying=wording.ENTRY)
            if p.numbers.size and p.holds is not Holds.ROW_NUMBERS and p.is_below(ages)
            if not p.says(wording.NUMBERED)
        ]
        if len(found) == 1:
            matches.infer("observed_from", found)
