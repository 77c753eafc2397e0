"""Settings of growth programmes and demonstration tests."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from srgm_lib.settings.group import SettingsGroup


class GrowthPlanSettings(SettingsGroup):
    """What a run and `srgm plan` have in common."""

    initial_mtbf: float | None = Field(
        None, gt=0, description="Growth plan: the mean time between failures in its first phase."
    )
    initial_time: float | None = Field(
        None, gt=0, description="Growth plan: the length of its first phase, in time units."
    )
    growth_rate: float | None = Field(
        None, gt=0, lt=1, description="Growth plan: Duane's slope alpha, commonly 0.2 to 0.5."
    )
    supplier_risk: float = Field(
        0.1, gt=0, lt=0.5, description="Chance that a demonstration rejects a good product."
    )

    @model_validator(mode="after")
    def _plan_is_complete(self) -> Self:
        if 0 < [self.initial_mtbf, self.initial_time, self.growth_rate].count(None) < 3:
            raise ValueError("A growth plan needs initial_mtbf, initial_time and growth_rate")
        return self


class ProgrammeSettings(GrowthPlanSettings):
    discrimination_ratio: float | None = Field(
        None,
        gt=1,
        description="Turns on Musa's demonstration chart. A rate of this many times the "
        "target must be rejected; commonly 2.",
    )
    consumer_risk: float = Field(
        0.1,
        gt=0,
        lt=0.5,
        description="Chance that the demonstration chart accepts a rate that it should reject.",
    )


class PlanSettings(GrowthPlanSettings):
    target_mtbf: float = Field(gt=0, description="The mean time between failures that is wanted.")
    confidence: float = Field(
        0.9, ge=0.5, lt=1, description="With which a fixed test that is passed shows the target."
    )
    allowed_failures: list[Annotated[int, Field(ge=0, le=10**9)]] = Field(
        [0, 1, 2, 5, 10], description="Failures with which a fixed test is still passed."
    )
