"""Rows of failure times that add time and no failure: the spell with which a test ends."""

import numpy as np

from srgm_lib.intake.columns import wording
from srgm_lib.intake.columns.events import Event, events_of
from srgm_lib.intake.columns.rows import Part, Rows
from srgm_lib.intake.sheet import Distinct, Index, Values


def mark_quiet_rows(
    values: dict[str, Values], part: Part, rows: Rows, own: Index
) -> list[tuple[str, str]]:
    """Gives the `values` of one series an indicator, where the file says so in another way."""
    if "indicator" in values:
        return []
    failed, last = np.ones(own.size), rows.place(int(own[-1]))
    if "event" in part.layout.roles:
        events, header = rows.role_text("event"), part.sheet.header[part.layout.roles["event"]]
        values["indicator"] = failed * (events_of(events, header)[events.codes[own]] != Event.END)
        return []
    gaps = values.get("interval", failed)
    # Beside a clock that steps back too, a negative gap is a slip.
    slipped = "time" in values and own.size > 1 and values["time"][-1] < values["time"][-2]
    if own.size > 1 and gaps[-1] < 0 and not slipped:
        gaps[-1], reason = -gaps[-1], "its gap is negative"
    elif remark := _last_remark(rows, int(own[-1])):
        header, text, is_clear = remark
        if not is_clear:
            message = (
                f"The last row ({last}) counts as a failure, though it alone has a {header!r}: "
                f"{text[:60]!r}. If it only ends the test, remove it and pass --end-time."
            )
            return [("ending", message)]
        reason = f"its {header!r} says {text[:60]!r}"
    else:
        return []
    failed[-1] = 0
    values["indicator"] = failed
    return [("ending", f"The last row ({last}) is read as time with no failure: {reason}.")]


def _last_remark(rows: Rows, row: int) -> tuple[str, str, bool] | None:
    """A header, its cell in this row, and whether that clearly says that nothing failed."""
    sheet, (at,) = next(rows.by_part(np.array([row])))
    unclear = None
    for header, cells in zip(sheet.header, sheet.cells, strict=True):
        text = cells[int(at)].as_py().strip()
        if not any(map(str.isalpha, text)):
            continue
        phrases = (wording.NOTHING_FAILED, wording.TEST_ENDED)
        is_lone = at > 1 and Distinct.tidied(cells[max(at - 100, 0) : at]).absent.all()
        if wording.says_only(text, *phrases, "with|and|observed|seen|occurred|yet|since") or (
            is_lone and wording.says(text, wording.NOTHING_FAILED)
        ):
            return header, text, wording.says(text, *phrases)
        if is_lone:
            unclear = header, text, False
    return unclear
