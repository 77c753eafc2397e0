"""The columns of counts and of failure times."""

import numpy as np

from srgm_lib.intake import wording
from srgm_lib.intake.detect.events import marks_ends
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Holds
from srgm_lib.intake.detect.totals import settle_totals
from srgm_lib.intake.kinds.counts_and_times import modes
from srgm_lib.intake.kinds.counts_and_times.roles import COUNTS_ROLES, TIMES_ROLES
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.rows.roles import COUNT_ROLES

_DAYS_OF_A_YEAR = 366


def are_counts(matches: HeaderMatches) -> bool:
    return matches.has(*COUNT_ROLES) and bool(matches.settings.kind or not _is_log(matches))


def _is_log(matches: HeaderMatches) -> bool:
    """Whether dated rows are records with a count each, and not periods."""
    named = matches.vocabulary.named
    if not matches.has("failure_date"):
        return False
    if any(map(named.get, COUNT_ROLES)) and "quantity" not in named:
        return False
    if matches.has("id") or "quantity" in named:
        return True
    has_periods = matches.has("time", "interval", "exposure", "cumulative_failures")
    if has_periods or matches.splitting_columns:
        return False
    dates = matches.profile("failure_date")
    if dates.are_periods or dates.are_long_periods:
        return False
    # A date that comes twice may be a slip, unless a column tells the rows apart.
    has_items = matches.has("cause") or any(p.holds is Holds.TEXT for p in matches.idle())
    is_itemised = dates.repeats > 0 and has_items
    return is_itemised or ("failure_date" in matches.inferred and dates.filled.sum() > 3)


def assign_counts(matches: HeaderMatches, notes: list[Note]) -> dict[str, int]:
    settle_totals(matches, notes)
    _find_wide_counts(matches, notes)
    _find_the_year(matches)
    roles = matches.settle(COUNTS_ROLES)
    matches.settle(matches.vocabulary.covariates.values())
    return roles


def _find_wide_counts(matches: HeaderMatches, notes: list[Note]) -> None:
    """Counts with a column for each series, such as one for each release."""
    role, *others = filter(matches.has, COUNT_ROLES)
    names = [matches.sheet.header[column] for column in matches.columns[role]]
    by_header = matches.inferred.isdisjoint(COUNT_ROLES) and role not in matches.vocabulary.named
    versioned = all(any(map(str.isdigit, name)) for name in names)
    if len(names) == 1 or len(set(names)) < len(names) or (by_header and not versioned):
        return
    matches.wide.add(role)
    for other in others:
        del matches.columns[other]
    message = f"Each of the columns {listed(names)} is a series, and each of their cells a row."
    notes.append(Note("info", "columns", message, matches.source))


def _find_the_year(matches: HeaderMatches) -> None:
    """A week or month that starts again in each year makes one time axis with that year."""
    if not matches.has("time") or not matches.is_open("year"):
        return
    clock, others = matches.profile("time"), matches.unused({}, saying=wording.CLOCK)
    pairs = [(clock, other) for other in others]
    if "time" not in matches.vocabulary.named:
        pairs += [(other, clock) for other in others]
    for period, year in pairs:
        if year.are_years and period.numbers.size and period.numbers.max() <= _DAYS_OF_A_YEAR:
            years, periods = np.diff(year.by_row), np.diff(period.by_row)
            is_within = period is not clock and (periods[years == 0] > 0).any()
            if is_within or ((years > 0) & (periods < 0)).any():
                matches.infer("year", [year])
                matches.columns["time"] = [period.column]
                return


def assign_times(matches: HeaderMatches, notes: list[Note]) -> dict[str, int]:
    if matches.has("event") and "event" not in matches.vocabulary.named and not _ends_gaps(matches):
        del matches.columns["event"]
    _find_modes(matches)
    return matches.settle(TIMES_ROLES)


def _ends_gaps(matches: HeaderMatches) -> bool:
    """Whether the event column tells failures from ends. A ticket may be "Suspended" too."""
    event = matches.profile("event")
    return matches.has("interval") and marks_ends(matches) and len(event.values) <= 2


_MODE_WORDS = {
    "mode": ("mode", "failure|fault|bd|id|name|no|number"),
    "effectiveness": ("effectiveness|efficiency|fef|ef", "fix|factor|of|the"),
}
"""A header needs one of the first words, and may have only the second ones besides."""


def _find_modes(matches: HeaderMatches) -> None:
    if matches.is_open("mode_class"):
        classed = [
            p
            for p in matches.unused({})
            if any(modes.CLASS.fullmatch(v) and v.upper().startswith("BD") for v in p.values)
            if np.mean([bool(modes.CLASS.fullmatch(v)) for v in p.values]) > 0.5
        ]
        if classed:
            matches.infer("mode_class", [min(classed, key=lambda p: len(p.values))])
    for role, words in _MODE_WORDS.items() if matches.has("mode_class") else ():
        taken = {c for mode_role in modes.ROLES for c in matches.columns.get(mode_role.name, ())}
        found = [p for p in matches.unused({}, saying=words[0]) if p.column not in taken]
        found = [p for p in found if p.values and p.says_only(*words)]
        if matches.is_open(role) and found:
            matches.infer(role, found)
