"""The columns of a table of inspections."""

import numpy as np

from srgm_lib.intake import wording
from srgm_lib.intake.detect.candidates import unknown_columns
from srgm_lib.intake.detect.events import marks_ends
from srgm_lib.intake.detect.kinds.age_table import use_stand_ins
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Profile
from srgm_lib.intake.kinds.inspections import INSPECTIONS
from srgm_lib.intake.notes import Note

_OF_A_RANGE = "baseline|forecast|expected|ci|confidence|limit|control"
"""The lower and upper ends of such ranges are no ages."""


def recognises(matches: HeaderMatches) -> bool:
    if matches.settings.kind or matches.has("last_good", "inspected"):
        return True
    return not matches.has("failure_date") and _bounds(matches) is not None


def _bounds(matches: HeaderMatches) -> tuple[Profile, Profile] | None:
    """Two ages of which the first is never greater, under headers that say what they are."""
    has_events = marks_ends(matches) if matches.has("event") else False
    # Beside events, "Start" is an age at entry; and without open ends, it starts a period.
    for lower in matches.unused({}, saying=f"{wording.LAST_GOOD}|start|from|l"):
        is_plain = lower.says(wording.LAST_GOOD)
        for upper in matches.unused(
            {}, saying=f"{wording.FIRST_BAD}|{wording.CLOCK}|end|to|r|u|age"
        ):
            is_other = upper.says(wording.FAILURES, wording.HOW_MANY) or lower.says(_OF_A_RANGE)
            if upper is lower or is_other or not lower.is_below(upper):
                continue
            is_open = (np.isnan(upper.by_row) & np.isfinite(lower.by_row)).any()
            # The periods of one system follow each other, so no two of them start together.
            is_periods = np.unique(lower.by_row).size == lower.by_row.size
            is_pair = lower.says("last|previous") or upper.says(wording.FIRST_BAD)
            if (is_open and not has_events) or (
                is_plain and is_pair and (has_events or not is_periods)
            ):
                return lower, upper
    return None


def assign(matches: HeaderMatches, notes: list[Note]) -> dict[str, int]:
    if not matches.has("last_good", "inspected") and (bounds := _bounds(matches)):
        matches.infer("last_good", bounds[:1])
        matches.infer("time", bounds[1:])
    use_stand_ins(matches)
    is_group = matches.has("inspected")
    if not (matches.has("time") and matches.has("failures" if is_group else "last_good")):
        raise unknown_columns(matches, ["inspections"], INSPECTIONS.needs)
    matches.columns.pop("quantity" if is_group else "failures", None)
    if "event" not in matches.vocabulary.named and not marks_ends(matches):
        matches.columns.pop("event", None)
    return matches.settle(INSPECTIONS.roles)
