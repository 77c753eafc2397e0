"""The Reading: every choice about how an input is read, with its reason, and the doubts.

Detection yields one, a run stores it, and all later steps only follow it.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from srgm_lib.intake.notes import Note
from srgm_lib.intake.sheet import Sheet
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.reading import Choices, TableChoices

MAIN = "main"

_FLAGS = (
    *("kind", "columns", "reading", "encoding", "date_order", "decimal", "survivors"),
    *("group_by", "sheet", "query", "covariates", "factors", "survivor_code"),
)
_SWITCHES = ("fleet", "sales", "warranty_mileage")


class Reading(Choices):
    """Choices that detection has filled in.

    Attributes:
        formats: by table, in words. The content of a file shows its format, so this is no choice.
        reasons: by the name of a choice; for a table's, as in "main.kind".
        notes: what detection has to say. Its warnings are the doubts.
        flags: the `reading_flags` under which it was made.
    """

    formats: dict[str, str] = {}  # noqa: RUF012  Pydantic copies a default.
    reasons: dict[str, str] = {}  # noqa: RUF012
    notes: tuple[Note, ...] = ()
    flags: dict[str, Any] = {}  # noqa: RUF012

    @property
    def doubts(self) -> list[Note]:
        return [note for note in self.notes if note.level == "warning"]

    @property
    def choices(self) -> dict[str, Any]:
        """Those that are made."""
        return self.model_dump(include={*Choices.model_fields}, exclude_defaults=True)


def reading_flags(settings: IntakeSettings) -> dict[str, Any]:
    """The settings that bear on detection. A stored Reading holds only while they stay the same."""
    names = {*settings.changed(_FLAGS), *({"period"} & settings.model_fields_set)}
    flags = settings.model_dump(mode="json", include=names, exclude_none=True)
    return flags | dict.fromkeys(settings.changed(_SWITCHES), True)


def table_names(sheet: Sheet) -> tuple[str, str, str]:
    """The names under which a sheet's choices may stand, from the most specific to the least.

    The second is shared by the sheets of one name, or else by the files with one header.
    """
    header = zlib.crc32("\n".join(sheet.header).encode(errors="replace"))
    shared = f"sheet {sheet.name}" if sheet.name else f"header {header:08x}"
    if sheet.companion:
        shared = f"{sheet.companion} {shared}"
    return sheet.source, shared, sheet.companion or MAIN


def table_name(choices: Choices, sheet: Sheet) -> str:
    """That of the sheet's choices; empty if there are none."""
    return next((name for name in table_names(sheet) if name in choices.tables), "")


def table_choices(choices: Choices, sheet: Sheet) -> TableChoices:
    return choices.tables.get(table_name(choices, sheet), TableChoices())


def sheets_to_read(sheets: Sequence[Sheet], choices: Choices) -> Iterator[Sheet]:
    """Joined files are taken apart, unless they are one table and are all read alike."""
    for sheet in sheets:
        together = choices.join_files and choices.tables.keys().isdisjoint(sheet.sources)
        yield from [sheet] if together or not sheet.files else sheet.separated


@dataclass(frozen=True)
class Difference:
    """A choice that two Readings both make, but not alike. `table` is empty for the main one."""

    table: str
    choice: str
    before: object
    after: object

    def stated(self, value: object) -> str:
        return f"{self.choice}{f' of {self.table}' if self.table else ''} = {in_words(value)}"


def in_words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (", ".join(value) if isinstance(value, list | tuple) else str(value)) or "none"


def differences(before: Choices, after: Reading, sheets: Sequence[Sheet]) -> list[Difference]:
    """A choice that either of them leaves open is no difference."""
    old, new = (_of_the_input(each, before, after) for each in (before, after))
    found = _compared("", old, new)
    for sheet in sheets_to_read(sheets, after):
        names = table_name(before, sheet), table_name(after, sheet)
        old, new = _of_a_table(before, names[0]), _of_a_table(after, names[1])
        if not names[1] and names[0] != MAIN:
            new["kind"] = ""
        for roles, other in ((old, new), (new, old)):
            if roles.get("columns") and other.get("columns"):
                roles |= dict.fromkeys(other["columns"], "") | roles["columns"]
        old.pop("columns", None)
        name = names[1] or names[0]
        found += _compared("" if name == MAIN else name, old, new)
    return list(dict.fromkeys(found))


def _compared(table: str, old: dict[str, Any], new: dict[str, Any]) -> list[Difference]:
    both = (name for name in old if old[name] is not None and new.get(name) is not None)
    return [
        Difference(table, name, old[name], new[name]) for name in both if old[name] != new[name]
    ]


def _of_the_input(choices: Choices, *compared: Choices) -> dict[str, Any]:
    values = {name: getattr(choices, name) for name in Choices.model_fields if name != "tables"}
    values["group_by"] = None if choices.group_by is None else tuple(choices.group_by)
    for name, describes in values.pop("failure_columns").items():
        values[f"{name!r} describes failures"] = describes
    periods = values.pop("series_periods")
    for name in (name for each in compared for name in each.series_periods):
        values[f"period of {name!r}"] = periods.get(name, choices.period)
    return values


def _of_a_table(choices: Choices, name: str) -> dict[str, Any]:
    values = dict(choices.tables.get(name, ()))
    values["format"] = choices.formats.get(name) if isinstance(choices, Reading) else None
    roles = headers_by_role(values.get("columns") or [])
    return values | {"columns": {role: ", ".join(map(repr, roles[role])) for role in roles}}


def headers_by_role(columns: Sequence[str]) -> dict[str, list[str]]:
    """From entries of the form ROLE=HEADER. A role with no header is left out."""
    roles: dict[str, list[str]] = {}
    for role, _, header in (entry.partition("=") for entry in columns):
        if header.strip():
            roles.setdefault(role.strip(), []).append(header.strip())
    return roles


@dataclass(frozen=True)
class ReadingChange:
    """How a run's Reading stands to the stored one, where that is worth a warning.

    Attributes:
        made: what is now read otherwise than before.
        declined: what detection would now choose otherwise, though the stored choice is kept.
        refusal: why detection would now refuse the input, which is read as before.
    """

    made: Sequence[Difference] = ()
    declined: Sequence[Difference] = ()
    refusal: str = ""

    def __bool__(self) -> bool:
        return bool(self.made or self.declined or self.refusal)

    @property
    def message(self) -> str:
        sentences = []
        if self.made:
            sentences.append(f"The input is now read differently: {_listed(self.made)}.")
        if self.declined:
            sentences.append(
                f"Detection now disagrees with the stored reading: {_listed(self.declined)}. "
                "The input is read as before. If detection is right, run once with --accept."
            )
        if self.refusal:
            sentences.append(
                f"Detection would now refuse the input, which is read as before. {self.refusal}"
            )
        return " ".join(sentences)


def _listed(found: Sequence[Difference], most: int = 8) -> str:
    said = [f"{each.stated(each.after)} (before: {in_words(each.before)})" for each in found[:most]]
    return "; ".join(said) + (f"; and {len(found) - most:,} more" if len(found) > most else "")
