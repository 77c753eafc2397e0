"""A simulated tracker's export. Each issue takes a lognormal time to close, or is never closed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from srgm_lib.errors import InputError
from srgm_lib.models.fleet_simulation import FIRST_DAY
from srgm_lib.series import Array

_USUAL = {"close_time": 2.0, "close_spread": 1.0, "never_closed": 0.0}


def simulate_tracker(
    opened: Array, end: float, effects: Mapping[str, float], generator: np.random.Generator
) -> pd.DataFrame:
    """The issues `opened` at these times, as they stand at the `end`. Times are in weeks."""
    if unknown := sorted(effects.keys() - _USUAL.keys()):
        raise InputError(f"An event log has no effect {unknown[0]!r}, but {', '.join(_USUAL)}.")
    median, spread, never = (_USUAL | dict(effects)).values()
    if not (0 < median < np.inf and 0 <= spread < np.inf and 0 <= never <= 1):
        raise InputError(
            "close_time must be above 0, close_spread 0 or more, and never_closed from 0 to 1."
        )
    closed = opened + generator.lognormal(np.log(median), spread, opened.size)
    is_closed = (closed < end) & (generator.random(opened.size) >= never)
    created, resolved = (
        (FIRST_DAY + (7 * np.minimum(weeks, end)).astype(int)).astype(str)
        for weeks in (opened, closed)
    )
    return pd.DataFrame(
        {
            "issue_id": [f"SIM-{number + 1}" for number in range(opened.size)],
            "status": np.where(is_closed, "Closed", "Open"),
            "created": created,
            "resolved": pd.Series(resolved).where(is_closed),
        }
    )
