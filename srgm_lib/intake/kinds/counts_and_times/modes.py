"""Failure modes of a growth test: A is never fixed, BC during the test, and BD after it."""

import re

import numpy as np
import pandas as pd

from srgm_lib.errors import InputError
from srgm_lib.intake.rows.roles import Role
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Index, Values
from srgm_lib.series import Modes

# They have no usual headers: "class" and "mode" mean these only beside such values.
ROLES = (
    Role("mode_class", "text", ""),
    Role("mode", "text", ""),
    Role("effectiveness", "number", ""),
)

CLASS = re.compile(r"(A|BC|BD|B)[\s_-]*\d*", re.IGNORECASE)
"""The number of the mode may follow. B is the older name of BD."""


def modes_of(rows: Rows, indices: Index, effectiveness: Values, name: str) -> Modes:
    """Of these failures. Any row of a mode may give its effectiveness."""
    classes, labels = (_cells(rows, role, indices) for role in ("mode_class", "mode"))
    if (bad := ~classes.str.fullmatch(CLASS)).any():
        place = rows.place(int(indices[bad.argmax()]))
        raise InputError(f"{place}: the class must be A, BC or BD. Or pass --columns mode_class=.")
    is_delayed = classes.str.match("B(?!C)").to_numpy()
    numbers = classes.str.extract(r"(\d+)", expand=False)
    labels = ("BD" + numbers).fillna(labels).str.replace(r"[\s_-]+", "", regex=True)
    if (bad := is_delayed & (labels == "")).any():
        place = rows.place(int(indices[bad.argmax()]))
        raise InputError(f"{place}: a BD failure needs its mode. See --columns mode=HEADER.")
    delayed = labels.where(is_delayed).factorize()[0]
    by_mode = pd.Series(np.where(is_delayed, effectiveness[indices], np.nan)).groupby(delayed)
    least, most = by_mode.transform("min"), by_mode.transform("max")
    if (bad := least < most).any():
        mode = labels[bad.argmax()]
        raise InputError(f"Series {name!r}: mode {mode} has two values of effectiveness. Keep one.")
    return Modes(delayed, most.to_numpy())


def _cells(rows: Rows, role: str, indices: Index) -> pd.Series:
    text = rows.role_text(role)
    cells = text.values.take(text.codes[indices]).to_pandas().str.upper()
    return cells.where(~text.absent[text.codes[indices]], "")
