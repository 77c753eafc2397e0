"""The models by name."""

import difflib
import importlib
import re
import runpy
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from srgm_lib.errors import InputError
from srgm_lib.models import concave, hazard, location_scale, phase_type, power, s_shaped
from srgm_lib.models.custom import CustomModel, Role
from srgm_lib.models.description import (
    Description,
)
from srgm_lib.models.model import Model
from srgm_lib.models.schneidewind import Schneidewind
from srgm_lib.models.views import VIEWS, View
from srgm_lib.series import Array

BUILT_IN: Mapping[str, Model] = {
    model.name: model
    for model in (
        concave.GoelOkumoto(),
        s_shaped.DelayedS(),
        s_shaped.InflectionS(),
        power.Weibull(),
        power.LogLogistic(),
        concave.YamadaImperfect(),
        s_shaped.PhamZhang(),
        concave.MusaOkumoto(),
        power.PowerLaw(),
        power.Gamma(),
        location_scale.Lognormal(),
        concave.Pareto(),
        location_scale.Frechet(),
        location_scale.TruncatedNormal(),
        location_scale.Gompertz(),
        location_scale.TruncatedGumbelMin(),
        hazard.JelinskiMoranda(),
        hazard.Geometric(),
        Schneidewind(1),
        Schneidewind(2),
        Schneidewind(3),
    )
}
ON_REQUEST: Mapping[str, Model] = {model.name: model for model in phase_type.SIZES}
_FAMILIES = {model.family for model in ON_REQUEST.values()}
_registered: dict[str, Model] = {}


def register_model(name: str, curve: Callable[..., Array], parameters: Mapping[str, Role]) -> None:
    """Adds the model m(t) = a curve(t, *parameters) to every later analysis in this process.

    Args:
        name: lower-case letters, digits and underscores. Registering it again replaces it.
        curve: rises from 0 at t = 0, written with NumPy so that its arguments broadcast.
        parameters: for each argument after t, in order, whether it is a "rate" (per time unit),
            a "time" or a "shape" (a pure number). All are positive.
    """
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or name in BUILT_IN or name in VIEWS:
        raise InputError(f"A model cannot be named {name!r}: use a new, lower-case name.")
    _registered[name] = CustomModel(name, curve, parameters)


def load_plugin(plugin: str) -> None:
    """Runs a Python file, or imports a module, that calls `register_model`."""
    if plugin.endswith(".py"):
        if not Path(plugin).is_file():
            raise InputError(f"There is no plugin file {plugin}.")
        runpy.run_path(plugin)
        return
    try:
        importlib.import_module(plugin)
    except ModuleNotFoundError as error:
        raise InputError(f"Plugin {plugin} cannot be imported: {error}.") from error


def find_models(names: Sequence[str] = ()) -> tuple[Model, ...]:
    """The models with these names, or all that need no naming.

    A view's name stands for the model behind it, and a family's for all its sizes.
    """
    models = {**BUILT_IN, **(ON_REQUEST if names else {}), **_registered}
    wanted = _spelled(names)
    families = wanted & _FAMILIES - models.keys()
    wanted = wanted - families | {n for n, model in models.items() if model.family in families}
    for name in sorted(wanted - models.keys() - VIEWS.keys()):
        close = difflib.get_close_matches(name, [*models, *VIEWS, *_FAMILIES], n=1)
        hint = f"Did you mean {close[0]}? " if close else ""
        raise InputError(f"There is no model {name!r}. {hint}`srgm models` lists them.")
    wanted = {VIEWS[name].of if name in VIEWS else name for name in wanted}
    return tuple(model for name, model in models.items() if name in wanted or not wanted)


def described(name: str) -> Description:
    """A model that another process registered has only its name."""
    model = _registered.get(name) or BUILT_IN.get(name) or ON_REQUEST.get(name)
    return model.description if model else Description(name, (), "This is a user's own model.", {})


def find_views(names: Sequence[str], has_instructions: bool) -> tuple[View, ...]:
    """The views among these names; with no names, all that can be given."""
    wanted = [view for view in VIEWS.values() if view.name in _spelled(names) or not names]
    possible = tuple(view for view in wanted if has_instructions or not view.needs_instructions)
    if names and len(possible) < len(wanted):
        raise InputError("Shooman's model needs the program's size: set instructions.")
    return possible


def _spelled(names: Sequence[str]) -> set[str]:
    return {name.strip().lower().replace("-", "_") for name in names}


def catalogue() -> list[dict[str, str]]:
    """A row for each model, view and family."""
    entries: list[Model | View] = [*find_models(), *VIEWS.values()]
    rows = [
        {
            "model": entry.name,
            "parameters": ", ".join(entry.parameters),
            "formula": entry.formula,
            "applies_to": f"a view of {entry.of}" if isinstance(entry, View) else entry.applies_to,
        }
        for entry in entries
    ]
    return [*rows, phase_type.CATALOGUE_ROW]
