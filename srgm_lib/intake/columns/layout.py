"""Which column of a sheet has which role."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.intake.columns.roles import Role, Vocabulary
from srgm_lib.intake.headers import plain
from srgm_lib.intake.notes import listed
from srgm_lib.intake.sheet import Sheet
from srgm_lib.settings.intake import IntakeSettings


class UnknownColumns(InputError):
    """A sheet has none of the sets of columns that make a kind of input."""


@dataclass(frozen=True)
class Layout:
    """How one sheet is read.

    Attributes:
        declared: every role of its kind of input, by name.
        roles: role -> column, for those that the sheet has.
        companion: for a further file that goes with the input, the setting that names it.
    """

    kind: str
    declared: Mapping[str, Role]
    roles: Mapping[str, int]
    companion: str | None = None

    @property
    def date_roles(self) -> list[str]:
        return [role for role in self.roles if self.declared[role].is_date]


@dataclass(frozen=True, eq=False)
class Claims:
    """The roles that a sheet's headers claim. `columns` has those with the best claim to each."""

    sheet: Sheet
    columns: dict[str, list[int]]
    vocabulary: Vocabulary
    settings: IntakeSettings

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        vocabulary: Vocabulary,
        settings: IntakeSettings,
        elsewhere: Collection[str] = (),
    ) -> Claims:
        """A header that the user gave to a role in `elsewhere` may be in another file."""
        claims: dict[str, list[int]] = {}
        for role, header in vocabulary.named.items():
            if found := [
                i for i, name in enumerate(sheet.header) if header and _same(name, header)
            ]:
                claims[role] = found
            elif header and role not in elsewhere:
                raise UnknownColumns(
                    f"{sheet.source} has no column {header!r}, which --columns names as {role}. "
                    f"Its columns are {listed(sheet.header, 20)}."
                )
        taken = {column for columns in claims.values() for column in columns}
        closed = claims.keys() | {role for role, header in vocabulary.named.items() if not header}
        ranks: dict[str, dict[float, list[int]]] = {}
        for column, header in enumerate(sheet.header):
            usual = vocabulary.usual_role(header)
            if usual and column not in taken and usual[0] not in closed:
                ranks.setdefault(usual[0], {}).setdefault(usual[1], []).append(column)
        for named, rival in (("interval", "time"), ("cumulative_failures", "failures")):
            if named in claims:
                ranks.pop(rival, None)
        claims |= {role: by_rank[min(by_rank)] for role, by_rank in ranks.items()}
        return cls(sheet, claims, vocabulary, settings)

    def has(self, *roles: str) -> bool:
        """Whether any of these roles is claimed."""
        return not self.columns.keys().isdisjoint(roles)

    def header(self, role: str) -> str:
        return self.sheet.header[self.columns[role][0]]

    def cells(self, role: str) -> pa.ChunkedArray:
        return self.sheet.cells[self.columns[role][0]]

    @property
    def unclaimed(self) -> list[int]:
        known = {column for columns in self.columns.values() for column in columns}
        return [column for column in range(len(self.sheet.header)) if column not in known]

    def settle(self, roles: Iterable[Role]) -> dict[str, int]:
        """Role -> its one column, for those of these roles that are claimed."""
        sheet, settled = self.sheet, {}
        for role in (role.name for role in roles if role.name in self.columns):
            first, *others = self.columns[role]
            if any(not sheet.cells[first].equals(sheet.cells[other]) for other in others):
                rivals = listed([sheet.header[column] for column in self.columns[role]])
                raise InputError(
                    f"{sheet.source}: columns {rivals} could each be the {role}. Give them "
                    f"distinct headers, and name one with --columns {role}=HEADER."
                )
            settled[role] = first
        return settled

    def refusal(self, needs: Mapping[str, str]) -> UnknownColumns:
        """`needs` says, by kind of input, which columns it takes."""
        wanted = "; ".join(f"{kind.replace('_', ' ')}: {words}" for kind, words in needs.items())
        return UnknownColumns(
            f"{self.sheet.source}: cannot tell what its columns hold "
            f"({listed(self.sheet.header, 12)}). It needs a header row with these columns. "
            f"{wanted.capitalize()}. Rename the columns, or name them with --columns ROLE=HEADER."
        )


def _same(header: str, wanted: str) -> bool:
    return plain(header) == plain(wanted) if plain(wanted) else header == wanted
