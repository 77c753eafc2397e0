"""Settings of the neuro-fuzzy study and of the choice of program versions."""

import re
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from srgm_lib.settings import Settings
from srgm_lib.settings.group import SettingsGroup
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.operating import OperatingSettings, PublishingSettings

Regime = Literal["generalization", "prediction"]

_NUMBER = r"\s*(\d+\.?\d*|\.\d+)\s*"
_RANGE = re.compile(rf"{_NUMBER}(?:-{_NUMBER}(?::{_NUMBER})?)?")
_MOST_VALUES = 100


def _as_texts(values: Any) -> Any:
    return [str(value) for value in values] if isinstance(values, list | tuple) else values


Ranges = Annotated[list[str], BeforeValidator(_as_texts)]


def _expand(ranges: list[str], default_step: str) -> list[Decimal]:
    """The sorted values of items such as `5`, `2-40` and `2-40:2`."""
    values: set[Decimal] = set()
    for item in ranges:
        if not (match := _RANGE.fullmatch(item)):
            raise ValueError(f"{item!r} is not a number, FIRST-LAST or FIRST-LAST:STEP")
        first, last, step = map(Decimal, (match[1], match[2] or match[1], match[3] or default_step))
        if last < first or step == 0:
            raise ValueError(f"{item!r} must run upwards, by a step above 0")
        count = min(int((last - first) / step), _MOST_VALUES) + 1
        values.update(first + i * step for i in range(count))
    if not 0 < len(values) <= _MOST_VALUES:
        raise ValueError(f"give between 1 and {_MOST_VALUES} values")
    return sorted(values)


class NeuroFuzzySettings(SettingsGroup):
    regimes: list[Regime] = Field(
        list(get_args(Regime)), min_length=1, description="Training regimes to try."
    )
    rules: Ranges = Field(["2-40"], description="Numbers of rules: 5, 2-40 or 2-40:2 (a step).")
    validation_shares: Ranges = Field(
        ["0.05-0.5"], description="Shares held out for early stopping; a range steps by 0.05."
    )
    steps: int = Field(1, ge=1, description="How many points ahead to predict.")
    epochs: int = Field(50, ge=1, le=10_000, description="Most epochs of one training.")
    patience: int = Field(
        5, ge=1, description="Stop after this many epochs with no better validation error."
    )
    origins: int = Field(
        400, ge=1, description="Most points of a series to predict from, evenly spread."
    )
    seed: int = Field(0, ge=0, description="Seed of every random draw.")

    @field_validator("rules")
    @classmethod
    def _rules_are_counts(cls, ranges: list[str]) -> list[str]:
        if any(value % 1 or not 1 <= value <= 100 for value in _expand(ranges, "1")):
            raise ValueError("rules must be whole numbers from 1 to 100")
        return ranges

    @field_validator("validation_shares")
    @classmethod
    def _shares_are_fractions(cls, ranges: list[str]) -> list[str]:
        if not all(0 < value < 1 for value in _expand(ranges, "0.05")):
            raise ValueError("a share must lie between 0 and 1; write 5% as 0.05")
        return ranges

    @property
    def rule_counts(self) -> list[int]:
        return [int(value) for value in _expand(self.rules, "1")]

    @property
    def shares(self) -> list[float]:
        return [float(value) for value in _expand(self.validation_shares, "0.05")]


class NvpSettings(SettingsGroup):
    reliabilities: list[float] = Field([], description="Reliability of each candidate version.")
    costs: list[float] = Field(
        [], description="Cost of each candidate, or one cost for all; default: 1 each."
    )
    copies: int = Field(
        1, ge=1, le=1000, description="Independent versions on offer like each candidate."
    )
    from_run: str | None = Field(
        None, description="Folder or s3:// address of published runs whose series are candidates."
    )
    mission_time: float | None = Field(
        None, gt=0, description="Length of the mission, in the time unit of those series."
    )
    cautious: bool = Field(
        False, description="Decide on the pessimistic end of those series' forecasts."
    )
    required: int | None = Field(
        None, ge=1, description="Versions that must work (k of N); default: a majority."
    )
    common_cause: float = Field(0, description="Chance that all versions fail together.")
    target: float | None = Field(None, description="Least reliability of the system.")
    failure_cost: float | None = Field(
        None, ge=0, description="Cost of a system failure, weighed against the versions' cost."
    )
    search: Literal["auto", "exact", "genetic"] = Field(
        "auto", description="How to search; `auto` is exact wherever that is quick."
    )
    seed: int = Field(0, ge=0, description="Seed of every random draw.")

    @field_validator("common_cause", "target")
    @classmethod
    def _is_a_probability(cls, value: float | None) -> float | None:
        if value is not None and not 0 <= value <= 1:
            raise ValueError(f"{value:g} is not a probability from 0 to 1; write 95% as 0.95")
        return value

    @model_validator(mode="after")
    def _mission_goes_with_a_run(self) -> Self:
        if self.from_run is not None and self.mission_time is None:
            raise ValueError("from_run needs mission_time: a reliability is always for a mission")
        if self.from_run is None and (self.mission_time is not None or self.cautious):
            raise ValueError("mission_time and cautious apply only with from_run")
        return self


class NeuroFuzzyRun(OperatingSettings, NeuroFuzzySettings, IntakeSettings):
    """Every setting of `srgm neuro-fuzzy`."""

    def for_intake(self) -> Settings:
        """The settings that the pipeline would read the same input with."""
        return Settings.of(**self.model_dump(include={*Settings.model_fields}, exclude_unset=True))


class NvpRun(PublishingSettings, NvpSettings):
    """Every setting of `srgm nvp`."""

    out: str = Field(
        "out", min_length=1, description="Folder or s3:// address to publish to, if this is given."
    )
    dataset: str | None = Field(
        None, description="Dataset that `from_run` reads, and the name to publish under."
    )
    as_of: date | None = Field(
        None, description="As-of date that `from_run` reads; default: the latest."
    )
    sheet: list[str] = Field([], description="Sheet of a workbook that lists the candidates.")
    encoding: str | None = Field(None, description="Encoding of their file; default: detected.")
    decimal: Literal["point", "comma"] | None = Field(
        None, description="Decimal mark in their file; default: detected."
    )
