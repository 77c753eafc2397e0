"""A sheet whose periods run across it, with a row for each measure."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from srgm_lib.intake import wording
from srgm_lib.intake.rows.non_data import TOTAL_LABEL
from srgm_lib.intake.sheet import Distinct, Sheet
from srgm_lib.intake.values.dates import first_days
from srgm_lib.intake.values.months import running_months
from srgm_lib.intake.values.numbers import without_label

_LEAST_PERIODS, _MOST_LABELS, _MOST_MEASURES = 4, 3, 500


def label_columns(sheet: Sheet) -> int:
    """How many columns of names come before headers that are all periods; 0 for other sheets."""
    if len(sheet.header) <= _LEAST_PERIODS or not 0 < len(sheet) <= _MOST_MEASURES:
        return 0
    for n_labels in range(1, _MOST_LABELS + 1):
        names = sheet.cells[n_labels - 1]
        if _are_periods(names) or Distinct.tidied(names).matches(r"[\d.,]+").any():
            return 0  # A Nevada chart has months in both directions.
        across = [
            h for h in sheet.header[n_labels:] if h and not re.fullmatch(TOTAL_LABEL, h, re.I)
        ]
        if len(across) >= _LEAST_PERIODS and _are_periods(pa.chunked_array([across]), True):
            return n_labels
    return 0


def _are_periods(cells: pa.ChunkedArray, all_of_them: bool = False) -> bool:
    """Dates, months, or numbers that count on, such as "Week 1" and "Week 2"."""
    text = Distinct.tidied(cells)
    months = running_months(text)
    dated = np.isfinite(first_days(cells)).any(axis=1) if months is None else np.isfinite(months)
    if not all_of_them:
        return bool(dated.any())
    numbers = without_label(text)
    is_clock = text.matches(rf"(({wording.CLOCK}|[ck]?w)[ ._#-]*)?\d{{1,9}}").all()
    if is_clock and numbers.matches(r"\d+").all():
        return bool((np.diff(numbers.values.cast(pa.int64()).to_numpy()[numbers.codes]) > 0).all())
    return bool(dated.all())


def upright(sheet: Sheet) -> Sheet:
    """With a row for each period, numbered as the column that it was. Other sheets stay as is."""
    if sheet.companion or not (n_labels := label_columns(sheet)):
        return sheet
    rows = [row for row in zip(*(c.to_pylist() for c in sheet.cells), strict=True) if any(row)]
    naming = [i for i in range(n_labels) if len({row[i] for row in rows}) > 1] or [n_labels - 1]
    names = [" ".join(row[i] for i in naming).strip() for row in rows]
    corner = sheet.header[n_labels - 1]
    is_named = wording.says(corner, wording.CLOCK, wording.DATE)
    columns = [sheet.header[n_labels:], *(row[n_labels:] for row in rows)]
    return replace(
        sheet,
        header=(corner if is_named else "period", *names),
        cells=tuple(pa.chunked_array([column], pa.string()) for column in columns),
        row_numbers=np.arange(n_labels + 1, len(sheet.header) + 1, dtype=np.int32),
        ragged={},
        merged={},
    )
