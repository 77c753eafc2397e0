"""Rows of failure times that add time and no failure: the spell with which a test ends."""

import numpy as np

from srgm_lib.intake import wording
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Distinct, Index, Mask, Values


def mark_quiet_rows(
    values: dict[str, Values], rows: Rows, indices: Index, ends: Mask | None
) -> list[tuple[str, str]]:
    """Gives the `values` of one series an indicator, where the file says so in another way.

    `ends` are the rows that a column of events marks as no failure, if there is one.
    """
    if "indicator" in values:
        return []
    failed, last = np.ones(indices.size), rows.place(int(indices[-1]))
    if ends is not None:
        values["indicator"] = failed * ~ends[indices]
        return []
    gaps = values.get("interval", failed)
    # Beside a clock that steps back too, a negative gap is a slip.
    slipped = "time" in values and indices.size > 1 and values["time"][-1] < values["time"][-2]
    if indices.size > 1 and gaps[-1] < 0 and not slipped:
        gaps[-1], reason = -gaps[-1], "its gap is negative"
    elif remark := _last_remark(rows, indices):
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


def _last_remark(rows: Rows, indices: Index) -> tuple[str, str, bool] | None:
    """A header, its cell in the last of these rows, and whether that clearly says that nothing
    failed."""
    *_, (sheet, latest) = rows.by_sheet(indices[-101:])
    unclear = None
    for header, cells in zip(sheet.header, sheet.cells, strict=True):
        text = cells[int(latest[-1])].as_py().strip()
        if not any(map(str.isalpha, text)):
            continue
        phrases = (wording.NOTHING_FAILED, wording.TEST_ENDED)
        above = (cells[row : row + 1] for row in latest[-2::-1])
        is_lone = latest.size > 2 and all(Distinct.tidied(cell).absent.all() for cell in above)
        if wording.says_only(text, *phrases, "with|and|observed|seen|occurred|yet|since") or (
            is_lone and wording.says(text, wording.NOTHING_FAILED)
        ):
            return header, text, wording.says(text, *phrases)
        if is_lone:
            unclear = header, text, False
    return unclear
