"""Settings that say where and how a run works, and not what it computes from a series."""

import re
from typing import Literal

from pydantic import ConfigDict, Field, field_validator

from srgm_lib.settings.group import SettingsGroup
from srgm_lib.settings.passwords import WAREHOUSE_PASSWORD, refuse_secrets

_WAREHOUSES = (
    "duckdb:///FILE, postgresql://USER@HOST/NAME, delta://FOLDER or delta://s3://BUCKET/PREFIX"
)
_WAREHOUSE = re.compile(r"duckdb:///|postgres(ql)?://|delta://(s3://.|(?!.*://).)")

Verdict = Literal["met", "uncertain", "not_met", "no_target", "insufficient_data", "on_hold"]


class PublishingSettings(SettingsGroup):
    model_config = ConfigDict(hide_input_in_errors=True)

    out: str = Field("out", min_length=1, description="Folder or s3:// address of the runs.")
    force: bool = Field(
        False, description="Compute and publish again, even if nothing has changed."
    )
    keep_runs: int | None = Field(
        None, ge=1, description="Keep this many runs of the dataset; default: all."
    )
    warehouse: str | None = Field(None, description=f"Warehouse to load: {_WAREHOUSES}.")
    keep_dates: int | None = Field(
        None, ge=2, description="Keep this many as-of dates in the warehouse; default: all."
    )
    warehouse_secret: str | None = Field(
        None, description="Prefect Secret block that holds the warehouse's password."
    )

    @field_validator("out")
    @classmethod
    def _holds_no_keys(cls, out: str) -> str:
        if out.startswith("s3://"):
            refuse_secrets(out, WAREHOUSE_PASSWORD)
        return out

    @field_validator("warehouse")
    @classmethod
    def _is_a_database_without_password(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if not _WAREHOUSE.match(url):
            raise ValueError(f"write {_WAREHOUSES}")
        if not url.startswith("duckdb:"):
            refuse_secrets(url, WAREHOUSE_PASSWORD)
        return url


class WorkerSettings(SettingsGroup):
    workers: int | None = Field(
        None, ge=1, description="Number of worker processes; default: one for each core."
    )
    dask: str | None = Field(
        None, description="Address of a Dask scheduler to use in place of local workers."
    )


class OperatingSettings(WorkerSettings, PublishingSettings):
    source_secret: str | None = Field(
        None, description="Prefect Secret block that holds the password of a SQL input."
    )
    accept: bool = Field(
        False,
        description="Confirm that the data and the newly detected Reading are right. This "
        "ends any hold, and makes the run the new baseline.",
    )
    stop_on_hold: bool = Field(
        False, description="If a check fails, stop before anything is published or loaded."
    )
    fail_on: list[Verdict] = Field(
        [], description="The command exits with 3 if any series has one of these verdicts."
    )
    stale_after: int = Field(
        7,
        ge=0,
        description="Warn when the data end more than this many days before the as-of date.",
    )


class PipelineSettings(OperatingSettings):
    """With those that no study has."""

    tables: list[str] = Field(
        [],
        description="Compute, publish and load only these tables, and those that every run "
        "needs. There is no report unless `report` is among them.",
    )
    notify: str | None = Field(
        None,
        description="Prefect notification block, as TYPE/NAME, that is sent a digest of the "
        "changes that need attention.",
    )

    @field_validator("notify")
    @classmethod
    def _names_a_block(cls, block: str | None) -> str | None:
        if block is not None and not re.fullmatch(r"[\w-]+/[\w-]+", block):
            raise ValueError("write the block as TYPE/NAME, such as slack-webhook/reliability")
        return block


OF_A_RUN_ONLY = PipelineSettings.model_fields.keys() - {
    *WorkerSettings.model_fields,
    *("stale_after", "accept", "fail_on"),
}
"""The settings that do nothing where no flow runs."""
