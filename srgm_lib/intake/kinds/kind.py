"""What a kind of input is: one entry that owns its roles, suite, selection and series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from srgm_lib.intake.columns.layout import Claims, Layout
from srgm_lib.intake.columns.roles import Role
from srgm_lib.intake.columns.rows import Rows
from srgm_lib.intake.kinds.derived import Derived
from srgm_lib.intake.notes import Note
from srgm_lib.intake.rules.selection import Selection
from srgm_lib.intake.sheet import Values
from srgm_lib.settings.intake import IntakeSettings

Assign = Callable[[Claims, list[Note]], dict[str, int]]
"""Role -> column. It refuses a sheet that could be read in two ways."""


@dataclass(frozen=True)
class Companion:
    """A further file that a setting adds to an input, and which columns that input needs."""

    setting: str
    roles: tuple[Role, ...]
    assign: Assign
    goes_with: str


@dataclass(frozen=True)
class Kind:
    """One registry entry.

    Attributes:
        needs: its columns, in words, for the refusal of a sheet that fits no kind.
        suite: the Great Expectations suite for the columns that `select` gives.
        recognises: whether a sheet's headers could be those of this kind.
        select: filters and groups the rows, and works out what the suite judges.
        derive: the series of the accepted rows, given the number of the as-of day, if any.
        is_log: whether each row stands by itself. Then several files make one table, and a bad
            row is left out; otherwise it spoils its series.
        assign: for a kind that needs more than the usual headers to give out its roles.
        divide: for a kind of which one sheet may hold several tables, the claims of each.
        revise: the layout again, once the cells have been read as values.
        is_separable: whether it leaves to `Rows.census` all that looks beyond one series, so that a
            large input can be worked in parts.
        settings: those that mean nothing for most other kinds, and are refused there.
    """

    name: str
    roles: tuple[Role, ...]
    needs: str
    suite: Path
    recognises: Callable[[Claims], bool]
    select: Callable[[Rows, IntakeSettings, list[Note]], Selection]
    derive: Callable[[Any, int | None, IntakeSettings, list[Note]], Derived]
    is_log: bool = False
    is_separable: bool = False
    assign: Assign | None = None
    divide: Callable[[Claims, list[Note]], list[Claims]] = lambda claims, notes: [claims]
    revise: Callable[[Claims, Layout, Mapping[str, Values], list[Note]], Layout] | None = None
    companions: tuple[Companion, ...] = ()
    settings: tuple[str, ...] = ()

    @property
    def declared(self) -> dict[str, Role]:
        further = (role for companion in self.companions for role in companion.roles)
        return {role.name: role for role in (*further, *self.roles)}

    def layout(self, claims: Claims, notes: list[Note]) -> Layout:
        roles = self.assign(claims, notes) if self.assign else claims.settle(self.roles)
        inferred = frozenset(claims.inferred)
        declared = self.declared | claims.vocabulary.covariates
        return Layout(self.name, declared, roles, None, inferred, claims.file_header)
