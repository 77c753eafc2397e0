"""The kinds of input by name."""

from collections.abc import Collection

from srgm_lib.errors import InputError
from srgm_lib.intake.kinds.age_table import AGE_TABLE
from srgm_lib.intake.kinds.counts_and_times import COUNTS, TIMES
from srgm_lib.intake.kinds.event_log import EVENT_LOG
from srgm_lib.intake.kinds.field_log import FIELD_LOG
from srgm_lib.intake.kinds.inspections import INSPECTIONS
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.nevada_chart import NEVADA_CHART
from srgm_lib.settings.intake import IntakeSettings

KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (FIELD_LOG, NEVADA_CHART, INSPECTIONS, AGE_TABLE, COUNTS, EVENT_LOG, TIMES)
}
"""A sheet is of the first kind that recognises it."""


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
