"""The first stage: every input as typed rows."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from srgm_lib.errors import InputError
from srgm_lib.intake import limits, own_groups
from srgm_lib.intake.columns.layout import Claims, Layout, UnknownColumns
from srgm_lib.intake.columns.non_data import data_rows, suspect_rows
from srgm_lib.intake.columns.roles import Vocabulary
from srgm_lib.intake.columns.rows import Part, Rows
from srgm_lib.intake.drops import joined, said_once
from srgm_lib.intake.kinds.registry import KINDS, recognise, refuse_idle_settings, vocabulary
from srgm_lib.intake.naming import labelled
from srgm_lib.intake.notes import Note
from srgm_lib.intake.scratch import Scratch, StoredCells
from srgm_lib.intake.sheet import Distinct, Mask, Sheet
from srgm_lib.intake.sources.files import read_bytes
from srgm_lib.intake.sources.loading import Input, Source, default_dataset, load
from srgm_lib.intake.values.clocks import with_clock_unit
from srgm_lib.intake.values.dates import DateColumn, choose_order, parse_dates, possible_orders
from srgm_lib.intake.values.numbers import parse_numbers, refuse_merged_amounts, without_label
from srgm_lib.settings.intake import IntakeSettings


@dataclass(frozen=True, eq=False)
class Raw:
    """What was read.

    Attributes:
        input_hashes: of the fleet file and the user's suites too.
        group_by: takes the place of the setting in the later stages.
    """

    dataset: str
    input_hashes: Mapping[str, str]
    rows: tuple[Rows, ...]
    suites: Mapping[str, bytes]
    notes: tuple[Note, ...]
    group_by: list[str]


@dataclass(frozen=True, eq=False)
class _Found:
    stem: str
    claims: Claims
    layout: Layout
    dates: dict[str, DateColumn]

    @property
    def sheet(self) -> Sheet:
        return self.claims.sheet


def read(inputs: Sequence[Input], settings: IntakeSettings, spill: bool = False) -> Raw:
    """Read files, folders, globs, database URLs and frames. `spill` keeps much text on disk."""
    if isinstance(inputs, str | Path | pd.DataFrame):
        inputs = [inputs]
    if not inputs:
        raise InputError("There is no input. Name a file, a folder or a database URL.")
    notes: list[Note] = []
    hashes: dict[str, str] = {}
    words, scratch = vocabulary(settings), Scratch() if spill else None
    loaded = _recorded(load(inputs, words.knows, settings, notes, scratch), hashes)
    sources = joined(loaded, words, settings, scratch)
    sheets = [sheet for source in sources for sheet in source.sheets]
    for sheet in (sheet for sheet in sheets if sheet.drops):
        notes = list(dict.fromkeys(said_once(notes, sheet)))
    settings = settings.grouped_by(own_groups.group_by(sheets, settings, notes))
    found = [each for source in sources for each in _recognised(source, words, settings, notes)]
    limits.ROWS.check(sum(len(each.sheet) for each in found), "The input")
    if settings.sheet and not any(each.sheet.name for each in found):
        raise InputError("--sheet is set, but no input is a workbook. Leave it out.")
    found = [*_companions(found, hashes, words, settings, notes), *found]
    suites = {name: read_bytes(Path(name).expanduser()) for name in settings.expectations}
    hashes |= {name: hashlib.sha256(suite).hexdigest() for name, suite in suites.items()}

    dataset = settings.dataset or _dataset(inputs)
    orders = _date_orders(found, settings, notes)
    parts = [
        _typed(each, order, settings, notes) for each, order in zip(found, orders, strict=True)
    ]
    parts = labelled(_with_rows(parts, notes), dataset, notes)
    kinds = dict.fromkeys(part.layout.kind for part in parts)
    refuse_idle_settings(kinds, settings)
    rows = tuple(Rows(k, tuple(part for part in parts if part.layout.kind == k)) for k in kinds)
    return Raw(dataset, hashes, rows, suites, tuple(notes), settings.group_by)


def _recorded(sources: Iterator[Source], hashes: dict[str, str]) -> Iterator[Source]:
    n_rows = 0
    for source in sources:
        hashes[source.name] = source.sha256
        limits.ROWS.check(n_rows := n_rows + sum(map(len, source.sheets)), "The input")
        yield source


def _dataset(inputs: Sequence[Input]) -> str:
    """Several files of one folder are named after it, so that tomorrow's drop renames nothing."""
    folders = {Path(i).parent for i in inputs if isinstance(i, str | Path) and Path(i).is_file()}
    return default_dataset(folders.pop() if len(inputs) > 1 and len(folders) == 1 else inputs[0])


