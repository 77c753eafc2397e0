"""The kinds of input by name, and which of them a sheet is."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.ambiguity import unknown_columns
from srgm_lib.intake.columns.inference import infer_roles
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.roles import Vocabulary
from srgm_lib.intake.kinds.age_table import AGE_TABLE
from srgm_lib.intake.kinds.counts_and_times import COUNTS, TIMES
from srgm_lib.intake.kinds.event_log import EVENT_LOG
from srgm_lib.intake.kinds.field_log import FIELD_LOG
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.nevada_chart import NEVADA_CHART
from srgm_lib.intake.sheet import Sheet
from srgm_lib.settings.intake import IntakeSettings

KINDS: dict[str, Kind] = {
    kind.name: kind for kind in (FIELD_LOG, NEVADA_CHART, AGE_TABLE, COUNTS, EVENT_LOG, TIMES)
}
"""A sheet is of the first kind that recognises it."""


def vocabulary(settings: IntakeSettings) -> Vocabulary:
    roles = (role for kind in KINDS.values() for role in kind.declared.values())
    return Vocabulary(roles, settings)


def allowed_kinds(settings: IntakeSettings) -> list[Kind]:
    if settings.kind is None:
        return list(KINDS.values())
    if (name := settings.kind.lower()) not in KINDS:
        raise InputError(f"There is no kind {settings.kind!r}: choose from {', '.join(KINDS)}.")
    return [KINDS[name]]


def refuse_idle_settings(found: Collection[str], settings: IntakeSettings) -> None:
    """A warranty limit that no input of these kinds takes must not pass for one that holds."""
    for name in {name for kind in KINDS.values() for name in kind.settings}:
        takers = [kind.name for kind in KINDS.values() if name in kind.settings]
        if getattr(settings, name) and not any(kind in found for kind in takers):
            flag, kinds = name.replace("_", "-"), " or ".join(takers)
            raise InputError(f"--{flag} needs an input of the kind {kinds}. Leave it out.")


def recognise(sheet: Sheet, words: Vocabulary, settings: IntakeSettings) -> tuple[Kind, Claims]:
    kinds = allowed_kinds(settings)
    given = [c for kind in kinds for c in kind.companions if getattr(settings, c.setting)]
    is_bare = all(re.fullmatch(r"[-+]?\d[\d.,:/ -]*(e[-+]?\d+)?", h, re.I) for h in sheet.header)
    sheet = _with_header(sheet) if is_bare else sheet
    claims = Claims.of(sheet, words, settings, [role.name for c in given for role in c.roles])
    claims = replace(claims, file_header=None) if is_bare else claims
    infer_roles(claims)
    for kind in kinds:
        if kind.recognises(claims):
            return kind, claims
    raise unknown_columns(claims, {kind.name: kind.needs for kind in kinds})


def _with_header(sheet: Sheet) -> Sheet:
    """For a file with no header: its first row is data, under "column 1", "column 2" and so on."""
    cells = zip(sheet.header, sheet.cells, strict=True)
    first_row = sheet.row_numbers[0] - 1 if len(sheet) else 1
    return replace(
        sheet,
        header=tuple(f"column {n}" for n in range(1, len(sheet.header) + 1)),
        cells=tuple(pa.chunked_array([[top], *rest.chunks], pa.string()) for top, rest in cells),
        row_numbers=np.insert(sheet.row_numbers, 0, first_row),
    )
