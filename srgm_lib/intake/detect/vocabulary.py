"""Which role a header stands for."""

from srgm_lib.errors import InputError
from srgm_lib.intake.headers import plain, without_unit
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.rows.roles import ANY_DATE, COUNT_ROLES, SERIES, covariate_roles
from srgm_lib.settings.intake import IntakeSettings


class Vocabulary:
    """The headers that stand for some roles, and those that the setting `columns` names.

    Attributes:
        named: role -> the header that the user gave it; empty to leave the role unused.
        headers: role -> all that the user gave it. Each column of counts makes a series.
        covariates: a role for each column that the setting of that name lists.
    """

    def __init__(self, settings: IntakeSettings) -> None:
        by_name = {name: role for kind in KINDS.values() for name, role in kind.declared().items()}
        self._ranked = {
            plain(header): (role.name, float(rank))
            for role in (*by_name.values(), ANY_DATE)
            for rank, header in enumerate(role.headers.split(","))
            if header
        }
        self.named: dict[str, str] = {}
        self.headers: dict[str, list[str]] = {}
        for entry in settings.columns:
            role, equals, header = (part.strip() for part in entry.partition("="))
            if equals and (role, header) == (SERIES, ""):
                continue
            if not equals or role not in by_name:
                raise InputError(
                    f"--columns {entry!r} is not ROLE=HEADER. The roles are {', '.join(by_name)}."
                )
            self.named[role] = header
            earlier = self.headers.get(role, []) if role in COUNT_ROLES and header else []
            self.headers[role] = [*filter(None, earlier), header]
        self.covariates = covariate_roles(settings)
        for covariate, header in zip(self.covariates.values(), settings.covariates, strict=True):
            self.headers[covariate.name] = [header]
        self._named_headers = {plain(h) for headers in self.headers.values() for h in headers}

    def usual_role(self, header: str) -> tuple[str, float] | None:
        """The role that a header stands for, and its rank among that role's headers (0 is best)."""
        if found := self._ranked.get(plain(header)):
            return found
        if found := self._ranked.get(without_unit(header)):
            return found[0], found[1] + 0.5
        return None

    def knows(self, header: str) -> bool:
        return plain(header) in self._named_headers or self.usual_role(header) is not None
