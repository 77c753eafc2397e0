"""The one settings model behind the flags, the config file and the flow parameters."""

from typing import Self

from pydantic import model_validator

from srgm_lib.settings.analysis import AnalysisSettings
from srgm_lib.settings.intake import IntakeSettings
from srgm_lib.settings.operating import PipelineSettings
from srgm_lib.settings.topics import TOPICS

OF_A_SERIES = (
    *(name for name in AnalysisSettings.model_fields if name not in TOPICS["Fitting curves"]),
    *("warranty_days", "warranty_mileage"),
)
"""The settings that `series_settings` may give a series of its own."""


class Settings(PipelineSettings, AnalysisSettings, IntakeSettings):
    """Every setting of a run. A field `group_by` is the flag `--group-by`."""

    @model_validator(mode="after")
    def _budget_has_activities(self) -> Self:
        if self.effort_budget and len(self.covariates) < 2:
            raise ValueError("effort_budget needs two or more covariates to be split between")
        return self

    @model_validator(mode="after")
    def _plan_has_its_own_axis(self) -> Self:
        if self.start_time and self.growth_rate:
            raise ValueError("A growth plan counts from the start of testing: drop start_time")
        return self
