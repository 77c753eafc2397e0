"""A column of types or states, which shows that some rows of a log are no failures."""

import numpy as np
import pyarrow as pa

from srgm_lib.intake import wording
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import SAMPLE_ROWS, Profile
from srgm_lib.intake.notes import quoted
from srgm_lib.intake.sheet import Distinct

_MOST_STATES = 50
"""A column with more different values is no status or type."""

_FAILED = "fail(ed|ure)?|breakdown|defective|malfunction"
_COUNTED = "relevant|chargeable|valid"
"""A failure review board's words for the incidents that count."""

_YES_OR_NO = "is|indicator|flag"

_STRETCHES = 20
"""Of a long file, this many samples from top to bottom are searched: it may be sorted by type."""


def other_records(profile: Profile, matches: HeaderMatches) -> tuple[list[str], str] | None:
    """The values of such a column, and the flags that keep the failures if those can be told."""
    if len(profile.values) > _MOST_STATES:
        return None
    header = profile.header
    denial = f"{wording.NO_FAILURE}|{wording.PLANNED}"
    if profile.says_only(wording.NO_FAILURE, wording.PLANNED, _YES_OR_NO):
        denial = "yes|y|true|1"
    elif profile.says_only(_FAILED, _COUNTED, _YES_OR_NO) and len(profile.values) == 2:
        denial = "no|n|false|0"
    elif not profile.says(wording.VERDICT) and not any(
        wording.is_one_of(value, f"{wording.A_FAILURE}|{wording.CORRECTIVE}|{wording.PLANNED}")
        for value in profile.values
    ):
        return None
    values = _values_of_failures(profile.column, matches)
    failures = [v for v in values if wording.is_one_of(v, wording.A_FAILURE)]
    is_type = profile.says(wording.ITEM_TYPE) or bool(failures and profile.says_only("type|kind"))
    # Where some rows say that they have failed, the others may not have.
    is_type |= any(wording.is_one_of(value, "failed") for value in failures)
    if profile.says("reason|disposition") and not profile.says(wording.A_FAILURE):
        # Why a unit was stopped, removed or returned, of which a failure is only one reason.
        said = [v for v in values if wording.says(v, _FAILED, wording.CORRECTIVE)]
        said = [v for v in said if not wording.says(v, "no|not")]
        if 0 < len(said) < len(values):
            failures, is_type = sorted({*failures, *said}), True
    is_graded = profile.says("impact|severity")
    if is_type or is_graded or any(wording.is_one_of(v, wording.CORRECTIVE) for v in values):
        denial += f"|{wording.PLANNED_IN_SHORT}"
    if profile.says("type"):  # As in "User service request", or "Planned WO".
        denial += rf"|(\w+ )+({wording.NO_FAILURE})|planned( \w+)+"
    if {"p", "f"} <= {value.lower() for value in values}:
        failures, denial = [value for value in values if value.lower() == "f"], "[^f]"
    others = [v for v in values if wording.is_one_of(v, f"({denial})( ({denial}))?")]
    others = [v for v in others if not wording.is_one_of(v, wording.CORRECTIVE)]
    if not others and not (is_type and len(values) > 1):
        return None
    is_result = any(wording.is_one_of(value, "pass(ed)?|success") for value in others)
    if failures and (is_type or is_result or len(failures) + len(others) == len(values)):
        conditions = [f"{header}={value}" for value in failures]
    else:
        conditions = [f"{header}!={value}" for value in others]
    flags = " ".join(f"--where {quoted(condition)}" for condition in conditions)
    return sorted(values, key=lambda value: value not in (*failures, *others)), flags


def _values_of_failures(column: int, matches: HeaderMatches) -> list[str]:
    """The different values in the rows that count. Those with no failure date are survivors."""
    size = len(matches.sheet)
    starts = range(0, size, max(SAMPLE_ROWS, size // _STRETCHES))

    def sample(cells: pa.ChunkedArray) -> Distinct:
        chunks = [chunk for at in starts for chunk in cells[at : at + SAMPLE_ROWS].chunks]
        return Distinct.tidied(pa.chunked_array(chunks, pa.string()))

    text = sample(matches.sheet.cells[column])
    counts = ~text.absent[text.codes]
    if matches.has("failure_date"):
        dates = sample(matches.cells("failure_date"))
        counts &= ~dates.absent[dates.codes]
    values = text.values.take(np.unique(text.codes[counts])).to_pylist()
    return sorted(value for value in values if value != matches.sheet.header[column])
