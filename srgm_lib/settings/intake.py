"""Settings that say how input becomes series."""

from collections.abc import Iterable
from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from srgm_lib.settings.by_series import SeriesSettings
from srgm_lib.settings.group import SettingsGroup
from srgm_lib.settings.reading import Choices, DateOrder, DecimalMark, Period, SurvivorCode

_MOST_COVARIATES = 5


class IntakeSettings(SettingsGroup):
    dataset: str | None = Field(
        None, description="Name under which runs are kept; default: the file's name."
    )
    as_of: date | None = Field(
        None, description="Last day observed; default: the latest date in the data."
    )
    start_date: date | None = Field(
        None, description="First day of a dated log; default: each series' earliest date."
    )
    group_by: list[str] = Field(
        [],
        description="Columns whose values split the rows into series; default: the column "
        "`series`, if there is one.",
    )
    where: list[str] = Field([], description="Keep only rows with COLUMN=VALUE or COLUMN!=VALUE.")
    sheet: list[str] = Field([], description="Sheets of a workbook to read; default: all.")
    query: str | None = Field(None, description="SQL query for an input that is a database URL.")
    period: Period = Field(
        "week",
        description="Unit of time of dated data. A log's failures are counted in such "
        "periods. By default, dated counts keep the usual step between their "
        "rows.",
    )
    start_time: float | None = Field(
        None,
        gt=0,
        description="Leave out everything up to this time, and restart the time axis at 0.",
    )
    end_time: float | None = Field(
        None, gt=0, description="End of observation on the time axis; default: the last point."
    )
    columns: list[str] = Field(
        [],
        description="The role of a column, as ROLE=HEADER; ROLE= leaves the role unused. If "
        "you name several columns of failures, each makes a series.",
    )
    kind: str | None = Field(
        None,
        description="Kind of input, such as counts, times, event_log or field_log; "
        "default: from its columns.",
    )
    encoding: str | None = Field(None, description="Encoding of text files; default: detected.")
    date_order: DateOrder | None = Field(
        None, description="Order of day, month and year in dates like 01/02/03; default: detected."
    )
    decimal: DecimalMark | None = Field(
        None, description="Decimal mark of numbers like 1.234; default: detected."
    )
    reading: Choices | None = Field(
        None, description="Further choices about the input, as `srgm inspect --save` writes them."
    )
    fleet: str | None = Field(
        None, description="File of the units in service, or of their number by registration date."
    )
    survivors: Literal["auto", "yes", "no"] = Field(
        "auto", description="Whether a field log lists the whole fleet, failed or not."
    )
    survivor_code: SurvivorCode | None = Field(
        None, description="The code of a unit that has not failed, 0 or 1; default: detected."
    )
    failure_ends_life: bool = Field(
        False, description="A unit is no longer at risk after its first failure."
    )
    warranty_days: int | None = Field(
        None, ge=1, description="Age in days beyond which a unit's failures are not reported."
    )
    warranty_mileage: float | None = Field(
        None, gt=0, description="Mileage beyond which a unit's failures are not reported."
    )
    factors: list[str] = Field(
        [], description="Columns whose values are to be compared, such as version or plant."
    )
    covariates: list[str] = Field(
        [],
        description="Columns that hold test effort, beside counts. Rows at the end with no "
        "count are planned effort.",
    )
    sales: str | None = Field(
        None, description="File of the units that are yet to enter service, by date."
    )
    expectations: list[str] = Field(
        [], description="Great Expectations suites (JSON files) with further rules for rows."
    )
    max_rejected: float = Field(
        0.1,
        ge=0,
        le=1,
        description="The run stops if more than this share of the rows, and more than five, "
        "are rejected.",
    )
    series_settings: str | dict[str, dict[str, Any]] | None = Field(
        None,
        description="Table of settings that differ by series. Its column `series` holds names "
        "or patterns. Each other column is a setting, such as target_intensity, "
        "or former_name.",
    )

    @property
    def by_series(self) -> SeriesSettings:
        return SeriesSettings.of(self.series_settings)

    def of_each(self, series: Iterable[str]) -> list[Self]:
        """The settings that the rows of each of these series are read with."""
        by_series = self.by_series
        return [self.model_copy(update=v) if v else self for v in map(by_series.values, series)]

    def of_any(self) -> Self:
        """Where the run leaves a setting unset, with the value of a series that sets it."""
        pairs = (pair for entry in self.by_series.entries.values() for pair in entry.items())
        unset = {name: value for name, value in pairs if getattr(self, name, "") is None}
        return self.model_copy(update=unset)

    def grouped_by(self, columns: list[str]) -> Self:
        return self.model_copy(update={"group_by": columns})

    @model_validator(mode="after")
    def _start_is_before_the_end(self) -> Self:
        if self.start_time and self.end_time and self.start_time >= self.end_time:
            raise ValueError("start_time must be before end_time; both are on the data's own axis")
        return self

    @field_validator("covariates")
    @classmethod
    def _are_few(cls, names: list[str]) -> list[str]:
        if len(names) > _MOST_COVARIATES:
            raise ValueError(
                f"every subset is fitted, so name at most {_MOST_COVARIATES} columns. "
                "Add up those of similar activities"
            )
        if not all(map(str.strip, names)):
            raise ValueError("a name is empty")
        return names
