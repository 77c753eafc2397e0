"""The columns that a Reading leaves over, and a doubt about one of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from srgm_lib.intake import wording
from srgm_lib.intake.detect.matches import HeaderMatches, Offer
from srgm_lib.intake.detect.profile import Profile
from srgm_lib.intake.notes import naming

LEAST_ROWS = 5
"""Fewer rows may agree with a rule by chance."""


@dataclass(frozen=True)
class Doubt:
    """`problem` is a clause. A warning has only the first of the `offers`, the likeliest."""

    problem: str
    offers: Sequence[Offer]
    is_serious: bool = False
    topic: str = "columns"

    @classmethod
    def unused(cls, profile: Profile, role: str, when: str, effect: str = "") -> "Doubt":
        """The small doubt that a column may have this role."""
        offer = when, naming(**{role: profile.header})
        return cls(f"column {profile.header!r} is not used{effect}", [offer])

    @property
    def message(self) -> str:
        remedy = "".join(f" If {when}, pass {flags}." for when, flags in self.offers[:1])
        return f"{self.problem[0].upper()}{self.problem[1:]}.{remedy}"


@dataclass(frozen=True, eq=False)
class Leftovers:
    """A sheet that is to be read as this kind, with these roles."""

    matches: HeaderMatches
    kind: str
    roles: Mapping[str, int]

    @cached_property
    def profiles(self) -> list[Profile]:
        """Roles such as a cause or a status do not change the count, so they are among them."""
        matches = self.matches
        shared = (*matches.wide, *matches.vocabulary.covariates)
        taken = {column for role in shared for column in matches.columns.get(role, ())}
        idle = ("cause", "number", "status")
        used = {role: c for role, c in self.roles.items() if role not in idle}
        return [profile for profile in matches.unused(used) if profile.column not in taken]

    def has(self, *roles: str) -> bool:
        return not self.roles.keys().isdisjoint(roles)

    def is_open(self, role: str) -> bool:
        """Whether the role is neither given nor, by the user's wish, unused."""
        return role not in self.roles and role not in self.matches.vocabulary.named

    def profile(self, role: str) -> Profile:
        return self.matches.profiles[self.roles[role]]

    @property
    def is_dated_by_report(self) -> bool:
        """Whether the day of the report stands in for that of the failure."""
        day = self.profile("failure_date")
        usual = self.matches.vocabulary.usual_role(day.header) or ("",)
        return usual[0] == "report_date" or day.says(wording.FILED)

    @property
    def rows_are_failures(self) -> bool:
        return self.kind in ("event_log", "field_log", "times") and not self.matches.sheet.companion
