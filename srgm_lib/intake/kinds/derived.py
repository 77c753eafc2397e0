"""What deriving the series of one kind takes and gives."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from srgm_lib.intake.kinds.quantities import quantities
from srgm_lib.intake.rows.selection import Selection
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.series import Series
from srgm_lib.tables.intake import FAILURES

Tallies = dict[str, Counter]
"""Named counts, which are added up over the partitions."""


@dataclass(frozen=True, eq=False)
class Totals:
    """Of the accepted rows of all partitions. `as_of` is the number of that day, if any."""

    as_of: int | None
    tallies: Tallies


@dataclass(frozen=True, eq=False)
class Derived:
    """`beyond_end` counts the rows that were used so far, but lie after `end_time`."""

    series: list[Series]
    beyond_end: int
    completeness: Mapping[str, Values] = field(default_factory=dict)
    tables: Mapping[str, pa.Table] = field(default_factory=dict)


def failures_table(selection: Selection, counted: Mask, days: Index, estimated: Mask) -> pa.Table:
    rows = np.flatnonzero(counted)
    if "quantity" in selection.columns:
        rows = rows[quantities(selection, rows) > 0]
    codes = selection.series.codes[rows].astype(np.min_scalar_type(len(selection.series.names)))
    rows = rows[np.argsort(codes, kind="stable")]
    dates = selection.columns["failure_date"][rows].astype(np.int32)
    return FAILURES.from_columns(
        selection.rows.origins(rows)
        | {
            "series": pa.array(selection.series.names).take(selection.series.codes[rows]),
            "failure_date": pa.array(dates),
            "failure_time": days[rows],
            "registration_estimated": pa.array(estimated[rows]),
            "quantity": quantities(selection, rows).astype(np.int64),
        }
    )
