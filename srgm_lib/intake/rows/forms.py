"""The form in which a user's rule sees a column. A file has only text, so the rule decides."""

import re
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd

from srgm_lib.intake.sheet import Distinct

_OF_HEADER = re.compile("expect_table_column|expect_column_to_exist")
_OF_TEXT = re.compile("regex|like_pattern|value_lengths|strftime|json|dateutil")
_OF_NUMBERS = re.compile(
    "values_to_be_between|_(min|max|mean|median|sum|stdev|quantile|z_scores?|kl)_|creasing|greater"
)
_LOSSY = r"[+-]?(0\d.*|\d{16,})"
"""As a number, it would lose its leading zeros or its last digits."""


class Form(Enum):
    HEADER = auto()
    TEXT = auto()
    NUMBERS = auto()
    EITHER = auto()


def form_for(expectation: dict[str, Any]) -> Form:
    kind, kwargs = str(expectation.get("type")), expectation["kwargs"]
    if _OF_HEADER.match(kind):
        return Form.HEADER
    given = [kwargs.get("value_set"), *(kwargs.get("value_pairs_set") or ())]
    are_text = {
        isinstance(value, str)
        for values in given
        if isinstance(values, list)
        for value in values
        if value is not None
    }
    types = {kwargs.get("type_"), *(kwargs.get("type_list") or ())} - {None}
    if _OF_TEXT.search(kind) or are_text == {True} or (types and types <= {"str", "object"}):
        return Form.TEXT
    return Form.NUMBERS if _OF_NUMBERS.search(kind) or are_text == {False} else Form.EITHER


def in_form(text: Distinct, form: Form) -> np.ndarray:
    """(n,) numbers if the form allows it and all the values are numbers; else text."""
    cells = pd.Series(text.values.to_pylist(), dtype=object).mask(text.absent, None)
    if form is Form.NUMBERS or (form is Form.EITHER and not text.matches(_LOSSY).any()):
        numbers = pd.to_numeric(cells, errors="coerce")
        cells = numbers if numbers.count() == cells.count() else cells
    return cells.to_numpy()[text.codes]
