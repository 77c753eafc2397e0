"""Doubts about a column of numbers that has no role."""

from collections.abc import Iterator

import numpy as np

from srgm_lib.intake import wording
from srgm_lib.intake.detect import candidates
from srgm_lib.intake.detect.candidates import MOST_OFFERED, OF_FAILURES, Candidate, best
from srgm_lib.intake.detect.inference import names_failures
from srgm_lib.intake.detect.leftovers.doubt import LEAST_ROWS, Doubt, Leftovers
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Holds, Profile
from srgm_lib.intake.detect.records import names_records
from srgm_lib.intake.detect.totals import look_like_totals
from srgm_lib.intake.notes import naming
from srgm_lib.intake.rows.roles import COUNT_ROLES, ID_ROLES


def doubts(left: Leftovers) -> Iterator[Doubt]:
    if left.matches.sheet.companion:
        yield from _of_a_fleet(left)
    elif left.rows_are_failures:
        yield from _instead_of_rows(left)
        yield from _beside_rows(left)
    elif left.kind == "counts":
        yield from _of_the_clock(left)
        yield from _beside_counts(left)
    elif left.kind in ("age_table", "inspections"):
        yield from _beside_ages(left)


def _instead_of_rows(left: Leftovers) -> Iterator[Doubt]:
    """Counts would pass for single failures, where nothing shows that a row is one."""
    matches = left.matches
    if left.kind == "field_log" or matches.settings.kind or matches.lists_failures:
        return
    if not (counts := candidates.possible_counts(matches)):
        return
    if left.kind == "times":
        has_ids = matches.has(*ID_ROLES) or any(map(names_records, matches.idle()))
        is_serious, are_periods = not (has_ids or left.has("event", "mode_class")), True
    else:
        is_serious, are_periods = _rows_may_be_periods(left, counts[0])
    if is_serious:
        readings = [candidates.as_quantity(p) for p in counts[:MOST_OFFERED]]
        if are_periods or look_like_totals(counts[0]):
            readings = list(candidates.as_counts(counts))
        singly = f"--kind {left.kind}" + " --columns quantity=" * ("quantity" in matches.inferred)
        yield Doubt(
            f"cannot tell whether column {counts[0].header!r} counts failures",
            [*(c.offer for c in readings), ("each row is one failure", singly)],
            True,
        )


def _rows_may_be_periods(left: Leftovers, count: Profile) -> tuple[bool, bool]:
    """Whether a log's rows may hold the counts of their dates; and whether a date has one row."""
    matches, dates = left.matches, left.profile("failure_date")
    if "quantity" in matches.vocabulary.named:
        return False, False
    has_ids = matches.has("id") or (matches.has("unit_id") and not dates.is_grid)
    has_ids |= matches.has("unit_id") and dates.are_periods
    # The quantities of single days add up to any period, but those of months do not.
    is_daily = left.has("quantity") and not dates.are_long_periods
    if dates.are_periods and not is_daily:
        return not has_ids or names_failures(count), True
    if has_ids or matches.has("number", "quantity") or dates.says("first"):
        return False, False
    if len(matches.idle()) < 2 and not matches.has("unit_id"):
        return True, dates.filled.sum() <= 3
    has_keys = any(p.holds is Holds.IDS and not p.repeats for p in matches.idle())
    return not has_keys and (dates.is_grid or names_failures(count)), False


def _beside_rows(left: Leftovers) -> Iterator[Doubt]:
    matches, role = left.matches, "quantity" if left.has("failure_date") else "failures"
    for profile in sorted(left.profiles, key=lambda p: not p.says(*OF_FAILURES)):
        header = profile.header
        if left.is_open("quantity") and (
            _may_be_quantity(profile, matches) or _may_count_a_day(profile, left)
        ):
            when = f"{header!r} says how many failures a row stands for"
            yield Doubt.unused(profile, role, when, ": each row counts once")
        if _may_be_totals(profile, matches):
            offer = "it holds their running total", naming(cumulative_failures=header)
            yield Doubt(f"column {header!r} is taken to number the failures", [offer])


def _may_be_quantity(profile: Profile, matches: HeaderMatches) -> bool:
    if not profile.is_amount or (profile.numbers == 1).all():
        return False
    if profile.holds is not Holds.COUNTS:
        return profile.says_only(wording.QUANTITY)
    usual = matches.vocabulary.usual_role(profile.header) or ("",)
    if usual[0] in ("failures", "cumulative_failures", "units", "quantity"):
        return True
    amounts = (wording.FAILURES, wording.HOW_MANY, wording.RECORD, wording.SPOILED, wording.FILLER)
    if profile.says(wording.QUANTITY) or profile.says_only(*amounts, wording.TOTAL, wording.ROWS):
        return True
    if profile.says(*OF_FAILURES) and not (matches.has("id") or profile.says(wording.NUMBERED)):
        return not profile.says(wording.SETTLED, wording.GAP, wording.CLOCK)
    if matches.has(*ID_ROLES):
        return False  # It counts something else, such as comments.
    # Under any header: at least one in each row, and most often just one.
    ones = profile.numbers == 1
    return bool(profile.numbers.min() == 1 and ones.mean() >= 0.4 and ones.size >= LEAST_ROWS)


def _may_count_a_day(profile: Profile, left: Leftovers) -> bool:
    """Rows with no id and no time of day, in every period, may be counts by period and group."""
    matches = left.matches
    if left.kind != "event_log" or matches.settings.kind or matches.has("id", "number"):
        return False
    dates = left.profile("failure_date")
    if not dates.repeats or ":" in "".join(dates.values[:1]) or not dates.step:
        return False
    is_measure = profile.says(wording.CLOCK, wording.GAP, wording.EFFORT, "mileage|odometer|age")
    return not is_measure and profile in candidates.possible_counts(matches)[:MOST_OFFERED]


