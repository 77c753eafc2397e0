"""What deriving the series of one kind takes and gives."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from srgm_lib.intake.kinds.quantities import quantities
from srgm_lib.intake.rows.selection import Selection, members
from srgm_lib.intake.sheet import Index, Mask, Values
from srgm_lib.series import Series
from srgm_lib.tables.intake import FAILURES

Arrivals = tuple[Values, Values]
"""The days on which a series' failures became known, in order, and how many did on each."""

Tallies = dict[str, Counter]
"""Named counts, which are added up over the partitions."""


@dataclass(frozen=True, eq=False)
class Totals:
    """Of the accepted rows of all partitions. `as_of` is the number of that day, if any."""

    as_of: int | None
    tallies: Tallies


@dataclass(frozen=True, eq=False)
class Derived:
    """The series of one kind, and what else is known of each by its name.

    Attributes:
        beyond_end: how many rows were used so far, but lie after `end_time`.
        arrivals: of dated series that are observed up to the as-of date.
    """

    series: list[Series]
    beyond_end: int
    completeness: Mapping[str, Values] = field(default_factory=dict)
    tables: Mapping[str, pa.Table] = field(default_factory=dict)
    arrivals: Mapping[str, Arrivals] = field(default_factory=dict)


def log_arrivals(selection: Selection, failed: Mask) -> dict[str, Arrivals]:
    """A failure arrives on the day of its report, or else on its own."""
    days = np.fmax(selection.columns["failure_date"], selection.columns["report_date"])
    names, arrivals = selection.series.names, {}
    for name, indices in zip(
        names, members(selection.series.codes, failed, len(names)), strict=True
    ):
        distinct, places = np.unique(days[indices], return_inverse=True)
        arrivals[name] = distinct, np.bincount(places, quantities(selection, indices))
    return arrivals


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
