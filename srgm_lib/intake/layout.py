"""Which column of a sheet has which role, and so which kind of input it is."""

from collections.abc import Mapping
from dataclasses import dataclass

from srgm_lib.errors import InputError
from srgm_lib.intake.ambiguity import (
    refuse_unknown_origin,
    refuse_unknown_partner,
    refuse_unnamed_units,
)
from srgm_lib.intake.dates import look_like_dates
from srgm_lib.intake.headers import (
    COUNT_ROLES,
    DATE_ROLES,
    ID_ROLES,
    mapped_headers,
    plain,
    usual_role,
)
from srgm_lib.intake.notes import Note, listed
from srgm_lib.intake.sheet import Distinct, Sheet
from srgm_lib.series import Kind
from srgm_lib.settings.intake import IntakeSettings

_ORIGINS = ("production_date", "registration_date")
ROLES_OF: dict[str, tuple[str, ...]] = {
    "field_log": (*DATE_ROLES, "id", "unit_id", "cause"),
    "fleet": (*_ORIGINS, "unit_id", "units"),
    "event_log": ("failure_date", "report_date", "id", "cause"),
    "counts": ("time", "interval", *COUNT_ROLES, "exposure", "number", "indicator", "failure_date"),
    "times": ("time", "interval", "number", "indicator"),
}
_NEEDS = {
    "field_log": "a registration_date (or production_date) and a failure_date",
    "event_log": "a failure_date or created date",
    "counts": "failures or cumulative_failures, with a time or interval",
    "times": "a time (cumulative) or an interval (between failures)",
}


class UnknownColumns(InputError):
    """A sheet has none of the sets of columns that make a kind of input."""


@dataclass(frozen=True)
class Layout:
    kind: Kind
    roles: Mapping[str, int]
    is_fleet: bool = False


def find_layout(sheet: Sheet, settings: IntakeSettings, notes: list[Note]) -> Layout:
    claims = _claims(sheet, settings)
    if "time" in claims and look_like_dates(sheet.cells[claims["time"][0]]):
        claims.setdefault("date", claims.pop("time"))
    if "failure_date" not in claims:
        for stand_in in ("report_date", "date"):
            if stand_in in claims:
                claims["failure_date"] = claims.pop(stand_in)
                break
    kind = _kind(sheet, claims, settings)
    roles = _settled(sheet, claims, kind)
    if kind == "counts" and "time" in roles and not (settings.as_of or settings.start_date):
        roles.pop("failure_date", None)
    if kind == "field_log" and "id" in roles and plain(sheet.header[roles["id"]]) == "id":
        roles.setdefault("unit_id", roles["id"])
    if kind == "event_log" and "number" in claims and "id" not in mapped_headers(settings):
        column = claims["number"][0]
        if plain(sheet.header[column]) == "number" and "title" in map(plain, sheet.header):
            roles.setdefault("id", column)  # As GitHub exports it.
    if kind in ("field_log", "event_log"):
        for column in (claims[role][0] for role in (*COUNT_ROLES, "units") if role in claims):
            message = f"Column {sheet.header[column]!r} is not used: each row counts once."
            notes.append(Note("warning", "columns", message, sheet.source))
    if kind == "event_log" and settings.kind is None:
        for column in (claims[role][0] for role in ("time", "interval") if role in claims):
            if Distinct.tidied(sheet.cells[column][:100]).matches(r"[\d.,]+").all():
                message = f"Dates are used, not column {sheet.header[column]!r}. See --kind times."
                notes.append(Note("warning", "kind", message, sheet.source))
    return Layout(kind, roles)


