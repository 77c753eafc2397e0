"""Which columns of a sheet could have which role."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake import wording
from srgm_lib.intake.detect.profile import Profile, Profiles
from srgm_lib.intake.detect.vocabulary import Vocabulary
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import listed, naming
from srgm_lib.intake.rows.roles import Role, columns_called, named_column
from srgm_lib.intake.sheet import Distinct, Sheet
from srgm_lib.settings.intake import IntakeSettings

Offer = tuple[str, str]
"""One way to read a sheet: what would have to be true, and the flags that say so."""

_MOST_EXAMINED = 500
"""Columns without a role. Even Jira's widest exports have their telling ones among the first."""

_MOST_SHOWN = 12

# These mean something only to some kinds of input, and to the others are columns like any other.
_SIDE_ROLES = ("event", "mileage", "age", "quantity", "units")


@dataclass(frozen=True, eq=False)
class HeaderMatches:
    """The roles that a sheet's headers match. `columns` has those that match each one best.

    Attributes:
        inferred: the roles that were given by values, and not by a usual header.
        wide: the role, if any, of which each column is a series.
        complete: adds to the offers of a refusal the flags that they would be asked for next.
    """

    sheet: Sheet
    columns: dict[str, list[int]]
    vocabulary: Vocabulary
    settings: IntakeSettings
    inferred: set[str] = field(default_factory=set)
    wide: set[str] = field(default_factory=set)
    complete: Callable[[Sequence[Offer]], Iterable[Offer]] = tuple

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        vocabulary: Vocabulary,
        settings: IntakeSettings,
        elsewhere: Collection[str] = (),
    ) -> HeaderMatches:
        """A header that the user gave to a role in `elsewhere` may be in another file."""
        matches: dict[str, list[int]] = {}
        for role, header in ((r, h) for r, given in vocabulary.headers.items() for h in given):
            if header and (role not in elsewhere or columns_called(sheet.header, header)):
                is_effort = role in vocabulary.covariates
                named_by = "--covariates names" if is_effort else f"--columns names as {role}"
                found = named_column(sheet, header, named_by)
                matches[role] = sorted({*matches.get(role, ()), *found})
        taken = {column for columns in matches.values() for column in columns}
        closed = matches.keys() | {role for role, header in vocabulary.named.items() if not header}
        ranks: dict[str, dict[float, list[int]]] = {}
        for column, header in enumerate(sheet.header):
            usual = vocabulary.usual_role(header)
            if usual and column not in taken and usual[0] not in closed:
                ranks.setdefault(usual[0], {}).setdefault(usual[1], []).append(column)
        for named, rival in (("interval", "time"), ("cumulative_failures", "failures")):
            if named in matches:
                ranks.pop(rival, None)
        matches |= {role: by_rank[min(by_rank)] for role, by_rank in ranks.items()}
        return cls(sheet, matches, vocabulary, settings)

    def has(self, *roles: str) -> bool:
        """Whether any of these roles is matched."""
        return not self.columns.keys().isdisjoint(roles)

    def is_open(self, role: str) -> bool:
        """Whether the role is neither matched nor, by the user's wish, unused."""
        return role not in self.columns and role not in self.vocabulary.named

    def infer(self, role: str, found: Sequence[Profile]) -> None:
        columns = [profile.column for profile in found]
        for side in filter(self.has, _SIDE_ROLES):
            if self.columns[side][0] in columns:
                del self.columns[side]
        self.columns[role] = columns
        self.inferred.add(role)

    @property
    def source(self) -> str:
        return self.sheet.source

    @property
    def lists_failures(self) -> bool:
        """Whether the columns show that each row is one failure."""
        return (self.has("time") and self.has("interval")) or (
            self.has("number") and self.has("time", "interval")
        )

    @cached_property
    def profiles(self) -> Profiles:
        return Profiles(self.sheet)

    def profile(self, role: str) -> Profile:
        return self.profiles[self.columns[role][0]]

    def header(self, role: str) -> str:
        return self.sheet.header[self.columns[role][0]]

    def whole(self, role: str) -> Distinct:
        return self.profiles.whole(self.columns[role][0])

    def cells(self, role: str) -> pa.ChunkedArray:
        return self.sheet.cells[self.columns[role][0]]

    @property
    def unmatched(self) -> list[int]:
        known = {column for columns in self.columns.values() for column in columns}
        return [column for column in range(len(self.sheet.header)) if column not in known]

    @cached_property
    def splitting_columns(self) -> list[int]:
        """Those that --group-by or --where name, by their header or their role."""
        settings = self.settings
        named = {plain(name.partition("=")[0]) for name in (*settings.group_by, *settings.where)}
        by_role = {
            c for role, columns in self.columns.items() if plain(role) in named for c in columns
        }
        headers = enumerate(self.sheet.header if named else ())
        return sorted(by_role | {c for c, header in headers if plain(header) in named})

    @property
    def idle_columns(self) -> list[int]:
        """The columns that have no role of weight, and that no setting names."""
        sides = [role for role in _SIDE_ROLES if role not in self.vocabulary.named]
        idle = {*self.unmatched, *(c for role in sides for c in self.columns.get(role, ()))}
        return sorted(idle - {*self.splitting_columns})

    def idle(self, saying: str | None = None) -> list[Profile]:
        """The profiles of the `idle_columns`, or of those with one of these words."""
        return self._profiles(self.idle_columns, saying)

    def unused(self, roles: Mapping[str, int], saying: str | None = None) -> list[Profile]:
        """As `idle`, but of all columns that have none of these roles."""
        factors, header = {*map(plain, self.settings.factors)}, self.sheet.header
        used = {*roles.values(), *self.splitting_columns}
        columns = [c for c in range(len(header)) if c not in used]
        return self._profiles([c for c in columns if plain(header[c]) not in factors], saying)

    def _profiles(self, columns: list[int], saying: str | None) -> list[Profile]:
        header, columns = self.sheet.header, columns[:_MOST_EXAMINED]
        return [self.profiles[c] for c in columns if not saying or wording.says(header[c], saying)]

    def settle(self, roles: Iterable[Role]) -> dict[str, int]:
        """Role -> its one column, for those of these roles that are matched."""
        sheet, settled = self.sheet, {}
        for role in (role.name for role in roles if role.name in self.columns):
            first, *others = self.columns[role]
            others = [] if role in self.wide else others
            if any(not sheet.cells[first].equals(sheet.cells[other]) for other in others):
                rivals = [sheet.header[column] for column in self.columns[role]]
                problem = f"columns {listed(rivals)} could each be the {role}"
                if len(set(rivals)) < len(rivals):
                    raise self.doubt(f"{problem}. Give them distinct headers", [])
                raise self.doubt(problem, [(f"it is {h!r}", naming(**{role: h})) for h in rivals])
            settled[role] = first
        return settled

    def doubt(self, problem: str, offers: Sequence[Offer]) -> InputError:
        """A refusal with the ways out, and the columns as they were understood."""
        roles = {c: role for role, columns in self.columns.items() for c in columns}
        width = len(self.sheet.header)
        shown = sorted(sorted(range(width), key=lambda c: c not in roles)[:_MOST_SHOWN])
        columns = [f"{self.profiles[c]}{f' as {roles[c]}' if c in roles else ''}" for c in shown]
        more = f" and {width - len(shown):,} more" if width > len(shown) else ""
        lines = [
            f"{self.source}: {problem}.",
            *(f"  If {when}, pass {flags}" for when, flags in self.complete(offers)),
            f"  Its columns: {'; '.join(columns)}{more}.",
        ]
        return InputError("\n".join(lines))
