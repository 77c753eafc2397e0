"""The TOML config file: reading one, and the commented one that `srgm init` writes."""

import difflib
import json
import textwrap
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from srgm_lib.errors import InputError
from srgm_lib.settings.analysis import AnalysisSettings
from srgm_lib.settings.group import SettingsGroup
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.operating import OperatingSettings

_SECTIONS: dict[str, type[SettingsGroup]] = {
    "Reading the input": IntakeSettings,
    "Fitting, forecasts and targets": AnalysisSettings,
    "Publishing and computing": OperatingSettings,
}
_HEAD = """\
# Settings for srgm, used with `srgm run --config FILE`. To set one, remove its `#`.
# A flag overrides this file. Paths start from the folder in which srgm runs.

# Files, folders or database addresses to read, when the command names none.
# inputs = ["failures.csv"]
"""


def read_config(path: str, also_known: Collection[str] = ()) -> dict[str, Any]:
    """The file's values by setting, with `inputs` among them if it names any."""
    try:
        written = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. `srgm init` writes a config file.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}.") from None
    values = {name.replace("-", "_"): value for name, value in written.items()}
    known = {
        "inputs",
        *also_known,
        *(n for group in _SECTIONS.values() for n in group.model_fields),
    }
    for name in sorted(values.keys() - known):
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean {close[0]}?" if close else "`srgm init -` lists the settings."
        raise InputError(f"{path}: there is no setting {name!r}. {hint}")
    return values


def choices(annotation: Any) -> tuple[str, ...]:
    """The values that a setting of this type allows, if it names them."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(choice for part in get_args(annotation) for choice in choices(part))


def commented_config() -> str:
    """Every setting with its meaning and default, commented out."""
    lines = [_HEAD]
    for title, group in _SECTIONS.items():
        lines.append(f"## {title}\n")
        for name, field in group.model_fields.items():
            allowed = ", ".join(choices(field.annotation))
            meaning = (
                f"{field.description} Choose from: {allowed}." if allowed else field.description
            )
            lines += textwrap.wrap(str(meaning), 100, initial_indent="# ", subsequent_indent="# ")
            default = "" if field.default is None else f" {json.dumps(field.default)}"
            lines.append(f"# {name} ={default}\n")
    return "\n".join(lines)