def find_fleet_layout(sheet: Sheet, settings: IntakeSettings) -> Layout:
    claims = _claims(sheet, settings, lenient=True)
    for role, stand_in in (("registration_date", "date"), ("units", "failures"), ("unit_id", "id")):
        if stand_in in claims:
            claims.setdefault(role, claims[stand_in])
    roles = _settled(sheet, claims, "fleet")
    if not roles.keys() & _ORIGINS:
        raise UnknownColumns(
            f"{sheet.source}: a fleet file needs a registration_date or production_date, but its "
            f"columns are {listed(sheet.header)}. Name one with --columns registration_date=HEADER."
        )
    if "units" in roles:
        roles.pop("unit_id", None)
    elif "unit_id" not in roles:
        refuse_unnamed_units(sheet, roles, settings)
    return Layout("field_log", roles, is_fleet=True)


def _claims(sheet: Sheet, settings: IntakeSettings, lenient: bool = False) -> dict[str, list[int]]:
    """Role -> the columns with the best claim to it."""
    mapping = mapped_headers(settings)
    claims: dict[str, list[int]] = {}
    for role, header in mapping.items():
        if found := [i for i, name in enumerate(sheet.header) if header and _same(name, header)]:
            claims[role] = found
        elif header and not lenient and not (settings.fleet and role in ROLES_OF["fleet"]):
            raise UnknownColumns(
                f"{sheet.source} has no column {header!r}, which --columns names as {role}. "
                f"Its columns are {listed(sheet.header, 20)}."
            )
    taken = {column for columns in claims.values() for column in columns}
    closed = claims.keys() | {role for role, header in mapping.items() if not header}
    ranks: dict[str, dict[float, list[int]]] = {}
    for column, header in enumerate(sheet.header):
        usual = usual_role(header)
        if usual and column not in taken and usual[0] not in closed:
            ranks.setdefault(usual[0], {}).setdefault(usual[1], []).append(column)
    if "interval" in claims and "time" not in claims:
        ranks.pop("time", None)
    if "cumulative_failures" in claims and "failures" not in claims:
        ranks.pop("failures", None)
    return claims | {role: by_rank[min(by_rank)] for role, by_rank in ranks.items()}


def _same(header: str, wanted: str) -> bool:
    return plain(header) == plain(wanted) if plain(wanted) else header == wanted


def _kind(sheet: Sheet, claims: dict[str, list[int]], settings: IntakeSettings) -> Kind:
    dated, counted = "failure_date" in claims, bool(claims.keys() & COUNT_ROLES)
    has_origin = bool(claims.keys() & _ORIGINS)
    timed = bool(claims.keys() & {"time", "interval"})
    possible: dict[Kind, bool] = {
        "field_log": dated and (has_origin or bool(settings.fleet and claims.keys() & ID_ROLES)),
        "counts": counted and not (dated and "id" in claims and settings.kind is None),
        "event_log": dated,
        "times": timed,
    }
    kinds = [kind for kind, fits in possible.items() if fits and settings.kind in (None, kind)]
    if not kinds or (has_origin and not dated and settings.kind is None):
        wanted = [settings.kind] if settings.kind else ["field_log"] if has_origin else _NEEDS
        needs = "; ".join(f"{kind.replace('_', ' ')}: {_NEEDS[kind]}" for kind in wanted)
        raise UnknownColumns(
            f"{sheet.source}: cannot tell what its columns hold ({listed(sheet.header, 12)}). "
            f"It needs a header row with these columns. {needs.capitalize()}. "
            "Rename the columns, or name them with --columns ROLE=HEADER."
        )
    if settings.kind is None:
        refuse_unknown_partner(sheet, claims, kinds[0], settings)
        if kinds[0] != "counts" and dated and "registration_date" not in claims:
            refuse_unknown_origin(sheet, claims, settings)
    return kinds[0]


def _settled(sheet: Sheet, claims: dict[str, list[int]], kind: str) -> dict[str, int]:
    roles = {}
    for role in ROLES_OF[kind]:
        first, *others = claims.get(role, [-1])
        if any(not sheet.cells[first].equals(sheet.cells[other]) for other in others):
            raise InputError(
                f"{sheet.source}: columns {listed([sheet.header[i] for i in claims[role]])} could "
                f"each be the {role}. Give them distinct headers, and name one with "
                f"--columns {role}=HEADER."
            )
        if first >= 0:
            roles[role] = first
    return roles
