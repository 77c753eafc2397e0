"""The tables of one series that the page shows."""

import numpy as np

from srgm_lib.report.results import Row, SeriesResults


def forecaster_scores(one: SeriesResults) -> list[Row]:
    """Each forecaster's backtests, the most accurate first."""
    columns = ("forecaster", "expected", "lower", "upper", "actual")
    forecaster, expected, lower, upper, actual = one.columns("backtests", *columns)
    names, owner, tries = np.unique(forecaster, return_inverse=True, return_counts=True)
    error = np.bincount(owner, np.abs(np.log1p(expected) - np.log1p(actual))) / tries
    held = np.bincount(owner, (lower <= actual) & (actual <= upper))
    return [
        {"name": names[i], "error": error[i], "held": int(held[i]), "tries": tries[i]}
        for i in np.argsort(error)
    ]
