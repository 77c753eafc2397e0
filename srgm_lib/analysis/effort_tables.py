"""The rows of the series that have covariates: in `fits`, in `parameters`, and their own table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.analysis.findings import Findings
from srgm_lib.analysis.reasons import first_that_holds
from srgm_lib.assessment.ranking import information_criteria
from srgm_lib.effort import budget, intervals
from srgm_lib.effort.fitting import LEAST_FAILURES, SPARE_INTERVALS, EffortFits, model_names
from srgm_lib.effort.forecast import Posterior
from srgm_lib.effort.likelihood import Likelihood
from srgm_lib.series import Array, Effort, Series, median_period
from srgm_lib.tables.effort import EFFORT_FORECASTS

Row = dict[str, Any]

_AT_LIMIT = "The best curve is a limit of the model, where the data set no total of faults."
_NO_EFFECT = "In the effort model of least AIC, no activity raises the failures found."
_UNFITTED = "There are too few failures or intervals for an effort model."


def fits(findings: Findings) -> Iterator[Row]:
    for one, likelihood, fitted in findings.efforts:
        found = {} if fitted is None else dict(zip(fitted.models, _fitted(fitted), strict=True))
        for model, name in enumerate(model_names(likelihood)):
            yield {
                "series": one.name,
                "model": name,
                "optimizer": "newton",
                "method": "mle",
                "n_parameters": likelihood.n_parameters[model],
                "stuck": False,
                "is_best": model in found,
            } | (found.get(model) or _unfitted(likelihood, model))


def _unfitted(likelihood: Likelihood, model: int) -> Row:
    if likelihood.failures.sum() < LEAST_FAILURES:
        return {"status": "too_few_failures", "reason": f"It needs {LEAST_FAILURES} failures."}
    reason = f"It needs {likelihood.n_parameters[model] + SPARE_INTERVALS} intervals."
    for j in np.flatnonzero(likelihood.uses[model] & ~likelihood.varies):
        reason = f"{likelihood.effort.names[j]} never varies, so its effect cannot be seen."
    return {"status": "not_applicable", "reason": reason}


def _fitted(fitted: EffortFits) -> Iterator[Row]:
    counts, at_limit = fitted.likelihood.failures, np.asarray(fitted.at_limit.any(axis=1))
    sse = ((fitted.means - counts).cumsum(axis=1) ** 2).sum(axis=1)
    sizes = fitted.likelihood.n_parameters[fitted.models]
    criteria = information_criteria(fitted.log_likelihood, sizes, counts.size, counts.sum())
    for row in range(fitted.models.size):
        status, reason = ("boundary", _AT_LIMIT) if at_limit[row] else ("converged", None)
        if not fitted.is_stationary[row]:
            status, reason = "not_converged", "The search stopped short of an optimum."
        yield {
            "status": status,
            "reason": reason,
            "log_likelihood": fitted.log_likelihood[row],
            "sse": sse[row],
            "mse": sse[row] / counts.size,
            "identifiable": bool(fitted.tells_effects_apart[row] and not at_limit[row]),
        } | {name: values[row] for name, values in criteria.items()}


def parameters(findings: Findings) -> Iterator[Row]:
    for one, likelihood, fitted in findings.efforts:
        if fitted is None:
            continue
        models = model_names(likelihood)
        names = ["omega", "b", *(f"beta_{name}" for name in likelihood.effort.names)]
        for row, values in enumerate(intervals.parameters(fitted)):
            model, (estimate, lower, upper) = fitted.models[row], values.T
            reasons = {
                "The fit is a limit of the model, where it has no value.": np.isnan(estimate),
                "The data do not tell the parameters apart.": np.isnan(lower),
                "The data set no bound on one side.": np.isinf(values).any(axis=1),
            }
            reason = first_that_holds(len(names), reasons)
            for j in np.flatnonzero([True, True, *likelihood.uses[model]]):
                yield {
                    "series": one.name,
                    "model": models[model],
                    "name": names[j],
                    "estimate": estimate[j],
                    "lower": lower[j],
                    "upper": upper[j],
                    "at_limit": bool(fitted.at_limit[row].any()),
                    "reason": reason[j],
                }


def forecasts(findings: Findings) -> pa.Table:
    rows, amount = [], findings.settings.effort_budget
    for one, likelihood, fitted in findings.efforts:
        effort = likelihood.effort
        if not (amount or effort.planned_t.size):
            continue
        posterior = Posterior.of(fitted, findings.settings.seed) if fitted else None
        scenarios = list(_scenario("planned", effort, effort.planned, effort.planned_t, posterior))
        if amount and one.t.size:
            scenarios += _splits(one, effort, amount, fitted, posterior)
        rows += [{"series": one.name, **row} for row in scenarios]
    return EFFORT_FORECASTS.from_rows(rows)


def _splits(
    one: Series,
    effort: Effort,
    amount: float,
    fitted: EffortFits | None,
    posterior: Posterior | None,
) -> Iterator[Row]:
    t = np.append(effort.planned_t, one.end_time + median_period(one))[:1]
    usual = budget.usual_split(effort.spent, amount)
    yield from _scenario("usual_split", effort, usual[None], t, posterior)
    splits: dict[str, Array | None] = {"best_tried_split": None, "best_split": None}
    reason = _NO_EFFECT if fitted else _UNFITTED
    if fitted and (beta := fitted.coefficients[fitted.aic.argmin()]).max() > 0:
        splits["best_tried_split"] = budget.best_tried_split(beta, effort.spent, amount)
        splits["best_split"] = budget.best_split(beta, amount)
        totals = effort.spent.sum(axis=1)
        reason = f"Intervals so far have had from {totals.min():.4g} to {totals.max():.4g} in all."
    for name, split in splits.items():
        if split is None or posterior is None:
            label = {"scenario": name, "t": t[0], "reason": reason}
            yield from ({**label, "covariate": each} for each in effort.names)
        else:
            better = {"probability_better": posterior.probability_of_more(split, usual)}
            yield from (row | better for row in _scenario(name, effort, split[None], t, posterior))


def _scenario(
    name: str, effort: Effort, amounts: Array, t: Array, posterior: Posterior | None
) -> Iterator[Row]:
    """The rows of one scenario, with the (m, K) effort of the intervals that end at `t`."""
    counts = posterior.forecast(amounts) if posterior else np.full((3, t.size), np.nan)
    reason = None if posterior else _UNFITTED
    for end, x, expected, lower, upper in zip(t, amounts, *counts, strict=True):
        if not reason and (novelty := budget.novelty(effort, x)):
            reason = f"The effort at {end:g} is outside what was tried: {novelty}."
        for covariate, amount in zip(effort.names, x, strict=True):
            yield {
                "scenario": name,
                "t": end,
                "covariate": covariate,
                "effort": amount,
                "expected": expected,
                "lower": lower,
                "upper": upper,
                "extrapolates": posterior and bool(reason),
                "reason": reason,
            }
