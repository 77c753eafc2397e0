"""Doubts about a column of repeating ids, or of states, where each row counts as a failure."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from srgm_lib.intake import wording
from srgm_lib.intake.detect.events import guessed_events
from srgm_lib.intake.detect.leftovers.doubt import Doubt, Leftovers
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Holds, Profile
from srgm_lib.intake.detect.records import keeps_its_date, names_records
from srgm_lib.intake.detect.states import other_records
from srgm_lib.intake.notes import listed, naming, quoted
from srgm_lib.intake.rows.events import Event, names_a_failure
from srgm_lib.intake.sheet import Index

_LEAST_TURNS = 30

_LEAST_RECORDS = 5
"""Fewer different values are more likely builds or testers than ids."""


def doubts(left: Leftovers) -> Iterator[Doubt]:
    for profile in left.profiles if left.rows_are_failures else ():
        header = profile.header
        if left.is_open("id") and not left.has("unit_id") and _may_be_id(profile, left.matches):
            problem = f"values of column {header!r} repeat, and each row counts"
            offers = [(f"rows with one {header!r} are one failure", naming(id=header))]
            if not left.has("failure_date"):
                problem, offers = f"{problem}. If {offers[0][0]}, remove the repeats", []
            yield Doubt(problem, offers, topic="duplicates")
        if left.kind == "field_log" and left.is_open("event") and _may_end_lives(profile, left):
            offer = f"{header!r} marks the units that have not failed", naming(event=header)
            problem = f"every dated row counts as a failure, whatever its {header!r}"
            yield Doubt(problem, [offer])
        elif first := _first_state(profile, left):
            condition = quoted(f"{header}={first}")
            offer = f"a failure is found when its {header!r} is {first!r}", f"--where {condition}"
            yield Doubt(f"the rows may be changes of {header!r}", [offer], topic="filter")
        else:
            yield from _other_records(profile, left)


def _first_state(states: Profile, left: Leftovers) -> str | None:
    """In a log with a row for each change of state, the state with which a failure starts."""
    if not (left.has("failure_date") and states.says("status|state|action|event|value")):
        return None
    ids = left.profile("id") if left.has("id") else next(filter(names_records, left.profiles), None)
    if ids and ids.repeats:
        codes = [] if keeps_its_date(ids, left.matches) else _once_in_each_record(states, ids)
    else:
        codes = _taking_turns(states.text.codes[:: left.profile("failure_date").direction or 1])
    names = (states.text.values[code].as_py() for code in codes)
    return next((name for name in names if not wording.says(name, wording.SETTLED, "up|ok")), None)


def _once_in_each_record(states: Profile, ids: Profile) -> list[int]:
    pairs = pd.DataFrame({"id": ids.text.codes, "state": states.text.codes})[ids.filled]
    rows, records = (pairs.groupby("state")["id"].agg(how) for how in ("size", "nunique"))
    # The sample may cut the histories of a few records short.
    is_once = (rows == records) & (rows > max(0.9 * len(ids.values), _LEAST_RECORDS))
    return rows.index[is_once].tolist() if 2 * ids.repeats >= len(ids.values) else []


def _taking_turns(codes: Index) -> list[int]:
    """The two commonest states, in the order of their first rows, if they alternate.

    If n rows had either state by chance, the lead of one over the other would be a random walk.
    That stays within a range of sqrt(n) / 2 less than three times in a thousand.
    """
    pair = pd.Series(codes).value_counts(sort=False).nlargest(2).index
    codes = codes[np.isin(codes, pair)]
    if len(pair) < 2 or np.ptp(np.cumsum(2 * (codes == codes[0]) - 1)) > np.sqrt(codes.size) / 2:
        return []
    return pd.unique(codes).tolist() if codes.size >= _LEAST_TURNS else []


def _may_end_lives(profile: Profile, left: Leftovers) -> bool:
    """Whether rows with a failure date say that the unit has not failed.

    A bare yes or no may answer any question, so its header must speak of a state or a failure.
    """
    is_state = profile.says_only("status|state|event|censor\\w*", wording.A_FAILURE, "is|has")
    if len(profile.values) > _LEAST_RECORDS or not (is_state or names_a_failure(profile.text)):
        return False
    ends = guessed_events(profile.text, profile.header)[profile.text.codes] == Event.END
    return bool((ends & left.profile("failure_date").filled).any())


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
    offer = f"some values of {profile.header!r} are not failures", flags
    if not flags:
        flags = f"--where {quoted(f'{profile.header}=VALUE')}"
        offer = f"only one {profile.header!r} marks a failure", flags
    # Times between failures cannot be filtered.
    can_filter = left.has("time") or not left.has("interval")
    yield Doubt(problem, [offer] * can_filter, topic="filter")