def _may_be_totals(profile: Profile, matches: HeaderMatches) -> bool:
    """Totals that began before the file does look just like serial numbers."""
    if len(matches.sheet.header) > 2 or matches.settings.kind or profile.named_as_id:
        return False
    if matches.has("failure_date") and matches.profile("failure_date").repeats:
        return False
    return profile.holds is Holds.IDS and profile.values[0].isdigit() and profile.direction > 0


def _of_the_clock(left: Leftovers) -> Iterator[Doubt]:
    """Counts whose periods stand under an unknown header would lose their time axis."""
    matches = left.matches
    if left.has("time", "interval", "failure_date") or matches.settings.kind:
        return
    clocks = candidates.possible_clocks(matches)
    if matches.has("number", *ID_ROLES):
        for p in (p for p in clocks if p.says(wording.CLOCK) and p.is_amount and p.always_rises):
            yield Doubt.unused(p, "time", f"{p.header!r} holds the time")
    elif any(p.holds is not Holds.ROW_NUMBERS for p in clocks):
        clocks = [p for p in clocks if p.direction or p.says(wording.CLOCK)] or clocks
        offers = best(candidates.as_clock(clock, "counts") for clock in clocks[:MOST_OFFERED])
        in_order = "the rows are equal periods, in order", "--kind counts"
        yield Doubt("cannot tell which column holds the time", [*offers, in_order], True)


def _beside_counts(left: Leftovers) -> Iterator[Doubt]:
    """Other columns may be the failures, or the units among which those were found."""
    matches = left.matches
    is_guess = matches.vocabulary.named.keys().isdisjoint(COUNT_ROLES)
    for p in (p for p in matches.idle() if p.holds is Holds.COUNTS):
        if p.says(wording.FAILURES):
            is_other = p.says(wording.SETTLED, wording.TOTAL, wording.GAP, "open")
            if is_guess and not is_other and (names_failures(p) or left.has("failures")):
                yield Doubt.unused(p, "failures", f"{p.header!r} holds the failures")
        elif left.has("failures") and left.is_open("exposure") and not matches.settings.kind:
            yield from _of_the_units(left, p, left.profile("failures"))


def _of_the_units(left: Leftovers, units: Profile, failures: Profile) -> Iterator[Doubt]:
    if not failures.is_below(units) or units.is_grade or units.says(wording.TOTAL):
        return
    at_risk = Doubt.unused(units, "exposure", f"{units.header!r} holds the units at risk")
    if units.says(wording.INSPECTED) and left.has("time"):
        meaning = f"each row is a group of {units.header!r} units, looked at once at that age"
        roles = [("inspected", units), ("failures", failures)]
        offers = [Candidate("inspections", meaning, roles, True).offer, *at_risk.offers]
        # The share of a group that has failed can only grow with its age.
        shares = np.array_split(failures.by_row / np.maximum(units.by_row, 1), 2)
        yield Doubt(
            f"the failures may be shares of the units in column {units.header!r}",
            [*offers, ("that column does not matter", "--columns exposure=")],
            bool(np.nansum(shares[1]) > 2 * np.nansum(shares[0])),
        )
    elif not units.says(wording.CLOCK, wording.SETTLED, wording.EFFORT):
        varies = len(units.values) > 1 and units.numbers.size >= LEAST_ROWS
        if varies and units.numbers.sum() > 2 * failures.numbers.sum():
            yield at_risk


def _beside_ages(left: Leftovers) -> Iterator[Doubt]:
    """A number of units, a unit that repeats or an age at entry would change who is at risk."""
    matches, ages = left.matches, left.profile("time")
    is_one_a_row = left.is_open("quantity") and not left.has("unit_id", "inspected")
    for p in (p for p in left.profiles if p.numbers.size and len(p.values) > 1):
        readings = []
        # Ages at entry are of the order of the other ages, unlike the numbers of batches.
        is_age = (
            p.is_amount and p.is_below(ages) and p.numbers.max() > np.nanmedian(ages.by_row) / 10
        )
        if is_age and left.is_open("observed_from"):
            meaning = "each unit was watched only from that age"
            readings.append(Candidate(left.kind, meaning, [("observed_from", p)]))
        column = matches.profiles.whole(p.column)
        repeats = len(column.values) < len(column.codes)
        may_count = repeats or (p.says_only(wording.HOW_MANY, "of|units") and not p.direction)
        if is_one_a_row and may_count and column.matches(r"\d+(\.0+)?").all():
            readings += [
                Candidate(left.kind, "it is a number of units", [("quantity", p)]),
                Candidate(left.kind, "it holds the ids of units", [("unit_id", p)]),
            ]
            offers = [*best(readings), ("each row is one unit", "--columns quantity=")]
            yield Doubt(
                f"column {p.header!r} may be a number of units, or their ids", offers, repeats
            )
        elif readings:
            yield Doubt(f"column {p.header!r} is not used", best(readings))


def _of_a_fleet(left: Leftovers) -> Iterator[Doubt]:
    """A count of units under an unknown header must not be read as one unit a row."""
    for p in left.profiles if left.is_open("units") and not left.matches.has("unit_id") else ():
        if p.holds in (Holds.COUNTS, Holds.NUMBERS) or (
            p.holds is Holds.IDS and p.values[0].isdigit() and not p.named_as_id
        ):
            offers = [("so", naming(units=p.header)), ("each row is one unit", "--columns units=")]
            yield Doubt(f"column {p.header!r} may be a number of units", offers, True)
