"""The failures of a field log by calendar date, for the series that have no fleet."""

from dataclasses import replace

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.intake.kinds.by_date import derive_events, end_of_month
from srgm_lib.intake.kinds.derived import Totals
from srgm_lib.intake.rows.selection import Fate, Selection
from srgm_lib.intake.sheet import Mask
from srgm_lib.series import Series
from srgm_lib.settings.intake import IntakeSettings


def with_calendars(
    series: list[Series], selection: Selection, failed: Mask, as_of: int, settings: IntakeSettings
) -> list[Series]:
    """Gives a series its `by_date`: its rows among those that `failed`, read as an event log."""
    if not failed.any():
        return series
    if selection.rows.reading.whole_months:
        as_of = max(as_of, end_of_month(as_of, settings))
    events = replace(selection, fate=np.where(failed, Fate.USED, Fate.FILTERED))
    # In a field log, these settings limit the units and their ages, and not the calendar.
    whole = settings.model_copy(update=dict.fromkeys(("start_date", "start_time", "end_time")))
    try:
        logs = {log.name: log for log in derive_events(events, Totals(as_of, {}), whole, []).series}
    except InputError:  # The calendar has too many periods. The series by age are still valid.
        return series
    return [replace(one, by_date=logs.get(one.name)) for one in series]
