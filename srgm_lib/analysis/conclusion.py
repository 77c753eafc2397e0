"""A batch's tables, each computed only if it is asked for."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa

from srgm_lib.analysis import (
    answer_tables,
    backlog_tables,
    effort_tables,
    fit_tables,
    fleet_tables,
    forecast_tables,
    life_table,
    programme_tables,
)
from srgm_lib.analysis.findings import Findings
from srgm_lib.analysis.plan import Plan
from srgm_lib.estimation.fitting import Fits
from srgm_lib.series import Series
from srgm_lib.tables import TABLES
from srgm_lib.tables.selecting import in_order_of

_BUILDERS: dict[str, Callable[[Findings], pa.Table]] = {
    "series": fit_tables.series,
    "trend": fit_tables.trend,
    "fits": fit_tables.fits,
    "parameters": fit_tables.parameters,
    "curves": fit_tables.curves,
    "residuals": fit_tables.residuals,
    "fit_tests": fit_tables.tests,
    "backtests": forecast_tables.backtests,
    "forecasts": forecast_tables.forecasts,
    "fleet_forecasts": fleet_tables.fleet_forecasts,
    "calendar": fleet_tables.calendar,
    "effects": fleet_tables.effects,
    "alarms": fleet_tables.alarms,
    "life": life_table.life,
    "change_points": programme_tables.change_points,
    "crow_amsaa": programme_tables.crow_amsaa,
    "projection": programme_tables.projection,
    "demonstration": programme_tables.demonstration,
    "effort_forecasts": effort_tables.forecasts,
    **backlog_tables.BUILDERS,
    "measures": answer_tables.measures,
    "next_failures": answer_tables.next_failures,
    "selected": answer_tables.selected,
}
TABLE_NAMES = tuple(_BUILDERS)

_NUMERICAL = (np.linalg.LinAlgError, ArithmeticError)


def conclude(
    batch: Sequence[Series],
    fits: Sequence[Fits] | None,
    plan: Plan,
    tables: Iterable[str] | None = None,
) -> dict[str, pa.Table]:
    """The tables, with rows in the batch's order, from the fits of all the plan's jobs."""
    findings, order = Findings(batch, plan, fits), [one.name for one in batch]
    names = TABLE_NAMES if tables is None else list(tables)
    if len(batch) == 1:
        return {name: _of_one_series(name, findings) for name in names}
    try:
        return {name: in_order_of(order, _BUILDERS[name](findings)) for name in names}
    except _NUMERICAL:  # Halve the batch until the series that causes it is alone.
        halves = [
            conclude(
                [batch[row] for row in rows], fits and [f.take(rows) for f in fits], plan, names
            )
            for rows in np.array_split(np.arange(len(batch)), 2)
        ]
        return {name: pa.concat_tables(half[name] for half in halves) for name in names}


def _of_one_series(name: str, findings: Findings) -> pa.Table:
    """A table that cannot be computed has no rows for it, and `selected` says why."""
    try:
        return _BUILDERS[name](findings)
    except _NUMERICAL as error:
        reason = f"The computation failed ({error}). Check for extreme counts, times or exposure."
        row = {"series": findings.names[0], "status": "failed", "verdict": "insufficient_data"}
        row |= {"criterion": findings.settings.criterion, "reason": reason, "explanation": reason}
        return TABLES[name].from_rows([row] if name == "selected" else [])


def analyse(
    batch: Sequence[Series], plan: Plan, tables: Iterable[str] | None = None
) -> dict[str, pa.Table]:
    """`conclude`, making the fits here if a table needs them."""
    return conclude(batch, None, plan, tables)
