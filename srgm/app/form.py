"""The settings that the page may set: as fields, and as the options that a message offers."""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from srgm_lib.errors import InputError
from srgm_lib.settings import Settings
from srgm_lib.settings.analysis import AnalysisSettings
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.spelling import choices, is_list, split_at_commas
from srgm_lib.settings.topics import TOPICS

Texts = Mapping[str, list[str]]
"""By setting, what is written in its fields."""

_HARMLESS_TEXT = {
    *("dataset", "group_by", "where", "sheet", "columns", "kind", "encoding"),
    *("factors", "covariates", "models"),
}
"""Any other text could name a path, URL, query or plugin, so a new one must be added here."""


def holds_no_free_text(annotation: Any) -> bool:
    if get_origin(annotation) is Literal or annotation in (int, float, bool, date, NoneType):
        return True
    return bool(get_args(annotation)) and all(map(holds_no_free_text, get_args(annotation)))


ALLOWED = {
    name: field
    for name, field in Settings.model_fields.items()
    if name in IntakeSettings.model_fields or name in AnalysisSettings.model_fields
    if name in _HARMLESS_TEXT or holds_no_free_text(field.annotation)
}
_ASKING, _READING = (next(t for t in TOPICS if name in TOPICS[t]) for name in ("horizon", "kind"))

QUESTION = tuple(TOPICS[_ASKING])
"""The settings that change no fit."""

_LABELS = {"period": "Unit of time", "where": "Filter"}
_SUGGESTIONS = {"where": "conditions", "kind": "kinds"}
_SUGGESTIONS |= dict.fromkeys(("group_by", "factors", "covariates"), "headers")


class Request(BaseModel, extra="forbid"):
    """All that the page holds. `log` and `fleet` are the keys of uploads."""

    log: str
    fleet: str = ""
    settings: dict[str, list[str]] = {}
    wanted: Literal["reading", "answer", "html", "pdf", "xlsx", "toml"] = "reading"


def values(texts: Texts) -> dict[str, Any]:
    """The settings as their flags would give them. An empty field leaves its setting unset."""
    found: dict[str, Any] = {}
    for name, written in texts.items():
        if name not in ALLOWED:
            raise InputError(f"The page cannot set {name!r}. Use the command line for that.")
        if written := [text.strip() for text in written if text.strip()]:
            field = ALLOWED[name]
            found[name] = split_at_commas(name, field, written) if is_list(field) else written[-1]
    return found


@dataclass(frozen=True)
class Field:
    """`suggestions` is the id of a list in the page."""

    name: str
    label: str
    about: str
    default: str
    choices: tuple[str, ...]
    is_list: bool
    is_date: bool
    suggestions: str

    @classmethod
    def of(cls, name: str) -> "Field":
        field = ALLOWED[name]
        label = name.replace("_", " ").capitalize().replace("mtbf", "MTBF")
        # An unset period is not the same as its default, for dated counts keep their own step.
        is_plain = type(field.default) in (int, float, str) and name != "period"
        return cls(
            name,
            _LABELS.get(name, label),
            field.description or "",
            str(field.default) if is_plain else "",
            ("yes", "no") if field.annotation is bool else choices(field.annotation),
            is_list(field),
            date in get_args(field.annotation),
            _SUGGESTIONS.get(name, ""),
        )


def steps() -> list[tuple[list[Field], dict[str, list[Field]]]]:
    """For each of the two steps, the fields that are in view, and by topic those that are not."""
    targets = [name for name in ALLOWED if name.startswith("target_")]
    first = ["period", "end_time"]
    second = [*targets, "mission_time", "horizon", "where", "group_by"]
    rest = ALLOWED.keys() - {*first, *second}
    folded = {title: [Field.of(n) for n in names if n in rest] for title, names in TOPICS.items()}
    return [
        ([*map(Field.of, first)], {_READING: folded.pop(_READING)}),
        ([*map(Field.of, second)], {title: own for title, own in folded.items() if own}),
    ]


_VALUE = r"(?:(?:'[^']*'|\\')+|[\w=-]+)"
_FLAG = rf"--[a-z-]+ {_VALUE}"
_OFFER = re.compile(
    rf"(?:\bIf (?P<when>(?:(?!\. )[^\n]){{1,500}}?), pass )?"
    rf"(?P<flags>{_FLAG}(?: {_FLAG})*)(?:(?<=\w) or (?P<other>\w+))?"
)
_MEANINGS = {
    f"--date-order {order}": f"the {part} comes first"
    for order, part in {"dmy": "day", "mdy": "month", "ymd": "year"}.items()
}
_PLACEHOLDER = re.compile(r"=(HEADER|VALUE)$")


@dataclass(frozen=True)
class Option:
    """A way out of a doubt: what would have to be true, if that is said, and its settings."""

    when: str
    flags: str
    settings: dict[str, list[str]]


def options(message: str) -> list[Option]:
    """The complete flags that a warning or a refusal names, if the page may set them."""
    return list({option.flags: option for option in _options(message)}.values())


def _options(message: str) -> Iterator[Option]:
    for found in _OFFER.finditer(message):
        flags, other = found["flags"], found["other"]
        for each in [flags, *[f"{flags.rpartition(' ')[0]} {other}"] * bool(other)]:
            words, settings = shlex.split(each), dict[str, list[str]]()
            for flag, value in zip(words[::2], words[1::2], strict=False):
                settings.setdefault(flag[2:].replace("-", "_"), []).append(value)
            if all(_is_complete(name, v) for name, written in settings.items() for v in written):
                yield Option(found["when"] or _MEANINGS.get(each, ""), each, settings)


def _is_complete(name: str, value: str) -> bool:
    """In prose, a flag may also be followed by any other word."""
    from srgm_lib.intake.kinds.registry import KINDS

    if name in ("columns", "where"):
        return "=" in value and not _PLACEHOLDER.search(value)
    return name in ALLOWED and value in (KINDS if name == "kind" else Field.of(name).choices)
