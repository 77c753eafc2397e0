"""What a kind of input is: one entry that owns its roles, suite, selection and series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from srgm_lib.intake.kinds.derived import Derived, Tallies, Totals
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rows.roles import Role
from srgm_lib.intake.rows.selection import Selection
from srgm_lib.intake.rows.table import Rows
from srgm_lib.intake.sheet import Sheet
from srgm_lib.settings.intake import IntakeSettings


@dataclass(frozen=True)
class Kind:
    """One registry entry.

    Attributes:
        needs: its columns, in words, for the refusal of a sheet that fits no kind.
        required: the roles of which a sheet of this kind needs at least one.
        suite: the Great Expectations suite for the columns that `select` gives.
        select: filters and groups the rows, and works out what the suite judges.
        derive: the series of the accepted rows.
        is_log: whether each row stands by itself. Then several files make one table, and a bad
            row is left out; otherwise it spoils its series.
        can_be_partitioned: whether `select` and `derive` need nothing of other series' rows,
            beyond what `first_pass` and `tally` give them.
        roles_in_use: the roles that the settings make of those in a Reading.
        first_pass: the whole table's rows, with what holds for all of them.
        tally: what `derive` needs to be summed over the accepted rows of all partitions.
        companions: for each setting that names a further file, the roles in that file.
        settings: those that mean nothing for most other kinds, and are refused there.
    """

    name: str
    roles: tuple[Role, ...]
    needs: str
    required: tuple[str, ...]
    suite: Path
    select: Callable[[Rows, IntakeSettings, list[Note]], Selection]
    derive: Callable[[Any, Totals, IntakeSettings, list[Note]], Derived]
    is_log: bool = False
    can_be_partitioned: bool = False
    roles_in_use: Callable[[Sheet, dict[str, int], IntakeSettings], dict[str, int]] = (
        lambda sheet, roles, settings: roles
    )
    first_pass: Callable[[Rows, IntakeSettings], Rows] = lambda rows, settings: rows
    tally: Callable[[Any, IntakeSettings], Tallies] = lambda selection, settings: {}
    companions: Mapping[str, tuple[Role, ...]] = field(default_factory=dict)
    settings: tuple[str, ...] = ()

    def declared(self, companion: str | None = None) -> dict[str, Role]:
        """The roles of the kind and its companions, as they are in this companion or the input."""
        further = (role for roles in self.companions.values() for role in roles)
        in_file = self.companions[companion] if companion else ()
        return {role.name: role for role in (*further, *self.roles, *in_file)}
