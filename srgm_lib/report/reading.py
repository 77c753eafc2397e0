"""A Reading in words, and as a config file."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from srgm_lib.intake.detect.profile import Profiles
from srgm_lib.intake.kinds.registry import KINDS
from srgm_lib.intake.notes import listed
from srgm_lib.intake.reading import (
    MAIN,
    Reading,
    headers_by_role,
    in_words,
    sheets_to_read,
    table_name,
)
from srgm_lib.intake.rows.roles import column_name
from srgm_lib.intake.sheet import Sheet
from srgm_lib.plain_text import harmless

HEADING = "# How srgm reads this input."
_ADVICE = (
    "Use it with `srgm run --config FILE`. What it sets is not detected again, so edit it when the "
    "input changes. A flag overrides it. Paths start from the folder in which srgm runs."
)
_MOST_LAYOUTS, _MOST_TABLES, _MOST_UNUSED = 2, 4, 8
_SETTINGS = ("group_by", "period", "survivors")
_SETTINGS_OF_A_TABLE = ("kind", "columns", "date_order", "decimal")

Key = tuple[str, ...]


def in_brief(reading: Reading) -> str:
    """The kinds and roles, and what else decides which series there are."""
    layouts: dict[str, None] = {}
    for name, table in reading.tables.items():
        roles = [
            role if headers == [role] else f"{role} = {', '.join(map(repr, headers))}"
            for role, headers in headers_by_role(table.columns or []).items()
        ]
        companion = name.split()[0] if name.split()[0] in KINDS[str(table.kind)].companions else ""
        kind = f"a {companion}" if companion else str(table.kind).replace("_", " ")
        layouts[f"{kind.capitalize()}: {', '.join(roles)}."] = None
    words = list(layouts)[:_MOST_LAYOUTS]
    words += ["`srgm inspect` shows more layouts."] * (len(layouts) > _MOST_LAYOUTS)
    words += [f"Each value of {name!r} is a series." for name in reading.group_by or ()]
    remarks = (n.message for n in reading.notes if (n.level, n.topic) == ("info", "columns"))
    return " ".join([*words, *list(dict.fromkeys(remarks))[:_MOST_LAYOUTS]])


def in_full(reading: Reading, sheets: Sequence[Sheet]) -> Iterator[tuple[str, str]]:
    """Labelled lines with every choice and its reason, once for all the sheets read alike."""
    alike: dict[str, list[Sheet]] = {}
    for sheet in sheets_to_read(sheets, reading):
        if name := table_name(reading, sheet):
            alike.setdefault(f"{reading.tables[name]!r} {sheet.companion}", []).append(sheet)
    for first, *others in list(alike.values())[:_MOST_TABLES]:
        name = table_name(reading, first)
        yield "Source", listed([source for each in (first, *others) for source in each.sources], 5)
        yield "Format", reading.formats[name]
        for key, value, reason in explained(reading):
            if key == ("tables", name, "columns"):
                roles = headers_by_role(value)
                yield (
                    "Roles",
                    "; ".join(f"{r} = {listed([*map(repr, roles[r])], 5)}" for r in roles),
                )
                yield from [("", reason)] * bool(reason)
                yield from _unused(first, [header for used in roles.values() for header in used])
            elif key == ("tables", name, "kind"):
                yield "Kind", f"{first.companion or value}. {reason}"
            elif key[:2] == ("tables", name):
                yield "Choice", f"{key[-1]} = {in_words(value)}. {reason}"
    if len(alike) > _MOST_TABLES:
        yield "Source", f"and {len(alike) - _MOST_TABLES:,} more layouts"
    for (choice, *of_a_table), value, reason in explained(reading):
        if not of_a_table:
            value = (
                [f"{k}: {in_words(v)}" for k, v in value.items()] if type(value) is dict else value
            )
            yield "Choice", f"{choice} = {in_words(value)}. {reason}"


def _unused(sheet: Sheet, used: Sequence[str]) -> Iterator[tuple[str, str]]:
    header, profiles = sheet.header, Profiles(sheet)
    if unused := [c for c in range(len(header)) if column_name(header, c) not in used]:
        shown = [f"{header[c][:40]!r} ({profiles[c].holds})" for c in unused[:_MOST_UNUSED]]
        yield "No role", listed(shown + unused[_MOST_UNUSED:], _MOST_UNUSED)


def explained(reading: Reading) -> Iterator[tuple[Key, Any, str]]:
    """Each choice that is made, with its path among the choices and its reason."""
    choices = reading.choices
    for name, table in choices.pop("tables", {}).items():
        for choice, value in table.items():
            yield ("tables", name, choice), value, reading.reasons.get(f"{name}.{choice}", "")
    for choice, value in choices.items():
        yield (choice,), value, reading.reasons.get(choice, "")


def config_file(reading: Reading, settings: Mapping[str, Any]) -> str:
    """TOML with the choices and these further settings, and the reasons and doubts as comments.

    A choice is written as the setting of its name if that means the same, and else under `reading`.
    """
    lines, written = [HEADING, *_comment(_ADVICE), ""], {"reading", "kind", "columns"}
    for doubt in reading.doubts:
        lines += [
            *_comment(f"Doubt: {doubt.source + ': ' if doubt.source else ''}{doubt.message}"),
            "",
        ]
    for key, value, reason in explained(reading):
        of_the_table = list(reading.tables) == [MAIN] and key[-1] in _SETTINGS_OF_A_TABLE
        # The setting would hold the typed numbers of a workbook to the decimal comma too.
        of_the_table &= value != "comma" or reading.formats[MAIN].startswith("text")
        if of_the_table or (key[0] in _SETTINGS and value):
            key = key[-1:]
            written.add(key[0])
        if key == ("columns",):
            used, kind = headers_by_role(value), KINDS[str(reading.tables[MAIN].kind)]
            value = [*value, *(f"{role.name}=" for role in kind.roles if role.name not in used)]
        lines += [
            *_comment(reason),
            *_assigned(key if key[0] in written else ("reading", *key), value),
        ]
    lines.append("")
    for name in (name for name in settings if name not in written and settings[name] is not None):
        lines += _assigned((name,), settings[name])
    return "\n".join([*lines, ""])


def _comment(text: str) -> list[str]:
    return textwrap.wrap(harmless(text), 100, initial_indent="# ", subsequent_indent="# ")


def _assigned(key: Key, value: Any) -> list[str]:
    """With dotted keys and no sections, so that a setting can be added anywhere in the file."""
    if isinstance(value, dict):
        return [line for name in value for line in _assigned((*key, name), value[name])]
    path = ".".join(
        part if re.fullmatch(r"[\w-]+", part, re.ASCII) else _toml(part) for part in key
    )
    if isinstance(value, list) and len(value) > 2:
        return [f"{path} = [", *(f"    {_toml(item)}," for item in value), "]"]
    return [f"{path} = {_toml(value)}"]


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
