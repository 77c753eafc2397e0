"""Doubts about a column of dates that has no role."""

from collections.abc import Iterator

import numpy as np

from srgm_lib.intake import wording
from srgm_lib.intake.detect import candidates
from srgm_lib.intake.detect.candidates import Candidate, best
from srgm_lib.intake.detect.leftovers.doubt import LEAST_ROWS, Doubt, Leftovers
from srgm_lib.intake.detect.profile import Holds, Profile
from srgm_lib.intake.notes import listed, naming
from srgm_lib.intake.rows.roles import ID_ROLES, ORIGIN_ROLES

_LEAST_CORRELATION = 0.8


def doubts(left: Leftovers) -> Iterator[Doubt]:
    dates = [p for p in left.profiles if p.holds is Holds.DATES]
    if left.kind in ("event_log", "field_log"):
        yield from filter(None, (_beside_other_dates(left, day) for day in dates))
    elif left.kind in ("counts", "times", "age_table") and not left.has("failure_date"):
        dates = [p for p in dates if len(p.values) > 1]
        if dates and not left.matches.settings.kind:
            yield from _instead_of_the_calendar(left, dates)


def _instead_of_the_calendar(left: Leftovers, dates: list[Profile]) -> Iterator[Doubt]:
    """The order of the rows is time only if the dates bear that out."""
    matches, kind = left.matches, left.kind
    dates = [p for p in dates if not p.says(wording.SETTLED)] or dates
    offers = best(candidates.by_the_calendar(matches, dates))
    unused = f"the dates of {listed([repr(p.header) for p in dates], 3)} are not used"
    if kind == "age_table":
        if not dates[0].says(wording.ENTERED, wording.SETTLED):
            yield Doubt(f"{unused}, and each row is taken for the age of a unit", offers)
        return
    clock = next((role for role in ("time", "interval") if left.has(role)), None)
    if matches.splitting_columns or (clock == "time" and left.profile("time").direction > 0):
        return
    rising = [p for p in dates if p.direction > 0]
    if kind == "counts":
        if rising and (clock or any(p.are_periods for p in rising)):
            return
        if rising and not matches.has("number", *ID_ROLES):
            return  # The choice of a clock is a doubt of its own.
        is_borne_out = bool(rising) and left.has("number")
        as_it_is = "the rows are equal periods, in order"
    else:
        gaps = left.profile(str(clock))
        is_stated = clock in matches.vocabulary.named or gaps.says(wording.BETWEEN)
        if (is_stated and rising) or any(_steps_by(day, gaps) for day in rising):
            return
        is_borne_out = is_stated and not any(p.direction < 0 for p in dates)
        as_it_is = f"{gaps.header!r} holds the time between failures, in order"
    problem = f"{unused}, so the order of the rows would be taken for time"
    yield Doubt(problem, [*offers, (as_it_is, f"--kind {kind}")], not is_borne_out)


def _steps_by(day: Profile, gaps: Profile) -> bool:
    """Whether the gaps are in proportion to the steps between the dates."""
    for steps in np.diff(day.days, axis=0).T:
        pairs = np.array([steps, gaps.by_row[1 : steps.size + 1]])
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        varies = pairs.shape[1] > 1 and np.ptp(pairs, axis=1).all()
        if varies and np.corrcoef(pairs)[0, 1] > _LEAST_CORRELATION:
            return True
    return False


def _beside_other_dates(left: Leftovers, day: Profile) -> Doubt | None:
    """The order of a row's dates shows which role this one could have."""
    entry = [left.profile(role) for role in ORIGIN_ROLES if left.has(role)]
    if left.matches.sheet.companion:
        return _retirement(left, day, entry) if left.matches.sheet.companion == "fleet" else None
    failure = left.profile("failure_date")
    if day.precedes(failure) or failure.holds is Holds.NOTHING:
        return _before_the_failure(left, day, failure)
    if entry and (day.filled & ~failure.filled).any():
        return _retirement(left, day, [*entry, failure])
    is_closing = left.kind == "event_log" and day.says(wording.CLOSED) and failure.precedes(day)
    if is_closing and left.is_open("resolved_date") and day.column in left.matches.idle_columns:
        return Doubt.unused(day, "resolved_date", "the issues were closed then")
    is_news = not (left.is_dated_by_report or day.says(wording.SETTLED, wording.ENDED))
    if is_news and left.is_open("report_date") and failure.precedes(day) and len(day.values) > 1:
        return Doubt.unused(
            day, "report_date", "failures were reported then, so that some are missing"
        )
    return None


def _before_the_failure(left: Leftovers, day: Profile, failure: Profile) -> Doubt | None:
    matches, settings = left.matches, left.matches.settings
    is_named = "failure_date" in matches.vocabulary.named
    if is_named and day.says(wording.FOUND, wording.FILED):
        return None
    if left.has("registration_date"):
        if day.says(wording.SETTLED):
            return None
        if day.says(wording.FOUND):
            return Doubt.unused(day, "failure_date", "the failures were found then")
        if day.precedes(left.profile("registration_date")) and left.is_open("production_date"):
            return Doubt.unused(day, "production_date", "the units were built then")
        if left.is_open("observed_from") and day.is_below(failure):
            return Doubt.unused(day, "observed_from", "the units were watched only from then")
        return None
    if settings.kind or settings.fleet or not left.is_open("registration_date"):
        return None
    is_tracker = matches.has("id") and left.is_dated_by_report
    is_serious = not is_tracker and day.column in matches.idle_columns
    if not is_serious and day.says(wording.SETTLED):
        return None
    found = [("failure_date", day)]
    if left.is_dated_by_report or failure.says(wording.RECEIVED):
        found.append(("report_date", failure))
    readings = [
        Candidate("field_log", "units entered service then", [("registration_date", day)]),
        Candidate(left.kind, "the failures were found then", found),
    ]
    return Doubt(
        f"the dates of column {day.header!r} precede those of {failure.header!r}",
        [*best(readings), ("they do not matter", "--columns registration_date=")],
        is_serious,
    )


def _retirement(left: Leftovers, day: Profile, earlier: list[Profile]) -> Doubt | None:
    """A date that follows entry and failure in every row may end the life of a unit."""
    if not left.is_open("retired_date") or not all(p.is_below(day) for p in earlier):
        return None
    is_planned = any(s.size >= LEAST_ROWS and np.ptp(s) < 3 for s in earlier[0].steps_to(day))
    is_other = day.says(wording.SETTLED, wording.UPKEEP) or len(day.values) == 1 or is_planned
    if is_other and not day.says(wording.LEFT):
        return None
    n_failed = int((earlier[-1].filled & day.filled).sum()) * left.has("failure_date")
    return Doubt(
        f"the dates of column {day.header!r} follow a unit's other dates in every row",
        [
            ("units left service then", naming(retired_date=day.header)),
            ("they stay at risk", "--columns retired_date="),
        ],
        n_failed >= LEAST_ROWS,
    )
