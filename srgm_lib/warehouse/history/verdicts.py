"""How long a verdict has stood, and whether it has really moved.

The probability p that a target is met wanders from night to night, and takes the verdict with it.
So a series also has a settled verdict, which moves with hysteresis. With c the confidence, p lies
in one of four bands, which 1 - c, 1/2 and c divide. The verdict settles in another band if

- p has been two bands away, or within (1 - c) / 5 of 0 or 1, in every run for a week; or
- failures have surged, and p has left the top band or fallen by 0.3 into a lower one. That counts
  once in four weeks.

Below 1/2 it settles no lower: the target is already known to be likely missed.

Failures have surged if, for some window of the last one to four periods,

    2 (sqrt(n + 3/8) - sqrt(e + 3/8)) > 3

where n is their number, and e is what the mean rate of the 26 periods before the window gives.
That is Anscombe's normal score of a Poisson count. The period of a log is at least a week, and
that of failure times is a 26th of the history. The rule is srgm's own, and its numbers were chosen
on simulated series.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.intake import Block
from srgm_lib.intake.kinds.periods import PERIOD_DAYS
from srgm_lib.series import Array, Series, median_period
from srgm_lib.settings.by_series import SeriesSettings
from srgm_lib.tables.forecasting import SELECTED
from srgm_lib.tables.history import VERDICT_LOG
from srgm_lib.tables.selecting import columns_by_series
from srgm_lib.versions import digest
from srgm_lib.warehouse.changes import OF_THE_TARGET
from srgm_lib.warehouse.history.ledger import RECENT_RUNS, EarlierRuns, Ledger
from srgm_lib.warehouse.lookup import Lookup

Row = dict[str, Any]

SETTLED_VERDICT = "settled_verdict"

_BANDS = ("not_met", "uncertain", "uncertain", "met")
_DAYS_TO_SETTLE, _DAYS_BETWEEN_SURGES, _EXTREME_SHARE = 7, 28, 0.2
_WINDOW_PERIODS, _BASELINE_PERIODS, _SURGE_SCORE, _LEAST_FALL = 4, 26, 3.0, 0.3
_LABELS = ("verdict_as_of", "verdict_run_id")


class Verdicts:
    def __init__(self, runs: EarlierRuns, run_id: str, settings: Mapping[str, Any]) -> None:
        self._as_of, self._run_id, self._settings = runs.as_of, run_id, settings
        self._ledger = Ledger(runs, VERDICT_LOG, _LABELS, [SELECTED.name], _of_a_run)

    def of(self, now: Block) -> tuple[dict[str, pa.Table], list[Row]]:
        """`selected` with the age of each verdict, `verdict_log`, and the rows of `changes`."""
        logs: dict[str, list[Row]] = {name: [] for name in now.names}
        for row in self._ledger.rows(now.names).to_pylist():
            logs[row["series"]].append(row)
        selected, changes = now.tables[SELECTED.name], []
        failures = columns_by_series(now.tables["failures"], ["failure_date", "quantity"])
        tonight = _rows(selected, self._as_of, self._run_id, self._settings)
        confidences = selected["confidence"].to_pylist()
        for one, row, confidence in zip(now.series, tonight, confidences, strict=True):
            log = logs[one.name]
            row["verdict_since"] = _since([*log, row])
            if change := self._settle(row, log, confidence, one, failures.get(one.name)):
                changes.append(change)
            logs[one.name] = [*log, row][-RECENT_RUNS:]
        place = SELECTED.schema.get_field_index("verdict_since")
        since = pa.array([row["verdict_since"] for row in tonight], pa.date32())
        return {
            SELECTED.name: selected.set_column(place, SELECTED.schema.field(place), since),
            VERDICT_LOG.name: VERDICT_LOG.from_rows(row for log in logs.values() for row in log),
        }, changes

    def _settle(
        self, row: Row, log: list[Row], confidence: float, one: Series, failures: Row | None
    ) -> Row | None:
        """Adds the settled verdict to tonight's row, and gives its change. Under a new target, it
        starts anew."""
        starts = [place for place, old in enumerate(log, 1) if old["target"] != row["target"]]
        log = log[max(starts, default=0) :]
        judged = [old for old in log if old["verdict"] in _BANDS]
        settled = next((old for old in reversed(log) if old["settled_probability"] is not None), {})
        before = settled.get("settled_probability", judged[-1]["probability"] if judged else None)
        row |= {"settled_probability": before, "moved_on": settled.get("moved_on")}
        if row["verdict"] not in _BANDS:
            return None
        p, why = row["probability"], ""
        if before is None:
            row["settled_probability"] = p
            if not log or row["verdict"] != "not_met":
                return None
            return _change(row, None, "The target can now be judged, and is not met.")
        edges = [np.nextafter(1 - confidence, 1), 0.5, confidence]
        old, new = np.digitize([before, p], edges).tolist()
        if new == old or (new < old and before < 0.5):
            return None
        if week := self._last_week([*judged, row]):
            steps = (np.digitize(week, edges) - old) * np.sign(new - old)
            is_extreme = np.abs(np.array(week) - (new > old)) <= _EXTREME_SHARE * (1 - confidence)
            if ((steps >= 2) | is_extreme).all():
                why = "It has stayed there for a week or more."
        is_rested = (self._as_of - (row["moved_on"] or date.min)).days >= _DAYS_BETWEEN_SURGES
        if new < old and is_rested and (before >= confidence or before - p >= _LEAST_FALL):
            why = _surge(one, failures, self._as_of) or why
        if not why:
            return None
        row |= {"settled_probability": p, "moved_on": self._as_of}
        message = (
            f"The chance that the target is met has {'risen' if new > old else 'fallen'} from "
            f"{_percent(before)} to {_percent(p)}, and the verdict is "
            f"{row['verdict'].replace('_', ' ')}. {why}"
        )
        return _change(row, _BANDS[old], message)

    def _last_week(self, judged: Sequence[Row]) -> list[float]:
        """The probabilities of the fewest last runs that span a week; none if there are no such."""
        ages = [(self._as_of - row["verdict_as_of"]).days + 1 for row in judged]
        starts = [place for place, age in enumerate(ages) if age >= _DAYS_TO_SETTLE]
        return [row["probability"] for row in judged[starts[-1] :]] if starts else []


def _of_a_run(run: Lookup, series: Sequence[str]) -> pa.Table:
    selected = run.rows(SELECTED.name, series)
    return VERDICT_LOG.from_rows(_rows(selected, run.run.as_of, run.run.run_id, run.run.settings))


def _rows(selected: pa.Table, as_of: date, run_id: str, settings: Mapping[str, Any]) -> list[Row]:
    by_series = SeriesSettings.of(settings.get("series_settings"))
    rows = selected.select(["series", "verdict", "probability", "verdict_since"]).to_pylist()
    for row in rows:
        own = {**settings, **by_series.values(row["series"])}
        target = {name: own[name] for name in sorted(OF_THE_TARGET) if own.get(name) is not None}
        row |= {"verdict_as_of": as_of, "verdict_run_id": run_id, "target": digest(target)[:8]}
    return rows


def _since(log: Sequence[Row]) -> date:
    """The first date of the runs that end the log with one verdict."""
    first = len(log) - 1
    while first and log[first - 1]["verdict"] == log[-1]["verdict"]:
        first -= 1
    before_the_log = log[0]["verdict_since"] if first == 0 and len(log) > 1 else None
    return before_the_log or log[first]["verdict_as_of"]


def _change(row: Row, previous: str | None, message: str) -> Row:
    labels = {"series": row["series"], "change": SETTLED_VERDICT, "message": message}
    return labels | {"previous": previous, "current": row["verdict"], "notify": True}


def _percent(probability: float) -> str:
    return f"{np.clip(probability, 0.01, 0.99):.0%}"


def _surge(one: Series, failures: Row | None, as_of: date) -> str:
    """The surge in words, if there is one."""
    counts: Array
    if failures:
        ago = (np.datetime64(as_of) - failures["failure_date"]).astype(int)
        counts = np.bincount(ago, np.nan_to_num(failures["quantity"].astype(float), nan=1))
        widths = at_risk = np.ones(counts.size)
        period, unit = max(PERIOD_DAYS[one.time_unit], 7.0), "day"
    elif one.by_age or not one.t.size:
        return ""
    else:
        counts, widths = one.failures[::-1], one.widths[::-1].copy()
        widths[0] += one.end_time - one.t[-1]
        at_risk, unit = widths * one.weights[::-1], one.time_unit
        period = median_period(one) or one.end_time / _BASELINE_PERIODS
    length, n, risk = np.cumsum(widths), np.cumsum(counts), np.cumsum(at_risk)
    windows = np.flatnonzero((period <= length) & (length <= _WINDOW_PERIODS * period))
    starts = np.searchsorted(length, length[windows] + _BASELINE_PERIODS * period)
    starts = np.minimum(starts, length.size - 1)
    has_baseline = risk[starts] - risk[windows] >= np.maximum(risk[windows], np.finfo(float).tiny)
    windows, starts = windows[has_baseline], starts[has_baseline]
    usual = risk[windows] * (n[starts] - n[windows]) / (risk[starts] - risk[windows])
    scores = 2 * (np.sqrt(n[windows] + 3 / 8) - np.sqrt(usual + 3 / 8))
    if not (scores > _SURGE_SCORE).any():
        return ""
    worst = windows[scores.argmax()]
    return (
        f"There were {n[worst]:,.0f} failures in the last {length[worst]:.4g} {unit}"
        f"{'' if length[worst] == 1 else 's'}, against a usual {usual[scores.argmax()]:,.0f}."
    )
