"""A simulated feed of three product lines, and the faults that it can have."""

import numpy as np
import pandas as pd

LINES = ["A", "B", "C"]
FIRST, NIGHT = np.datetime64("2021-01-04"), np.datetime64("2022-10-31")
RATE = 0.02
"""Failures a week per unit. Each line has about ten a week in the end."""


def _history():
    random, last = np.random.default_rng(7), NIGHT + 120
    registered = FIRST + random.integers(0, (last - FIRST).astype(int), 1800)
    units = pd.DataFrame({"line": np.resize(LINES, 1800), "registration_date": registered})
    days = (last - registered).astype(int)
    claims = units.loc[units.index.repeat(random.poisson(RATE * days / 7))]
    ages = pd.to_timedelta(random.integers(0, days[claims.index]), "D")
    claims = claims.assign(failure_date=claims.registration_date + ages)
    return units, claims.sort_values("failure_date", ignore_index=True)


_UNITS, _CLAIMS = _history()


def feed(day=NIGHT):
    """The claims and the fleet, as they are exported on this day."""
    return _CLAIMS[_CLAIMS.failure_date <= day], _UNITS[_UNITS.registration_date <= day]


def cut_short(claims, units):
    return claims[claims.failure_date <= NIGHT - 60], units


def claims_lost(claims, units):
    return claims[(claims.line != "B") | (claims.index % 3 == 0)], units


def fleet_joined_twice(claims, units):
    return claims, pd.concat([units, units[units.line == "B"]])


def feed_stopped(claims, units):
    return claims[(claims.line != "B") | (claims.failure_date <= NIGHT - 45)], units


def rows_rejected(claims, units):
    spoiled = (claims.line == "B") & (claims.failure_date > NIGHT - 70)
    return claims.assign(failure_date=claims.failure_date.dt.date.mask(spoiled, "soon")), units


def mistyped_year(claims, units):
    typed = claims.tail(1).assign(failure_date=NIGHT + 360)
    return pd.concat([claims, typed]), units


FAULTS = {
    cut_short: LINES,
    claims_lost: ["B"],
    fleet_joined_twice: ["B"],
    feed_stopped: ["B"],
    rows_rejected: ["B"],
    mistyped_year: [],
}
"""With the lines that each must put on hold."""


def write_daily_files(folder, last, swap_from=None):
    """Claims by day first. From a day on, line B's files have day and month swapped."""
    folder.mkdir(exist_ok=True)
    claims = feed(last)[0]
    file_day = claims.failure_date.clip(lower=NIGHT - 20).dt.strftime("%Y%m%d")
    for (day, line), rows in claims.groupby([file_day, "line"]):
        is_swapped = swap_from is not None and line == "B" and rows.failure_date.min() >= swap_from
        dates = rows.failure_date.dt.strftime("%m/%d/%Y" if is_swapped else "%d/%m/%Y")
        rows[["line"]].assign(failure_date=dates).to_csv(folder / f"{day}-{line}.csv", index=False)
    return folder
