"""The first step: all that a run reads, as sheets of text."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from srgm_lib.errors import InputError
from srgm_lib.intake import limits
from srgm_lib.intake.notes import Note
from srgm_lib.intake.scratch import Scratch
from srgm_lib.intake.sheet import Sheet
from srgm_lib.intake.sources.files import read_bytes
from srgm_lib.intake.sources.formats.encoding import Encodings
from srgm_lib.intake.sources.formats.grid import Known, with_header
from srgm_lib.intake.sources.joining import joined
from srgm_lib.intake.sources.loading import Input, default_dataset, load
from srgm_lib.settings.intake import IntakeSettings


@dataclass(frozen=True, eq=False)
class Loaded:
    """`input_hashes` are also those of the companion files, and of the user's `suites`."""

    dataset: str
    sheets: list[Sheet]
    input_hashes: dict[str, str]
    suites: dict[str, bytes]
    encodings: Encodings
    notes: list[Note]


def dataset_of(inputs: Sequence[Input], settings: IntakeSettings) -> str:
    """Several files of one folder are named after it, so that tomorrow's file renames nothing."""
    if not inputs:
        raise InputError("There is no input. Name a file, a folder or a database URL.")
    folders = {Path(i).parent for i in inputs if isinstance(i, str | Path) and Path(i).is_file()}
    named_after = folders.pop() if len(inputs) > 1 and len(folders) == 1 else inputs[0]
    return settings.dataset or default_dataset(named_after)


def load_inputs(
    inputs: Sequence[Input],
    companions: Mapping[str, Input],
    known: Known,
    code_page: str | None,
    settings: IntakeSettings,
) -> Loaded:
    """`companions` are the further inputs, such as a fleet, by the setting that names each."""
    dataset, notes, hashes = dataset_of(inputs, settings), list[Note](), dict[str, str]()
    encodings, scratch = Encodings(settings.encoding, code_page), Scratch()

    def sheets_of_the_inputs() -> Iterator[Sheet]:
        n_rows = 0
        for source in load(inputs, known, settings, notes, scratch, encodings):
            hashes[source.name] = source.sha256
            limits.ROWS.check(n_rows := n_rows + sum(map(len, source.sheets)), "The input")
            yield from (with_header(replace(each, stem=source.stem)) for each in source.sheets)

    sheets = joined(_without_empty_pages(sheets_of_the_inputs()), scratch)
    if settings.sheet and not any(sheet.name for sheet in sheets):
        raise InputError("--sheet is set, but no input is a workbook. Leave it out.")
    for name, given in companions.items():
        unfiltered = settings.model_copy(update={"sheet": [], name: None})
        for source in load([given], known, unfiltered, notes, None, encodings):
            if hashes.get(source.name) == source.sha256:
                raise InputError(
                    f"{source.name} is both the log and --{name}. Pass --survivors yes."
                )
            prefix = f"{name}/" if source.name in hashes else ""
            hashes[prefix + source.name] = source.sha256
            sheets += [replace(s, source=prefix + s.source, companion=name) for s in source.sheets]
        if not any(len(sheet) for sheet in sheets if sheet.companion == name):
            raise InputError(
                f"{getattr(settings, name)} has a header but no units. Check its export."
            )
    suites = {name: read_bytes(Path(name).expanduser()) for name in settings.expectations}
    hashes |= {name: hashlib.sha256(suite).hexdigest() for name, suite in suites.items()}
    return Loaded(dataset, sheets, hashes, suites, encodings, notes)


def _without_empty_pages(sheets: Iterable[Sheet]) -> Iterator[Sheet]:
    """Paging until a reply is exhausted ends with a page `[]`. Alone, it is an empty input."""
    empty, has_others = [], False
    for sheet in sheets:
        if sheet.format == "JSON" and not sheet.header:
            empty.append(sheet)
        else:
            has_others = True
            yield sheet
    yield from () if has_others else empty
