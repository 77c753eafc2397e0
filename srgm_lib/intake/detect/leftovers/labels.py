"""Doubts about a column of repeating ids, or of states, where each row counts as a failure."""

from collections.abc import Iterator

import numpy as np

from srgm_lib.intake import wording
from srgm_lib.intake.detect.leftovers.doubt import Doubt, Leftovers
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Holds, Profile
from srgm_lib.intake.detect.records import keeps_its_date, names_records
from srgm_lib.intake.detect.states import other_records
from srgm_lib.intake.notes import listed, naming, quoted

_LEAST_RECORDS = 5
"""Fewer different values are more likely builds or testers than ids."""


def doubts(left: Leftovers) -> Iterator[Doubt]:
    for profile in left.profiles if left.rows_are_failures else ():
        header = profile.header
        if left.is_open("id") and not left.has("unit_id") and _may_be_id(profile, left.matches):
            problem = f"values of column {header!r} repeat, and each row counts"
            offers = [("rows with one value are one failure", naming(id=header))]
            if not left.has("failure_date"):
                problem, offers = f"{problem}. If {offers[0][0]}, remove the repeats", []
            yield Doubt(problem, offers, topic="duplicates")
        yield from _other_records(profile, left)


def _may_be_id(profile: Profile, matches: HeaderMatches) -> bool:
    if profile.holds is not Holds.IDS or not profile.repeats:
        return False
    if names_records(profile):
        return True
    if len(profile.values) < _LEAST_RECORDS or profile.says(wording.RELEASE):
        return False
    codes = profile.text.codes[profile.filled]
    in_runs = np.count_nonzero(np.diff(codes)) + 1 == len(profile.values)
    return in_runs or keeps_its_date(profile, matches)


def _other_records(profile: Profile, left: Leftovers) -> Iterator[Doubt]:
    """Trackers, work orders and test logs hold more than failures."""
    if (found := other_records(profile, left.matches)) is None:
        return
    values, flags = found
    problem = f"every row counts as a failure, whatever its {profile.header!r}: {listed(values)}"
    offer = "some of these are no failures", flags
    if not flags:
        offer = "only one of these is a failure", f"--where {quoted(f'{profile.header}=VALUE')}"
    # Times between failures cannot be filtered.
    can_filter = left.has("time") or not left.has("interval")
    yield Doubt(problem, [offer] * can_filter, topic="filter")
