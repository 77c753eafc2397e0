"""A batch's tables, each computed only if it is asked for."""

from collections.abc import Callable, Iterable, Sequence

import pyarrow as pa

from srgm_lib.analysis import (
    answer_tables,
    effort_tables,
    fit_tables,
    fleet_tables,
    forecast_tables,
    programme_tables,
)
from srgm_lib.analysis.findings import Findings
from srgm_lib.analysis.plan import Plan
from srgm_lib.estimation.fitting import Fits
from srgm_lib.series import Series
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
    "change_points": programme_tables.change_points,
    "crow_amsaa": programme_tables.crow_amsaa,
    "projection": programme_tables.projection,
    "demonstration": programme_tables.demonstration,
    "effort_forecasts": effort_tables.forecasts,
    "measures": answer_tables.measures,
    "next_failures": answer_tables.next_failures,
    "selected": answer_tables.selected,
}
TABLE_NAMES = tuple(_BUILDERS)


def conclude(
    batch: Sequence[Series],
    fits: Sequence[Fits] | None,
    plan: Plan,
    tables: Iterable[str] | None = None,
) -> dict[str, pa.Table]:
    """The tables, with rows in the batch's order, from the fits of all the plan's jobs."""
    findings, order = Findings(batch, plan, fits), [one.name for one in batch]
    names = TABLE_NAMES if tables is None else tables
    return {name: in_order_of(order, _BUILDERS[name](findings)) for name in names}


def analyse(
    batch: Sequence[Series], plan: Plan, tables: Iterable[str] | None = None
) -> dict[str, pa.Table]:
    """`conclude`, making the fits here if a table needs them."""
    return conclude(batch, None, plan, tables)
