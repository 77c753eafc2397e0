"""The tables of the fleets' model."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.analysis.findings import Findings
from srgm_lib.forecasting.fleet import calendar as fitted_calendar
from srgm_lib.forecasting.fleet import effects as fleet_effects
from srgm_lib.forecasting.fleet.effects import day_of
from srgm_lib.forecasting.fleet.outlook import Outlook
from srgm_lib.forecasting.fleet.posterior import AGE, BUILD, CALENDAR
from srgm_lib.forecasting.mixture import Prediction
from srgm_lib.forecasting.questions import last_days
from srgm_lib.series import Array
from srgm_lib.tables import fleets as declared
from srgm_lib.tables.forecasting import FLEET_FORECASTS

Block = dict[str, Any]

_COSTS = {"cost": "expected", "cost_lower": "lower", "cost_upper": "upper"}


def _counts(means: list[Array], most: Iterable[float]) -> Iterator[Block]:
    """The counts of many fleets in one call. No more units can fail than the `most` there are."""
    if not means:
        return
    columns = vars(Prediction.of(np.concatenate(means)))
    edges = np.cumsum([0, *map(len, means)])
    for (start, end), limit in zip(pairwise(edges), most, strict=True):
        yield {name: np.minimum(values[start:end], limit) for name, values in columns.items()}


def fleet_forecasts(findings: Findings) -> pa.Table:
    blocks, price, fleets = [], findings.settings.cost_field_failure or np.nan, findings.fleets
    steps = [findings.steps(row) for row in fleets]
    means = [
        np.maximum.accumulate(o.forecast(0 * t, t))
        for o, t in zip(fleets.values(), steps, strict=True)
    ]
    predicted = _counts(means, (outlook.with_sales.most for outlook in fleets.values()))
    for row, ahead, counts in zip(fleets, steps, predicted, strict=True):
        costs = {column: price * counts[name] for column, name in _COSTS.items()}
        label = {
            "series": findings.names[row],
            "step": np.arange(1, ahead.size + 1),
            "ahead": ahead,
            "date": last_days(findings.series[row], ahead),
        }
        blocks.append({**label, **counts, "units": fleets[row].units(ahead), **costs})
    return FLEET_FORECASTS.from_blocks(blocks)


def calendar(findings: Findings) -> pa.Table:
    dated = {row: outlook for row, outlook in findings.fleets.items() if outlook.fleet.clock}
    pasts = [fitted_calendar.past(outlook) for outlook in dated.values()]
    edges = [np.append(0, findings.steps(row)) for row in dated]
    means = [o.forecast(t[:-1], t[1:]) for o, t in zip(dated.values(), edges, strict=True)]
    fitted = _counts([past.means for past in pasts], [np.inf] * len(pasts))
    coming = _counts(means, (outlook.with_sales.most for outlook in dated.values()))
    blocks = []
    for (row, outlook), past, t in zip(dated.items(), pasts, edges, strict=True):
        fleet, name, unknown = outlook.fleet, findings.names[row], np.full(t.size - 1, np.nan)
        blocks += [
            {
                "series": name,
                "start": day_of(past.start, fleet.clock or "D"),
                "units": past.units,
                "failures": past.failures,
                "completeness": past.completeness,
                **next(fitted),
            },
            {
                "series": name,
                "start": day_of(fleet.now + t[:-1] * fleet.period, fleet.clock or "D"),
                "units": outlook.units(t[1:]),
                "failures": unknown,
                "completeness": unknown,
                **next(coming),
            },
        ]
    return declared.CALENDAR.from_blocks(blocks)


def backtest_blocks(findings: Findings) -> Iterator[Block]:
    """Rows of the table `backtests`, for the fleets that have dates."""
    cases = [
        (row, case) for row, outlook in findings.fleets.items() for case in outlook.backtests()
    ]
    fleets = [findings.fleets[row].fleet for row, _ in cases]
    pairs = [(case.origin, fleet) for (_, case), fleet in zip(cases, fleets, strict=True)]
    for name in cases[0][1].means if cases else ():
        prediction = Prediction.of(np.array([case.means[name] for _, case in cases]))
        block = {
            "series": findings.names[[row for row, _ in cases]],
            "origin": np.array([(at - f.spells.start.min()) / f.period for at, f in pairs]),
            "horizon": np.array([case.horizon for _, case in cases]),
            **vars(prediction),
            "actual": np.array([case.actual for _, case in cases]),
            "origin_date": np.array([day_of(at, f.clock or "D") - 1 for at, f in pairs]),
        }
        yield {
            "forecaster": name,
            **{k: v[np.isfinite(prediction.upper)] for k, v in block.items()},
        }


def effects(findings: Findings) -> pa.Table:
    return declared.EFFECTS.from_blocks(
        {"series": findings.names[row], **block}
        for row, outlook in findings.fleets.items()
        for block in _effects(outlook)
    )


def _effects(outlook: Outlook) -> Iterator[Block]:
    fleet, posterior, cells = outlook.fleet, outlook.posterior, outlook.posterior.cells

    def block(factor: str, effect: int, **columns: Array) -> Block:
        found = fleet_effects.ratios(posterior, effect)
        days, numbers = (
            np.full(found.bins.size, none) for none in (np.datetime64("NaT", "D"), np.nan)
        )
        return {
            "factor": factor,
            **{"start": days, "end": days, "age_from": numbers, "age_to": numbers},
            **{name: values[found.bins] for name, values in columns.items()},
            **{name: values for name, values in vars(found).items() if name != "bins"},
        }

    def spans(start: Array, end: Array) -> Array:
        return np.array(
            [a if a == b else f"{a} to {b}" for a, b in zip(start, end, strict=True)], object
        )

    ages = (
        np.append(cells.age_edges, min(fleet.warranty, 2 * cells.age_edges[-1] + 1)) / fleet.period
    )
    words = np.array([f"{age:.4g}" for age in ages], object)
    yield block("age", AGE, level=spans(words[:-1], words[1:]), age_from=ages[:-1], age_to=ages[1:])
    if fleet.clock:
        first, last = outlook.lexis.builds.T
        level = spans(*outlook.lexis.builds.T.astype("datetime64[M]").astype(str).tolist())
        yield block(
            "build", BUILD, level=level, start=day_of(first, "M"), end=day_of(last + 1, "M") - 1
        )
        days = day_of(cells.periods, fleet.clock)
        start, end = days[:-1], days[1:] - 1
        level = spans(start.astype(str).tolist(), end.astype(str).tolist())
        yield block("calendar", CALENDAR, level=level, start=start, end=end)
    for effect, (name, levels) in enumerate(fleet.factors.items(), BUILD + 1):
        yield block(name, effect, level=np.array(levels, object))
