"""The steps of intake in order, and the choice between a stored Reading and a detected one."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace

from srgm_lib.errors import InputError
from srgm_lib.intake.derivation import Intake, derive
from srgm_lib.intake.detect.detection import detect
from srgm_lib.intake.detect.vocabulary import Vocabulary
from srgm_lib.intake.headers import plain
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.notes import Note
from srgm_lib.intake.parsing import as_read, parse
from srgm_lib.intake.partitions import partitioned
from srgm_lib.intake.reading import (
    Reading,
    ReadingChange,
    differences,
    headers_by_role,
    reading_flags,
    sheets_to_read,
)
from srgm_lib.intake.rows.file_order import misdated_files
from srgm_lib.intake.sources.inputs import Loaded, load_inputs
from srgm_lib.intake.sources.joining import noted_once
from srgm_lib.intake.sources.loading import Input
from srgm_lib.intake.sources.series_settings import series_settings_notes, with_series_settings
from srgm_lib.intake.validation import validate
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.reading import Choices
from srgm_lib.workers import IN_PROCESS, Workers

Timer = Callable[[str], AbstractContextManager]
"""Times the stage with this name."""

_WEIGHT_OF_A_CHOSEN_HEADER = 10
"""In the search for the header row, against 1 for a header that is only a usual one."""


def ingest(
    inputs: Sequence[Input],
    settings: IntakeSettings,
    *,
    stored: Reading | None = None,
    accept: bool = False,
    frames: Mapping[str, Input] | None = None,
    workers: Workers = IN_PROCESS,
    timer: Timer = nullcontext,
) -> Intake:
    """The series of files, folders, globs, database URLs and frames.

    Args:
        stored: the Reading of an earlier run. It is followed as far as it still applies, unless
            the flags are new or `accept` is set. A difference is reported in either case.
        frames: in place of the files that these settings name.
        workers: for the partitions of a large input.
    """
    settings = with_series_settings(settings)
    of_any = settings.of_any()  # The warranty of one series needs the mileage to be found.
    keep = stored if stored and not accept and stored.flags == reading_flags(of_any) else None
    with timer("read"):
        loaded = load(inputs, settings, keep, frames)
        detected, refusal = None, None
        try:
            detected = detect(loaded, of_any)
        except InputError as error:
            refusal = error

    def followed(reading: Reading, settings: IntakeSettings) -> Intake:
        sheets = as_read(loaded, reading).sheets
        change = ReadingChange(
            differences(stored or settings.reading or Choices(), reading, sheets),
            differences(reading, detected, sheets) if detected else (),
            str(refusal or "").partition("\n")[0],
        )
        data = replace(follow(loaded, reading, settings, workers, timer), reading_change=change)
        return data.with_warning("reading", change.message) if change else data

    if keep and (detected is None or differences(keep, detected, loaded.sheets)):
        # Rows that only the stored Reading rejects neither overrule it nor stop the run.
        lenient = settings.model_copy(update={"max_rejected": 1}) if detected else settings
        with suppress(InputError):  # The stored Reading no longer applies.
            kept = detect(loaded, of_any, keep)
            is_detected = detected and not differences(kept, detected, loaded.sheets)
            return followed(kept, settings if is_detected else lenient)
    if detected is None:
        raise refusal or InputError
    return followed(detected, settings)


def load(
    inputs: Sequence[Input],
    settings: IntakeSettings,
    stored: Reading | None = None,
    frames: Mapping[str, Input] | None = None,
) -> Loaded:
    """The headers that a Reading names show which row of a file is its header."""
    known, vocabulary = stored or settings.reading or Choices(), Vocabulary(settings)
    entries = [entry for table in known.tables.values() for entry in table.columns or ()]
    named = headers_by_role([*entries, *settings.columns]).values()
    chosen = {plain(header) for headers in named for header in headers} - {""}

    def weight(header: str) -> int:
        return _WEIGHT_OF_A_CHOSEN_HEADER if plain(header) in chosen else vocabulary.knows(header)

    names = [name for kind in KINDS.values() for name in kind.companions]
    files = {name: getattr(settings, name) for name in names if getattr(settings, name)}
    return load_inputs(inputs, files | dict(frames or {}), weight, known.encoding, settings)


def follow(
    loaded: Loaded,
    reading: Reading,
    settings: IntakeSettings,
    workers: Workers = IN_PROCESS,
    timer: Timer = nullcontext,
) -> Intake:
    """Everything after detection. Nothing here makes a guess about the input as a whole."""
    loaded, notes = as_read(loaded, reading), list(loaded.notes)
    for sheet in (sheet for sheet in sheets_to_read(loaded.sheets, reading) if sheet.files):
        notes = noted_once(notes, sheet)
    if reading.group_by and not settings.group_by:
        settings = settings.grouped_by(reading.group_by)
        notes.append(Note("info", "groups", f"Each value of {reading.group_by[0]!r} is a series."))
    if settings.factors and {table.kind for table in reading.tables.values()} <= {"counts", None}:
        # Counts have no single failures to label, so each level is a series, and is compared.
        settings = settings.grouped_by([*dict.fromkeys([*settings.group_by, *settings.factors])])
    with timer("validate"):
        tables = parse(loaded, reading, settings, notes)
        tables = [KINDS[rows.kind].first_pass(rows, settings) for rows in tables]
        logs = (rows for rows in tables if KINDS[rows.kind].is_log)
        misdated = {name: it for rows in logs for name, it in misdated_files(rows).items()}
        partitions = partitioned(tables, bool(loaded.suites))
        del tables
        # Each local worker would spend seconds, and keep memory, for its own Great Expectations.
        validators = workers if workers.is_remote else IN_PROCESS
        validated = validate(partitions, loaded, settings, validators, notes)
    with timer("derive"):
        data = derive(validated, loaded, reading, settings, workers, notes)
    notes += series_settings_notes(settings, data.fingerprints)
    return replace(data, misdated=misdated, notes=notes)
