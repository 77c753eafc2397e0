"""Simulated logs with dates, as a user would bring them."""

import numpy as np
import pandas as pd

FIRST = pd.Timestamp("2021-01-01")


def day(number):
    return (FIRST + pd.Timedelta(days=int(number))).date()


def event_log(rates, seed=0, column="cause"):
    """`rates` has the mean failures of each day, by label."""
    random = np.random.default_rng(seed)
    rows = [
        (str(day(d)), label)
        for label, means in rates.items()
        for d in np.arange(len(means)).repeat(random.poisson(means))
    ]
    rows = pd.DataFrame(sorted(rows), columns=["failure_date", column])
    return rows.assign(id=np.arange(len(rows)))


def field_log(rates, seed=0, months=24, units=200, days=900):
    """`rates(month, unit)` gives a unit's failures a day, by cause. Every unit is listed."""
    random, rows = np.random.default_rng(seed), []
    for month in range(months):
        built = (FIRST + pd.DateOffset(months=month)).date()
        start = (built - FIRST.date()).days
        for unit in range(units):
            known = (f"{month}-{unit}", str(built), str(built), "north" if unit % 10 else "south")
            failed = [
                (*known, str(day(d)), cause)
                for cause, rate in rates(month, unit).items()
                for d in random.integers(start, days, random.poisson(rate * (days - start)))
            ]
            rows += failed or [(*known, None, None)]
    names = ["unit_id", "production_date", "registration_date", "plant", "failure_date", "cause"]
    return pd.DataFrame(rows, columns=names)
