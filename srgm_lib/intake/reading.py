"""The first stage: every input as typed rows."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.dates import DateColumn, choose_order, parse_dates, possible_orders
from srgm_lib.intake.furniture import data_rows
from srgm_lib.intake.headers import DATE_ROLES, ID_ROLES
from srgm_lib.intake.layout import Layout, UnknownColumns, find_fleet_layout, find_layout
from srgm_lib.intake.notes import Note
from srgm_lib.intake.numbers import parse_numbers, without_label
from srgm_lib.intake.refinement import refined
from srgm_lib.intake.rows import Part, Rows
from srgm_lib.intake.sheet import Distinct, Mask, Sheet
from srgm_lib.intake.sources import Input, Source, default_dataset, load, read_bytes
from srgm_lib.settings.intake import IntakeSettings

_TEXT_ROLES = (*ID_ROLES, "cause")
_LOGS = ("field_log", "event_log")


@dataclass(frozen=True, eq=False)
class Raw:
    """What was read. `input_hashes` also covers the fleet file and the user's suites."""

    dataset: str
    input_hashes: Mapping[str, str]
    rows: tuple[Rows, ...]
    suites: Mapping[str, bytes]
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False)
class _Found:
    stem: str
    sheet: Sheet
    layout: Layout
    dates: dict[str, DateColumn]


def read(inputs: Sequence[Input], settings: IntakeSettings) -> Raw:
    """Read files, folders, globs, database URLs and data frames."""
    if isinstance(inputs, str | Path | pd.DataFrame):
        inputs = [inputs]
    if not inputs:
        raise InputError("There is no input. Name a file, a folder or a database URL.")
    notes: list[Note] = []
    hashes: dict[str, str] = {}
    found: list[_Found] = []
    for source in load(inputs, settings, notes):
        hashes[source.name] = source.sha256
        found += _recognised(source, settings, notes)
        limits.ROWS.check(sum(len(each.sheet) for each in found), "The input")
    if settings.sheet and not any(each.sheet.name for each in found):
        raise InputError("--sheet is set, but no input is a workbook. Leave it out.")
    if settings.fleet:
        found = _fleet(found, hashes, settings, notes) + found
    suites = {name: read_bytes(Path(name).expanduser()) for name in settings.expectations}
    hashes |= {name: hashlib.sha256(suite).hexdigest() for name, suite in suites.items()}

    dataset = settings.dataset or _dataset(inputs)
    orders = _date_orders(found, settings, notes)
    parts = [
        _typed(each, order, settings, notes) for each, order in zip(found, orders, strict=True)
    ]
    parts = _labelled(_with_rows(parts, notes), dataset, notes)
    kinds = dict.fromkeys(part.layout.kind for part in parts)
    rows = tuple(Rows(k, tuple(part for part in parts if part.layout.kind == k)) for k in kinds)
    return Raw(dataset, hashes, rows, suites, tuple(notes))


def _dataset(inputs: Sequence[Input]) -> str:
    """Several files of one folder are named after it, so that tomorrow's drop renames nothing."""
    folders = {Path(i).parent for i in inputs if isinstance(i, str | Path) and Path(i).is_file()}
    return default_dataset(folders.pop() if len(inputs) > 1 and len(folders) == 1 else inputs[0])


def _recognised(source: Source, settings: IntakeSettings, notes: list[Note]) -> list[_Found]:
    found, errors = [], []
    for sheet in source.sheets:
        if not sheet.header:
            raise InputError(f"{sheet.source} is empty. Check the export that wrote it.")
        try:
            found.append(_found(source.stem, sheet, find_layout(sheet, settings, notes)))
        except UnknownColumns as error:
            errors.append(error)
            notes.append(Note("warning", "sheets", f"Sheet not read. {error}", sheet.source))
    if errors and (settings.sheet or not found):
        raise errors[0]
    return found


def _found(stem: str, sheet: Sheet, layout: Layout) -> _Found:
    def date_column(role: str) -> DateColumn:
        text = Distinct.tidied(sheet.cells[layout.roles[role]])
        return DateColumn.of(text, periods=layout.kind == "counts")

    roles = [role for role in DATE_ROLES if role in layout.roles]
    with ThreadPoolExecutor() as pool:  # Arrow works outside the interpreter's lock.
        dates = dict(zip(roles, pool.map(date_column, roles), strict=True))
    return _Found(stem, sheet, layout, dates)


def _fleet(
    logs: list[_Found], hashes: dict[str, str], settings: IntakeSettings, notes: list[Note]
) -> list[_Found]:
    if not any(each.layout.kind == "field_log" for each in logs):
        raise InputError(
            "--fleet needs a field log: failure dates with registration dates, or with unit ids."
        )
    own = settings.model_copy(update={"sheet": [], "fleet": None})
    found = []
    for source in load([settings.fleet or ""], own, notes):
        if hashes.get(source.name) == source.sha256:
            raise InputError(f"{source.name} is both the log and --fleet. Pass --survivors yes.")
        prefix = "fleet/" if source.name in hashes else ""
        hashes[prefix + source.name] = source.sha256
        for sheet in source.sheets:
            sheet = replace(sheet, source=prefix + sheet.source)
            found.append(_found(source.stem, sheet, find_fleet_layout(sheet, own)))
            _refuse_fleet_without_days(found[-1])
    if not any(len(each.sheet) for each in found):
        raise InputError(f"{settings.fleet} has a header but no units. Check its export.")
    return found


