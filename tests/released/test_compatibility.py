"""All that a release offered is still there. Each JSON file here is one release's surface."""

import json
import pkgutil
from pathlib import Path
from typing import get_origin

import pytest

import srgm
import srgm_lib
from tests.released import surface


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def assert_old_calls_bind(old, new, name):
    def by_position(parameters):
        return [p[0] for p in parameters if p[1].startswith("POSITIONAL")]

    assert by_position(new)[: len(by_position(old))] == by_position(old), name
    assert [p for p in old if p not in new] == [], name
    added = [p for p in new if p not in old and not p[1].startswith("VAR")]
    assert [p for p in added if p[2] is None] == [], name


def test_the_public_names_take_the_same_calls(released):
    now = surface.names()
    assert released["names"].keys() <= now.keys()
    for name, old in released["names"].items():
        assert_old_calls_bind(old or [], now[name] or [], name)


def test_both_packages_give_the_same_objects():
    assert {*srgm.__all__} == {*srgm_lib.__all__, "pipeline"}
    assert all(getattr(srgm, name) is getattr(srgm_lib, name) for name in srgm_lib.__all__)


def test_the_commands_take_the_same_flags(released):
    now = surface.commands()
    for command, flags in released["commands"].items():
        for flag, old in flags.items():
            new = now[command][flag]
            assert new["nargs"] == old["nargs"], (command, flag)
            assert not new["choices"] or {*old["choices"]} <= {*new["choices"]}, (command, flag)
        required = {flag for flag, new in now[command].items() if new["required"]}
        assert required <= {flag for flag, old in flags.items() if old["required"]}, command


def test_the_flows_take_the_same_parameters_and_settings(released):
    now = surface.flows()
    for entry_point, old in released["flows"].items():
        assert now[entry_point]["name"] == old["name"]
        assert_old_calls_bind(old["parameters"], now[entry_point]["parameters"], entry_point)
        model = surface.settings_model(pkgutil.resolve_name(entry_point))
        for name, setting in old["settings"].items():
            field = model.model_fields[name]
            assert field.default == setting["default"], name
            for choice in setting["choices"]:
                value = [choice] if get_origin(field.annotation) is list else choice
                assert getattr(model.of(**{name: value}), name) == value


def test_the_tables_keep_their_keys_and_columns(released):
    now = surface.tables()
    for name, old in released["tables"].items():
        assert now[name]["key"] == old["key"], name
        assert old["columns"].items() <= now[name]["columns"].items(), name
