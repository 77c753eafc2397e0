"""Files with one header as one table, so that they are judged once, and on all their rows."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.layout import Claims, UnknownColumns
from srgm_lib.intake.columns.roles import COUNT_ROLES, Vocabulary
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.registry import recognise
from srgm_lib.intake.notes import Note
from srgm_lib.intake.scratch import Scratch, Spool
from srgm_lib.intake.sheet import Distinct, Drops, Sheet, Values
from srgm_lib.intake.sources.loading import Source
from srgm_lib.intake.values.dates import DateColumn, possible_orders
from srgm_lib.intake.values.numbers import mix_marks
from srgm_lib.settings.intake import IntakeSettings


def joined(
    sources: Iterable[Source], words: Vocabulary, settings: IntakeSettings, scratch: Scratch | None
) -> list[Source]:
    """With each run of sources that have the same header as one, if they are drops of one table."""
    runs = [_joined(run, scratch) for _, run in groupby(sources, _form)]
    sheets = [sheet for run in runs for sheet in run.sheets]
    if any(sheet.drops for sheet in sheets) and not _are_drops(sheets, words, settings):
        return [source for run in runs for source in _separated(run)]
    return runs


def said_once(notes: list[Note], sheet: Sheet) -> list[Note]:
    """With what is noted alike of each file of the sheet as one note."""
    names = set(sheet.sources)
    tally = Counter((n.level, n.topic, n.message) for n in {*notes} if n.source in names)
    common = {key for key, times in tally.items() if times == len(names)}
    return [
        replace(n, source=sheet.source)
        if n.source in names and (n.level, n.topic, n.message) in common
        else n
        for n in notes
    ]


def _form(source: Source) -> object:
    if len(source.sheets) != 1 or source.sheets[0].name is not None or not source.sheets[0].header:
        return object()
    return source.sheets[0].header, source.sheets[0].separator, source.sheets[0].time_unit


def _joined(run: Iterator[Source], scratch: Scratch | None) -> Source:
    first = next(run)
    if (second := next(run, None)) is None:
        return first
    spool = Spool(len(first.sheets[0].header), scratch)
    names, stems, starts, numbers = [], [], [0], []
    ragged: dict[int, list[str]] = {}
    for source in (source for some in ((first, second), run) for source in some):
        (sheet,) = source.sheets
        spool.add(sheet.cells)
        names.append(sheet.source)
        stems.append(source.stem)
        numbers.append(sheet.row_numbers + starts[-1])
        ragged |= {number + starts[-1]: row for number, row in sheet.ragged.items()}
        starts.append(int(numbers[-1][-1]) if len(sheet) else starts[-1])
    sheet = replace(
        first.sheets[0],
        source=f"{names[0]} and {len(names) - 1:,} more",
        cells=spool.cells(),
        row_numbers=np.concatenate(numbers),
        ragged=ragged,
        drops=Drops(tuple(names), tuple(stems), np.array(starts[:-1], np.int32)),
    )
    return replace(first, name=sheet.source, sheets=[sheet])


def _separated(source: Source) -> Iterator[Source]:
    if not source.sheets or (drops := source.sheets[0].drops) is None:
        yield source
        return
    sheet = replace(source.sheets[0], cells=tuple(source.sheets[0].cells))
    for number, stem in enumerate(drops.stems):
        yield replace(source, name=drops.names[number], stem=stem, sheets=[sheet.drop(number)])


def _are_drops(sheets: list[Sheet], words: Vocabulary, settings: IntakeSettings) -> bool:
    """Logs of one kind are. Counts or times are if each file starts after the one before."""
    try:
        found = [recognise(sheet, words, settings) for sheet in sheets]
    except UnknownColumns:
        return False
    kind, claims = found[0]
    together = [claims for _, claims in found if claims.sheet.drops]
    if any(own is not kind for own, _ in found) or not all(
        _are_written_alike(c, kind) for c in together
    ):
        return False
    if kind.is_log:
        return all(_is_log_alone(claims) for claims in together)
    is_wide = any(len(claims.columns.get(role, ())) > 1 for role in COUNT_ROLES)
    is_sequence = kind.name in ("counts", "times") and len(found) == 1 and not is_wide
    return is_sequence and _continue_each_other(claims)


def _are_written_alike(claims: Claims, kind: Kind) -> bool:
    """Each file may have its own order of day and month, and its own decimal mark."""
    if claims.file_header is None:
        return False
    declared = kind.declared | claims.vocabulary.covariates
    roles = {role: declared.get(role) for role in claims.columns}
    dates = [_dates(claims, name) for name, role in roles.items() if role and role.is_date]
    try:
        if not claims.settings.date_order:
            possible_orders(dates, claims.sheet)
    except InputError:
        return False
    numbers = (name for name, role in roles.items() if role and role.holds in ("number", "label"))
    return not mix_marks(Distinct.tidied(claims.cells(name)) for name in numbers)


def _dates(claims: Claims, role: str) -> DateColumn:
    """Without the code of each row, which a large table has no room for."""
    values = claims.cells(role).unique()
    return DateColumn.of(Distinct.tidied(values), periods=True)


def _is_log_alone(claims: Claims) -> bool:
    """Counts of several systems, end to end, repeat their dates as a log does."""
    longest = claims.sheet.drop(int(np.diff(claims.sheet.bounds).argmax()))
    try:
        return recognise(longest, claims.vocabulary, claims.settings)[0].is_log
    except UnknownColumns:
        return True


def _continue_each_other(claims: Claims) -> bool:
    clocks: list[Values] = []
    if claims.has("time"):
        clocks = [replace(claims.profile("time"), cells=claims.cells("time")).by_row]
    elif claims.has("failure_date"):
        dates = DateColumn.of(Distinct.tidied(claims.cells("failure_date")), periods=True)
        clocks = [days[dates.text.codes] for days in dates.readings.T if np.isfinite(days).any()]
    starts = np.unique(claims.sheet.bounds)[:-1]
    return starts.size > 1 and any(
        (np.fmin.reduceat(clock, starts)[1:] > np.fmax.reduceat(clock, starts)[:-1]).all()
        for clock in clocks
    )
