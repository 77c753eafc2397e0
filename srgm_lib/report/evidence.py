"""The tables of one series that the page shows, and what earlier runs said of it."""

from itertools import groupby

import numpy as np

from srgm_lib.report.results import Row, SeriesResults
from srgm_lib.report.words import counted
from srgm_lib.tables.forecasting import BY_CALENDAR

_MOST_SHOWN = 12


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
        if names[i] != BY_CALENDAR  # It answers another question than those that go by age.
    ]


def _verdicts(one: SeriesResults) -> list[Row]:
    """Each stretch of recent runs with one verdict, the latest first. One run is no history."""
    log = one.rows("verdict_log", "verdict", "verdict_as_of", "verdict_since")
    if len(log) < 2 or all(row["verdict"] == "no_target" for row in log):
        return []
    stretches = [list(rows) for _, rows in groupby(log, lambda row: row["verdict"])]
    since = [log[0]["verdict_since"], *[None] * (len(stretches) - 1)]
    return [
        {
            "verdict": rows[0]["verdict"].replace("_", " "),
            "first": first or rows[0]["verdict_as_of"],
            "last": rows[-1]["verdict_as_of"],
        }
        for rows, first in zip(stretches, since, strict=True)
    ][::-1][:_MOST_SHOWN]


def age_of_the_verdict(one: SeriesResults) -> str:
    """A sentence, or nothing if the series has had no other run."""
    days = one.columns("verdict_log", "verdict_as_of")[0].tolist()
    if len(days) < 2:
        return ""
    if not (age := (days[-1] - one.selected["verdict_since"]).days):
        return " The verdict is new in this run."
    return (
        f" The verdict has stood for {counted(age, 'day')}, since {one.selected['verdict_since']}."
    )


def separate_forecasts(one: SeriesResults) -> list[Row]:
    """Rows of `track_record`, the latest first. Nightly forecasts share most of their days, so of
    each step only those that do not overlap are taken."""
    found: list[Row] = []
    starts: dict[bool, float] = {}
    for row in reversed(one.rows("track_record")):
        if one.is_dated:
            start, end = row["forecast_as_of"].toordinal(), row["until"].toordinal()
        else:
            start, end = row["origin"], (row["origin"] + row["ahead"]) * (1 - 1e-9)
        if end <= starts.get(is_first := row["step"] == 1, end):
            starts[is_first] = start
            found.append(row | {"held": row["lower"] <= row["actual"] <= row["upper"]})
    return found


def held_and_tried(one: SeriesResults) -> tuple[int, int]:
    """How many of the separate forecasts of the first step held, and how many there are."""
    held = [row["held"] for row in separate_forecasts(one) if row["step"] == 1]
    return sum(held), len(held)


def earlier_runs(one: SeriesResults) -> dict[str, list[Row]]:
    return {"verdicts": _verdicts(one), "track_record": separate_forecasts(one)[: 2 * _MOST_SHOWN]}
