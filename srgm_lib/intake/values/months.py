"""The names of months, and labels that name a month but no year."""

import re

import numpy as np

from srgm_lib.intake.sheet import Distinct, Values

_NAMES = (
    "january januar|february februar|march märz mrz|april|may mai|june juni|july juli|august|"
    "september sept|october oktober|november|december dezember"
)
MONTHS = {
    spelling: number
    for number, names in enumerate(_NAMES.split("|"), 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_LABEL = re.compile(
    r"(?:(?P<before>\d\d?)\.?[ /-]?)?(?P<name>[a-zä]{3,9})\.?(?:[ /-](?P<after>\d\d?))?"
)
_MOST_LABELS = 100  # Twelve months in a few spellings, and a total.
_LONGEST_STEP = 3  # A quarter. A longer step is more likely one backwards.
_LEAST_SHARE = 0.7  # Of the filled rows; the others may be totals.


def running_months(column: Distinct) -> Values | None:
    """(n,) 1 for the first row's month, and on through the years; None for any other column.

    The labels are "Jan", or the first or last day of each month: "1-Jan", "Jan-01", "Jan-31".
    """
    if len(column.values) > _MOST_LABELS:
        return None
    labels = np.array([_label(text) for text in column.values.to_pylist()]).reshape(-1, 3)
    month, day, may_be_year = labels[column.codes].T
    named = np.isfinite(month)
    if named.sum() < max(2, _LEAST_SHARE * (~column.absent[column.codes]).sum()):
        return None
    month, day = month[named], day[named]
    steps = np.diff(month) % 12
    if may_be_year[named].any():
        # "Jan-01" is January 2001 unless it follows "Dec-01", and "Feb-28" unless after "Jan-31".
        turns = (np.diff(month) < 0).any() if (day == 1).all() else (np.diff(day) < 0).any()
        if not turns or (steps != 1).any():
            return None
    if not (np.isnan(day).all() or (day == 1).all() or (day >= 28).all()):
        return None
    if (steps > _LONGEST_STEP).any():
        return None
    numbers = np.full(len(named), np.nan)
    numbers[named] = np.cumsum([1, *steps])
    return numbers


def _label(text: str) -> tuple[float, float, bool]:
    """The month, the day, and whether that day could be a year of two digits."""
    match = _LABEL.fullmatch(text.lower())
    if not match or match["name"] not in MONTHS or (match["before"] and match["after"]):
        return np.nan, np.nan, False
    day = float(match["before"] or match["after"] or "nan")
    return MONTHS[match["name"]], day, len(match["after"] or "") == 2
