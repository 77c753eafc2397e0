"""Which of the current runs a command works on."""

from datetime import date

from pydantic import Field

from srgm_lib.settings.operating import PublishingSettings


class RunSelection(PublishingSettings):
    dataset: str | None = Field(None, description="Only this dataset.")
    as_of: date | None = Field(None, description="Only this as-of date.")
    latest: bool = Field(False, description="Only the last as-of date of each dataset.")
