"""Roles that no usual header matches, where a word of the header and the values agree on one."""

from srgm_lib.intake import wording
from srgm_lib.intake.detect.events import may_mark_ends
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.profile import Holds, Profile
from srgm_lib.intake.rows.roles import COUNT_ROLES, ID_ROLES, ORIGIN_ROLES
from srgm_lib.intake.sheet import Distinct
from srgm_lib.intake.values.dates import look_like_dates
from srgm_lib.intake.values.months import running_months

_LEAST_SERIAL_DAY = 10_000
"""Excel's number for a day of 1927. Smaller numbers are no dates."""

_LEAST_CLOCK_ROWS = 5
"""Fewer lengths of intervals would rise by chance more than once in a hundred."""


def infer_roles(matches: HeaderMatches) -> None:
    """Adds to the matches. Each step is taken only where the usual headers leave a gap."""
    _drop_false_dates(matches)
    _drop_roles_of_other_kinds(matches)
    _find_the_day_found(matches)
    _find_the_clock(matches)
    columns = matches.columns
    if "time" in columns and look_like_dates(matches.cells("time")):
        columns.setdefault("date", columns.pop("time"))
    if "date" in columns and matches.has(*COUNT_ROLES) and _are_months(matches):
        columns.setdefault("time", columns.pop("date"))
    for stand_in in ("report_date", "date"):
        if "failure_date" not in columns and stand_in in columns:
            columns["failure_date"] = columns.pop(stand_in)
    _find_the_events(matches)
    _find_the_counts(matches)


def _are_months(matches: HeaderMatches) -> bool:
    """Months with no year are no dates, but they are an axis."""
    return running_months(Distinct.tidied(matches.cells("date")[:100])) is not None


def _drop_false_dates(matches: HeaderMatches) -> None:
    """A word such as "Failed" or "Sold" may head a count, or a yes or no."""
    for role in filter(matches.has, ("failure_date", "report_date", *ORIGIN_ROLES)):
        profile = matches.profile(role)
        if role in ORIGIN_ROLES and profile.are_years:
            continue
        if role in matches.vocabulary.named or not profile.values or profile.says(wording.DATE):
            continue
        marks = profile.text.matches("[01]|yes|no|y|n|true|false|").all()
        if marks or (profile.numbers.size and profile.numbers.max() < _LEAST_SERIAL_DAY):
            del matches.columns[role]
        if marks and role == "failure_date" and matches.is_open("event"):
            matches.infer("event", [profile])


def _drop_roles_of_other_kinds(matches: HeaderMatches) -> None:
    """In a log, "Defects" may hold links, "Key" a few words, and "First seen" a failure's day."""
    named = matches.vocabulary.named
    if matches.has("failures") and "failures" not in named:
        values = matches.profile("failures").values
        are_words = not any(value.lstrip("+-")[:1].isdigit() for value in values)
        is_log = any(p.holds is Holds.DATES and not p.are_periods for p in matches.unused({}))
        if are_words and is_log and (values or len(matches.sheet.header) > 3):
            del matches.columns["failures"]
    if matches.has("id") and "id" not in named:
        ids = matches.profile("id")
        if ids.says("key") and ids.repeats > len(ids.values) and not ids.has_digits:
            del matches.columns["id"]
    is_dated = matches.has("failure_date", "report_date", "date", *ORIGIN_ROLES)
    is_guess = matches.has("observed_from") and "observed_from" not in named
    if is_guess and not is_dated and matches.profile("observed_from").holds is Holds.DATES:
        del matches.columns["observed_from"]


def _find_the_day_found(matches: HeaderMatches) -> None:
    """A failure counts when it is found. The day of its repair is only the next best."""
    if "failure_date" in matches.vocabulary.named:
        return
    repair = None
    if matches.has("failure_date"):
        repair = matches.profile("failure_date")
        if matches.has(*ORIGIN_ROLES) or matches.settings.fleet or not repair.says(wording.SETTLED):
            return
        if matches.has("report_date") and "report_date" not in matches.vocabulary.named:
            if matches.profile("report_date").precedes(repair):
                del matches.columns["failure_date"]
            return
    elif matches.has("report_date", "date") or _has_own_clock(matches):
        return
    for words in (wording.FOUND, wording.FILED):
        found = [
            profile
            for profile in matches.idle(saying=words)
            if not profile.says(wording.SETTLED) and profile.holds is Holds.DATES
            if repair is None or profile.precedes(repair)
        ]
        if found:
            return matches.infer("failure_date", found)


def _has_own_clock(matches: HeaderMatches) -> bool:
    return matches.has("time", "interval") or (
        matches.has("age", "mileage") and matches.has("event")
    )


