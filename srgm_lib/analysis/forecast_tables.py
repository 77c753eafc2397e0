"""The tables of forecasts and backtests."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.analysis import fleet_tables
from srgm_lib.analysis.findings import Backtests, Findings
from srgm_lib.forecasting.batch import Batch
from srgm_lib.forecasting.mixture import Prediction
from srgm_lib.forecasting.questions import last_days
from srgm_lib.forecasting.registry import RECOMMENDED, predict_all
from srgm_lib.series import Array
from srgm_lib.tables import forecasting as declared

Predict = Callable[[Batch], dict[str, Prediction]]


def _values(prediction: Prediction, kept: Any) -> dict[str, Any]:
    return {name: values[kept] for name, values in vars(prediction).items()}


def _recommended(batch: Batch) -> dict[str, Prediction]:
    return {RECOMMENDED: batch.recommended()}


def _predictor(findings: Findings) -> Predict:
    return _recommended if findings.plan.only_recommended else predict_all


def backtests(findings: Findings) -> pa.Table:
    """A dated fleet is cut by the calendar, and every other series along its axis."""
    tests = findings.backtests_along_the_axis()
    parts = (
        _backtest_blocks(findings, tests, _predictor(findings)),
        fleet_tables.backtest_blocks(findings),
        _calendar_backtests(findings.by_date),
    )
    return pa.concat_tables(declared.BACKTESTS.from_blocks(part) for part in parts)


def _calendar_backtests(logs: Findings) -> Iterator[dict[str, Any]]:
    tests = logs.backtests_of([True] * len(logs.series))
    for block in _backtest_blocks(logs, tests, lambda b: {declared.BY_CALENDAR: b.recommended()}):
        dates = {one.name: one.dates for one in logs.series if one.dates}
        ends = {one.name: one.t for one in logs.series}
        days = [
            dates[name].start + dates[name].edges[ends[name].searchsorted(origin) + 1] - 1
            for name, origin in zip(block["series"], block["origin"], strict=True)
        ]
        yield block | {"origin_date": np.array(days, "datetime64[D]")}


def _backtest_blocks(
    findings: Findings, tests: Backtests, predict: Predict
) -> Iterator[dict[str, Any]]:
    origins = np.array([question.history.end_time for question in tests.batch.questions])
    horizons = np.array([question.ahead[0] for question in tests.batch.questions])
    for name, prediction in predict(tests.batch).items() if tests.rows.size else ():
        kept = np.flatnonzero(np.isfinite(prediction.upper[:, 0]))
        yield {
            "series": findings.names[tests.rows[kept]],
            "forecaster": name,
            "origin": origins[kept],
            "horizon": horizons[kept],
            **_values(prediction, (kept, 0)),
            "actual": tests.actual[kept],
        }


def _steps(forecasters: Batch, prediction: Prediction) -> tuple[Any, Any, dict[str, Any]]:
    """The questions and steps that have an answer, and their columns."""
    sizes = np.array([[question.ahead.size] for question in forecasters.questions])
    real = np.arange(forecasters.ahead.shape[1]) < sizes
    row, step = np.nonzero(real & np.isfinite(prediction.upper))
    names = np.array([one.name for one in forecasters.histories], dtype=object)
    return row, step, {"series": names[row], "step": step + 1, **_values(prediction, (row, step))}


def _last_days(forecasters: Batch) -> Array:
    """(questions, steps). A step along an axis of age has no date."""
    days = np.array([*map(last_days, forecasters.histories, forecasters.ahead)])
    days[[one.by_age for one in forecasters.histories]] = np.datetime64("NaT")
    return days


def forecasts(findings: Findings) -> pa.Table:
    return _forecasts(findings, _predictor(findings))


def recommended(findings: Findings) -> pa.Table:
    """The recommended forecaster's rows of the table `forecasts`."""
    return _forecasts(findings, _recommended)


def calendar_forecasts(findings: Findings) -> pa.Table:
    blocks = []
    for _, forecasters in findings.by_date.coming:
        row, step, block = _steps(forecasters, forecasters.recommended())
        ends = {"ahead": forecasters.ahead, "date": _last_days(forecasters)}
        blocks.append(block | {name: values[row, step] for name, values in ends.items()})
    return declared.CALENDAR_FORECASTS.from_blocks(blocks)


def _forecasts(findings: Findings, predict: Predict) -> pa.Table:
    blocks = []
    for _, forecasters in findings.coming:
        asked = forecasters.questions
        ends = np.array([question.history.end_time for question in asked])
        units = np.array([np.nan if q.history.exposure is None else q.units for q in asked])
        days = _last_days(forecasters)
        for name, prediction in predict(forecasters).items():
            row, step, block = _steps(forecasters, prediction)
            block |= {"forecaster": name, "recommended": name == RECOMMENDED}
            block |= {"t": ends[row] + forecasters.ahead[row, step], "exposure": units[row]}
            blocks.append({**block, "date": days[row, step]})
    return declared.FORECASTS.from_blocks(blocks)
