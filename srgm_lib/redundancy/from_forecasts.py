"""The series of a published run as candidate versions.

A version's reliability is exp(-m), the Poisson chance of no failure when m are expected in the
mission. m comes from the recommended forecast, which is checked against the past, and
not from the selected curve, which is surer of itself than its record allows.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.redundancy.candidates import Candidate

Row = dict[str, Any]


def candidates_of_run(series: pa.Table, forecasts: pa.Table, mission: float) -> list[Candidate]:
    """A candidate for each row of the table `series`, in the order of their names."""
    steps = defaultdict(list)
    for row in forecasts.filter(forecasts["recommended"]).sort_by("step").to_pylist():
        steps[row["series"]].append(row)
    rows = series.sort_by("series").to_pylist()
    if len(units := sorted({row["time_unit"] for row in rows})) > 1:
        raise InputError(
            f"The series have different time units ({', '.join(units)}), so no one mission time "
            "fits them. Publish the versions in a run of their own."
        )
    return [_candidate(row, steps[row["series"]], mission) for row in rows]


def _candidate(series: Row, steps: list[Row], mission: float) -> Candidate:
    name = series["series"]
    steps = [step for step in steps if None not in (step["expected"], step["upper"])]
    if not steps:
        reason = f"It has no forecast; failures observed: {series['n_failures']}."
        return Candidate(name, None, reason=reason)
    if steps[-1]["exposure"] == 0:
        return Candidate(name, None, reason="It has no unit at risk to forecast for.")
    ahead = np.array([step["t"] - series["end_time"] for step in steps])
    if mission > ahead[-1] * (1 + 1e-9):
        raise InputError(
            f"Series {name!r} is forecast {ahead[-1]:g} {series['time_unit']}s ahead, less than "
            f"the mission time of {mission:g}. Publish it again with --horizon {mission:g}."
        )
    per_unit = [step["expected"] / (step["exposure"] or 1) for step in steps]
    expected = np.interp(mission, [0, *ahead], [0, *per_unit])
    # Over a short mission the interval's end is a whole number that is mostly chance. At the
    # horizon it says how much higher the rate itself may be.
    last = steps[-1]
    share = expected / per_unit[-1] if per_unit[-1] > 0 else mission / ahead[-1]
    upper = max(expected, share * last["upper"] / (last["exposure"] or 1))
    return Candidate(name, float(np.exp(-expected)), reliability_lower=float(np.exp(-upper)))