def _recognised(
    source: Source, words: Vocabulary, settings: IntakeSettings, notes: list[Note]
) -> list[_Found]:
    found, errors = [], []
    for sheet in source.sheets:
        if not sheet.header:
            raise InputError(f"{sheet.source} is empty. Check the export that wrote it.")
        try:
            kind, claims = recognise(sheet, words, settings)
            tables = kind.divide(claims, notes)
            found += [_found(source.stem, each, kind.layout(each, notes)) for each in tables]
        except UnknownColumns as error:
            errors.append(error)
            message = " ".join(f"Sheet not read. {error}".split())
            notes.append(Note("warning", "sheets", message, sheet.source))
    if errors and (settings.sheet or not found):
        raise errors[0]
    return found


def _found(stem: str, claims: Claims, layout: Layout) -> _Found:
    def date_column(role: str) -> DateColumn:
        text = Distinct.tidied(claims.sheet.cells[layout.roles[role]])
        return DateColumn.of(text, periods=layout.declared[role].holds == "period")

    roles = layout.date_roles
    # Arrow works outside the interpreter's lock. Columns on disk would all be in memory at once.
    with ThreadPoolExecutor(1 if isinstance(claims.sheet.cells, StoredCells) else None) as pool:
        dates = dict(zip(roles, pool.map(date_column, roles), strict=True))
    return _Found(stem, claims, layout, dates)


def _companions(
    inputs: list[_Found],
    hashes: dict[str, str],
    words: Vocabulary,
    settings: IntakeSettings,
    notes: list[Note],
) -> Iterator[_Found]:
    """The further files that the settings name, such as a field log's fleet."""
    for kind, companion in ((k, c) for k in KINDS.values() for c in k.companions):
        name, path = companion.setting, getattr(settings, companion.setting)
        if not path:
            continue
        if not any(each.layout.kind == kind.name for each in inputs):
            raise InputError(f"--{name} needs {companion.goes_with}.")
        own, rows = settings.model_copy(update={"sheet": [], name: None}), 0
        for source in load([path], words.knows, own, notes):
            if hashes.get(source.name) == source.sha256:
                raise InputError(
                    f"{source.name} is both the log and --{name}. Pass --survivors yes."
                )
            prefix = f"{name}/" if source.name in hashes else ""
            hashes[prefix + source.name] = source.sha256
            for sheet in source.sheets:
                claims = Claims.of(
                    replace(sheet, source=prefix + sheet.source), words, own, words.named
                )
                declared = kind.declared | {role.name: role for role in companion.roles}
                layout = Layout(kind.name, declared, companion.assign(claims, notes), name)
                rows += len(sheet)
                yield _with_days(_found(source.stem, claims, layout))
        if not rows:
            raise InputError(f"{path} has a header but no units. Check its export.")


def _with_days(companion: _Found) -> _Found:
    """Otherwise every failure would be rejected, and blamed, for lying outside the fleet."""
    sheet, columns = companion.sheet, companion.dates.values()
    if len(sheet) and not any(np.isfinite(column.readings).any() for column in columns):
        raise InputError(
            f"{sheet.source}: no date of the {companion.layout.companion} can be read, as in "
            f"{sheet.written(np.array([0]))[0][:80]!r}. "
            "Write days as 2001-01-15, or months as 2001-01."
        )
    return companion