def _find_the_clock(matches: HeaderMatches) -> None:
    has_axis = matches.has("failure_date", "report_date", "date", *ORIGIN_ROLES)
    numbered = matches.has(*COUNT_ROLES) and matches.has("number", *ID_ROLES)
    if has_axis or numbered or _has_own_clock(matches) or not matches.is_open("time"):
        return
    if matches.settings.kind == "counts" and matches.has(*COUNT_ROLES):
        return  # That is how a user says that the rows are in order.
    has_counts = matches.has(*COUNT_ROLES) or matches.idle(saying=wording.FAILURES)
    if not has_counts and any(p.holds is Holds.DATES and p.are_periods for p in matches.idle()):
        return  # The rows are periods, so a clock alone would not hold failure times.
    clocks = [
        profile
        for profile in matches.idle(saying=wording.CLOCK)
        if not profile.says(wording.GAP, wording.FAILURES, wording.SETTLED) and profile.always_rises
        if profile.holds is Holds.ROW_NUMBERS or profile.filled.sum() >= _LEAST_CLOCK_ROWS
    ]
    if len(clocks) == 1:
        matches.infer("time", clocks)


def _find_the_events(matches: HeaderMatches) -> None:
    """Beside times, a column of just "Failed" and "Suspended" needs no usual header."""
    has_ages = matches.has("time", "interval", "age", "mileage")
    if matches.has("failure_date") or not (has_ages or matches.idle(saying=wording.LAST_GOOD)):
        return
    for profile in matches.idle() if matches.is_open("event") else ():
        is_worded = profile.holds is Holds.TEXT and may_mark_ends(profile)
        if is_worded and not profile.text.matches("yes|no|y|n|true|false").any():
            return matches.infer("event", [profile])


def _find_the_counts(matches: HeaderMatches) -> None:
    if matches.settings.kind not in (None, "counts") or matches.has(*ID_ROLES, *ORIGIN_ROLES):
        return
    if not all(map(matches.is_open, COUNT_ROLES)) or matches.lists_failures:
        return
    if matches.has("failure_date"):
        dates = matches.profile("failure_date")
        if not dates.are_periods and not (dates.always_rises and len(matches.sheet.header) == 2):
            return
    has_axis = matches.has("time", "failure_date")
    if has_axis and (releases := _one_for_each_release(matches)):
        return matches.infer("failures", releases)
    named = [p for p in matches.idle(saying=wording.FAILURES) if names_failures(p)]
    if not named and matches.has("time", "failure_date"):
        # Beside times between failures, a bare "Total" would be the total time.
        axis = matches.profile("failure_date" if matches.has("failure_date") else "time")
        totals = matches.idle(saying=wording.TOTAL) if axis.direction > 0 else []
        named = [p for p in totals if p.says_only(wording.TOTAL) and p.direction > 0]
    named = [p for p in named if p.holds is Holds.COUNTS]
    for role, running in zip(COUNT_ROLES, (False, True), strict=True):
        found = [p for p in named if p.says(wording.RUNNING) == running]
        if len(found) > 1:
            found = [p for p in found if not p.says(wording.TOTAL)]
        if len(found) == 1:
            matches.infer(role, found)


def names_failures(profile: Profile) -> bool:
    """Whether the header says "Total defects found" or the like, and nothing more."""
    beside = (wording.FILLER, wording.FOUND, wording.FILED, wording.TOTAL, wording.HOW_MANY)
    return profile.says(wording.FAILURES) and profile.says_only(wording.FAILURES, *beside)


def _one_for_each_release(matches: HeaderMatches) -> list[Profile]:
    """Columns of counts whose headers differ only in a version, or in whose failures they are."""
    header = matches.sheet.header
    families: dict[str, list[int]] = {}
    for column in matches.idle_columns:
        families.setdefault(_family(header[column]), []).append(column)
    families.pop("", None)
    found = [columns for columns in families.values() if len(columns) > 1]
    profiles = [matches.profiles[column] for column in found[0]] if len(found) == 1 else []
    profiles = [p for p in profiles if p.holds is not Holds.NOTHING]
    are_counts = all(p.holds in (Holds.COUNTS, Holds.ROW_NUMBERS) for p in profiles)
    return profiles if len(profiles) > 1 and are_counts else []


def _family(header: str) -> str:
    if wording.says(header, wording.SETTLED, wording.GAP, wording.CLOCK, "open|rate"):
        return ""
    if wording.says(header, wording.FAILURES):
        if not wording.says(header, wording.TOTAL):
            return "failures"
        return "totals" if wording.says(header, wording.RELEASE, r"\d+") else ""
    is_version = wording.VERSION.fullmatch(header) or (
        wording.says(header, wording.RELEASE)
        and wording.says_only(header, wording.RELEASE, r"\d+|[a-z]|alpha|beta|lts|sp")
        and not wording.is_one_of(header, wording.RELEASE)
    )
    return "releases" if is_version else ""
