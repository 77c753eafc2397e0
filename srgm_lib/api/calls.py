"""The public functions."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from srgm_lib import analysis
from srgm_lib.api.given import Data, taken_in
from srgm_lib.api.result import Result
from srgm_lib.checks import audit
from srgm_lib.errors import DataWarning, InputError
from srgm_lib.intake.sources.series_settings import entries_of, with_series_settings
from srgm_lib.plain_text import value_text
from srgm_lib.report.results import by_series, named, needed
from srgm_lib.settings import Settings
from srgm_lib.settings.operating import OF_A_RUN_ONLY
from srgm_lib.settings.spelling import is_list, split_at_commas
from srgm_lib.tables import TABLES
from srgm_lib.tables import intake as intake_tables
from srgm_lib.tables.surveillance import COMPARED_CURVES, COMPARISONS
from srgm_lib.warehouse.export import warning_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMPANIONS = ("fleet", "sales")
_NEEDS = {
    "supplier_risk": "discrimination_ratio",
    "consumer_risk": "discrimination_ratio",
    "life_cycle": "cost_test_time",
}


def analyse(
    data: Data | Sequence[Data], tables: Iterable[str] | None = None, **settings: Any
) -> Result:
    """Reads, validates, fits and forecasts, with no Prefect and no file written.

    Args:
        data: files, database URLs, frames or dicts of columns; a list, array or pandas Series of
            counts, failure times or dates; or ready `Series`.
        tables: names of the tables to compute; default: all.
        settings: the flags of `srgm fit`, with underscores, such as `models="weibull"` or
            `where={"cause": "software"}`. `fleet`, `sales` and `series_settings` may be frames.

    Returns:
        The tables by name, as a dict that also has `summary`, `predict`, `plot` and `report`.

    Raises:
        InputError: the data cannot be used, or a setting is wrong.

    Warns:
        DataWarning: for each warning in the table `notes`, and each setting that does nothing.
    """
    try:
        frames = {
            n: v for n, v in settings.items() if n in _COMPANIONS and isinstance(v, pd.DataFrame)
        }
        chosen = from_keywords(settings | dict.fromkeys(frames, "data frame"))
        chosen = with_series_settings(chosen)
        idle = _idle(chosen)
        plan = analysis.make_plan(chosen)
        wanted = known_tables([tables] if isinstance(tables, str) else tables)
        intake = audit(taken_in(data, chosen, frames, idle), chosen)
    except InputError as error:
        if " --" in str(error):
            error.add_note("In Python a flag is a keyword: --group-by X is group_by='X'.")
        raise
    for line in [*idle, *warning_lines(intake.input_tables["notes"])]:
        warnings.warn(line, DataWarning, stacklevel=2)
    return Result(intake, plan, chosen, wanted)


def from_keywords(keywords: Mapping[str, Any]) -> Settings:
    """The settings as a Python call spells them."""
    written = dict(keywords)
    if isinstance(table := written.get("series_settings"), pd.DataFrame):
        written["series_settings"] = entries_of(table)
    elif isinstance(table, Mapping):
        written["series_settings"] = {value_text(name): entry for name, entry in table.items()}
    for name, value in written.items():
        field = Settings.model_fields.get(name)
        if field and is_list(field) and isinstance(value, str):
            written[name] = split_at_commas(name, field, [value])
    return Settings.of(**written)


def _idle(settings: Settings) -> list[str]:
    """A warning for each setting that does nothing."""
    settings = settings.of_any()
    idle = [
        f"{name} is ignored: it is a setting of `srgm run`, and analyse publishes nothing. "
        "The result's report(path) writes the report."
        for name in settings.changed({*OF_A_RUN_ONLY, "fail_on"})
    ]
    for name in (name for name in settings.changed(_NEEDS) if not getattr(settings, _NEEDS[name])):
        idle.append(f"{name} is ignored: it cannot apply without {_NEEDS[name]}.")
    return idle


def known_tables(wanted: Iterable[str] | None) -> list[str]:
    """These names, or all, of the tables that need no published run."""
    others = (*intake_tables.TABLES, COMPARISONS, COMPARED_CURVES)
    names = [*analysis.TABLE_NAMES, *(table.name for table in others)]
    wanted = names if wanted is None else list(wanted)
    for name in sorted(set(wanted) - set(names)):
        raise InputError(f"There is no table {name!r}. The tables are {', '.join(names)}.")
    return wanted


def plot(
    tables: Mapping[str, pd.DataFrame],
    series: str | None = None,
    chart: str = "cumulative",
    ax: Axes | None = None,
) -> Axes:
    """Draws one chart of one series from its tables, without pyplot. See `Result.plot`.

    Args:
        series: its name; may be left out if there is only one.
        ax: where to draw; default: a new figure, which is `plot(...).figure`.
    """
    from matplotlib.figure import Figure

    from srgm_lib.report.charts import figure

    if missing := {"series", "selected", "observations"} - tables.keys():
        raise InputError(f"A plot needs the tables {', '.join(sorted(missing))} too.")
    arrow = {
        name: pa.Table.from_pandas(frame, TABLES[name].schema, preserve_index=False)
        for name, frame in tables.items()
    }
    settings = tables.settings if isinstance(tables, Result) else {}
    (one,) = named(by_series(needed(arrow), settings), series, most=1)
    drawn = figure.chosen(one, chart)
    return figure.draw(drawn, ax or Figure(figure.SIZE, layout="constrained").add_subplot())
