"""A table of units, ages and events, with no dates: lifetimes, or the repairs of several units."""

from srgm_lib.intake.kinds.age_table.selection import select_ages
from srgm_lib.intake.kinds.age_table.series import derive_ages, tally_ages
from srgm_lib.intake.kinds.kind import Kind
from srgm_lib.intake.rows.roles import EVENT, QUANTITY, TIME, UNIT_ID, Role
from srgm_lib.intake.rows.suites import shipped_suite

AGE = Role("age", "number", "age, lifetime, life, cycles, operating hours, running hours, alter")

AGE_TABLE = Kind(
    name="age_table",
    roles=(UNIT_ID, TIME, AGE, EVENT, QUANTITY),
    needs="a time (the unit's age) and an event (failed or censored)",
    suite=shipped_suite("age_table"),
    required=("event",),
    select=select_ages,
    tally=tally_ages,
    derive=derive_ages,
    can_be_partitioned=True,
    settings=("factors",),
)
