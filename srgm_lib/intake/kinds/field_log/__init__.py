"""A field log: units that enter service on different days, and their failures by age."""

from srgm_lib.intake.kinds.field_log import columns
from srgm_lib.intake.kinds.field_log.selection import select_field
from srgm_lib.intake.kinds.field_log.series import derive_field
from srgm_lib.intake.kinds.kind import Companion, Kind
from srgm_lib.intake.rules.suites import shipped_suite

_GOES_WITH = "a field log: failure dates with registration dates, or with unit ids"

FIELD_LOG = Kind(
    name="field_log",
    roles=columns.ROLES,
    needs=columns.NEEDS,
    suite=shipped_suite("field_log"),
    recognises=columns.recognises,
    assign=columns.assign,
    select=select_field,
    derive=derive_field,
    is_log=True,
    is_separable=True,
    companions=(
        Companion("fleet", columns.FLEET_ROLES, columns.assign_fleet, _GOES_WITH),
        Companion("sales", columns.SALES_ROLES, columns.assign_sales, _GOES_WITH),
    ),
    settings=("warranty_days", "warranty_mileage", "factors"),
)
