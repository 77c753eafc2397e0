"""Settings that say how input becomes series."""

from datetime import date
from typing import Literal

from pydantic import Field

from srgm_lib.settings.group import SettingsGroup


class IntakeSettings(SettingsGroup):
    dataset: str | None = Field(None, description="Name of the data; default: the file's name.")
    as_of: date | None = Field(
        None, description="Last day observed; default: the latest date in the data."
    )
    group_by: list[str] = Field([], description="Columns whose values split rows into series.")
    where: list[str] = Field([], description="Keep only the rows with COLUMN=VALUE.")
    sheet: list[str] = Field([], description="Sheets of a workbook to read; default: all.")
    period: Literal["day", "week", "month"] = Field(
        "week", description="Period in which a dated log is counted."
    )
    end_time: float | None = Field(
        None, gt=0, description="End of observation on the time axis; default: the last point."
    )
