"""The as-of date of a scheduled run."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from srgm_lib.errors import InputError
from srgm_lib.settings import Settings


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"There is no time zone {name!r}. Write one like Asia/Seoul.") from None


def last_whole_day(moment: datetime, zone: str) -> date:
    """The day before: counting a day that has barely begun would show growth that is not there."""
    return moment.astimezone(time_zone(zone)).date() - timedelta(days=1)


def with_scheduled_as_of(settings: Settings, zone: str | None) -> Settings:
    """The date comes from when the run was due, so a late run gives what a prompt one would."""
    if zone is None or settings.as_of:
        return settings
    from prefect.runtime import flow_run

    return settings.model_copy(
        update={"as_of": last_whole_day(flow_run.scheduled_start_time, zone)}
    )
