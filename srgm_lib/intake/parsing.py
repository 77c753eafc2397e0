"""Following a Reading: sheets of text become rows of dates and numbers, with their series."""

from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.kinds.registry import KINDS, refuse_idle_settings
from srgm_lib.intake.notes import Note
from srgm_lib.intake.reading import Reading, headers_by_role, sheets_to_read, table_choices
from srgm_lib.intake.rows.non_data import data_rows
from srgm_lib.intake.rows.resolutions import OPTIONAL_ROLES
from srgm_lib.intake.rows.roles import ORIGIN_ROLES, Role, covariate_roles, named_column
from srgm_lib.intake.rows.selection import with_groups
from srgm_lib.intake.rows.sideways import label_columns, upright
from srgm_lib.intake.rows.table import ParsedSheet, Rows
from srgm_lib.intake.rows.wide import one_sheet_a_series
from srgm_lib.intake.scratch import StoredCells
from srgm_lib.intake.sheet import Distinct, Mask, Sheet
from srgm_lib.intake.sources.inputs import Loaded
from srgm_lib.intake.values.clocks import with_clock_unit
from srgm_lib.intake.values.dates import DateColumn, parse_dates
from srgm_lib.intake.values.numbers import parse_numbers, refuse_merged_amounts, without_label
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.reading import Choices, TableChoices


def as_read(loaded: Loaded, choices: Choices) -> Loaded:
    """With the sheets that lie sideways turned upright, if the choices say so."""
    if not choices.sideways:
        return loaded
    sheets = [each for s in loaded.sheets for each in (s.separated if label_columns(s) else [s])]
    return replace(loaded, sheets=[upright(sheet) for sheet in sheets])


def parse(
    loaded: Loaded, reading: Reading, settings: IntakeSettings, notes: list[Note]
) -> list[Rows]:
    """The rows of each kind of input. A sheet for which the Reading has no kind is not read."""
    loaded, sheets = as_read(loaded, reading), list[ParsedSheet]()
    for sheet in sorted(sheets_to_read(loaded.sheets, reading), key=lambda s: not s.companion):
        notes += [note for note in reading.notes if note.source == sheet.source]
        if (choices := table_choices(reading, sheet)).kind:
            sheets += parse_table(sheet, choices, settings, notes)
    limits.ROWS.check(sum(len(parsed.sheet) for parsed in sheets), "The input")
    sheets = _labelled(_with_rows(sheets, notes), reading, loaded.dataset, notes)
    kinds = dict.fromkeys(str(parsed.choices.kind) for parsed in sheets)
    refuse_idle_settings(kinds, settings)
    tables = (Rows(k, tuple(p for p in sheets if p.choices.kind == k), reading) for k in kinds)
    grouped = [with_groups(rows, settings, notes) for rows in tables]
    notes += reading.notes  # The table `notes` keeps the first of each.
    return grouped


def parse_table(
    sheet: Sheet, choices: TableChoices, settings: IntakeSettings, notes: list[Note]
) -> list[ParsedSheet]:
    """One sheet, or one for each of its columns of counts."""

    def parsed() -> tuple[list[ParsedSheet], list[Note]]:
        remarks: list[Note] = []
        tables = with_roles(sheet, choices, settings)
        sheets = [_parsed(*table, sheet.header, choices, settings, remarks) for table in tables]
        return sheets, remarks

    sheets, remarks = sheet.cached((choices.model_dump_json(), *settings.group_by), parsed)
    notes += remarks
    return sheets


def columns_by_role(sheet: Sheet, choices: TableChoices) -> dict[str, list[int]]:
    return {
        role: [named_column(sheet, header, f"is to be the {role}")[0] for header in headers]
        for role, headers in headers_by_role(choices.columns or []).items()
    }


def with_roles(
    sheet: Sheet, choices: TableChoices, settings: IntakeSettings
) -> list[tuple[Sheet, dict[str, int], dict[str, Role]]]:
    """Each table of a sheet, with the column of each role in use, and what every role holds."""
    kind = KINDS[str(choices.kind)]
    columns = columns_by_role(sheet, choices)
    declared = kind.declared(sheet.companion) | covariate_roles(settings)
    for role in columns.keys() - declared.keys():
        raise InputError(f"{kind.name} has no role {role!r}. Its roles are {', '.join(declared)}.")
    if not sheet.companion and columns.keys().isdisjoint(kind.required):
        raise InputError(f"{sheet.source}: {kind.name} needs {kind.needs}. See --columns.")
    return [
        (table, kind.roles_in_use(table, roles, settings), declared)
        for table, roles in one_sheet_a_series(sheet, columns, bool(settings.covariates))
    ]


def date_columns(
    sheet: Sheet, roles: Mapping[str, int], declared: Mapping[str, Role]
) -> dict[str, DateColumn]:
    def date_column(role: str) -> DateColumn:
        column, periods = roles[role], declared[role].holds == "period"
        years = role in ORIGIN_ROLES
        return sheet.cached(
            (column, periods, years), lambda: DateColumn.of(sheet.text(column), periods, years)
        )

    dated = [role for role in roles if role in declared and declared[role].is_date]
    # Arrow works outside the interpreter's lock. Columns on disk would all be in memory at once.
    with ThreadPoolExecutor(1 if isinstance(sheet.cells, StoredCells) else None) as pool:
        return dict(zip(dated, pool.map(date_column, dated), strict=True))


