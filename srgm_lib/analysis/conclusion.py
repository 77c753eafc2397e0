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
    surveillance_tables,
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
    "calendar_forecasts": forecast_tables.calendar_forecasts,
    "calendar": fleet_tables.calendar,
    "effects": fleet_tables.effects,
    "alarms": surveillance_tables.alarms,
    "causes": surveillance_tables.causes,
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
    order, names = [one.name for one in batch], list(TABLE_NAMES if tables is None else tables)
    # `series` makes fits of its own only if no table before it has made them.
    names = sorted(names, key="series".__eq__)
    parts = [(np.array(rows), own) for rows, own in plan.split(order)]
    if len(parts) == 1:
        findings = Findings(batch, parts[0][1], fits)
        if len(batch) == 1:
            return {name: _of_one_series(name, findings) for name in names}
        try:
            return {name: in_order_of(order, _BUILDERS[name](findings)) for name in names}
        except _NUMERICAL:  # Halve the batch until the series that causes it is alone.
            parts = [(rows, findings.plan) for rows in np.array_split(parts[0][0], 2)]
    done = [
        conclude([batch[row] for row in rows], fits and [f.take(rows) for f in fits], own, names)
        for rows, own in parts
    ]
    return {n: in_order_of(order, pa.concat_tables(part[n] for part in done)) for n in names}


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
