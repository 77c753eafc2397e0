"""The analysis of `srgm fit` as one Python call."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from srgm_lib import analysis
from srgm_lib.errors import InputError
from srgm_lib.intake import ingest
from srgm_lib.intake.derivation import observations_table
from srgm_lib.series import Series
from srgm_lib.settings import Settings
from srgm_lib.tables import intake as intake_tables

Data: TypeAlias = Series | str | Path | pd.DataFrame


def analyse(
    data: Data | Sequence[Data], tables: Iterable[str] | None = None, **settings: Any
) -> dict[str, pd.DataFrame]:
    """Reads, validates, fits and forecasts, in this process and with no file written.

    Args:
        data: files, database URLs or data frames; or ready `Series`.
        tables: names of the tables to compute; default: all.
        settings: the flags of `srgm fit`, with underscores, such as `optimizers=["newton"]`.

    Returns:
        The tables by name. Warnings about the input are in `notes`.

    Raises:
        InputError: the data or a setting cannot be used.
    """
    chosen = Settings.of(**settings)
    plan = analysis.make_plan(chosen)
    wanted = known_tables([tables] if isinstance(tables, str) else tables)
    series, found = _series_and_tables([data] if isinstance(data, Data) else list(data), chosen)
    computed = [name for name in wanted if name in analysis.TABLE_NAMES]
    parts = [analysis.analyse(batch, plan, computed) for batch in analysis.batches(series, plan)]
    found |= {name: pa.concat_tables([part[name] for part in parts]) for name in computed}
    return {name: found[name].to_pandas() for name in wanted}


def known_tables(wanted: Iterable[str] | None) -> list[str]:
    """These names, or all, of the tables that need no published run."""
    names = [*analysis.TABLE_NAMES, *(table.name for table in intake_tables.TABLES)]
    wanted = names if wanted is None else list(wanted)
    for name in sorted(set(wanted) - set(names)):
        raise InputError(f"There is no table {name!r}. The tables are {', '.join(names)}.")
    return wanted


def _series_and_tables(
    data: list[Data], settings: Settings
) -> tuple[Sequence[Series], dict[str, pa.Table]]:
    series = [one for one in data if isinstance(one, Series)]
    inputs = [one for one in data if not isinstance(one, Series)]
    if bool(series) == bool(inputs):
        raise InputError("Give either Series, or files and frames: at least one, and not both.")
    if inputs:
        intake = ingest(inputs, settings)
        return intake.series, dict(intake.tables)
    if len({one.name for one in series}) < len(series):
        raise InputError("Two series have the same name: give each its own with name=.")
    tables = {table.name: table.from_rows([]) for table in intake_tables.TABLES}
    return series, {**tables, "observations": observations_table(series, {})}
