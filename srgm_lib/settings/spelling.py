"""Settings as people write them, in flags, config files and Python, put in their declared form."""

import os
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from srgm_lib.errors import InputError
from srgm_lib.plain_text import value_text

# Other lists of text hold values, sheet names or paths, in which a comma is only a comma.
_NAMES_WITH_COMMAS_BETWEEN = {
    "models",
    "tables",
    "group_by",
    "factors",
    "covariates",
    "rules",
    "validation_shares",
}
_PAIRS = ("where", "columns")


def choices(annotation: Any) -> tuple[str, ...]:
    """The values that a setting of this type allows, if it names them."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(choice for part in get_args(annotation) for choice in choices(part))


def is_list(field: FieldInfo) -> bool:
    return get_origin(field.annotation) is list


def split_at_commas(name: str, field: FieldInfo, texts: list[str]) -> list[str]:
    """The items of a list that was written as these texts."""
    if get_args(field.annotation) == (str,) and name not in _NAMES_WITH_COMMAS_BETWEEN:
        return texts
    return [item.strip() for text in texts for item in text.split(",") if item.strip()]


def declared_form(name: str, field: FieldInfo, value: Any) -> Any:
    """A lone value where a list is meant becomes one, and a mapping becomes its KEY=VALUE."""
    if not is_list(field):
        return _item(field, value)
    if name in _PAIRS and isinstance(value, Mapping):
        listed = {key: _several(values) for key, values in value.items()}
        for key in (key for key, values in listed.items() if not values):
            raise InputError(f"Setting {name}: {key!r} has no values.")
        return [f"{key}={value_text(each)}" for key, values in listed.items() for each in values]
    return [] if value is None else [_item(field, each) for each in _several(value)]


def _several(value: Any) -> list[Any]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return [value]
    return sorted(value, key=str) if isinstance(value, set | frozenset) else list(value)


def _item(field: FieldInfo, value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, str):
        return {each.lower(): each for each in choices(field.annotation)}.get(value.lower(), value)
    return value
