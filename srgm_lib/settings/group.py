"""What every group of settings has in common."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from srgm_lib.errors import InputError


class SettingsGroup(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def of(cls, **values: Any) -> Self:
        """The settings with these values; a wrong one raises `InputError`."""
        try:
            return cls(**values)
        except ValidationError as error:
            problems = (_in_words(problem) for problem in error.errors())
            raise InputError(" ".join(problems)) from None


def _in_words(problem: Any) -> str:
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if not problem["loc"]:
        return f"{message}."
    if problem["type"] == "extra_forbidden":
        return f"There is no setting {problem['loc'][0]!r}."
    return f"Setting {problem['loc'][0]}: {message}."
