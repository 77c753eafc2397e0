"""The tables of the fits and their quality."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.analysis import effort_tables
from srgm_lib.analysis.findings import Findings
from srgm_lib.analysis.reasons import first_that_holds
from srgm_lib.assessment import fit_tests
from srgm_lib.assessment.ranking import criteria
from srgm_lib.assessment.trend import suggested_start
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import Fits
from srgm_lib.estimation.sample import padded
from srgm_lib.series import Array, Series
from srgm_lib.tables import fitting as declared

Block = dict[str, Any]

_MAX_CURVE_POINTS = 2000


def series(findings: Findings) -> pa.Table:
    statuses = _statuses(findings) if findings.has_fits else _statuses_by_few_fits(findings)
    return declared.SERIES.from_rows(
        {
            "series": one.name,
            "kind": one.kind,
            "time_unit": one.time_unit,
            "n_failures": one.n_failures,
            "n_points": one.t.size,
            "end_time": one.end_time,
            "status": statuses[row],
            "has_exposure": one.exposure is not None,
            "trend": findings.direction(row),
            "laplace": findings.trends[row].laplace,
            "suggested_start_time": suggested_start(one, findings.trends[row]),
            **_in_the_calendar(one),
        }
        for row, one in enumerate(findings.series)
    )


def _statuses(findings: Findings) -> Array:
    statuses = np.array([fits.status for fits in findings.best])
    thin = np.isin(statuses, ["too_few_failures", "not_applicable"]).all(axis=0)
    thin &= (statuses == "too_few_failures").any(axis=0)
    outcome = np.where(thin, "too_few_failures", "no_fit")
    return np.where(findings.ranking.winner >= 0, "ok", outcome).astype(object)


def _statuses_by_few_fits(findings: Findings) -> Array:
    """One model that can be ranked makes a series `ok`. Only the others need every fit."""
    plan, series = findings.plan, findings.series
    statuses = _statuses(Findings(series, plan.by_newton(plan.models[:1])))
    if rows := np.flatnonzero(statuses != "ok").tolist():
        statuses[rows] = _statuses(Findings([series[row] for row in rows], plan))
    return statuses


def _in_the_calendar(one: Series) -> Block:
    if not (dates := one.dates) or not one.t.size:
        return {}
    days = np.array([dates.start, dates.start + round(dates.edges[-1]) - 1], "datetime64[D]")
    return {"start_date": days[0].item(), "end_date": days[1].item()}


def _points(one: Series) -> Block:
    return {"series": one.name, "point": np.arange(1, one.t.size + 1), "t": one.t}


def trend(findings: Findings) -> pa.Table:
    return declared.TREND.from_blocks(
        {**_points(one), "laplace": found.running_laplace, "running_mean": found.running_mean}
        for one, found in zip(findings.series, findings.trends, strict=True)
    )


def fits(findings: Findings) -> pa.Table:
    blocks = []
    for place, comparison in enumerate(findings.comparisons):
        for entry, gap, stuck, is_best in zip(
            comparison.fits, comparison.gap, comparison.stuck, comparison.is_best, strict=True
        ):
            of_best = {
                "n_agreeing": comparison.n_agreeing,
                "rank": findings.ranking.places[place],
                "delta": findings.ranking.delta[place],
                "predictive_error": findings.predictive_errors[place],
            }
            blocks.append(
                {
                    "series": findings.names,
                    "model": entry.model.name,
                    "optimizer": entry.optimizer,
                    "method": findings.settings.method,
                    "status": entry.status,
                    "reason": entry.reason,
                    "log_likelihood": entry.log_likelihood,
                    **criteria(entry),
                    "gap": gap,
                    "stuck": stuck,
                    "is_best": is_best,
                    "n_evaluations": entry.n_evaluations,
                    "n_parameters": len(entry.model.parameters),
                    "gradient_norm": entry.gradient_norm,
                    "curvature": entry.curvature,
                    "identifiable": np.where(entry.usable, entry.identifiable, np.nan),
                    **{name: np.where(is_best, column, np.nan) for name, column in of_best.items()},
                }
            )
    table = declared.FITS.from_blocks(blocks)
    return declared.FITS.extended(table, effort_tables.fits(findings))


def parameters(findings: Findings) -> pa.Table:
    table = declared.PARAMETERS.from_blocks(
        block
        for best in findings.best
        for fail_once in (False, True)
        for block in _parameters(findings, best, fail_once)
    )
    return declared.PARAMETERS.extended(table, effort_tables.parameters(findings))


def _parameters(findings: Findings, best: Fits, fail_once: bool) -> Iterator[Block]:
    """The parameters of the series whose units fail only once, or else of the other series."""
    ends_life = np.array([s.units_fail_once for s in findings.series])
    model, rows = best.model, np.flatnonzero(best.usable & (ends_life == fail_once))
    if not rows.size:
        return
    views = [view for view in findings.plan.views if view.of == model.name]
    views = [view for view in views if fail_once or not view.needs_single_failures]
    labels = [(model.name, name) for name in model.parameters]
    labels += [(view.name, name) for view in views for name in view.parameters]

    @np.errstate(all="ignore")
    def quantities(curves: Curves) -> Array:
        values = curves.parameters()
        converted = [view.convert(*values.T, findings.settings.instructions) for view in views]
        return np.column_stack([values, *(column for columns in converted for column in columns)])

    curves, at_limit = best.curves.take(rows), best.status[rows] == "boundary"
    estimates, known = quantities(curves), best.identifiable[rows]
    ends = np.full((*estimates.shape, 2), np.nan)
    ends[known] = findings.intervals(best, rows[known], quantities)

    def block(owner: str, name: str, estimate: Array, interval: Array, reason: Any) -> Block:
        return {
            "series": findings.names[rows],
            "model": owner,
            "name": name,
            "estimate": estimate,
            "lower": interval[:, 0],
            "upper": interval[:, 1],
            "at_limit": at_limit,
            "reason": np.broadcast_to(np.array(reason, dtype=object), rows.shape),
        }

    for column, label in enumerate(labels):
        estimate, interval = estimates[:, column], ends[:, column]
        reasons = {
            "The value is too large to be stored.": ~np.isfinite(estimate),
            "The fit is a limit of the model, which has no interval.": at_limit,
            "The data do not tell the parameters apart.": ~known,
            "The data set no bound on one side.": np.isinf(interval).any(axis=1),
            "One end of the interval could not be computed.": np.isnan(interval).any(axis=1),
        }
        yield block(*label, estimate, interval, first_that_holds(rows.size, reasons))
    no_interval = np.full((rows.size, 2), np.nan)
    if model.windowed:
        reason = "It is chosen, not estimated."
        yield block(model.name, "s", best.first_interval[rows], no_interval, reason)
    if model.log_total is not None:
        log_total = model.log_total(curves.scale[:, None], *model.variables(curves.x))[:, 0]
        reason = "It stands in for a, which is too large to be stored."
        log_total_block = block(model.name, "ln_a", log_total, no_interval, reason)
        needed = ~np.isfinite(estimates[:, 0])
        yield {k: v[needed] if isinstance(v, np.ndarray) else v for k, v in log_total_block.items()}


def curves(findings: Findings) -> pa.Table:
    t = padded([_curve_points(one) for one in findings.series], np.nan)
    blocks = []
    for best in findings.best:
        rows = np.flatnonzero(best.usable)
        fitted, kept = best.curves.take(rows), ~np.isnan(t[rows])
        blocks.append(
            {
                "series": findings.names[np.repeat(rows, kept.sum(axis=1))],
                "model": best.model.name,
                "t": t[rows][kept],
                "mean_value": fitted.mean_value(t[rows])[kept],
                "intensity": fitted.intensity(t[rows])[kept],
            }
        )
    return declared.CURVES.from_blocks(blocks)


def _curve_points(one: Series) -> Array:
    t = np.unique(np.append(one.t, one.end_time))
    return t[np.linspace(0, t.size - 1, min(t.size, _MAX_CURVE_POINTS)).round().astype(int)]


def residuals(findings: Findings) -> pa.Table:
    blocks = []
    for row, _, curve in findings.selections():
        one = findings.series[row]
        fitted, residual = fit_tests.residuals(one, curve)
        u = findings.prequentials[row].u if one.is_times else np.full(one.t.size, np.nan)
        blocks.append({**_points(one), "fitted": fitted, "residual": residual, "u": u})
    return declared.RESIDUALS.from_blocks(blocks)


def tests(findings: Findings) -> pa.Table:
    rows = []
    for row, best, _ in findings.selections():
        outcomes = dict(findings.tests[row])
        if row in findings.prequentials:
            outcomes |= findings.prequentials[row].outcomes()
        label = {"series": findings.names[row], "model": best.model.name}
        rows += [{**label, "test": name, **vars(outcome)} for name, outcome in outcomes.items()]
    return declared.FIT_TESTS.from_rows(rows)
