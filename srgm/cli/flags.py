"""Flags made from a settings model, and the settings that flags and a config file add up to."""

import argparse
from collections.abc import Collection
from typing import Any, TypeVar, get_args, get_origin

from pydantic.fields import FieldInfo

from srgm_lib.errors import InputError
from srgm_lib.settings.config_file import choices, read_config
from srgm_lib.settings.group import SettingsGroup
from srgm_lib.settings.passwords import SOURCE_PASSWORD, WAREHOUSE_PASSWORD, move_secrets

S = TypeVar("S", bound=SettingsGroup)

# Other lists of text hold values, sheet names or paths, in which a comma is only a comma.
_NAMES_WITH_COMMAS_BETWEEN = {
    "models",
    "group_by",
    "factors",
    "covariates",
    "rules",
    "validation_shares",
}


def add_inputs(parser: argparse.ArgumentParser) -> None:
    about = "Files, folders, glob patterns or a database address; default: `inputs` of --config."
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help=about)


def add_settings(
    parser: argparse.ArgumentParser,
    model: type[SettingsGroup],
    *,
    only: Collection[str] | None = None,
    without: Collection[str] = (),
) -> None:
    """Adds `--config`, and a flag for each of the model's fields."""
    parser.add_argument(
        "--config", metavar="FILE", help="TOML file of settings; flags override it."
    )
    names = [n for n in model.model_fields if n not in without and (only is None or n in only)]
    parser.set_defaults(setting_names=names)
    for name in names:
        field = model.model_fields[name]
        options: dict[str, Any] = {"help": _help(field), "default": argparse.SUPPRESS}
        if field.annotation is bool:
            options["action"] = argparse.BooleanOptionalAction
        else:
            options["action"] = "append" if _is_list(field) else "store"
            options["metavar"] = _placeholder(name, field)
        parser.add_argument(f"--{name.replace('_', '-')}", **options)


def _is_list(field: FieldInfo) -> bool:
    return get_origin(field.annotation) is list


def _takes_commas(name: str, field: FieldInfo) -> bool:
    return _is_list(field) and (
        get_args(field.annotation) != (str,) or name in _NAMES_WITH_COMMAS_BETWEEN
    )


def _placeholder(name: str, field: FieldInfo) -> str:
    if _takes_commas(name, field):
        return "A,B"
    types = {
        getattr(kind, "__name__", "") for kind in (field.annotation, *get_args(field.annotation))
    }
    return next((word for kind, word in _PLACEHOLDERS.items() if kind in types), "TEXT")


_PLACEHOLDERS = {"date": "YYYY-MM-DD", "int": "N", "float": "X", "Literal": "NAME"}


def _help(field: FieldInfo) -> str:
    words = [field.description or ""]
    if allowed := choices(field.annotation):
        words.append(f"From: {', '.join(allowed)}.")
    if _is_list(field):
        words.append("May be repeated.")
    if not (field.is_required() or isinstance(field.default, bool | list | None)):
        words.append(f"Default: {field.default}.")
    return " ".join(words).replace("%", "%%")


def _from_flag(name: str, field: FieldInfo, given: Any) -> Any:
    if _takes_commas(name, field):
        return [item.strip() for text in given for item in text.split(",") if item.strip()]
    return given


def _normalised(field: FieldInfo, value: Any) -> Any:
    """A lone value where a list is meant becomes one, and a choice is accepted in any case."""
    spelt = {choice.lower(): choice for choice in choices(field.annotation)}
    items = value if isinstance(value, list) else [value]
    items = [spelt.get(item.lower(), item) if isinstance(item, str) else item for item in items]
    return items if _is_list(field) or isinstance(value, list) else items[0]


def read_settings(arguments: argparse.Namespace, model: type[S]) -> S:
    """The settings of the flags that `add_settings` made, over those of the config file."""
    fields = model.model_fields
    config = read_config(arguments.config, fields) if arguments.config else {}
    given = {
        n: _from_flag(n, fields[n], v)
        for n, v in vars(arguments).items()
        if n in arguments.setting_names
    }
    values = {
        n: _normalised(fields[n], v)
        for n, v in (config | given).items()
        if n in arguments.setting_names
    }
    if isinstance(url := values.get("warehouse"), str) and not url.startswith("duckdb:"):
        (values["warehouse"],) = move_secrets([url], WAREHOUSE_PASSWORD)
    return model.of(**values)


def read_inputs(arguments: argparse.Namespace) -> list[str]:
    """The inputs that the command or else its config file names, without any secret."""
    inputs = arguments.inputs
    if not inputs and arguments.config:
        inputs = read_config(arguments.config, arguments.setting_names).get("inputs")
    if not inputs:
        raise InputError("Name an input, on the command line or as `inputs` in the config file.")
    names = [str(name) for name in (inputs if isinstance(inputs, list) else [inputs])]
    return move_secrets(names, SOURCE_PASSWORD)
