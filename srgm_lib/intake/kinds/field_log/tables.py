"""Failures per 1,000 units, by month of production."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from srgm_lib.intake.kinds.field_log.cohorts import FieldSelection
from srgm_lib.intake.kinds.field_log.exposure import Service
from srgm_lib.intake.kinds.quantities import quantities
from srgm_lib.intake.rows.selection import Groups
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.tables.intake import PRODUCTION_MONTHS


def production_table(
    selection: FieldSelection,
    service: Service,
    failed: Mask,
    cohort_of: Mapping[int, int],
    as_of: int,
    period_days: int,
) -> pa.Table:
    """`cohort_of` gives the cohort of each series that is to have rows."""
    series, cohorts = selection.series, selection.units.cohorts
    production = selection.columns["production_date"]
    dated = selection.valid & ~np.isnan(production)
    if not (dated.any() and cohort_of):
        return PRODUCTION_MONTHS.from_rows([])
    made = production[dated]
    first, last = int(made.min()), int(made.max())
    calendar = np.arange(first, last + 1).astype("datetime64[D]").astype("datetime64[M]")
    months, month_of_day = np.unique(calendar, return_inverse=True)
    month = month_of_day.astype(np.int16)[np.where(dated, production - first, 0).astype(np.int32)]
    delay = np.float32(service.delays @ np.arange(len(service.delays)))
    fleet = service.fleet & dated
    weights = selection.columns["units"][fleet]
    ages = np.maximum(as_of + 1 - service.start[fleet] - delay * service.uncertain[fleet], 0)

    def cells(groups: Groups, rows: Mask) -> Index:
        return groups.codes[rows] * np.intp(len(months)) + month[rows]

    def by_month(groups: Groups, keys: Index, weights: Values) -> Values:
        """(groups, months)"""
        return np.bincount(keys, weights, len(groups.names) * len(months)).reshape(-1, len(months))

    of_fleet = cells(cohorts, fleet)
    codes, their_cohorts = np.array(list(cohort_of)), list(cohort_of.values())
    counted = failed & dated
    counts = by_month(series, cells(series, counted), quantities(selection, counted))[codes]
    units = by_month(cohorts, of_fleet, weights)[their_cohorts]
    unit_days = by_month(cohorts, of_fleet, weights * ages)[their_cohorts]
    present = np.nonzero((units > 0) | (counts > 0))
    known = np.where(units > 0, units, np.nan)[present]
    return PRODUCTION_MONTHS.from_columns(
        {
            "series": pa.array(series.names).take(codes[present[0]]),
            "month": months[present[1]].astype("datetime64[D]"),
            "units": known,
            "failures": counts[present].astype(np.int64),
            "per_1000": 1000 * counts[present] / known,
            "mean_age": unit_days[present] / known / period_days,
        }
    )
