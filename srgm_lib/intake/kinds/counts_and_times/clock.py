"""What the headers of counts and times leave open, settled by their values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.layout import Claims, Layout
from srgm_lib.intake.columns.roles import COUNT_ROLES
from srgm_lib.intake.headers import plain
from srgm_lib.intake.kinds.counts_and_times.columns import TIMES_ROLES
from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Sheet, Values

# Headers that are used both for a running clock and for the steps of one.
_VAGUE_WITH_COUNTS = {"interval", "intervals", "intervall", "timeinterval", "hours", "testtime"}
_VAGUE_ALONE = {"timetofailure", "ttf", "timeinterval"}


def settle_clock(
    claims: Claims, layout: Layout, values: Mapping[str, Values], notes: list[Note]
) -> Layout:
    """The layout of counts or times, once their values have settled what headers leave open."""
    roles, sheet, settings = dict(layout.roles), claims.sheet, claims.settings
    clocks = [role for role in ("time", "interval") if role in roles]
    if list(roles) == ["time"] and settings.kind is None:
        _refuse_bare_periods(sheet, sheet.header[roles["time"]], values["time"])
    if len(clocks) == 1 and clocks[0] not in claims.vocabulary.named:
        role = _clock_role(sheet, layout, clocks[0], values[clocks[0]], notes)
        roles[role] = roles.pop(clocks[0])
    if layout.kind == "counts" and settings.kind is None and _lists_failures(roles, values):
        message = "Each row marks one failure, at uneven times, so these are failure times. "
        notes.append(Note("info", "kind", message + "--kind counts overrides.", sheet.source))
        declared = {role.name: role for role in TIMES_ROLES}
        roles = {role: column for role, column in roles.items() if role in declared}
        return replace(layout, kind="times", declared=declared, roles=roles)
    return replace(layout, roles=roles)


def _refuse_bare_periods(sheet: Sheet, header: str, t: Values) -> None:
    if t.size > 2 and (np.diff(t) == 1).all():
        raise InputError(
            f"{sheet.source}: column {header!r} numbers periods, but no column holds their "
            "failures. Name it with --columns failures=HEADER, or pass --kind times."
        )


def _clock_role(sheet: Sheet, layout: Layout, role: str, clock: Values, notes: list[Note]) -> str:
    header = sheet.header[layout.roles[role]]
    if "indicator" in layout.roles:
        return "interval"
    steps = np.diff(clock[np.isfinite(clock)])
    if "failures" in layout.roles:
        pysrat = (plain(header), plain(sheet.header[layout.roles["failures"]])) == ("time", "fault")
        constant = plain(header) in ("time", "t", "days") and steps.size and not steps.any()
        vague = pysrat or constant or plain(header) in _VAGUE_WITH_COUNTS
    else:
        vague = plain(header) in (_VAGUE_ALONE if layout.kind == "times" else _VAGUE_WITH_COUNTS)
    if not vague or not steps.size:
        return role
    rises = steps >= 0 if layout.kind == "times" else steps > 0
    # A mistyped value or a few restarts must not turn a clock into lengths.
    is_clock = (~rises).sum() <= max(1, 0.2 * steps.size) and steps.any()
    role, other = ("time", "interval") if is_clock else ("interval", "time")
    message = (
        f"Column {header!r} is read as {'a running clock' if is_clock else 'lengths of intervals'},"
        f" going by its values. If that is wrong, pass --columns '{other}={header}'."
    )
    notes.append(Note("warning" if steps.size < 10 else "info", "columns", message, sheet.source))
    return role


def _lists_failures(roles: Mapping[str, int], values: Mapping[str, Values]) -> bool:
    if "indicator" in roles:
        return not any(values[role].any() for role in COUNT_ROLES if role in values)
    if "time" not in roles or "time" not in values or "exposure" in roles:
        return False
    if "failures" in values:
        one_each = values["failures"] == 1
    else:
        total = values["cumulative_failures"]
        one_each = (np.diff(total, prepend=0) == 1) | (total == 1)
    steps = np.diff(values["time"])
    steps = steps[steps > 0]
    return bool(one_each.all() and steps.size > 1 and not np.allclose(steps, steps[0], atol=0))
