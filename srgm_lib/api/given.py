"""What a caller may give as data, taken in."""

import os
from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from srgm_lib.api.bare_values import as_frame
from srgm_lib.errors import InputError
from srgm_lib.intake import Accounting, Block, Input, Intake, ingest
from srgm_lib.intake.derivation import observations_table, quiet_ends
from srgm_lib.intake.kinds.counts_and_times.series import ending_at
from srgm_lib.intake.notes import Note
from srgm_lib.intake.reading import Reading
from srgm_lib.intake.sources.series_settings import series_settings_notes
from srgm_lib.series import Series
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.tables import intake as intake_tables

Data: TypeAlias = (
    Series | str | os.PathLike | pd.DataFrame | Mapping | pd.Series | np.ndarray | Sequence[float]
)

_WHOLE = (Series, str, os.PathLike, pd.DataFrame)


def taken_in(
    data: Any, settings: IntakeSettings, frames: Mapping[str, pd.DataFrame], idle: list[str]
) -> Intake:
    """`frames` stand for the files that those settings name. `idle` gains a warning for each
    setting that does nothing with these data."""

    def ignore(names: Collection[str], what: str) -> None:
        changed = settings.of_any().changed(names)
        idle.extend(f"{name} is ignored: it cannot apply to {what}." for name in changed)

    if not len(data := _listed(data)):
        raise InputError("There are no data. Give a file, a frame, or a list of counts.")
    if all(isinstance(each, Series) for each in data):
        applied = {"dataset", "end_time", "series_settings"}
        ignore(IntakeSettings.model_fields.keys() - applied, "a ready Series")
        return _of_series(list(data), settings)
    if not any(isinstance(each, _WHOLE) for each in data):
        ignore(("sheet", "query", "encoding"), "a list of values")
        intake = _of_values(data, settings)
        ignore(["as_of"] * (intake.latest_date is None), "values that have no dates")
    elif all(isinstance(each, _WHOLE) and not isinstance(each, Series) for each in data):
        ignore(["query"] * all(isinstance(each, pd.DataFrame) for each in data), "a frame")
        inputs: list[Input] = [os.fspath(e) if isinstance(e, os.PathLike) else e for e in data]
        intake = ingest(inputs, settings, frames=frames)
    else:
        raise InputError("Give either Series, or files and frames, or values, and not a mix.")
    ignore(["start_date"] * (intake.latest_date is None), "data that have no dates")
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


def _of_columns(columns: Mapping) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(columns))
    except ValueError as error:
        raise InputError(f"A dict must hold columns of one length: {error}.") from None


def _of_values(values: Any, settings: IntakeSettings) -> Intake:
    frame, doubts = as_frame(values, settings)
    name, update = getattr(values, "name", None), dict[str, Any]()
    if settings.dataset is None and name is not None and str(name) not in frame:
        update["dataset"] = str(name)
    if (settings.kind or "").lower() == "counts" and not settings.columns and "failures" in frame:
        update["columns"] = ["failures=failures"]  # So they are no totals, even if they only rise.
    intake = ingest([frame], settings.model_copy(update=update))
    return replace(intake, notes=[*(Note("warning", "columns", d) for d in doubts), *intake.notes])


def _of_series(series: list[Series], settings: IntakeSettings) -> Intake:
    if len({one.name for one in series}) < len(series):
        raise InputError("Two series have the same name: give each its own with name=.")
    if settings.end_time:
        series = [ending_at(one, settings.end_time) for one in series]
    tables = {table.name: table.from_rows([]) for table in intake_tables.TABLES}
    tables["observations"] = observations_table(series, {})
    rejected_rows, *_ = map(tables.pop, ("rejected_rows", "notes", "checks"))
    return Intake(
        dataset=settings.dataset or (series[0].name if len(series) == 1 else "data"),
        as_of=None,
        latest_date=None,
        input_hashes={},
        reading=Reading(),
        accounting=Accounting(0, 0, 0, 0, 0, 0),
        rejected_rows=rejected_rows,
        notes=[*quiet_ends(series), *series_settings_notes(settings, [o.name for o in series])],
        partitions=[Block(tuple(series), tables)],
        fingerprints={one.name: one.fingerprint() for one in series},
    )
