"""Rows that hold no data: blank rows, rules, remarks, totals, units and repeated headers."""

import numpy as np

from srgm_lib.intake.headers import DATE_ROLES, plain, time_unit_in
from srgm_lib.intake.layout import Layout
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import Distinct, Index, Sheet
from srgm_lib.settings.intake import IntakeSettings

_TOTAL = (
    r"((grand |sub-? ?)?totals?|sum|summe|gesamt(summe|ergebnis)?|insgesamt|합 ?계|총 ?계|소 ?계|"
    r"총합계?|계)( (failures|count|rows|records|units))?( ?[:(].*| [\d.,]+( \w+)?)?"
)
_RULE = r"[-=_+:| ]{3,}|```\w*"
_REMARK = r"# .*|#|\(\d+ rows?( affected)?\)"
_UNIT = r"[(\[].*[)\]]|-|#|n|count|units?|number|date|text|[ymd]{2,4}[./-][ymd]{2}[./-][ymd]{2,4}"


def data_rows(
    sheet: Sheet, layout: Layout, suspects: Index, settings: IntakeSettings, notes: list[Note]
) -> Index:
    """The positions of the rows that hold data. Only `suspects` can be anything else."""
    keep = np.ones(len(sheet), bool)
    if not suspects.size:
        return np.flatnonzero(keep)
    part = sheet.take(suspects)
    columns = [Distinct.tidied(cells) for cells in part.cells]

    def matching(pattern: str) -> np.ndarray:
        return np.array([column.matches(pattern)[column.codes] for column in columns])

    empty = matching("")
    rows, first = np.arange(len(part)), np.argmin(empty, axis=0)
    blank = (empty | matching(_RULE)).all(axis=0)
    blank |= matching(_REMARK)[0] & empty[1:].all(axis=0)
    total = matching(_TOTAL)[first, rows]
    if (clock := layout.roles.get("time")) is not None:
        # A series may be called "Total".
        grouped = [plain(header) in map(plain, settings.group_by) for header in sheet.header]
        total &= ~np.array(grouped)[first] | empty[clock]
    header = np.all(
        [
            (np.array(columns[i].values.to_pylist()) == sheet.header[i])[columns[i].codes]
            for i in layout.roles.values()
        ],
        axis=0,
    )
    units = np.zeros(len(part), bool)
    if suspects[0] == 0 and not blank[0]:
        texts = [column.values[int(column.codes[0])].as_py() for column in columns]
        named = [time_unit_in(text) is not None for text in texts]
        units[0] = (empty[:, 0] | matching(_UNIT)[:, 0] | named).all() and set(texts) - {"", "-"}
    for what, found in (("total", total), ("repeated header", header), ("units", units)):
        if found.any():
            message = f"Not read as data: {what} in row {listed(part.row_numbers[found].tolist())}."
            notes.append(Note("info", "rows", message, sheet.source))
    keep[suspects[blank | total | header | units]] = False
    kept = np.flatnonzero(keep)
    only_clue = len(layout.roles) == 1 and not layout.roles.keys() & DATE_ROLES
    if (
        only_clue
        and kept.size
        and (holes := blank & (suspects > kept[0]) & (suspects < kept[-1])).any()
    ):
        message = (
            f"Blank row {listed(part.row_numbers[holes].tolist())} is skipped, so later values "
            "move up. If it stands for a value, fill it in."
        )
        notes.append(Note("warning", "rows", message, sheet.source))
    return kept
