"""Files of a log whose dates contradict their place in the order of the files.

A file of a feed ends near where the file before it ended: within 14 days, or three of the feed's
usual steps. A file contradicts that in either of two ways.

- Some of its dates lie outside that range, and all would lie inside with day and month swapped.
- It ends before the range, though five files in a row before it kept to their order.

Only a feed is judged, in which most files end later than the one before. Files by plant or by
product are not one.
"""

from dataclasses import dataclass

import numpy as np

from srgm_lib.intake.rows.selection import grouped, passing
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Values

_LEAST_SLACK, _STEPS_OF_SLACK, _FILES_IN_ORDER = 14, 3, 5
_LEAST_SHARE_IN_ORDER = 0.8


@dataclass(frozen=True)
class Misdated:
    """A series has `n_rows` in such files, of which the first is `source`."""

    n_rows: int
    source: str
    looks_swapped: bool


def misdated_files(rows: Rows) -> dict[str, Misdated]:
    """By series. Rows after the as-of date count too, for a swap can put them there."""
    if not (rows.reading.join_files and rows.has("failure_date")):
        return {}
    days, files = (
        np.fmax(rows.values("failure_date"), rows.values("report_date")),
        rows.source_numbers,
    )
    bounds = np.searchsorted(files, np.arange(len(rows.sources) + 1))
    contradicting, ends = dict[int, bool](), list[float]()
    for number in range(len(rows.sources)):
        of_file = np.unique(days[bounds[number] : bounds[number + 1]])
        if not (of_file := of_file[np.isfinite(of_file)]).size:
            continue
        if (looks_swapped := _contradiction(of_file, ends)) is not None:
            contradicting[number] = looks_swapped
        # Later files follow on from where a swapped one should have ended.
        ends += (
            [_swapped(of_file).max()] if looks_swapped else [of_file[-1]] * (looks_swapped is None)
        )
    if not contradicting:
        return {}
    series = grouped(rows, rows.groups.values())
    found = np.isin(files, list(contradicting)) & passing(rows, *rows.filters.values())
    codes, firsts, sizes = np.unique(series.codes[found], return_index=True, return_counts=True)
    return {
        series.names[code]: Misdated(size, rows.sources[first], contradicting[first])
        for code, first, size in zip(
            codes, files[found][firsts].tolist(), sizes.tolist(), strict=True
        )
    }


def _contradiction(days: Values, ends: list[float]) -> bool | None:
    """None if a file with these days may follow files with these ends; else whether it looks
    swapped."""
    steps = np.diff(ends[-100:])
    if not ends or (steps.size and (steps >= 0).mean() < _LEAST_SHARE_IN_ORDER):
        return None
    slack = max(_LEAST_SLACK, _STEPS_OF_SLACK * (np.median(steps) if steps.size else 0))
    as_written, swapped = (np.abs(each - ends[-1]) <= slack for each in (days, _swapped(days)))
    is_orderly = len(ends) >= _FILES_IN_ORDER and (steps[1 - _FILES_IN_ORDER :] >= 0).all()
    # One date alone may be a late claim, which fits the swap by chance.
    if swapped.all() and not as_written.all() and (days.size > 1 or is_orderly):
        return True
    return False if is_orderly and days[-1] < ends[-1] - slack else None


def _swapped(days: Values) -> Values:
    """With day and month exchanged. A date whose day could be no month stays as it is."""
    dates = days.astype("M8[D]")
    years, months = dates.astype("M8[Y]"), dates.astype("M8[M]")
    day, month = (dates - months).astype(int), (months - years).astype(int)
    exchanged = (years.astype("M8[M]") + day).astype("M8[D]") + month
    return np.where(day < 12, exchanged.astype(float), days)