def _refuse_fleet_without_days(fleet: _Found) -> None:
    """Otherwise every failure would be rejected, and blamed, for lying outside the fleet."""
    columns = fleet.dates.values()
    if len(fleet.sheet) and not any(np.isfinite(column.readings).any() for column in columns):
        first = fleet.sheet.written(np.array([0]))[0][:80]
        raise InputError(
            f"{fleet.sheet.source}: no date of the fleet can be read, as in {first!r}. "
            "Give whole dates; for the units of a month, its middle day."
        )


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
        if role not in (*DATE_ROLES, *_TEXT_ROLES)
    }
    if layout.kind == "counts" and "time" in texts:
        texts["time"] = without_label(texts["time"])
    values = parse_dates(found.dates, order, sheet, notes)
    suspects = np.ones(len(sheet), bool)
    for days in values.values():
        suspects &= np.isnan(days)
    values |= parse_numbers(texts, sheet, settings, notes)

    def unreadable(columns: Mapping[str, Distinct]) -> Mask:
        flags = np.zeros(len(sheet), bool)
        for role, text in columns.items():
            if role != "number":
                flags |= np.isnan(values[role]) & ~text.absent[text.codes]
        return flags

    flaws = {
        "misshapen": _misshapen(sheet, layout, settings),
        "unreadable_date": unreadable({role: c.text for role, c in found.dates.items()}),
        "unreadable_number": unreadable(texts),
    }
    kept = data_rows(sheet, layout, np.flatnonzero(suspects), settings, notes)
    if len(kept) < len(sheet):
        sheet = sheet.take(kept)
        values = {role: array[kept] for role, array in values.items()}
        flaws = {name: array[kept] for name, array in flaws.items()}
    if layout.kind not in _LOGS and len(sheet):
        by_column = {column: values[role] for role, column in layout.roles.items()}
        layout = refined(sheet, layout, values, settings, notes)
        values = {role: by_column[column] for role, column in layout.roles.items()}
    roles = ", ".join(f"{role} = {sheet.header[i]!r}" for role, i in layout.roles.items())
    kind = "a fleet" if layout.is_fleet else layout.kind.replace("_", " ")
    notes.append(Note("info", "columns", f"Read as {kind}: {roles}.", sheet.source))
    return Part(sheet, layout, sheet.name or found.stem, values, flaws)


def _misshapen(sheet: Sheet, layout: Layout, settings: IntakeSettings) -> Mask:
    """Rows with fields beyond the header, or that stop before the last column in use."""
    width = len(sheet.header)
    needed = width if settings.group_by or settings.where else max(layout.roles.values()) + 1
    numbers = [
        number
        for number, fields in sheet.ragged.items()
        if len(fields) < needed or any(map(str.strip, fields[width:]))
    ]
    return np.isin(sheet.row_numbers, numbers)


def _with_rows(parts: list[Part], notes: list[Note]) -> list[Part]:
    """A quiet night leaves a drop with only a header; that is an error only if all are so."""
    empty = [part.sheet.source for part in parts if not len(part.sheet)]
    if not any(len(part.sheet) for part in parts if not part.layout.is_fleet):
        raise InputError(f"{empty[0]} has a header but no rows. Check the export that wrote it.")
    notes += [Note("warning", "rows", "It has a header but no rows.", source) for source in empty]
    return [part for part in parts if len(part.sheet)]


def _labelled(parts: list[Part], dataset: str, notes: list[Note]) -> list[Part]:
    """Drops of a log make one series. Sheets, and files of counts or times, each make their own."""
    own = [part for part in parts if not part.layout.is_fleet]
    files = Counter(part.sheet.source.removesuffix(f"[{part.sheet.name}]") for part in own)
    if len(own) == 1:
        return [replace(part, label=part.sheet.name or dataset) for part in parts]
    kinds = {part.layout.kind for part in own}
    if len(kinds) == 1 and len(files) == len(own):
        if kinds <= set(_LOGS) or _continue_each_other(own):
            message = f"The {len(own)} sources are read as one table."
            notes.append(Note("info", "files", message))
            return [replace(part, label=dataset) for part in parts]
        notes.append(Note("info", "files", "Each source is a series of its own."))
    logs = Counter(part.layout.kind for part in own if part.layout.kind in _LOGS)
    labels = Counter(part.label for part in own)

    def label(part: Part) -> str:
        if part.layout.kind in _LOGS:
            is_drop = part.sheet.name is None and logs[part.layout.kind] > 1 and len(logs) == 1
            return dataset if is_drop else part.label
        return part.label if labels[part.label] == 1 else part.sheet.source

    return [replace(part, label=label(part)) for part in parts]


def _continue_each_other(parts: list[Part]) -> bool:
    clock = next((role for role in ("time", "failure_date") if role in parts[0].values), None)
    return clock is not None and all(
        before.layout.roles.keys() == after.layout.roles.keys()
        and np.fmin.reduce(after.values[clock]) > np.fmax.reduce(before.values[clock])
        for before, after in pairwise(parts)
    )
