"""A Nevada chart: a row for each month of shipments, and a column for each month of returns.

A unit fails once, at an age of exactly the months between its row and its column. If returns come
in the month of shipment itself, that month is the first, and every age is one more.
"""

from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.kinds.nevada_chart.selection import select_returns
from srgm_lib.intake.kinds.nevada_chart.series import derive_returns
from srgm_lib.intake.rows.roles import UNITS, Role
from srgm_lib.intake.rows.suites import shipped_suite

NEVADA_CHART = Kind(
    name="nevada_chart",
    roles=(Role("ship_month", "text", "ship month, shipment month, month shipped"), UNITS),
    needs="a month and its units, then a column of returns for each month",
    suite=shipped_suite("nevada_chart"),
    required=("ship_month",),
    select=select_returns,
    derive=derive_returns,
)
