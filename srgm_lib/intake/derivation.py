"""The accepted rows as series and tables: the `Intake`, which the analysis starts from."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.kinds.derived import Arrivals, Tallies, Totals
from srgm_lib.intake.kinds.mcf import mcf_table
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.kinds.reporting import COMPLETE
from srgm_lib.intake.notes import Note, counted, merged, notes_table
from srgm_lib.intake.reading import Reading, ReadingChange
from srgm_lib.intake.rows.file_order import Misdated
from srgm_lib.intake.rows.selection import Selection, series_order
from srgm_lib.intake.scratch import Scratch, Spilled, in_memory
from srgm_lib.intake.sheet import Values
from srgm_lib.intake.sources.inputs import Loaded
from srgm_lib.intake.validation import Accounting, Validated
from srgm_lib.intake.values.dates import day_number
from srgm_lib.quiet_end import quiet_end
from srgm_lib.series import Series
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.tables.intake import CHECKS, FAILURES, OBSERVATIONS, PRODUCTION_MONTHS
from srgm_lib.workers import Workers


@dataclass(frozen=True, eq=False)
class Block:
    """Some consecutive series of a run, and their rows of some tables."""

    series: tuple[Series, ...]
    tables: dict[str, pa.Table]
    arrivals: Mapping[str, Arrivals] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.series]


@dataclass(frozen=True, eq=False)
class Intake:
    """The series of a run, and the record of how the input became them.

    Attributes:
        as_of: the last day observed; None for undated data, unless the settings give one.
        latest_date: the latest date in the data, up to `as_of`.
        partitions: with the tables observations, failures, mcf and production_months.
        fingerprints: by name, in the order of the series.
        rejected_by_series: the rejected rows that may hold failures, also of series left out.
        checks: empty until `srgm_lib.checks.audit` has seen the intake.
    """

    dataset: str
    as_of: date | None
    latest_date: date | None
    input_hashes: Mapping[str, str]
    reading: Reading
    accounting: Accounting
    rejected_rows: pa.Table
    notes: Sequence[Note]
    partitions: Sequence[Block | Spilled[Block]]
    fingerprints: dict[str, str]
    reading_change: ReadingChange = ReadingChange()  # noqa: RUF009  It is immutable.
    rejected_by_series: Mapping[str, int] = field(default_factory=dict)
    misdated: Mapping[str, Misdated] = field(default_factory=dict)
    checks: pa.Table = field(default_factory=CHECKS.schema.empty_table)

    def blocks(self) -> Iterator[Block]:
        return map(in_memory, self.partitions)

    @cached_property
    def input_tables(self) -> dict[str, pa.Table]:
        """Those about the input as a whole."""
        return {
            "rejected_rows": self.rejected_rows,
            "notes": notes_table(self.notes),
            "checks": self.checks,
        }

    @cached_property
    def series(self) -> tuple[Series, ...]:
        """Those of all partitions, which are then in memory at once."""
        return tuple(one for block in self.blocks() for one in block.series)

    @cached_property
    def tables(self) -> dict[str, pa.Table]:
        """All of them, which are then in memory at once."""
        parts = [block.tables for block in self.blocks()]
        joined = {name: pa.concat_tables(tables[name] for tables in parts) for name in parts[0]}
        return joined | self.input_tables

    def with_warning(self, topic: str, message: str) -> "Intake":
        return replace(self, notes=[*self.notes, Note("warning", topic, message)])


def derive(
    validated: Validated,
    loaded: Loaded,
    reading: Reading,
    settings: IntakeSettings,
    workers: Workers,
    notes: list[Note],
) -> Intake:
    as_of, accounting = settings.as_of or validated.latest_date, validated.accounting
    work = partial(_derive_partition, as_of, validated.tallies, settings)
    scratch, partitions, remarks = Scratch(), list[Block | Spilled](), list[Note]()
    fingerprints, beyond = list[tuple[str, str]](), 0
    for block, hashes, n_beyond, noted in workers.each(work, validated.partitions):
        partitions.append(Spilled(block, scratch) if len(validated.partitions) > 1 else block)
        fingerprints += zip(block.names, hashes, strict=True)
        remarks += noted
        beyond += n_beyond
    notes += merged(remarks)
    _check([name for name, _ in fingerprints], loaded.dataset)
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
    return Intake(
        loaded.dataset,
        as_of,
        validated.latest_date,
        loaded.input_hashes,
        reading,
        accounting,
        validated.rejected_rows,
        notes,
        partitions,
        dict(fingerprints),
        rejected_by_series=validated.rejected_by_series,
    )


def _derive_partition(
    as_of: date | None,
    tallies: Mapping[str, Tallies],
    settings: IntakeSettings,
    partition: list[Selection] | Spilled[list[Selection]],
) -> tuple[Block, list[str], int, list[Note]]:
    """Also gives each series' fingerprint, how many rows lie beyond the end time, and notes."""
    day, notes, kinds = day_number(as_of) if as_of else None, list[Note](), []
    for selection in in_memory(partition):
        totals = Totals(day, tallies.get(selection.rows.kind, {}))
        kinds.append(KINDS[selection.rows.kind].derive(selection, totals, settings, notes))
    series = [each for kind in kinds for each in kind.series]
    if settings.group_by and len(kinds) > 1:
        series.sort(key=lambda each: series_order(each.name))
    notes += quiet_ends(series)
    shares = {name: share for kind in kinds for name, share in kind.completeness.items()}
    tables = {"observations": observations_table(series, shares), "mcf": mcf_table(series)}
    for table in (FAILURES, PRODUCTION_MONTHS):
        parts = [kind.tables[table.name] for kind in kinds if table.name in kind.tables]
        tables[table.name] = pa.concat_tables(parts or [table.from_rows([])])
    hashes, beyond = [one.fingerprint() for one in series], sum(kind.beyond_end for kind in kinds)
    arrivals = {name: days for kind in kinds for name, days in kind.arrivals.items()}
    return Block(tuple(series), tables, arrivals), hashes, beyond, notes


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
                f"Steady failures all but stop for the last {counted(end.periods, end.unit)}. "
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
