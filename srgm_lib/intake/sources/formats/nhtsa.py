"""The complaint files of the US National Highway Traffic Safety Administration have no header."""

import re
from collections.abc import Sequence

_FIELDS = [
    "CMPLID",
    "ODINO",
    "MFR_NAME",
    "MAKETXT",
    "MODELTXT",
    "YEARTXT",
    "CRASH",
    "FAILDATE",
    "FIRE",
    "INJURED",
    "DEATHS",
    "COMPDESC",
    "CITY",
    "STATE",
    "VIN",
    "DATEA",
    "LDATE",
    "MILES",
    "OCCURENCES",
    "CDESCR",
]
"""The first fields. Later ones have been added over the years."""

_FORMS = {"CMPLID": r"\d+", "ODINO": r"\d+", "CRASH": "[YN]?", "DATEA": r"\d{8}", "LDATE": r"\d{8}"}


def complaint_fields(row: Sequence[str]) -> list[str]:
    """The names of the first fields of a row, if it is a complaint; else none."""
    fields = dict(zip(_FIELDS, row, strict=False))
    fits = all(re.fullmatch(form, fields.get(name, "?")) for name, form in _FORMS.items())
    return _FIELDS[: len(row)] if fits else []
