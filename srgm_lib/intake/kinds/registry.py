"""The kinds of input by name, and which of them a sheet is."""

from collections.abc import Collection

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.roles import COUNT_ROLES, Vocabulary
from srgm_lib.intake.kinds.age_table import AGE_TABLE
from srgm_lib.intake.kinds.counts_and_times import COUNTS, TIMES
from srgm_lib.intake.kinds.event_log import EVENT_LOG
from srgm_lib.intake.kinds.field_log import FIELD_LOG
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.nevada_chart import NEVADA_CHART
from srgm_lib.intake.sheet import Distinct, Sheet
from srgm_lib.intake.values.dates import look_like_dates
from srgm_lib.intake.values.months import running_months
from srgm_lib.settings.intake import IntakeSettings

KINDS: dict[str, Kind] = {
    kind.name: kind for kind in (FIELD_LOG, NEVADA_CHART, AGE_TABLE, COUNTS, EVENT_LOG, TIMES)
}
"""A sheet is of the first kind that recognises it."""


def vocabulary(settings: IntakeSettings) -> Vocabulary:
    roles = (role for kind in KINDS.values() for role in kind.declared.values())
    return Vocabulary(roles, settings)


def allowed_kinds(settings: IntakeSettings) -> list[Kind]:
    if settings.kind is None:
        return list(KINDS.values())
    if (name := settings.kind.lower()) not in KINDS:
        raise InputError(f"There is no kind {settings.kind!r}: choose from {', '.join(KINDS)}.")
    return [KINDS[name]]


def refuse_idle_settings(found: Collection[str], settings: IntakeSettings) -> None:
    """A warranty limit that no input of these kinds takes must not pass for one that holds."""
    for name in {name for kind in KINDS.values() for name in kind.settings}:
        takers = [kind.name for kind in KINDS.values() if name in kind.settings]
        if getattr(settings, name) and not any(kind in found for kind in takers):
            flag, kinds = name.replace("_", "-"), " or ".join(takers)
            raise InputError(f"--{flag} needs an input of the kind {kinds}. Leave it out.")


def recognise(sheet: Sheet, words: Vocabulary, settings: IntakeSettings) -> tuple[Kind, Claims]:
    kinds = allowed_kinds(settings)
    given = [c for kind in kinds for c in kind.companions if getattr(settings, c.setting)]
    claims = Claims.of(sheet, words, settings, [role.name for c in given for role in c.roles])
    _find_the_date(claims)
    for kind in kinds:
        if kind.recognises(claims):
            return kind, claims
    raise claims.refusal({kind.name: kind.needs for kind in kinds})


def _find_the_date(claims: Claims) -> None:
    """With no failure date, a report date stands in for it, or else any date."""
    columns = claims.columns
    if "time" in columns and look_like_dates(claims.cells("time")):
        columns.setdefault("date", columns.pop("time"))
    if (
        "date" in columns
        and claims.has(*COUNT_ROLES)
        and running_months(Distinct.tidied(claims.cells("date")[:100])) is not None
    ):
        columns.setdefault("time", columns.pop("date"))
    for stand_in in ("report_date", "date"):
        if "failure_date" not in columns and stand_in in columns:
            columns["failure_date"] = columns.pop(stand_in)
