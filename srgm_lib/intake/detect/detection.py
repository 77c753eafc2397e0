"""Detection: from the sheets of an input to its Reading."""

from collections import Counter
from collections.abc import Callable, Sequence

from srgm_lib.errors import InputError
from srgm_lib.intake.detect.decisions import OPEN, Decisions, Guess
from srgm_lib.intake.detect.files import are_one_table, are_written_alike, can_be_joined
from srgm_lib.intake.detect.groups import series_column
from srgm_lib.intake.detect.kinds import detector
from srgm_lib.intake.detect.tables import (
    Table,
    choose_columns,
    choose_date_orders,
    choose_numbers,
    recognise,
)
from srgm_lib.intake.detect.vocabulary import Vocabulary
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.notes import Note
from srgm_lib.intake.parsing import as_read, parse
from srgm_lib.intake.reading import Reading, reading_flags, table_choices, table_names
from srgm_lib.intake.rows.roles import UnknownColumns
from srgm_lib.intake.rows.sideways import label_columns
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.inputs import Loaded
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.reading import Choices


def detect(loaded: Loaded, settings: IntakeSettings, stored: Reading | None = None) -> Reading:
    """Guesses whatever the flags, and a saved or `stored` Reading, leave open."""
    known, flags, notes = stored or _saved(settings), reading_flags(settings), list[Note]()
    decisions, vocabulary = Decisions(known), Vocabulary(settings)
    loaded = as_read(
        loaded, Choices(sideways=decisions.make("sideways", lambda: _sideways(loaded)))
    )
    main = [sheet for sheet in loaded.sheets if not sheet.companion]
    code_pages = list(loaded.encodings.guessed)
    looks_like = "Its text is not Unicode, and has the letters of this code page."
    decisions.make(
        "encoding", lambda: (code_pages[0], looks_like) if len(code_pages) == 1 else OPEN
    )
    group_by = decisions.make("group_by", lambda: series_column(main, settings))
    settings = settings.grouped_by(settings.group_by or group_by or [])

    def recognised(sheet: Sheet) -> Table:
        return recognise(sheet, vocabulary, settings, table_choices(known, sheet))

    tables = _with_columns(_tables(main, recognised, decisions), settings, notes)
    for sheet in (sheet for sheet in loaded.sheets if sheet.companion):
        tables.insert(sum(bool(t.sheet.companion) for t in tables), table := recognised(sheet))
        if not any(t.kind is table.kind and not t.sheet.companion for t in tables):
            kind = table.kind.name.replace("_", " ")
            raise InputError(f"--{sheet.companion} needs a {kind}: {table.kind.needs}.")
        choose_columns(table, notes)
    choose_date_orders(tables, settings, notes)
    for table in tables:
        choose_numbers(table, settings, notes)

    named = _named(tables, loaded.sheets)
    decisions.made["tables"] = {name: table.choices for name, table in named.items()}
    if any(detector(table.kind).choose for table in tables):
        for rows in parse(loaded, Reading(**decisions.made), settings, []):
            if choose := detector(KINDS[rows.kind]).choose:
                choose(rows, decisions, settings, notes)
    reasons = decisions.reasons | {
        f"{name}.{choice}": reason
        for name, table in named.items()
        for choice, reason in table.decisions.reasons.items()
    }
    return Reading(
        **decisions.made,
        formats={name: _format(table.sheet) for name, table in named.items()},
        reasons=(stored.reasons if stored else {}) | {k: v for k, v in reasons.items() if v},
        notes=tuple(dict.fromkeys([*(stored.doubts if stored else ()), *notes])),
        flags=flags,
    )


def _sideways(loaded: Loaded) -> Guess:
    if not any(label_columns(sheet) for sheet in loaded.sheets if not sheet.companion):
        return OPEN
    return True, "The headers are periods that run across the sheet, and each row has a name."


def _saved(settings: IntakeSettings) -> Choices:
    """The choices of a config file. --kind and --columns override those of its tables."""
    saved = settings.reading or Choices()
    if not (settings.kind or settings.columns):
        return saved
    reopened = {"kind": None, "columns": None}
    tables = {name: table.model_copy(update=reopened) for name, table in saved.tables.items()}
    return saved.model_copy(update={"tables": tables})


_Found = dict[Sheet, Table | UnknownColumns]


def _tables(
    sheets: Sequence[Sheet], recognised: Callable[[Sheet], Table], decisions: Decisions
) -> _Found:
    """Files with one header are recognised together. Only if they are not one table, or are not
    written alike, is each recognised alone."""
    found: _Found = {}
    for sheet in sheets:
        try:
            found[sheet] = recognised(sheet)
        except UnknownColumns as error:
            found[sheet] = error
    tables = [table for table in found.values() if isinstance(table, Table)]
    decisions.record("join_files", *OPEN)
    if can_be_joined(tables):
        decisions.make("join_files", lambda: are_one_table(tables, recognised))
    joined = [table for sheet, table in found.items() if sheet.files]
    is_one = decisions.made["join_files"]
    if all(is_one and isinstance(t, Table) and are_written_alike(t) for t in joined):
        return found
    alone = [each for sheet in sheets for each in (sheet.separated if sheet.files else [sheet])]
    return _tables(alone, recognised, decisions)


def _with_columns(found: _Found, settings: IntakeSettings, notes: list[Note]) -> list[Table]:
    """A sheet of no kind is left out, if its workbook has others and --sheet does not name it."""
    tables, errors = [], {}
    for sheet, table in found.items():
        try:
            if isinstance(table, UnknownColumns):
                raise table
            choose_columns(table, notes)
            tables.append(table)
        except UnknownColumns as error:
            errors[sheet] = error
            message = " ".join(f"Sheet not read. {error}".split())
            notes.append(Note("warning", "sheets", message, sheet.source))
    read = {table.sheet.file_name for table in tables}
    for sheet, refusal in errors.items():
        if settings.sheet or sheet.file_name not in read:
            raise refusal
    return tables


def _named(tables: Sequence[Table], sheets: Sequence[Sheet]) -> dict[str, Table]:
    """Each set of choices under the most general name that fits, so that a Reading stays small."""
    n_shared = Counter(general for _, general in {table_names(sheet)[1:] for sheet in sheets})
    by_name: dict[str, list[Table]] = {}
    for table in tables:
        _, shared, general = table_names(table.sheet)
        by_name.setdefault(general if n_shared[general] == 1 else shared, []).append(table)
    named = {}
    for name, alike in by_name.items():
        forms = [table.choices.model_dump_json() for table in alike]
        ((usual, _),) = Counter(forms).most_common(1)
        named[name] = alike[forms.index(usual)]
        named |= {t.sheet.source: t for t, form in zip(alike, forms, strict=True) if form != usual}
    return named


def _format(sheet: Sheet) -> str:
    without_header = sheet.format.partition(", header")[0] + ", no header"
    return (sheet.format if sheet.has_header else without_header) or "table"
