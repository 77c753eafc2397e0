"""What every group of settings has in common."""

import difflib
from collections.abc import Collection
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from srgm_lib.errors import InputError
from srgm_lib.settings.spelling import declared_form


class SettingsGroup(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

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
