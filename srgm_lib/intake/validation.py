"""The second stage: each row gets its fate, and a run with too many bad rows stops."""

import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.errors import InputError
from srgm_lib.intake.census import Census, SharedRows, Workers, work_through
from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.notes import Note, counted
from srgm_lib.intake.reading import Raw
from srgm_lib.intake.rules.selection import Fate, Selection, group_columns, where_masks
from srgm_lib.intake.rules.suites import Breach, find_breaches
from srgm_lib.intake.scratch import Stored
from srgm_lib.intake.sheet import Index
from srgm_lib.intake.splitting import assembled, split
from srgm_lib.intake.values.dates import day_of
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.tables.intake import REJECTED_ROWS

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
    """The rows are either `selections`, one for each kind, or `stored`, one for each part."""

    dataset: str
    as_of: date | None
    latest_date: date | None
    input_hashes: Mapping[str, str]
    accounting: Accounting
    selections: tuple[Selection, ...]
    rejected_rows: pa.Table
    notes: tuple[Note, ...]
    group_by: list[str]
    stored: tuple[Stored, ...] = ()


@dataclass(frozen=True, eq=False)
class _Verdict:
    """Of some rows: how many have each fate, the latest day, and the rejected."""

    tally: Index
    latest: float
    rejected: list[pa.Table]


def validate(raw: Raw, settings: IntakeSettings, workers: Workers | None = None) -> Validated:
    """Filter the rows and hold them to the suites. With workers, many series go in parts."""
    notes, settings = list(raw.notes), settings.grouped_by(raw.group_by)
    for rows in raw.rows:
        group_columns(rows, settings, notes)
        where_masks(rows, settings, notes)
    stored, verdicts = _in_parts(raw, settings, workers, notes) if workers else ([], [])
    selections = []
    for rows in () if stored else raw.rows:
        selection, verdict = _validated(_with_cells(rows, tuple), raw.suites, settings, notes)
        selections.append(selection)
        verdicts.append(verdict)
    tables = [REJECTED_ROWS.from_rows([]), *(t for each in verdicts for t in each.rejected)]
    rejected = _distinct(pa.concat_tables(tables))
    tally = sum(each.tally for each in verdicts)
    used, bad, filtered, duplicates, late = np.asarray(tally).tolist()
    read = used + bad + filtered + duplicates + late
    accounting = Accounting(read, used, bad, filtered + duplicates, late, duplicates)
    _stop_if_too_few(accounting, rejected, raw, settings)
    if bad:
        message = f"{counted(bad, 'row')} of {read:,} rejected. {_by_rule(rejected)}"
        notes.append(Note("warning", "rejected", message))
    latest = max(each.latest for each in verdicts)
    latest_date = day_of(latest) if np.isfinite(latest) else None
    if settings.as_of and latest_date is None:
        notes.append(Note("info", "as_of", "The data has no dates, so all of it is used."))
    return Validated(
        raw.dataset,
        settings.as_of or latest_date,
        latest_date,
        raw.input_hashes,
        accounting,
        tuple(selections),
        rejected,
        tuple(notes),
        raw.group_by,
        tuple(stored),
    )


def _in_parts(
    raw: Raw, settings: IntakeSettings, workers: Workers, notes: list[Note]
) -> tuple[list[Stored], list[_Verdict]]:
    """Nothing if the input must be judged whole. A user's rule may be about any of its rows."""
    rows, *others = raw.rows
    if others or raw.suites or len(rows.labels) > 1 or not KINDS[rows.kind].is_separable:
        return [], []
    cut_by = list(rows.groups)
    while cut_by and (parts := split(rows, cut_by)):
        try:
            return work_through(parts, partial(_validate_part, settings), workers, notes, cut_by)
        except SharedRows as shared:
            cut_by.remove(*shared.args)
    return [], []


def _validate_part(
    settings: IntakeSettings, pieces: list[bytes], census: Census, notes: list[Note]
) -> tuple[bytes, _Verdict]:
    selection, verdict = _validated(assembled(pieces, census), {}, settings, notes)
    rows = replace(selection.rows, census=Census(), groups={}, filters={})
    if not settings.factors:  # Nothing else is derived from the text.
        rows = _with_cells(rows, lambda cells: ())
    return pickle.dumps(replace(selection, rows=rows), pickle.HIGHEST_PROTOCOL), verdict


def _with_cells(rows: Rows, change: Callable[[Sequence], Sequence]) -> Rows:
    sheets = [replace(part.sheet, cells=change(part.sheet.cells)) for part in rows.parts]
    parts = (replace(part, sheet=sheet) for part, sheet in zip(rows.parts, sheets, strict=True))
    return replace(rows, parts=tuple(parts))


