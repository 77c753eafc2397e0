"""A list, an array or a pandas Series as a frame, with the headers that say what it holds.

A name that the reader knows is kept. Otherwise dates are those of failures, whole numbers that
rise and fall are counts, and anything else needs the setting `kind`.
"""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_list_like, is_numeric_dtype

from srgm_lib.errors import InputError
from srgm_lib.intake.detect.vocabulary import Vocabulary
from srgm_lib.intake.rows.roles import COUNT_ROLES
from srgm_lib.settings.intake import IntakeSettings

_DATES = ("datetime64", "datetime", "date")
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "timedelta64", "timedelta")
_LEAST_RISES = 3
_LARGE_COUNT, _UNEVEN = 20, 0.3
"""Neighbours a and b have a median |a - b| / (a + b) of 0.5 as gaps, and 0.1 as counts of 20."""

_WAYS = (
    'For failure times, or times between failures, pass kind="times". For counts, kind="counts". '
    'Or give a dict, as in {"cumulative_failures": values}.'
)


def as_frame(given: Any, settings: IntakeSettings) -> tuple[pd.DataFrame, list[str]]:
    """The frame, and a warning for each guess that could well be wrong."""
    if getattr(given, "ndim", 1) != 1 or any(map(is_list_like, given)):
        raise InputError(
            "The values must be one flat list. Give several columns as a dict or a frame, as in "
            '{"week": weeks, "failures": counts}; a column "series" makes several series.'
        )
    values, doubts, of_the_index = pd.Series(given), list[str](), list[str]()
    if values.index.inferred_type in (*_DATES, "period") and is_numeric_dtype(values):
        values = values.sort_index(kind="stable")
    clock, words = _clock(values.index, of_the_index), Vocabulary(settings)
    header = str(values.name)
    named = [role for role, given_header in words.named.items() if given_header == header]
    role = next(iter(named or words.usual_role(header) or ()), None)
    if role not in (*COUNT_ROLES, "time", "interval"):
        header = role = _header(values, bool(clock), settings, doubts)
    if role in COUNT_ROLES:
        doubts += of_the_index
        if not clock and "period" in settings.model_fields_set:
            clock = {settings.period: np.arange(1, len(values) + 1)}
    return pd.DataFrame({**(clock if role in COUNT_ROLES else {}), header: values.array}), doubts


def _clock(index: pd.Index, doubts: list[str]) -> dict[str, Any]:
    """The columns of an index that does more than number the rows."""
    if index.nlevels > 1:
        return {str(name): level.array for name, level in index.to_frame(index=False).items()}
    if isinstance(index, pd.PeriodIndex):
        index = index.start_time
    if index.inferred_type in _DATES:
        stamps = pd.DatetimeIndex(index)
        if stamps.is_unique and not stamps.normalize().is_unique:  # The reader knows only days.
            hours = (stamps - stamps[0]) / pd.Timedelta(hours=1)
            return {"time (hours)": hours + hours[1]}
        return {"date": index}
    if index.name is None and index.inferred_type == "integer":
        if (np.diff(index) == 1).all():
            return {}
        doubts.append(
            "The index is read as the ends of the intervals. If it only numbers the rows, "
            "drop it with reset_index(drop=True)."
        )
    return {str(index.name or "time"): index}


def _header(values: pd.Series, has_clock: bool, settings: IntakeSettings, doubts: list[str]) -> str:
    holds, kind = infer_dtype(values), (settings.kind or "").lower()
    if holds in _DATES:
        return "failure_date"
    if holds not in _NUMBERS:
        raise InputError(f"The values must be numbers or dates, and these are of the type {holds}.")
    if kind == "counts" or (has_clock and kind != "times"):
        return "failures"
    lengths = holds.startswith("timedelta")
    numbers = (pd.to_timedelta(values).dt.total_seconds() if lengths else values).dropna()
    numbers = numbers.to_numpy(float)
    steps = np.diff(numbers)
    if kind == "times" or lengths:
        if (steps >= 0).all():
            return "failure_time"
        doubts.append(
            "The values rise and fall, so they are read as times between failures. "
            "If they are failure times, sort them."
        )
        return "time_between_failures"
    if (numbers != numbers.round()).any():
        raise InputError(f"These values are not whole numbers, so they are not counts. {_WAYS}")
    if (steps >= 0).all() and (steps > 0).sum() >= _LEAST_RISES:
        raise InputError(f"These values never fall, so they may be times or totals. {_WAYS}")
    if steps.size and np.median(numbers) >= _LARGE_COUNT:
        unevenness = np.abs(steps) / np.maximum(numbers[1:] + numbers[:-1], 1)
        if np.median(unevenness) > _UNEVEN:
            doubts.append(f"The values are read as counts, but scatter as gaps do. {_WAYS}")
    return "failures"
