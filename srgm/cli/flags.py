"""Flags made from a settings model, and the settings that flags and a config file add up to."""

import argparse
from collections.abc import Collection
from typing import Any, TypeVar

from pydantic.fields import FieldInfo

from srgm_lib.errors import InputError
from srgm_lib.settings.config_file import read_config
from srgm_lib.settings.group import SettingsGroup
from srgm_lib.settings.passwords import SOURCE_PASSWORD, WAREHOUSE_PASSWORD, move_secrets
from srgm_lib.settings.spelling import choices, is_list, split_at_commas
from srgm_lib.settings.topics import PLACEHOLDERS, TOPICS

S = TypeVar("S", bound=SettingsGroup)

_FEW_FLAGS = 12
"""So many need no headings."""


def add_inputs(parser: argparse.ArgumentParser) -> None:
    about = "Files, folders, glob patterns or a database address; default: `inputs` of --config."
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help=about)


def add_settings(
    parser: argparse.ArgumentParser,
    model: type[SettingsGroup],
    *,
    only: Collection[str] | None = None,
    without: Collection[str] = (),
    hidden: Collection[str] = (),
) -> None:
    """Adds `--config`, and a flag for each of the model's fields.

    The help leaves out the `hidden` flags, which a command takes so that it can stand for `run`.
    """
    parser.add_argument(
        "--config", metavar="FILE", help="TOML file of settings; flags override it."
    )
    names = [n for n in model.model_fields if n not in without and (only is None or n in only)]
    parser.set_defaults(setting_names=names)
    names = [name for name in names if name != "reading"]  # Only a config file sets it.
    groups: dict[str, Any] = {}
    for title, of_topic in TOPICS.items() if len(names) > _FEW_FLAGS else ():
        group = parser.add_argument_group(title)
        groups |= {name: group for name in of_topic if name in names}
    for name in dict.fromkeys([*groups, *names]):
        field = model.model_fields[name]
        options: dict[str, Any] = {"help": _help(field), "default": argparse.SUPPRESS}
        options |= {"help": argparse.SUPPRESS} if name in hidden else {}
        if field.annotation is bool:
            options["action"] = argparse.BooleanOptionalAction
        else:
            options["action"] = "append" if is_list(field) else "store"
            options["metavar"] = PLACEHOLDERS[name]
        groups.get(name, parser).add_argument(f"--{name.replace('_', '-')}", **options)


def _help(field: FieldInfo) -> str:
    words = [field.description or ""]
    if allowed := choices(field.annotation):
        words.append(f"Choose from: {', '.join(allowed)}.")
    if is_list(field):
        words.append("May be repeated.")
    if not (field.is_required() or isinstance(field.default, bool | list | None)):
        words.append(f"Default: {field.default}.")
    return " ".join(words).replace("%", "%%")


def read_settings(
    arguments: argparse.Namespace, model: type[S], without: Collection[str] = ()
) -> S:
    """The settings of the flags that `add_settings` made, over those of the config file."""
    fields = model.model_fields
    names = [name for name in arguments.setting_names if name in fields and name not in without]
    config = read_config(arguments.config, fields) if arguments.config else {}
    given = {
        n: split_at_commas(n, fields[n], v) if is_list(fields[n]) else v
        for n, v in vars(arguments).items()
        if n in names
    }
    values = {n: v for n, v in (config | given).items() if n in names}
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
