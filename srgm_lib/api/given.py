"""What a caller may give as data, taken in."""

import os
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_list_like

from srgm_lib.api.bare_values import as_frame
from srgm_lib.errors import InputError
from srgm_lib.intake import Accounting, Input, Intake, ingest
from srgm_lib.intake.derivation import observations_table, quiet_ends
from srgm_lib.intake.notes import Note, notes_table
from srgm_lib.series import Series
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.tables import intake as intake_tables

Data: TypeAlias = (
    Series | str | os.PathLike | pd.DataFrame | Mapping | pd.Series | np.ndarray | Sequence[float]
)

_WHOLE = (Series, str, os.PathLike, pd.DataFrame)


def taken_in(data: Any, settings: IntakeSettings) -> Intake:
    intake = _intake(_listed(data), settings)
    if intake.latest_date is None:
        _refuse(settings, ["start_date"], "data that have no dates")
    others = [one for one in intake.series if one.time_unit != settings.period]
    if "period" in settings.model_fields_set and len(others) == len(intake.series):
        raise InputError(
            f"period cannot apply to counts or times, which keep their own unit of time, here the "
            f"{others[0].time_unit}. Leave it out, or add up the counts first."
        )
    return intake


def _listed(data: Any) -> list | pd.Series | pd.Index | np.ndarray:
    if isinstance(data, Mapping):
        data = _of_columns(data) if any(map(is_list_like, data.values())) else pd.Series(data)
    if isinstance(data, _WHOLE):
        return [data]
    if not is_list_like(data, allow_sets=False):
        # A set of files has always been taken. Values have an order, which a set loses.
        if isinstance(data, Set) and all(isinstance(each, _WHOLE) for each in data):
            return list(data)
        raise InputError(f"Give a file, a frame or a list of values, not {type(data).__name__}.")
    return data if isinstance(data, pd.Series | pd.Index | np.ndarray) else list(data)


def _intake(data: list | pd.Series | pd.Index | np.ndarray, settings: IntakeSettings) -> Intake:
    if not len(data):
        raise InputError("There are no data. Give a file, a frame, or a list of counts.")
    are_whole = [isinstance(each, _WHOLE) for each in data]
    if not any(are_whole):
        return _of_values(data, settings)
    if all(isinstance(each, Series) for each in data):
        return _of_series(list(data), settings)
    if not all(are_whole) or any(isinstance(each, Series) for each in data):
        raise InputError("Give either Series, or files and frames, or values, and not a mix.")
    inputs: list[Input] = [os.fspath(e) if isinstance(e, os.PathLike) else e for e in data]
    if all(isinstance(each, pd.DataFrame) for each in inputs):
        _refuse(settings, ["query"], "a frame")
    return ingest(inputs, settings)


def _refuse(settings: IntakeSettings, names: Sequence[str], what: str, remedy: str = "") -> None:
    for name in settings.changed(names):
        raise InputError(f"{name} cannot apply to {what}. {remedy or 'Leave it out.'}")


def _of_columns(columns: Mapping) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(columns))
    except ValueError as error:
        raise InputError(f"A dict must hold columns of one length: {error}.") from None


def _of_values(values: Any, settings: IntakeSettings) -> Intake:
    _refuse(settings, ("sheet", "query", "encoding"), "a list of values")
    frame, doubts = as_frame(values, settings)
    name, update = getattr(values, "name", None), dict[str, Any]()
    if settings.dataset is None and name is not None and str(name) not in frame:
        update["dataset"] = str(name)
    if (settings.kind or "").lower() == "counts" and not settings.columns and "failures" in frame:
        update["columns"] = ["failures=failures"]  # So they are no totals, even if they only rise.
    intake = ingest([frame], settings.model_copy(update=update))
    if intake.latest_date is None:
        _refuse(settings, ["as_of"], "values that have no dates")
    told = intake.tables["notes"].drop_columns("number").to_pylist()
    notes = [*(Note("warning", "columns", text) for text in doubts), *(Note(**n) for n in told)]
    return replace(intake, tables=intake.tables | {"notes": notes_table(notes)})


def _of_series(series: list[Series], settings: IntakeSettings) -> Intake:
    _refuse(
        settings,
        [name for name in IntakeSettings.model_fields if name != "dataset"],
        "a Series that is ready: it says how files, frames and lists are read",
        "Give the values themselves, or build the Series so, as in from_times(t, end_time=300).",
    )
    if len({one.name for one in series}) < len(series):
        raise InputError("Two series have the same name: give each its own with name=.")
    tables: dict[str, pa.Table] = {t.name: t.from_rows([]) for t in intake_tables.TABLES}
    tables["observations"] = observations_table(series, {})
    tables["notes"] = notes_table(list(quiet_ends(series)))
    dataset = settings.dataset or (series[0].name if len(series) == 1 else "data")
    return Intake(dataset, None, None, tuple(series), {}, Accounting(0, 0, 0, 0, 0, 0), tables)
