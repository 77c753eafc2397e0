"""A table of units, ages and events, with no dates: lifetimes, or the repairs of several units."""

from srgm_lib.intake.kinds.age_table import columns
from srgm_lib.intake.kinds.age_table.selection import select_ages
from srgm_lib.intake.kinds.age_table.series import derive_ages
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.rules.suites import shipped_suite

AGE_TABLE = Kind(
    name="age_table",
    roles=columns.ROLES,
    needs=columns.NEEDS,
    suite=shipped_suite("age_table"),
    recognises=columns.recognises,
    assign=columns.assign,
    select=select_ages,
    derive=derive_ages,
    is_separable=True,
    settings=("factors",),
)
