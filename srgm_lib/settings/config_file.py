"""The TOML config file: reading one, and the commented one that `srgm init` writes."""

import difflib
import json
import textwrap
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from srgm_lib.errors import InputError
from srgm_lib.settings import Settings
from srgm_lib.settings.spelling import choices
from srgm_lib.settings.topics import TOPICS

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
    known = {"inputs", *also_known, *Settings.model_fields}
    for name in sorted(values.keys() - known):
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean {close[0]}?" if close else "`srgm init -` lists the settings."
        raise InputError(f"{path}: there is no setting {name!r}. {hint}")
    return values


def commented_config() -> str:
    """Every setting with its meaning and default, commented out."""
    lines = [_HEAD]
    for title, names in TOPICS.items():
        lines.append(f"## {title}\n")
        for name in names:
            field = Settings.model_fields[name]
            allowed = ", ".join(choices(field.annotation))
            meaning = (
                f"{field.description} Choose from: {allowed}." if allowed else field.description
            )
            lines += textwrap.wrap(str(meaning), 100, initial_indent="# ", subsequent_indent="# ")
            default = "" if field.default is None else f" {json.dumps(field.default)}"
            lines.append(f"# {name} ={default}\n")
    return "\n".join(lines)
