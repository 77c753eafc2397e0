"""Roles that no usual header claims, where a word of the header and the values agree on one."""

from srgm_lib.intake.columns import wording
from srgm_lib.intake.columns.events import Event, events_of
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.profile import Holds, Profile
from srgm_lib.intake.columns.roles import COUNT_ROLES, ID_ROLES, ORIGIN_ROLES
from srgm_lib.intake.sheet import Distinct
from srgm_lib.intake.values.dates import look_like_dates
from srgm_lib.intake.values.months import running_months

_LEAST_SERIAL_DAY = 10_000
"""Excel's number for a day of 1927. Smaller numbers are no dates."""

_LEAST_CLOCK_ROWS = 5
"""Fewer lengths of intervals would rise by chance more than once in a hundred."""


def infer_roles(claims: Claims) -> None:
    """Adds to the claims. Each step is taken only where the usual headers leave a gap."""
    _drop_false_dates(claims)
    _find_the_day_found(claims)
    _find_the_clock(claims)
    columns = claims.columns
    if "time" in columns and look_like_dates(claims.cells("time")):
        columns.setdefault("date", columns.pop("time"))
    if "date" in columns and claims.has(*COUNT_ROLES) and _are_months(claims):
        columns.setdefault("time", columns.pop("date"))
    for stand_in in ("report_date", "date"):
        if "failure_date" not in columns and stand_in in columns:
            columns["failure_date"] = columns.pop(stand_in)
    _find_the_events(claims)
    _find_the_counts(claims)


def _are_months(claims: Claims) -> bool:
    """Months with no year are no dates, but they are an axis."""
    return running_months(Distinct.tidied(claims.cells("date")[:100])) is not None


def _drop_false_dates(claims: Claims) -> None:
    """A word such as "Failed" or "Opened" may head a count, or a yes or no."""
    for role in filter(claims.has, ("failure_date", "report_date")):
        profile = claims.profile(role)
        if role in claims.vocabulary.named or not profile.values or profile.says(wording.DATE):
            continue
        marks = profile.text.matches("[01]|yes|no|y|n|true|false|").all()
        if marks or (profile.numbers.size and profile.numbers.max() < _LEAST_SERIAL_DAY):
            del claims.columns[role]
        if marks and role == "failure_date" and claims.is_open("event"):
            claims.infer("event", [profile])


def _find_the_day_found(claims: Claims) -> None:
    """A failure counts when it is found. The day of its repair is only the next best."""
    if "failure_date" in claims.vocabulary.named:
        return
    repair = None
    if claims.has("failure_date"):
        repair = claims.profile("failure_date")
        if claims.has(*ORIGIN_ROLES) or claims.settings.fleet or not repair.says(wording.SETTLED):
            return
        if claims.has("report_date") and "report_date" not in claims.vocabulary.named:
            if claims.profile("report_date").precedes(repair):
                del claims.columns["failure_date"]
            return
    elif claims.has("report_date", "date") or _has_own_clock(claims):
        return
    for words in (wording.FOUND, wording.FILED):
        found = [
            profile
            for profile in claims.idle(saying=words)
            if not profile.says(wording.SETTLED) and profile.holds is Holds.DATES
            if repair is None or profile.precedes(repair)
        ]
        if found:
            return claims.infer("failure_date", found)


def _has_own_clock(claims: Claims) -> bool:
    return claims.has("time", "interval") or (claims.has("age", "mileage") and claims.has("event"))


def _find_the_clock(claims: Claims) -> None:
    has_axis = claims.has("failure_date", "report_date", "date", *ORIGIN_ROLES)
    numbered = claims.has(*COUNT_ROLES) and claims.has("number", *ID_ROLES)
    if has_axis or numbered or _has_own_clock(claims) or not claims.is_open("time"):
        return
    if claims.settings.kind == "counts" and claims.has(*COUNT_ROLES):
        return  # That is how a user says that the rows are in order.
    clocks = [
        profile
        for profile in claims.idle(saying=wording.CLOCK)
        if not profile.says(wording.GAP, wording.FAILURES, wording.SETTLED) and profile.always_rises
        if profile.holds is Holds.ROW_NUMBERS or profile.filled.sum() >= _LEAST_CLOCK_ROWS
    ]
    if len(clocks) == 1:
        claims.infer("time", clocks)


def _find_the_events(claims: Claims) -> None:
    """Beside times, a column of just "Failed" and "Suspended" needs no usual header."""
    if claims.has("failure_date") or not claims.has("time", "interval", "age", "mileage"):
        return
    for profile in claims.idle() if claims.is_open("event") else ():
        if profile.holds is Holds.TEXT and len(profile.values) <= len(Event):
            events = set(events_of(profile.text, profile.header)[~profile.text.absent])
            in_words = not profile.text.matches("yes|no|y|n|true|false").any()
            if in_words and events - {Event.START} == {Event.FAILURE, Event.END}:
                return claims.infer("event", [profile])


def _find_the_counts(claims: Claims) -> None:
    if claims.settings.kind not in (None, "counts") or claims.has(*ID_ROLES, *ORIGIN_ROLES):
        return
    if not all(map(claims.is_open, COUNT_ROLES)) or claims.lists_failures:
        return
    if claims.has("failure_date"):
        dates = claims.profile("failure_date")
        if not dates.are_periods and not (dates.always_rises and len(claims.sheet.header) == 2):
            return
    has_axis = claims.has("time", "failure_date")
    if has_axis and (releases := _one_for_each_release(claims)):
        return claims.infer("failures", releases)
    named = [p for p in claims.idle(saying=wording.FAILURES) if names_failures(p)]
    if not named and claims.has("time", "failure_date"):
        # Beside times between failures, a bare "Total" would be the total time.
        axis = claims.profile("failure_date" if claims.has("failure_date") else "time")
        totals = claims.idle(saying=wording.TOTAL) if axis.direction > 0 else []
        named = [p for p in totals if p.says_only(wording.TOTAL) and p.direction > 0]
    named = [p for p in named if p.holds is Holds.COUNTS]
    for role, running in zip(COUNT_ROLES, (False, True), strict=True):
        found = [p for p in named if p.says(wording.RUNNING) == running]
        if len(found) > 1:
            found = [p for p in found if not p.says(wording.TOTAL)]
        if len(found) == 1:
            claims.infer(role, found)


def names_failures(profile: Profile) -> bool:
    """Whether the header says "Total defects found" or the like, and nothing more."""
    beside = (wording.FILLER, wording.FOUND, wording.FILED, wording.TOTAL, wording.HOW_MANY)
    return profile.says(wording.FAILURES) and profile.says_only(wording.FAILURES, *beside)


def _one_for_each_release(claims: Claims) -> list[Profile]:
    """Columns of counts whose headers differ only in a version, or in whose failures they are."""
    header = claims.sheet.header
    families: dict[str, list[int]] = {}
    for column in claims.idle_columns:
        families.setdefault(_family(header[column]), []).append(column)
    families.pop("", None)
    found = [columns for columns in families.values() if len(columns) > 1]
    profiles = [claims.profiles[column] for column in found[0]] if len(found) == 1 else []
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
