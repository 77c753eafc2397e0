"""Candidate versions from a table, in any format that a failure log may have."""

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.detect.notation import decimal_mark
from srgm_lib.intake.headers import plain
from srgm_lib.intake.sheet import Distinct, Sheet
from srgm_lib.intake.sources.loading import load
from srgm_lib.intake.values.numbers import parse_numbers
from srgm_lib.redundancy.candidates import Candidate
from srgm_lib.settings.intake import IntakeSettings

_ROLES = {
    "version": "version",
    "name": "version",
    "reliability": "reliability",
    "cost": "cost",
    "costs": "cost",
    "price": "cost",
}


def read_candidates(path: str, settings: IntakeSettings) -> list[Candidate]:
    """The rows of a table with the column `reliability`, and optionally `version` and `cost`."""
    sources = load([path], lambda header: _role(header) is not None, settings, [])
    sheets = [sheet for source in sources for sheet in source.sheets]
    if len(sheets) != 1:
        raise InputError(f"{path} holds {len(sheets)} tables. Name one file, or pick a --sheet.")
    sheet = sheets[0]
    texts = _columns(sheet)
    numeric = {role: column for role, column in texts.items() if role != "version"}
    mark = settings.decimal or decimal_mark(numeric, sheet, [])[0]
    numbers = parse_numbers(numeric, sheet, mark, [], bool(settings.decimal))
    cells = {role: column.values.take(column.codes).to_pylist() for role, column in texts.items()}
    candidates: list[Candidate] = []
    for i, row in enumerate(sheet.row_numbers.tolist()):
        if not any(column[i] for column in cells.values()):
            continue
        where = f"{sheet.source}, row {row}"
        if any(sheet.ragged.get(row, [])[len(sheet.header) :]):
            raise InputError(f"{where} has more fields than the header. Quote values with commas.")
        for role, values in numbers.items():
            if np.isnan(values[i]):
                raise InputError(f"{where}: the {role} {cells[role][i]!r} is not a plain number.")
        name = cells["version"][i] if "version" in cells else ""
        cost = numbers["cost"][i].item() if "cost" in numbers else None
        try:
            reliability = numbers["reliability"][i].item()
            candidates.append(Candidate(name or f"v{len(candidates) + 1}", reliability, cost))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    if not candidates:
        raise InputError(f"{sheet.source} has a header but no candidates.")
    return candidates


def _role(header: str) -> str | None:
    # What follows in brackets is a unit, as in "Cost (EUR)".
    return _ROLES.get(plain(header.replace("[", "(").partition("(")[0]))


def _columns(sheet: Sheet) -> dict[str, Distinct]:
    columns: dict[str, Distinct] = {}
    for header, cells in zip(sheet.header, sheet.cells, strict=True):
        role = _role(header)
        if role in columns and role != "version":
            raise InputError(f"{sheet.source} has two columns for the {role}. Remove one.")
        if role is None and "cost" in plain(header):
            raise InputError(
                f"{sheet.source}: is {header!r} the cost of a version? Name the column `cost` "
                "if so, or else remove it."
            )
        if role:
            columns.setdefault(role, Distinct.tidied(cells))
    if "reliability" not in columns:
        raise InputError(
            f"{sheet.source} has no column `reliability`; it has {', '.join(sheet.header[:12])}. "
            "Give the columns version, reliability and cost."
        )
    return columns
