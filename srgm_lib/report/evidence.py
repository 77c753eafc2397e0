"""The tables of one series that the page shows."""

from collections import defaultdict
from typing import Any

import numpy as np

from srgm_lib.report.results import Row, SeriesResults

_FIT_COLUMNS = (
    "model optimizer method status reason log_likelihood sse mse aic gap stuck is_best rank delta "
    "n_parameters"
)
_SKIPPED = ("not_applicable", "too_few_failures")


def fit_tables(one: SeriesResults) -> dict[str, Any]:
    """The ranking, the model-by-optimizer grid, and the models left out with their reasons."""
    fits = one.rows("fits", *_FIT_COLUMNS.split())
    grid: dict[str, dict[str, Row]] = defaultdict(dict)
    skipped: dict[str, dict[str, None]] = defaultdict(dict)
    for fit in fits:
        if fit["status"] not in _SKIPPED:
            grid[fit["model"]][fit["optimizer"]] = fit
    for fit in fits:
        if fit["model"] not in grid:
            skipped[fit["reason"]][fit["model"]] = None
    best = [fit for fit in fits if fit["is_best"]]
    return {
        "ranking": sorted(best, key=lambda fit: fit["rank"] if fit["rank"] > 0 else np.inf),
        "grid": grid,
        "optimizers": list(dict.fromkeys(optimizer for row in grid.values() for optimizer in row)),
        "by_likelihood": fits[0]["method"] == "mle",
        "n_stuck": sum(bool(fit["stuck"]) for fit in fits),
        "skipped": skipped,
    }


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