def number_columns(
    sheet: Sheet, roles: Mapping[str, int], declared: Mapping[str, Role]
) -> dict[str, Distinct]:
    holds = {role: declared[role].holds for role in roles if role in declared}
    texts = {role: sheet.text(roles[role]) for role in holds if holds[role] in ("number", "label")}
    return texts | {role: without_label(texts[role]) for role in texts if holds[role] == "label"}


def _parsed(
    sheet: Sheet,
    roles: dict[str, int],
    declared: dict[str, Role],
    file_header: tuple[str, ...],
    choices: TableChoices,
    settings: IntakeSettings,
    notes: list[Note],
) -> ParsedSheet:
    dates, texts = date_columns(sheet, roles, declared), number_columns(sheet, roles, declared)
    values = parse_dates(dates, choices.date_order, sheet, notes)
    if sheet.companion and len(sheet) and not any(np.isfinite(v).any() for v in values.values()):
        # Otherwise every failure would be rejected, and blamed, for lying outside the fleet.
        raise InputError(
            f"{sheet.source}: no date of the {sheet.companion} can be read, as in "
            f"{sheet.written(np.array([0]))[0][:80]!r}. "
            "Write days as 2001-01-15, or months as 2001-01."
        )
    values |= parse_numbers(texts, sheet, choices.decimal, notes, bool(settings.decimal))
    refuse_merged_amounts(roles, sheet)

    def unreadable(columns: Mapping[str, Distinct]) -> Mask:
        flags = np.zeros(len(sheet), bool)
        for role, text in columns.items():
            if declared[role].strict:
                flags |= np.isnan(values[role]) & ~text.absent[text.codes]
        return flags

    # An open issue's row may stop before its resolution date.
    needed = {role: column for role, column in roles.items() if role not in OPTIONAL_ROLES}
    flaws = {
        "misshapen": _misshapen(sheet, needed, settings),
        "unreadable_date": unreadable({role: column.text for role, column in dates.items()}),
        "unreadable_number": unreadable(texts),
    }
    kept = data_rows(sheet, roles, dates, values, settings, notes)
    sheet.clear_cache()
    sheet = with_clock_unit(replace(sheet), texts)
    if not kept.all():
        sheet = sheet.take(np.flatnonzero(kept))
        for arrays in (values, flaws):
            arrays |= {name: array[kept] for name, array in arrays.items()}
    label = sheet.name or sheet.stem
    parsed = ParsedSheet(sheet, choices, declared, roles, label, values, flaws, file_header)
    notes.append(Note("info", "columns", f"Read as {parsed.layout}.", sheet.source))
    return parsed


def _misshapen(sheet: Sheet, roles: Mapping[str, int], settings: IntakeSettings) -> Mask:
    """Rows with fields beyond the header, or that stop before the last column in use."""
    width = len(sheet.header)
    needed = (
        width
        if settings.group_by or settings.where or settings.factors
        else max(roles.values()) + 1
    )
    numbers = [
        number
        for number, fields in sheet.ragged.items()
        if len(fields) < needed or any(map(str.strip, fields[width:]))
    ]
    return np.isin(sheet.row_numbers, numbers) if numbers else np.zeros(len(sheet), bool)


def _with_rows(sheets: list[ParsedSheet], notes: list[Note]) -> list[ParsedSheet]:
    """A quiet night leaves a file with only a header; that is an error only if all are so."""
    empty = [
        parsed.sheet.sources[i]
        for parsed in sheets
        for i in np.flatnonzero(np.diff(parsed.sheet.bounds) == 0)
    ]
    if not any(len(parsed.sheet) for parsed in sheets if not parsed.companion):
        raise InputError(f"{empty[0]} has a header but no rows. Check the export that wrote it.")
    notes += [Note("warning", "rows", "It has a header but no rows.", source) for source in empty]
    return [parsed for parsed in sheets if len(parsed.sheet)]


def _labelled(
    sheets: list[ParsedSheet], reading: Choices, dataset: str, notes: list[Note]
) -> list[ParsedSheet]:
    """Files that are one table are named after the dataset; others after their sheet or file."""
    main = [parsed for parsed in sheets if not parsed.companion]
    if (n_sources := sum(len(parsed.sheet.sources) for parsed in main)) == 1:
        return [replace(parsed, label=parsed.sheet.name or dataset) for parsed in sheets]
    if reading.join_files:
        notes.append(Note("info", "files", f"The {n_sources:,} sources are read as one table."))
        return [replace(parsed, label=dataset) for parsed in sheets]
    if reading.join_files is False:
        notes.append(Note("info", "files", "Each source is a series of its own."))
    labels = Counter(parsed.label for parsed in main)
    logs = Counter(p.choices.kind for p in main if KINDS[str(p.choices.kind)].is_log)

    def label(parsed: ParsedSheet) -> str:
        if (kind := parsed.choices.kind) in logs and reading.join_files is None:
            # Beside inputs of other kinds too, the files of a log are one series.
            is_shared = parsed.sheet.name is None and logs[kind] > 1 and len(logs) == 1
            return dataset if is_shared else parsed.label
        return parsed.label if labels[parsed.label] == 1 else parsed.sheet.source

    return [replace(parsed, label=label(parsed)) for parsed in sheets]
