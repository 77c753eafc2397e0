"""What a program can rely on, as data. After a release: python -m tests.released.surface > FILE."""

import argparse
import inspect
import json
import pkgutil
from pathlib import Path
from typing import get_args

import yaml

import srgm
import srgm_lib
from srgm.cli import parser
from srgm_lib.settings.group import SettingsGroup
from srgm_lib.settings.spelling import choices
from srgm_lib.tables import TABLES

EXCEPTIONS = ("InputError", "DataWarning")
DEPLOYMENTS = yaml.safe_load((Path(__file__).parents[2] / "prefect.yaml").read_text())


def parameters(function):
    """Each as [name, how it is passed, its default or None if it is required]."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def names():
    """The parameters of each public callable; None for what is only read."""
    public = {name: getattr(srgm, name) for name in srgm.__all__}
    members = [name for name in dir(srgm_lib.Series) if not name.startswith("_")]
    public |= {f"Series.{name}": getattr(srgm_lib.Series, name) for name in members}
    return {
        name: parameters(value) if callable(value) and name not in EXCEPTIONS else None
        for name, value in public.items()
    }


def commands():
    """Each command's flags and positional arguments, with how many values each takes."""
    (chooser,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            flag: {"nargs": a.nargs, "required": a.required, "choices": list(a.choices or ())}
            for a in own._actions
            for flag in a.option_strings or [a.dest]
        }
        for command, own in chooser.choices.items()
    }


def settings_model(flow):
    settings = inspect.signature(flow.fn).parameters.get("settings")
    return get_args(settings.annotation)[0] if settings else SettingsGroup


def flows():
    found = {}
    for entry_point in sorted({each["entrypoint"] for each in DEPLOYMENTS["deployments"]}):
        flow = pkgutil.resolve_name(entry_point)
        found[entry_point] = {
            "name": flow.name,
            "parameters": parameters(flow.fn),
            "settings": {
                name: {"default": field.default, "choices": list(choices(field.annotation))}
                for name, field in settings_model(flow).model_fields.items()
            },
        }
    return found


def tables():
    return {
        name: {"key": list(table.key), "columns": {c.name: str(c.type) for c in table.columns}}
        for name, table in TABLES.items()
    }


if __name__ == "__main__":
    parts = (names, commands, flows, tables)
    sections = (
        f"{json.dumps(part.__name__)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part().items())
        for part in parts
    )
    print("{" + "\n},\n".join(sections) + "\n}}")
