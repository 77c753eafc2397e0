"""A field log: units that enter service on different days, and their failures by age."""

from srgm_lib.intake.kinds.field_log import roles
from srgm_lib.intake.kinds.field_log.dates import first_pass
from srgm_lib.intake.kinds.field_log.selection import select_field
from srgm_lib.intake.kinds.field_log.series import derive_field, tally_field
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.rows.suites import shipped_suite

FIELD_LOG = Kind(
    name="field_log",
    roles=roles.ROLES,
    needs="a registration_date (or production_date) and a failure_date",
    required=("failure_date",),
    suite=shipped_suite("field_log"),
    first_pass=first_pass,
    select=select_field,
    tally=tally_field,
    derive=derive_field,
    is_log=True,
    can_be_partitioned=True,
    companions={"fleet": roles.FLEET_ROLES, "sales": roles.SALES_ROLES},
    settings=("warranty_days", "warranty_mileage", "factors"),
)