def _date_orders(found: list[_Found], settings: IntakeSettings, notes: list[Note]) -> list[str]:
    """A sheet that leaves the order open follows the others with the same header."""
    columns = [list(each.dates.values()) for each in found]
    own = [
        frozenset([settings.date_order]) if settings.date_order else possible_orders(c, each.sheet)
        for each, c in zip(found, columns, strict=True)
    ]
    shared: dict[tuple[str, ...], frozenset[str]] = {}
    for each, orders in zip(found, own, strict=True):
        shared[each.sheet.header] = shared.get(each.sheet.header, orders) & orders
    return [
        choose_order(c, shared[each.sheet.header] or orders, each.sheet, notes)
        for each, c, orders in zip(found, columns, own, strict=True)
    ]


def _typed(found: _Found, order: str, settings: IntakeSettings, notes: list[Note]) -> Part:
    sheet, layout = found.sheet, found.layout
    texts = {
        role: Distinct.tidied(sheet.cells[column])
        for role, column in layout.roles.items()
        if layout.declared[role].holds in ("number", "label")
    }
    texts |= {r: without_label(texts[r]) for r in texts if layout.declared[r].holds == "label"}
    values = parse_dates(found.dates, order, sheet, notes)
    values |= parse_numbers(texts, sheet, settings, notes)
    refuse_merged_amounts(layout.roles, sheet)
    sheet = with_clock_unit(sheet, texts)

    def unreadable(columns: Mapping[str, Distinct]) -> Mask:
        flags = np.zeros(len(sheet), bool)
        for role, text in columns.items():
            if layout.declared[role].strict:
                flags |= np.isnan(values[role]) & ~text.absent[text.codes]
        return flags

    flaws = {
        "misshapen": _misshapen(sheet, layout, settings),
        "unreadable_date": unreadable({role: c.text for role, c in found.dates.items()}),
        "unreadable_number": unreadable(texts),
    }
    kept = data_rows(sheet, layout, suspect_rows(sheet, layout, values), settings, notes)
    if not kept.all():
        sheet = sheet.take(np.flatnonzero(kept))
        for role in values:
            values[role] = values[role][kept]
        flaws = {name: array[kept] for name, array in flaws.items()}
    if (revise := KINDS[layout.kind].revise) and len(sheet):
        by_column = {layout.roles[role]: array for role, array in values.items()}
        layout = revise(replace(found.claims, sheet=sheet), layout, values, notes)
        values = {role: by_column[c] for role, c in layout.roles.items() if c in by_column}
    roles = ", ".join(f"{role} = {sheet.header[i]!r}" for role, i in layout.roles.items())
    kind = f"a {layout.companion}" if layout.companion else layout.kind.replace("_", " ")
    notes.append(Note("info", "columns", f"Read as {kind}: {roles}.", sheet.source))
    return Part(sheet, layout, sheet.name or found.stem, values, flaws)


def _misshapen(sheet: Sheet, layout: Layout, settings: IntakeSettings) -> Mask:
    """Rows with fields beyond the header, or that stop before the last column in use."""
    width = len(sheet.header)
    needed = (
        width
        if settings.group_by or settings.where or settings.factors
        else max(layout.roles.values()) + 1
    )
    numbers = [
        number
        for number, fields in sheet.ragged.items()
        if len(fields) < needed or any(map(str.strip, fields[width:]))
    ]
    return np.isin(sheet.row_numbers, numbers) if numbers else np.zeros(len(sheet), bool)


def _with_rows(parts: list[Part], notes: list[Note]) -> list[Part]:
    """A quiet night leaves a drop with only a header; that is an error only if all are so."""
    empty = [
        part.sheet.sources[i]
        for part in parts
        for i in np.flatnonzero(np.diff(part.sheet.bounds) == 0)
    ]
    if not any(len(part.sheet) for part in parts if not part.layout.companion):
        raise InputError(f"{empty[0]} has a header but no rows. Check the export that wrote it.")
    notes += [Note("warning", "rows", "It has a header but no rows.", source) for source in empty]
    return [part for part in parts if len(part.sheet)]
