"""The columns of a tracker that say when an issue was closed, and whether it is."""

from srgm_lib.errors import InputError
from srgm_lib.intake import wording
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.detect.notation import choose_order, possible_orders
from srgm_lib.intake.detect.profile import Holds, Profile
from srgm_lib.intake.kinds.event_log import EVENT_LOG
from srgm_lib.intake.parsing import date_columns

_CLOSINGS = (
    "resolved|resolve|resolution ?date|geloest|erledigt|해결됨?|해결일자?|résolue?|resuelta",
    "closed?|closure|closing|(ab)?geschlossen|종료일자?|fermé",
    "resolution|fix(ed)?|solved|done|completed?|completion|behoben|(완료|조치)일자?",
)
"""Words in the header. Where a tracker has several such dates, the earliest here wins."""

_BESIDE = f"{wording.DATE}|at|on|of|time|ts|dt|utc|am|last|cf|issue|bug|defect|actual"
_STATUS = "(bug |issue |incident |fields )?(status|state)( name)?|system state|상태"
_FULLER = 1.25


def find_resolutions(matches: HeaderMatches) -> None:
    found = _closing_date(matches) if matches.is_open("resolved_date") else None
    if found and _is_legible(matches, found):
        matches.infer("resolved_date", [found])
    if matches.has("resolved_date") and matches.is_open("status"):
        headers = enumerate(matches.sheet.header)
        named = [matches.profiles[c] for c, text in headers if wording.is_one_of(text, _STATUS)]
        if in_words := [profile for profile in named if profile.holds is Holds.TEXT]:
            matches.infer("status", in_words[:1])


def _closing_date(matches: HeaderMatches) -> Profile | None:
    taken = {c for role in EVENT_LOG.roles for c in matches.columns.get(role.name, ())}
    # A reply's field may have a path, as in "fields.resolutiondate".
    names = [header.rpartition(".")[2] for header in matches.sheet.header]
    found = [
        matches.profiles[column]
        for words in _CLOSINGS
        for column, name in enumerate(names)
        if column not in taken and wording.says(name, words)
        if wording.says_only(name, words, _BESIDE)
    ]
    # The first rows may all be open. But an empty "Resolution" would hold words.
    found = [
        p
        for p in found
        if p.holds is Holds.DATES or not (p.values or p.says_only("resolution|fix|done"))
        if not p.precedes(matches.profile("failure_date"))
    ]
    most = max((p.filled.sum() for p in found), default=0)
    return next((p for p in found if _FULLER * p.filled.sum() >= most), None)


def _is_legible(matches: HeaderMatches, closing: Profile) -> bool:
    """A log that can be read without this column must not be refused because of it."""
    sheet = matches.sheet
    roles = {role: matches.columns[role][0] for role in matches.columns}

    def has_one_order(roles: dict[str, int]) -> bool:
        columns = list(date_columns(sheet, roles, EVENT_LOG.declared()).values())
        try:
            choose_order(columns, possible_orders(columns, sheet), sheet, [])
        except InputError:
            return False
        return True

    with_closing = roles | {"resolved_date": closing.column}
    is_given = bool(matches.settings.date_order)
    return is_given or has_one_order(with_closing) or not has_one_order(roles)
