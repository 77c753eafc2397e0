"""Refusals of a sheet that can be read in several ways, each with the flags that choose it."""

from collections.abc import Iterator, Mapping, Sequence

from srgm_lib.intake import wording
from srgm_lib.intake.detect.matches import HeaderMatches, Offer
from srgm_lib.intake.detect.profile import Holds, Profile
from srgm_lib.intake.detect.totals import look_like_totals
from srgm_lib.intake.notes import naming
from srgm_lib.intake.rows.roles import ID_ROLES, ORIGIN_ROLES, UnknownColumns

_MOST_OFFERED = 3
"""Columns for one role. A longer list of guesses helps nobody."""

_OF_FAILURES = (wording.FOUND, wording.FILED)


def refuse_unknown_counts(matches: HeaderMatches, kind: str, as_quantity: bool = False) -> None:
    """Counts under an unknown header would pass for single failures."""
    if matches.settings.kind or not (counts := _possible_counts(matches)):
        return
    offers = list(_count_offers(counts))
    if as_quantity and not look_like_totals(counts[0]):
        offers = [
            (f"a row stands for as many failures as {p.header!r} says", naming(quantity=p.header))
            for p in counts[:_MOST_OFFERED]
        ]
    singly = f"--kind {kind}" + " --columns quantity=" * ("quantity" in matches.inferred)
    raise matches.doubt(
        f"cannot tell whether column {counts[0].header!r} counts failures",
        [*offers, ("each row is one failure", singly)],
    )


def _possible_counts(matches: HeaderMatches, axis: Profile | None = None) -> list[Profile]:
    """The likeliest first."""
    by_period = matches.has("failure_date") and matches.profile("failure_date").are_periods
    counts = [
        p
        for p in matches.idle()
        if p is not axis and not p.says(wording.NO_AMOUNT) and p.header
        # Where rows are periods, serial numbers may be totals that began long ago.
        if p.holds is Holds.COUNTS
        or (by_period and p.holds is Holds.IDS and not p.named_as_id and p.values[0].isdigit())
    ]
    if matches.has("failure_date") and not by_period and matches.profile("failure_date").repeats:
        counts = [p for p in counts if not look_like_totals(p)]  # A day has only one total.
    likely = [p for p in counts if not p.says(wording.SETTLED, wording.CLOCK)] or counts
    return sorted(likely, key=lambda p: not p.says(wording.FAILURES, wording.TOTAL, *_OF_FAILURES))


def _count_offers(counts: Sequence[Profile], also: str = "") -> Iterator[Offer]:
    roles = ["cumulative_failures" if look_like_totals(p) else "failures" for p in counts]
    flags = [naming(**{role: p.header}) for role, p in zip(roles, counts, strict=True)]
    for profile, role, flag in list(zip(counts, roles, flags, strict=True))[:_MOST_OFFERED]:
        yield f"{profile.header!r} holds the {role.replace('_', ' ')}", also + flag
    parts = [flag for flag, p in zip(flags, counts, strict=True) if not p.says_only(wording.TOTAL)]
    if len(parts) > 1 and len(set(roles)) == 1:
        yield "each column of counts is a series", also + " ".join(parts)


def _possible_clocks(matches: HeaderMatches) -> list[Profile]:
    """Columns that may place rows in time, the likeliest first."""
    clocks = [
        p
        for p in matches.idle()
        if p.header and not p.says(wording.NO_AMOUNT) and len(p.values) > 1
        if p.is_amount
        or p.holds is Holds.DATES
        or (p.numbers.size and p.direction and (p.says(wording.CLOCK) or not p.named_as_id))
    ]
    return sorted(
        clocks, key=lambda p: (not p.direction, not p.says(wording.CLOCK), p.holds is Holds.IDS)
    )


def _clock_offer(clock: Profile, what: str, also: str = "") -> Offer:
    header = clock.header
    if clock.holds is not Holds.DATES and (not clock.direction or clock.says(wording.GAP)):
        return f"{header!r} holds the time between {what}", naming(interval=header) + also
    first = ", and once the oldest row is put first" if clock.direction < 0 else ""
    return f"{header!r} holds the time{first}", naming(time=header) + also


def refuse_unknown_time(matches: HeaderMatches) -> None:
    """Counts whose periods stand under an unknown header would lose their time axis."""
    if matches.settings.kind or matches.has(*ID_ROLES):
        return
    clocks = _possible_clocks(matches)
    if any(p.holds is not Holds.ROW_NUMBERS for p in clocks):
        clocks = [p for p in clocks if p.direction or p.says(wording.CLOCK)] or clocks
        offers = [_clock_offer(clock, "rows") for clock in clocks[:_MOST_OFFERED]]
        raise matches.doubt(
            "cannot tell which column holds the time",
            [*offers, ("the rows are equal periods, in order", "--kind counts")],
        )


