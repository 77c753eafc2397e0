"""Failure modes of a growth test: A is never fixed, BC during the test, and BD after it."""

import re

import numpy as np
import pandas as pd

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.layout import Claims
from srgm_lib.intake.columns.roles import Role
from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.sheet import Index, Values
from srgm_lib.series import Modes

# They have no usual headers: "class" and "mode" mean these only beside such values.
ROLES = (
    Role("mode_class", "text", ""),
    Role("mode", "text", ""),
    Role("effectiveness", "number", ""),
)

_CLASS = re.compile(r"(A|BC|BD|B)[\s_-]*\d*", re.IGNORECASE)
"""The number of the mode may follow. B is the older name of BD."""

_SAYS = {
    "mode": ("mode", "failure|fault|bd|id|name|no|number"),
    "effectiveness": ("effectiveness|efficiency|fef|ef", "fix|factor|of|the"),
}
"""A header needs one of the first words, and may have only the second ones besides."""


def find_columns(claims: Claims) -> None:
    if claims.is_open("mode_class"):
        classed = [
            p
            for p in claims.unused({})
            if any(_CLASS.fullmatch(v) and v.upper().startswith("BD") for v in p.values)
            if np.mean([bool(_CLASS.fullmatch(v)) for v in p.values]) > 0.5
        ]
        if classed:
            claims.infer("mode_class", [min(classed, key=lambda p: len(p.values))])
    for role, words in _SAYS.items() if claims.has("mode_class") else ():
        taken = {c for own in ROLES for c in claims.columns.get(own.name, ())}
        found = [p for p in claims.unused({}, saying=words[0]) if p.column not in taken]
        found = [p for p in found if p.values and p.says_only(*words)]
        if claims.is_open(role) and found:
            claims.infer(role, found)


def modes_of(rows: Rows, own: Index, effectiveness: Values, name: str) -> Modes:
    """Of these failures. Any row of a mode may give its
    effectiveness."""
    classes, labels = (_cells(rows, role, own) for role in ("mode_class", "mode"))
    if (bad := ~classes.str.fullmatch(_CLASS)).any():
        place = rows.place(int(own[bad.argmax()]))
        raise InputError(f"{place}: the class must be A, BC or BD. Or pass --columns mode_class=.")
    is_delayed = classes.str.match("B(?!C)").to_numpy()
    numbers = classes.str.extract(r"(\d+)", expand=False)
    labels = ("BD" + numbers).fillna(labels).str.replace(r"[\s_-]+", "", regex=True)
    if (bad := is_delayed & (labels == "")).any():
        place = rows.place(int(own[bad.argmax()]))
        raise InputError(f"{place}: a BD failure needs its mode. See --columns mode=HEADER.")
    delayed = labels.where(is_delayed).factorize()[0]
    by_mode = pd.Series(np.where(is_delayed, effectiveness[own], np.nan)).groupby(delayed)
    least, most = by_mode.transform("min"), by_mode.transform("max")
    if (bad := least < most).any():
        mode = labels[bad.argmax()]
        raise InputError(f"Series {name!r}: mode {mode} has two values of effectiveness. Keep one.")
    return Modes(delayed, most.to_numpy())


def _cells(rows: Rows, role: str, own: Index) -> pd.Series:
    text = rows.role_text(role)
    cells = text.values.take(text.codes[own]).to_pandas().str.upper()
    return cells.where(~text.absent[text.codes[own]], "")
