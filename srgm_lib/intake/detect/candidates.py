"""The Readings that a sheet's values allow, scored by how well they explain its columns.

The values decide which roles a column can have. A candidate then gains for each column whose
header agrees with its role, and loses for each whose header speaks against it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from srgm_lib.intake import wording
from srgm_lib.intake.detect.events import may_mark_ends
from srgm_lib.intake.detect.matches import HeaderMatches, Offer
from srgm_lib.intake.detect.profile import Holds, Profile
from srgm_lib.intake.detect.records import keeps_its_date
from srgm_lib.intake.detect.totals import look_like_totals
from srgm_lib.intake.notes import naming
from srgm_lib.intake.rows.roles import ORIGIN_ROLES, UnknownColumns

MOST_OFFERED = 3
"""Columns for one role. A longer list of guesses helps nobody."""

_MOST_CANDIDATES = 6

OF_FAILURES = (wording.FAILURES, wording.SPOILED)
_OF_COUNTS = (wording.FAILURES, wording.FOUND, wording.FILED, wording.TOTAL)
_AFTERWARDS = (wording.SETTLED, wording.ENDED)
# Role -> the words of a header that speak for it, and those that speak against it.
_WORDS = {
    "failure_date": (
        (wording.FOUND, wording.FILED, wording.BEGUN),
        (*_AFTERWARDS, wording.ENTERED),
    ),
    "report_date": ((wording.FILED, wording.RECEIVED), (wording.FOUND, *_AFTERWARDS)),
    "registration_date": ((wording.ENTERED,), (wording.FOUND, wording.FILED, *_AFTERWARDS)),
    "failures": (_OF_COUNTS, (wording.SETTLED,)),
    "cumulative_failures": (_OF_COUNTS, (wording.SETTLED,)),
    "quantity": ((*OF_FAILURES, wording.QUANTITY), (wording.SETTLED,)),
    "observed_from": ((wording.ENTRY,), (wording.HOW_MANY, wording.QUANTITY)),
}


@dataclass(frozen=True)
class Candidate:
    """A Reading to offer.

    Attributes:
        meaning: what would have to be true of the sheet.
        roles: the columns that its flags must name.
        names_kind: whether its flags must also name the kind.
        unused: the roles that its flags must leave unused.
    """

    kind: str
    meaning: str
    roles: Sequence[tuple[str, Profile]]
    names_kind: bool = False
    unused: Sequence[str] = ()

    @property
    def score(self) -> int:
        worded = [(profile, *_WORDS[role]) for role, profile in self.roles if role in _WORDS]
        return sum(p.says(*agree) - p.says(*disagree) for p, agree, disagree in worded)

    @property
    def offer(self) -> Offer:
        flags = [naming(**{role: profile.header}) for role, profile in self.roles]
        flags += [f"--columns {role}=" for role in self.unused]
        return self.meaning, " ".join(flags + [f"--kind {self.kind}"] * self.names_kind)


def best(candidates: Iterable[Candidate]) -> list[Offer]:
    """The offers of those with the highest scores, the likeliest first."""
    return [c.offer for c in sorted(candidates, key=lambda c: -c.score)[:_MOST_CANDIDATES]]


def unknown_columns(matches: HeaderMatches, kinds: Sequence[str], needs: str) -> UnknownColumns:
    """The refusal of a sheet that is of none of these kinds. `needs` is said if nothing fits."""
    offers = best(c for c in of_the_sheet(matches) if c.kind in kinds)
    problem = "cannot tell what its columns hold"
    if not matches.sheet.has_header:
        problem = "it needs a header row, or flags that say what its columns hold"
    advice = f"\n  It needs {needs}. Name the columns with --columns ROLE=HEADER." * (not offers)
    return UnknownColumns(f"{matches.doubt(problem, offers)}{advice}")


def possible_counts(matches: HeaderMatches, axis: Profile | None = None) -> list[Profile]:
    """The columns that may count failures, the likeliest first."""
    by_period = matches.has("failure_date") and matches.profile("failure_date").are_periods
    counts = [
        p
        for p in matches.idle()
        if p is not axis and not p.is_grade
        # Where rows are periods, serial numbers may be totals that began long ago.
        if p.holds is Holds.COUNTS
        or (by_period and p.holds is Holds.IDS and not p.named_as_id and p.values[0].isdigit())
    ]
    if matches.has("failure_date") and not by_period and matches.profile("failure_date").repeats:
        counts = [p for p in counts if not look_like_totals(p)]  # A day has only one total.
    likely = [p for p in counts if not p.says(wording.SETTLED, wording.CLOCK)] or counts
    return sorted(
        likely,
        key=lambda p: (not p.says(*OF_FAILURES), not p.says(*_OF_COUNTS), look_like_totals(p)),
    )


def possible_clocks(matches: HeaderMatches) -> list[Profile]:
    """The columns that may place rows in time, the likeliest first."""
    clocks = [
        p
        for p in matches.idle()
        if not p.is_grade and len(p.values) > 1
        if p.is_amount
        or p.holds is Holds.DATES
        or (p.numbers.size and p.direction and (p.says(wording.CLOCK) or not p.named_as_id))
    ]
    return sorted(
        clocks, key=lambda p: (not p.direction, not p.says(wording.CLOCK), p.holds is Holds.IDS)
    )


def as_counts(counts: Sequence[Profile], axis: Profile | None = None) -> Iterator[Candidate]:
    """Each of these columns as the failures of each period, and then all of them together."""
    timed = [("time", axis)] if axis else []
    when = f"{axis.header!r} holds the time and " if axis else ""
    if axis and axis.direction < 0:
        when = f"the oldest row is put first, {when}"
    roles = [("cumulative_failures" if look_like_totals(p) else "failures", p) for p in counts]
    for role, profile in roles[:MOST_OFFERED]:
        meaning = f"{when}{profile.header!r} holds the {role.replace('_', ' ')}"
        yield Candidate("counts", meaning, [*timed, (role, profile)])
    parts = [(role, p) for role, p in roles if not p.says_only(wording.TOTAL)]
    if len(parts) > 1 and len({role for role, _ in roles}) == 1:
        yield Candidate("counts", f"{when}each column of counts is a series", [*timed, *parts])


def as_quantity(count: Profile, day: Profile | None = None) -> Candidate:
    meaning = f"a row stands for as many failures as {count.header!r} says"
    if day is None:
        return Candidate("event_log", meaning, [("quantity", count)])
    roles = [("failure_date", day), ("quantity", count)]
    return Candidate("event_log", f"{meaning}, on its {day.header!r}", roles, True)


def as_clock(clock: Profile, kind: str) -> Candidate:
    header, is_times = clock.header, kind == "times"
    role, meaning = "time", f"{header!r} holds the time"
    if clock.holds is not Holds.DATES and (not clock.direction or clock.says(wording.GAP)):
        role, meaning = "interval", f"{meaning} between {'failures' if is_times else 'rows'}"
    elif clock.direction < 0:
        meaning += ", and once the oldest row is put first"
    return Candidate(
        kind, "each row is a failure and " * is_times + meaning, [(role, clock)], is_times
    )


def as_log(day: Profile, others: Iterable[Profile]) -> Candidate:
    """With the report date too, if one of the other dates is that."""
    meaning, roles = f"each row is a failure, found on its {day.header!r}", [("failure_date", day)]
    for report in others:
        is_report = report.says(*_WORDS["report_date"][0]) and not report.says(*_AFTERWARDS)
        if is_report and day.precedes(report) and not day.says(wording.ENTERED):
            meaning += f" and reported on its {report.header!r}"
            return Candidate("event_log", meaning, [*roles, ("report_date", report)], True)
    return Candidate("event_log", meaning, roles, True)


def of_the_sheet(matches: HeaderMatches) -> Iterator[Candidate]:
    """Every Reading that the values would suit."""
    dates = [p for p in matches.unused({}) if p.holds is Holds.DATES]
    if matches.has(*ORIGIN_ROLES):
        yield from _of_a_field_log(matches, [p for p in dates if p.column in matches.idle_columns])
        return
    if all(p.says(wording.SETTLED) for p in dates):
        yield from _by_a_clock(matches)
    if dates:
        yield from by_the_calendar(matches, dates)


def by_the_calendar(matches: HeaderMatches, dates: Sequence[Profile]) -> Iterator[Candidate]:
    # The day on which a record was closed or changed dates a failure only for want of another.
    if any(not p.says(*_AFTERWARDS, wording.ENTERED) for p in dates):
        dates = [p for p in dates if not p.says(wording.SETTLED)]
    dates = sorted(dates, key=lambda p: -as_log(p, ()).score)[: MOST_OFFERED + 1]
    dates = sorted(dates, key=lambda p: sum(other.precedes(p) for other in dates))
    named = [matches.profile("failures")] if matches.has("failures") else []
    counts = named + possible_counts(matches)
    axis = next((p for p in dates if p.are_periods and p.direction), None)
    are_records = matches.has("id") or dates[0].says("first") or not counts
    if axis and not matches.has("time"):
        yield from as_counts(counts, axis)
    elif not are_records and (named or counts[0].says(*OF_FAILURES) or dates[0].is_grid):
        yield as_quantity(counts[0], dates[0])
    logs = [as_log(day, dates) for day in dates]
    if matches.has("id") and not any(
        keeps_its_date(matches.profile("id"), matches, day) for day in dates
    ):
        log = max(logs, key=lambda log: log.score)
        meaning = f"{log.meaning}, even where its {matches.header('id')!r} repeats"
        yield replace(log, meaning=meaning, unused=["id"])
    yield from logs
    later = [day for day in dates if dates[0].precedes(day) and not day.says(wording.ENDED)]
    for day in later[:1]:
        meaning = f"units entered service on {dates[0].header!r}, and failed on {day.header!r}"
        roles = [("registration_date", dates[0]), ("failure_date", day)]
        yield Candidate("field_log", meaning, roles)


def _by_a_clock(matches: HeaderMatches) -> Iterator[Candidate]:
    clocks = [p for p in possible_clocks(matches) if p.holds is not Holds.DATES]
    if clocks and clocks[0].direction > 0 and not matches.has("time"):
        yield from as_counts(possible_counts(matches, clocks[0]), clocks[0])
    # Only a last gap may be negative.
    clocks = [p for p in clocks if p.is_amount and (p.numbers[:-1] >= 0).all()]
    marks = [p for p in matches.idle() if may_mark_ends(p) and p not in clocks[:1]]
    for age in ([p for p in clocks if not p.says(wording.ENTRY)] or clocks)[:1]:
        meaning = f"{age.header!r} holds the ages of units"
        if matches.has("event") and matches.profile("event").values:
            if marks or len(matches.sheet.header) < 5:
                yield Candidate("age_table", meaning, [("time", age)], True)
        elif marks:
            meaning += f", and {marks[0].header!r} says which have failed"
            yield Candidate("age_table", meaning, [("time", age), ("event", marks[0])], True)
    for clock in clocks[:1]:
        yield as_clock(clock, "times")
        counts = possible_counts(matches)
        are_all_counts = len(counts) == len(matches.sheet.header) and clock.numbers[-1] >= 0
        if are_all_counts and (len(counts) == 1 or not clock.direction):
            *_, together = as_counts(counts)
            yield Candidate("counts", together.meaning, together.roles, True)
    for lower, upper in [clocks[:2], clocks[1::-1]] if len(clocks) > 1 else ():
        if lower.is_below(upper) and not upper.filled.all():
            meaning = f"units failed between the ages {lower.header!r} and {upper.header!r}"
            yield Candidate("inspections", meaning, [("last_good", lower), ("time", upper)], True)


def _of_a_field_log(matches: HeaderMatches, dates: list[Profile]) -> Iterator[Candidate]:
    dates = [p for p in dates if not p.says(wording.SETTLED) or p.says("repair(ed)?")]
    for day in dates[:MOST_OFFERED]:
        meaning = f"units failed on their {day.header!r}"
        yield Candidate("field_log", meaning, [("failure_date", day)])
    if matches.has("registration_date") and not matches.has("production_date"):
        day = matches.profile("registration_date")
        meaning = f"each row is a failure, registered on its {day.header!r}"
        yield Candidate("event_log", meaning, [("failure_date", day)], True)
