"""A fleet whose ages at failure are exact, as a series."""

from dataclasses import replace

import numpy as np

from srgm_lib.errors import InputError
from srgm_lib.fleet import Fleet
from srgm_lib.intake.headers import plain, time_unit_in
from srgm_lib.intake.rows.roles import OBSERVED_FROM
from srgm_lib.intake.rows.table import ParsedSheet
from srgm_lib.intake.sheet import Values
from srgm_lib.series import BY_AGE, LifeTable, Series

_MOST_INTERVALS = 60
"""Charts, trend and fit tests take the failures in up to so many intervals of a round length."""

_USAGE_UNITS = {"miles": "mile", "km": "kilometre", "cycles": "cycle"}

ENTRY_AGE = replace(OBSERVED_FROM, holds="number")


def unit_of_age(parsed: ParsedSheet) -> str:
    header = parsed.sheet.header[parsed.roles["time"]]
    return (
        parsed.sheet.time_unit
        or time_unit_in(header)
        or _USAGE_UNITS.get(plain(header), "time unit")
    )


def exact_series(name: str, fleet: Fleet, ages: Values, unit: str, end: float | None) -> Series:
    """`ages` are those of the fleet's failures. With an `end`, older ages are left out."""
    if end is not None:
        fleet = replace(fleet, warranty=end, failures=fleet.failures.take(ages <= end))
        ages = ages[ages <= end]
    spells = fleet.spells
    start = spells.start - spells.entered
    stop = np.maximum(np.minimum(fleet.covered_until, fleet.now) - spells.entered, start)
    watched = np.concatenate([start[stop > start], stop[stop > start]])
    if not watched.size:
        raise InputError(f"Series {name!r}: no unit was watched for any time. Check the ages.")
    # Spells are kept by time, not by age, and rounding must not make two ages of one.
    scale = 10.0 ** (12 - np.ceil(np.log10(watched.max())))
    start, stop, ages, watched = (np.rint(v * scale) / scale for v in (start, stop, ages, watched))
    t = np.unique(np.concatenate([watched, ages]))
    t = t[t > 0]
    if (ages == 0).any():  # As for failure times, 0 is taken to lie within the clock's resolution.
        t = np.append(t[0] / 2, t)
    place = [np.searchsorted(t, v, side="right") for v in (start, stop)]
    entering, leaving = (np.bincount(p, spells.units, t.size + 1) for p in place)
    failures = np.bincount(np.searchsorted(t, ages), fleet.failures.count, t.size)
    at_risk = np.maximum(np.cumsum(entering - leaving)[:-1], failures)

    step = _round_length(t[-1] / _MOST_INTERVALS)
    step = max(step, 1) if (t == np.round(t)).all() else step
    ends = np.append(np.arange(1, np.ceil(t[-1] / step - 1e-9)) * step, t[-1])
    knots, edges = np.append(0, t), np.append(0, ends)
    time_at_risk = np.interp(edges, knots, np.append(0, np.cumsum(at_risk * np.diff(knots))))
    counts = np.bincount(np.searchsorted(ends * (1 + 1e-12), t), failures, ends.size)
    exposure, exact = np.diff(time_at_risk) / np.diff(edges), LifeTable(t, failures, at_risk)
    return Series(name, BY_AGE, ends, counts, t[-1], exposure, unit, None, fleet, exact)


def _round_length(least: float) -> float:
    power = 10.0 ** np.floor(np.log10(least))
    return next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= least)
