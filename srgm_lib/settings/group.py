"""What every group of settings has in common."""

import difflib
from collections.abc import Collection
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from srgm_lib.errors import InputError
from srgm_lib.settings.spelling import declared_form


def _allow_null(schema: dict[str, Any]) -> None:
    """Prefect's server refuses a run whose settings do not fit this schema."""
    null = {"type": "null"}
    for setting in schema["properties"].values():
        if "default" in setting and null not in setting.get("anyOf", ()):
            rules = [key for key in setting if key not in ("title", "description", "default")]
            own = {key: setting.pop(key) for key in rules}
            setting["anyOf"] = [*own.get("anyOf", [own]), null]


class SettingsGroup(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, json_schema_extra=_allow_null
    )

    @model_validator(mode="before")
    @classmethod
    def _null_means_the_default(cls, values: Any) -> Any:
        """It is how a run unsets one of its deployment's settings."""
        if not isinstance(values, dict):
            return values
        fields = cls.model_fields
        unset = (name for name in values if values[name] is None and name in fields)
        return values | {
            name: fields[name].get_default() for name in unset if not fields[name].is_required()
        }

    @classmethod
    def of(cls, **values: Any) -> Self:
        """The settings with these values, however written; a wrong one raises `InputError`."""
        fields = cls.model_fields
        for name in values.keys() - fields.keys():
            close = difflib.get_close_matches(name, fields, n=1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise InputError(f"There is no setting {name!r}.{hint}")
        try:
            return cls(**{n: declared_form(n, fields[n], value) for n, value in values.items()})
        except ValidationError as error:
            problems = (_in_words(problem) for problem in error.errors())
            raise InputError(" ".join(problems)) from None

    def changed(self, names: Collection[str]) -> list[str]:
        """Those of these settings that are not at their default."""
        fields = type(self).model_fields
        return [n for n in fields if n in names and getattr(self, n) != fields[n].default]


def _in_words(problem: Any) -> str:
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if not problem["loc"]:
        return f"{message}."
    return (
        f"Setting {'.'.join(name for name in problem['loc'] if isinstance(name, str))}: {message}."
    )
