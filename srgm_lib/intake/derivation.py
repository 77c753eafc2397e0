"""The third stage: the accepted rows as series and tables."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.kinds.mcf import mcf_table
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.kinds.reporting import COMPLETE
from srgm_lib.intake.notes import Note, counted, notes_table
from srgm_lib.intake.rules.selection import Selection, series_order
from srgm_lib.intake.sheet import Values
from srgm_lib.intake.validation import Accounting, Validated
from srgm_lib.intake.values.dates import day_number
from srgm_lib.quiet_end import quiet_end
from srgm_lib.series import Series
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.tables.intake import FAILURES, NOTES, OBSERVATIONS, PRODUCTION_MONTHS

if TYPE_CHECKING:
    from srgm_lib.intake.parts import PartedIntake

AnyIntake = TypeVar("AnyIntake", "Intake", "PartedIntake")


@dataclass(frozen=True, eq=False)
class Intake:
    """The series of a run, and the record of how the input became them.

    Attributes:
        as_of: the last day observed; None for undated data, unless the settings give one.
        latest_date: the latest date in the data, up to `as_of`.
        tables: observations, failures, rejected_rows, notes, mcf and production_months.
    """

    dataset: str
    as_of: date | None
    latest_date: date | None
    series: tuple[Series, ...]
    input_hashes: Mapping[str, str]
    accounting: Accounting
    tables: dict[str, pa.Table]


def derive(validated: Validated, settings: IntakeSettings) -> Intake:
    """For rows that were validated whole."""
    notes, settings = list(validated.notes), settings.grouped_by(validated.group_by)
    series, tables, beyond = derive_series(validated.selections, validated.as_of, settings, notes)
    accounting, record = conclude(validated, [one.name for one in series], beyond, settings, notes)
    return Intake(
        validated.dataset,
        validated.as_of,
        validated.latest_date,
        series,
        validated.input_hashes,
        accounting,
        tables | record,
    )


def derive_series(
    selections: Sequence[Selection], as_of: date | None, settings: IntakeSettings, notes: list[Note]
) -> tuple[tuple[Series, ...], dict[str, pa.Table], int]:
    """The series, the tables that have rows for each, and how many rows lie beyond the end time."""
    day = day_number(as_of) if as_of else None
    kinds = [KINDS[s.rows.kind].derive(s, day, settings, notes) for s in selections]
    series = [each for kind in kinds for each in kind.series]
    if settings.group_by and len(kinds) > 1:
        series.sort(key=lambda each: series_order(each.name))
    notes += quiet_ends(series)
    shares = {name: share for kind in kinds for name, share in kind.completeness.items()}
    tables = {"observations": observations_table(series, shares), "mcf": mcf_table(series)}
    for table in (FAILURES, PRODUCTION_MONTHS):
        parts = [kind.tables[table.name] for kind in kinds if table.name in kind.tables]
        tables[table.name] = pa.concat_tables(parts or [table.from_rows([])])
    return tuple(series), tables, sum(kind.beyond_end for kind in kinds)


def conclude(
    validated: Validated, names: list[str], beyond: int, settings: IntakeSettings, notes: list[Note]
) -> tuple[Accounting, dict[str, pa.Table]]:
    """The final accounting, and the tables that are about the input as a whole."""
    _check(names, validated.dataset)
    accounting = validated.accounting
    if beyond:
        used, late = accounting.used - beyond, accounting.after_as_of + beyond
        accounting = replace(accounting, used=used, after_as_of=late)
        message = f"{counted(beyond, 'row')} after --end-time {settings.end_time:g} not used."
        notes.append(Note("warning", "end_time", message))
    if start := settings.start_time:
        message = f"All up to --start-time {start:g} is filtered out, and time restarts at 0 there."
        notes.append(Note("info", "start_time", message))
    if settings.group_by:  # What concerns all series comes first.
        notes.sort(key=lambda n: (*series_order(n.series), n.topic) if n.series else ())
    return accounting, {"rejected_rows": validated.rejected_rows, "notes": notes_table(notes)}


def staleness(data: "Intake | PartedIntake", allowed_days: int) -> tuple[int, str] | None:
    """The days by which the data end before the as-of date, and a warning, if those are too
    many."""
    days = (data.as_of - data.latest_date).days if data.as_of and data.latest_date else 0
    if days <= allowed_days:
        return None
    return days, (
        f"The data end on {data.latest_date}, {days} days before the as-of date {data.as_of}. "
        "If the export has stopped, the quiet since then is not growth."
    )


def checked_for_age(data: AnyIntake, allowed_days: int) -> AnyIntake:
    if not (stale := staleness(data, allowed_days)):
        return data
    notes = data.tables[NOTES.name]
    note = {"number": len(notes) + 1, "level": "warning", "topic": "stale", "message": stale[1]}
    tables = {**data.tables, NOTES.name: pa.concat_tables([notes, NOTES.from_rows([note])])}
    return replace(data, tables=tables)


def _check(names: list[str], dataset: str) -> None:
    if not names:
        raise InputError(f"{dataset} has no failures to analyse. Check --where and --as-of.")
    limits.SERIES.check(len(names), "The input")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{times} series would be named {name!r}. Rename a file or sheet, or run them apart."
        )


def quiet_ends(series: Sequence[Series]) -> Iterator[Note]:
    for each in series:
        if end := quiet_end(each):
            message = (
                f"Steady failures all but stop for the last {counted(end.periods, 'period')}. "
                "That may be a holiday or a stopped export, so the forecast allows for their "
                "return."
            )
            yield Note("warning", "quiet_end", message, series=each.name)


def observations_table(series: Sequence[Series], shares: Mapping[str, Values]) -> pa.Table:
    """`shares` gives, by series, how much of each period is reported, where that is known."""
    blocks = []
    for each in series:
        unknown = np.full(each.t.size, np.nan)
        share = shares.get(each.name, unknown)
        blocks.append(
            {
                "series": each.name,
                "point": np.arange(1, each.t.size + 1),
                "t": each.t,
                "failures": each.failures,
                "cumulative": each.cumulative,
                "exposure": unknown if each.exposure is None else each.exposure,
                "completeness": share,
                "incomplete": share < COMPLETE,
            }
        )
    return OBSERVATIONS.from_blocks(blocks)