def _validated(
    rows: Rows, suites: Mapping[str, bytes], settings: IntakeSettings, notes: list[Note]
) -> tuple[Selection, _Verdict]:
    kind = KINDS[rows.kind]
    selection = kind.select(rows, settings, notes)
    selection, breaches = _judged(selection, find_breaches(selection, kind.suite, suites), notes)
    tally = np.bincount(selection.fate, minlength=len(Fate))
    rejected = [_rejected(rows, breach) for breach in breaches]
    return selection, _Verdict(tally, _latest_day(selection), rejected)


def _judged(
    selection: Selection, breaches: list[Breach], notes: list[Note]
) -> tuple[Selection, list[Breach]]:
    """The selection without its bad rows, and the breaches that rejected a row."""
    rows, series = selection.rows, selection.series
    wanted = selection.fate == Fate.USED
    bad = np.zeros(len(rows), bool)
    rejecting, warnings = [], []
    for breach in breaches:
        own = breach.rows[wanted[breach.rows]]
        if breach.rejects:
            bad[breach.rows] = True
            rejecting.append(replace(breach, rows=own))
        elif own.size:
            names = [series.names[code] for code in np.unique(series.codes[own])[:2]]
            warnings.append((breach.rule, breach.message, own.size, rows.first(own[0]), names))
        elif not breach.rows.size:
            notes.append(Note("warning", breach.rule, breach.message))
    rows.census.tell(notes, "rules", _warnings, warnings)
    if not KINDS[rows.kind].is_log and bad.any():
        spoiled, first = np.unique(series.codes[bad], return_index=True)
        for code, row in zip(spoiled, np.flatnonzero(bad)[first], strict=True):
            message = f"The series is left out, because of a bad row at {rows.place(row)}."
            notes.append(Note("warning", "rejected", message, series=series.names[code]))
        others = wanted & ~bad & np.isin(series.codes, spoiled)
        message = "Another row of this series is bad, and the series would be wrong without it."
        rejecting.append(Breach(_WITHHELD, message, True, np.flatnonzero(others)))
        bad |= others
    fate = selection.fate.copy()
    fate[bad & wanted] = Fate.REJECTED
    return replace(selection, fate=fate, sound=selection.sound & ~bad), rejecting


def _warnings(evidence: list[list[tuple]]) -> Iterator[Note]:
    """A warning about one series names it, and so casts no doubt on the others."""
    found = sorted(each for own in evidence for each in own)
    for (rule, message), same in groupby(found, lambda each: each[:2]):
        *_, sizes, firsts, names = zip(*same, strict=True)
        name, *others = {name for own in names for name in own}
        message = f"{counted(sum(sizes), 'row')}, first {min(firsts)[1]}: {message}"
        yield Note("warning", rule, message, series=None if others else name)


def _rejected(rows: Rows, breach: Breach) -> pa.Table:
    texts = [text for sheet, own in rows.by_part(breach.rows) for text in sheet.written(own)]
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
    accounting: Accounting, rejected: pa.Table, raw: Raw, settings: IntakeSettings
) -> None:
    bad, judged = accounting.rejected, accounting.rejected + accounting.used
    if bad and (
        not accounting.used or bad > max(_ALWAYS_TOLERATED, settings.max_rejected * judged)
    ):
        if _WITHHELD in pc.unique(rejected["rule"]).to_pylist():
            lead = "A series of counts or times cannot be used with a bad row in it."
        else:
            lead = f"{bad:,} of {counted(judged, 'row')} rejected."
        remedy = "Correct the input" + (", or raise --max-rejected." if accounting.used else ".")
        source = rejected["source"][0].as_py()
        sheets = [p.sheet for rows in raw.rows for p in rows.parts if source in p.sheet.sources]
        layouts = [
            n.message for n in raw.notes if n.source == sheets[0].source and n.topic == "columns"
        ]
        message = " ".join([lead, _by_rule(rejected), remedy, *layouts[-1:]])
        raise TooManyRejected(message, rejected)
    if not accounting.used:
        raise InputError(
            f"No row of {raw.dataset} is left: {accounting.filtered:,} are filtered out and "
            f"{accounting.after_as_of:,} come after the as-of date. "
            "Check --where, --start-date, --start-time and --as-of."
        )


def _latest_day(selection: Selection) -> float:
    """Rows that are filtered out still show how far the export reaches."""
    columns = selection.columns
    credible = selection.sound | (selection.fate == Fate.FILTERED)
    credible |= selection.blameless & (selection.fate == Fate.REJECTED)
    credible &= ~columns.get("outlying_date", np.False_)
    # A retirement may be only planned, and would then move the as-of date into the future.
    roles = {*selection.rows.date_roles} & columns.keys() - {"retired_date"}
    days = [columns[role][credible] for role in roles]
    return max([selection.reaches, *(float(np.fmax.reduce(d, initial=-np.inf)) for d in days)])