def refuse_unknown_origin(matches: HeaderMatches) -> None:
    """A field log whose registration date has an unknown header would pass for an event log."""
    settings, failure = matches.settings, matches.profile("failure_date")
    from_tracker = matches.has("id") and failure.says(wording.FILED)
    if from_tracker or not matches.is_open("registration_date") or settings.fleet or settings.kind:
        return
    for profile in matches.idle():
        passed_over = "failure_date" in matches.vocabulary.named and profile.says(*_OF_FAILURES)
        if passed_over or profile.holds is not Holds.DATES:
            continue
        if profile.precedes(failure) or failure.holds is Holds.NOTHING:
            header = profile.header
            entered = ("units entered service then", naming(registration_date=header))
            found = ("the failures were found then", naming(failure_date=header))
            offers = [found, entered] if profile.says(*_OF_FAILURES) else [entered, found]
            raise matches.doubt(
                f"the dates of column {header!r} precede those of {failure.header!r}",
                [*offers, ("they do not matter", "--columns registration_date=")],
            )


def refuse_unnamed_units(matches: HeaderMatches, roles: Mapping[str, int]) -> None:
    """A count of units under an unknown header must not be read as one unit a row."""
    if "units" in matches.vocabulary.named:
        return
    for profile in matches.unused(roles):
        if profile.holds in (Holds.COUNTS, Holds.NUMBERS) or (
            profile.holds is Holds.IDS and profile.values[0].isdigit() and not profile.named_as_id
        ):
            raise matches.doubt(
                f"column {profile.header!r} may be a number of units",
                [
                    ("so", naming(units=profile.header)),
                    ("each row is one unit", "--columns units="),
                ],
            )


def unknown_columns(matches: HeaderMatches, needs: Mapping[str, str]) -> UnknownColumns:
    """The refusal of a sheet that is of no kind. `needs` has the columns of each, in words."""
    offers = [offer for kind, offer in _readings(matches) if kind in needs]
    problem = "cannot tell what its columns hold"
    if not matches.sheet.has_header:
        problem = "it needs a header row, or flags that say what its columns hold"
    wanted = "; ".join(f"{kind.replace('_', ' ')}: {words}" for kind, words in needs.items())
    return UnknownColumns(
        f"{matches.doubt(problem, offers)}\n  {wanted.capitalize()}. "
        "Rename the columns, or name them with --columns ROLE=HEADER."
    )


def _readings(matches: HeaderMatches) -> Iterator[tuple[str, Offer]]:
    """The kinds of input that the values would suit, the likeliest first."""
    dates = [p for p in matches.idle() if p.holds is Holds.DATES]
    if matches.has(*ORIGIN_ROLES):
        yield from _field_readings(matches, dates)
        return
    dates = [p for p in dates if not p.says(wording.SETTLED)][:_MOST_OFFERED]
    dates = sorted(dates, key=lambda p: sum(other.precedes(p) for other in dates))
    clocks = [p for p in _possible_clocks(matches) if p.holds is not Holds.DATES]
    periods = [p for p in dates if p.are_periods] if dates else clocks[:1]
    for axis in periods[:1] if not matches.has("time") else ():
        if axis.direction > 0:
            for when, flags in _count_offers(
                _possible_counts(matches, axis), naming(time=axis.header) + " "
            ):
                yield "counts", (f"{axis.header!r} holds the time and {when}", flags)
    for day in dates:
        flags = f"{naming(failure_date=day.header)} --kind event_log"
        yield "event_log", (f"each row is a failure, found on its {day.header!r}", flags)
    if len(dates) > 1 and dates[0].precedes(dates[1]):
        flags = naming(registration_date=dates[0].header, failure_date=dates[1].header)
        yield "field_log", ("units entered service on the one, and failed on the other", flags)
    # Only a last gap may be negative.
    clocks = [p for p in clocks if p.is_amount and (p.numbers[:-1] >= 0).all() and not dates]
    if clocks and matches.has("event"):
        flags = f"{naming(time=clocks[0].header)} --kind age_table"
        if matches.profile("event").holds is not Holds.NOTHING and len(matches.sheet.header) < 5:
            yield "age_table", (f"{clocks[0].header!r} holds the ages of units", flags)
    for clock in clocks[:1]:
        when, flags = _clock_offer(clock, "failures", " --kind times")
        yield "times", (f"each row is a failure and {when}", flags)
        counts = _possible_counts(matches)
        are_all_counts = len(counts) == len(matches.sheet.header) and clock.numbers[-1] >= 0
        if are_all_counts and (len(counts) == 1 or not clock.direction):
            when, flags = list(_count_offers(counts))[-1]
            yield "counts", (when, f"{flags} --kind counts")


def _field_readings(matches: HeaderMatches, dates: list[Profile]) -> Iterator[tuple[str, Offer]]:
    dates = [p for p in dates if not p.says(wording.SETTLED) or p.says("repair(ed)?")]
    for day in dates[:_MOST_OFFERED]:
        yield (
            "field_log",
            (f"units failed on their {day.header!r}", naming(failure_date=day.header)),
        )
    if matches.has("registration_date") and not matches.has("production_date"):
        header = matches.header("registration_date")
        when = f"each row is a failure, registered on its {header!r}"
        yield "field_log", (when, f"{naming(failure_date=header)} --kind event_log")
