"""Settings that say where and how a run works. None of them changes a result."""

from pydantic import Field

from srgm_lib.settings.group import SettingsGroup


class OperatingSettings(SettingsGroup):
    out: str = Field("out", description="Folder or s3:// address to publish to.")
    workers: int | None = Field(None, ge=1, description="Worker processes; default: one a core.")
