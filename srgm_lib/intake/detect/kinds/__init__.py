"""What detection knows of each kind of input. A kind with no entry goes by its usual headers."""

from collections.abc import Callable
from dataclasses import dataclass

from srgm_lib.intake.detect.decisions import Decisions
from srgm_lib.intake.detect.kinds import (
    age_table,
    clock,
    counts_and_times,
    event_log,
    field_log,
    fleet,
    inspections,
    nevada_chart,
)
from srgm_lib.intake.detect.matches import HeaderMatches
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Distinct, Sheet
from srgm_lib.settings.intake import IntakeSettings


@dataclass(frozen=True)
class Detector:
    """The guesses about one kind.

    Attributes:
        recognises: whether a sheet could be of this kind.
        assign: role -> column. It refuses a sheet that could be read in two ways.
        numbers: the columns of numbers that have no role.
        choose: makes the choices that depend on all the rows of the kind.
    """

    recognises: Callable[[HeaderMatches], bool]
    assign: Callable[[HeaderMatches, list[Note]], dict[str, int]]
    numbers: Callable[[Sheet], dict[str, Distinct]] = lambda sheet: {}
    choose: Callable[[Rows, Decisions, IntakeSettings, list[Note]], None] | None = None


_DETECTORS = {
    "field_log": Detector(field_log.recognises, field_log.assign, choose=fleet.choose),
    "nevada_chart": Detector(nevada_chart.recognises, nevada_chart.assign, nevada_chart.returns),
    "inspections": Detector(inspections.recognises, inspections.assign),
    "age_table": Detector(age_table.recognises, age_table.assign),
    "counts": Detector(
        counts_and_times.are_counts, counts_and_times.assign_counts, choose=clock.choose_period
    ),
    "event_log": Detector(
        lambda matches: matches.has("failure_date"),
        event_log.assign,
        choose=clock.choose_whole_months,
    ),
    "times": Detector(lambda m: m.has("time", "interval"), counts_and_times.assign_times),
}


def detector(kind: Kind) -> Detector:
    by_headers = Detector(lambda m: m.has(*kind.required), lambda m, notes: m.settle(kind.roles))
    return _DETECTORS.get(kind.name, by_headers)
