"""Each row gets its fate, a partition at a time, and a run with too many bad rows stops."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.errors import InputError
from srgm_lib.intake.kinds.derived import Tallies
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.notes import Note, counted, merged
from srgm_lib.intake.partitions import Partition
from srgm_lib.intake.rows.outliers import TOO_LATE, is_odd
from srgm_lib.intake.rows.selection import Fate, Selection
from srgm_lib.intake.rows.suites import Breach, find_breaches
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.scratch import Scratch, Spilled
from srgm_lib.intake.sources.inputs import Loaded
from srgm_lib.intake.values.dates import day_of
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.tables.intake import REJECTED_ROWS
from srgm_lib.workers import Workers

_ALWAYS_TOLERATED = 5
_WITHHELD = "series_has_bad_row"


class TooManyRejected(InputError):
    """So many rows are bad that the rest cannot be trusted."""

    def __init__(self, message: str, rejected_rows: pa.Table) -> None:
        super().__init__(message)
        self.rejected_rows = rejected_rows

    def __reduce__(self) -> tuple[type, tuple[str, pa.Table]]:
        return type(self), (str(self), self.rejected_rows)


@dataclass(frozen=True)
class Accounting:
    """read = used + rejected + filtered + after_as_of. `duplicates` are among the filtered."""

    read: int
    used: int
    rejected: int
    filtered: int
    after_as_of: int
    duplicates: int

    def as_columns(self) -> dict[str, int]:
        """The counts under their names in the table `runs`."""
        return {f"rows_{fate}": count for fate, count in vars(self).items()}


@dataclass(frozen=True, eq=False)
class Validated:
    """Each partition has a selection for each kind of input, and each kind has its `tallies`.

    `rejected_by_series` counts only the rows that may hold failures.
    """

    partitions: list[list[Selection] | Spilled[list[Selection]]]
    tallies: Mapping[str, Tallies]
    latest_date: date | None
    accounting: Accounting
    rejected_rows: pa.Table
    rejected_by_series: Counter[str]


def validate(
    partitions: Sequence[Partition],
    loaded: Loaded,
    settings: IntakeSettings,
    workers: Workers,
    notes: list[Note],
) -> Validated:
    """Filters the rows, and checks them against the suites."""
    scratch, kept, remarks = Scratch(), list[list[Selection] | Spilled](), list[Note]()
    tallies, by_series = defaultdict[str, Tallies](dict), Counter[str]()
    fates, latest, tables = np.zeros(len(Fate), np.int64), -np.inf, [REJECTED_ROWS.from_rows([])]
    for done in workers.each(partial(_validate_partition, loaded.suites, settings), partitions):
        kept.append(Spilled(done.selections, scratch) if len(partitions) > 1 else done.selections)
        for selection, named in zip(done.selections, done.tallies, strict=True):
            fates += np.bincount(selection.fate, minlength=len(Fate))
            latest = max(latest, _latest_day(selection))
            lost = (selection.fate == Fate.REJECTED) & ~selection.lists_a_unit
            by_series.update(selection.series.count(lost))
            for name, tally in named.items():
                tallies[selection.rows.kind].setdefault(name, Counter()).update(tally)
        tables += done.rejected
        remarks += done.notes
    notes += merged(remarks)
    rejected = _distinct(pa.concat_tables(tables))
    used, bad, filtered, duplicates, late = fates.tolist()
    accounting = Accounting(int(fates.sum()), used, bad, filtered + duplicates, late, duplicates)
    _stop_if_too_few(accounting, rejected, partitions[0], loaded.dataset, settings)
    if bad:
        message = f"{counted(bad, 'row')} of {accounting.read:,} rejected. {_by_rule(rejected)}"
        notes.append(Note("warning", "rejected", message))
    latest_date = day_of(latest) if np.isfinite(latest) else None
    if settings.as_of and latest_date is None:
        notes.append(Note("info", "as_of", "The data has no dates, so all of it is used."))
    return Validated(kept, dict(tallies), latest_date, accounting, rejected, by_series)


@dataclass(frozen=True, eq=False)
class _ValidatedPartition:
    selections: list[Selection]
    tallies: list[Tallies]
    rejected: list[pa.Table]
    notes: list[Note]


def _validate_partition(
    suites: Mapping[str, bytes], settings: IntakeSettings, partition: Partition
) -> _ValidatedPartition:
    done = _ValidatedPartition([], [], [], [])
    for rows in partition.load():
        kind = KINDS[rows.kind]
        selection = kind.select(rows, settings, done.notes)
        breaches = find_breaches(selection, kind.suite, suites)
        selection, breaches = _judged(selection, breaches, done.notes)
        done.rejected.extend(_rejected(rows, breach) for breach in breaches)
        done.tallies.append(kind.tally(selection, settings))
        # Of a large input's text, nothing but the causes and factors is needed again.
        needs_text = settings.factors or not partition.pieces
        done.selections.append(selection if needs_text else _without_text(selection))
    return done


def _without_text(selection: Selection) -> Selection:
    rows = selection.rows
    sheets, empty = [], pa.chunked_array([], pa.string())
    for parsed in rows.sheets:
        cause = parsed.roles.get("cause")
        cells = tuple(c if i == cause else empty for i, c in enumerate(parsed.sheet.cells))
        sheets.append(replace(parsed, sheet=replace(parsed.sheet, cells=cells)))
    return replace(selection, rows=replace(rows, sheets=tuple(sheets), groups={}, filters={}))


def _judged(
    selection: Selection, breaches: list[Breach], notes: list[Note]
) -> tuple[Selection, list[Breach]]:
    """The selection without its bad rows, and the breaches that rejected a row."""
    rows, series = selection.rows, selection.series
    wanted = selection.fate == Fate.USED
    bad = np.zeros(len(rows), bool)
    rejecting, warnings = [], []
    for breach in breaches:
        breached = breach.rows[wanted[breach.rows]]
        if breach.rejects:
            bad[breach.rows] = True
            rejecting.append(replace(breach, rows=breached))
        elif breached.size:
            names = [series.names[code] for code in np.unique(series.codes[breached])[:2]]
            warnings.append(
                (breach.rule, breach.message, breached.size, rows.first(breached[0]), names)
            )
        elif not breach.rows.size:
            notes.append(Note("warning", breach.rule, breach.message))
    notes.append(rows.partial_note("rules", _warnings, warnings))
    spoiling = bad & ~selection.columns.get(TOO_LATE, np.False_)
    if not KINDS[rows.kind].is_log and spoiling.any():
        spoiled, first = np.unique(series.codes[spoiling], return_index=True)
        for code, row in zip(spoiled, np.flatnonzero(spoiling)[first], strict=True):
            message = f"The series is left out, because of a bad row at {rows.place(row)}."
            notes.append(Note("warning", "rejected", message, series=series.names[code]))
        others = wanted & ~bad & np.isin(series.codes, spoiled)
        message = "Another row of this series is bad, and the series would be wrong without it."
        rejecting.append(Breach(_WITHHELD, message, True, np.flatnonzero(others)))
        bad |= others
    fate = selection.fate.copy()
    fate[bad & wanted] = Fate.REJECTED
    return replace(selection, fate=fate, valid=selection.valid & ~bad), rejecting


def _warnings(evidence: list[list[tuple]]) -> Iterator[Note]:
    """A warning about one series names it, and so casts no doubt on the others."""
    found = sorted(each for items in evidence for each in items)
    for (rule, message), same in groupby(found, lambda each: each[:2]):
        *_, sizes, firsts, names = zip(*same, strict=True)
        name, *others = {name for items in names for name in items}
        message = f"{counted(sum(sizes), 'row')}, first {min(firsts)[1]}: {message}"
        yield Note("warning", rule, message, series=None if others else name)


def _rejected(rows: Rows, breach: Breach) -> pa.Table:
    texts = [
        text for sheet, positions in rows.by_sheet(breach.rows) for text in sheet.written(positions)
    ]
    return REJECTED_ROWS.from_columns(
        rows.origins(breach.rows)
        | {
            "rule": pa.repeat(breach.rule, len(texts)),
            "message": pa.repeat(breach.message, len(texts)),
            "row_text": pa.array(texts, pa.string()),
        }
    )


def _distinct(rejected: pa.Table) -> pa.Table:
    """In order. A folded table has several records in a row, and a rule may have two messages."""
    rejected = rejected.sort_by([(key, "ascending") for key in (*REJECTED_ROWS.key, "message")])
    return rejected.filter(~rejected.select(REJECTED_ROWS.key).to_pandas().duplicated().to_numpy())


def _by_rule(rejected: pa.Table) -> str:
    causes = rejected.filter(pc.field("rule") != _WITHHELD)
    tally = sorted(pc.value_counts(causes["rule"]).to_pylist(), key=lambda rule: -rule["counts"])
    sentences = []
    for rule in tally[:3]:
        row = causes.slice(pc.index(causes["rule"], rule["values"]).as_py(), 1).to_pylist()[0]
        more = f" and {rule['counts'] - 1:,} more" if rule["counts"] > 1 else ""
        sentences.append(
            f"{row['source']}, row {row['source_row']} ({row['row_text'][:80]!r}){more}: "
            f"{row['message']}"
        )
    return " ".join(sentences)


def _stop_if_too_few(
    accounting: Accounting,
    rejected: pa.Table,
    partition: Partition,
    dataset: str,
    settings: IntakeSettings,
) -> None:
    bad, judged = accounting.rejected, accounting.rejected + accounting.used
    # Rows that are dated too late put their series on hold, if they are many.
    counting = bad - len(rejected.filter(pc.field("rule") == TOO_LATE))
    if bad and (
        not accounting.used or counting > max(_ALWAYS_TOLERATED, settings.max_rejected * judged)
    ):
        if _WITHHELD in pc.unique(rejected["rule"]).to_pylist():
            lead = "A series of counts or times cannot be used with a bad row in it."
        else:
            lead = f"{bad:,} of {counted(judged, 'row')} rejected."
        remedy = "Correct the input" + (", or raise --max-rejected." if accounting.used else ".")
        source = rejected["source"][0].as_py()
        sheets = (parsed for rows in partition.tables for parsed in rows.sheets)
        layout = next(parsed.layout for parsed in sheets if source in parsed.sheet.sources)
        raise TooManyRejected(f"{lead} {_by_rule(rejected)} {remedy} Read as {layout}.", rejected)
    if not accounting.used:
        raise InputError(
            f"No row of {dataset} is left: {accounting.filtered:,} are filtered out and "
            f"{accounting.after_as_of:,} come after the as-of date. "
            "Check --where, --start-date, --start-time and --as-of."
        )


def _latest_day(selection: Selection) -> float:
    """Rows that are filtered out still show how far the export reaches."""
    columns = selection.columns
    credible = selection.valid | (selection.fate == Fate.FILTERED)
    credible |= selection.has_valid_dates & (selection.fate == Fate.REJECTED)
    credible &= ~is_odd(columns)
    # A retirement may be only planned, and would then move the as-of date into the future.
    roles = {*selection.rows.date_roles} & columns.keys() - {"retired_date"}
    days = [columns[role][credible] for role in roles]
    return max([selection.reaches, *(float(np.fmax.reduce(d, initial=-np.inf)) for d in days)])
