"""The tables that answer the release question.

For a curve with the mean value m(t) and the intensity lambda(t), observed up to T:

    remaining_failures = m(infinity) - m(T)      total_failures = found + remaining_failures
    intensity = lambda(T)                        mtbf = 1 / lambda(T)
    mission_failures = m(T + x) - m(T)           reliability = exp(-mission_failures)

x is the mission time. `found` is the failures observed, or m(T) where the curve is per unit. A
hazard model's reliability is exp(-x times its present hazard). That is how `measures` has
them. `selected` takes only the totals from its curve, and the rest from `forecasting.release`.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.analysis import backlog_tables, fleet_answers
from srgm_lib.analysis.findings import Findings
from srgm_lib.analysis.reasons import first_that_holds
from srgm_lib.assessment.fit_tests import rejects
from srgm_lib.assessment.ranking import criterion_label
from srgm_lib.calendar_pattern import pattern_of
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import Fits
from srgm_lib.estimation.sample import Index
from srgm_lib.forecasting import release
from srgm_lib.forecasting.batch import has_enough_failures
from srgm_lib.forecasting.predictive import Predictive
from srgm_lib.forecasting.questions import DEFAULT_SHARE
from srgm_lib.forecasting.release_cost import optimal_release_time
from srgm_lib.quiet_end import quiet_end
from srgm_lib.series import Array, Series
from srgm_lib.tables import forecasting as declared

_CLOSE_CRITERIA = 2.0
"""Information criteria this near are about equally supported, by the usual rule of thumb."""

_NEGLIGIBLE_FAILURES = 1e-30
"""An intensity below this many failures in the length of the history is no estimate."""

_CONTRADICTION_MARGIN = 1
"""Failures by which the forecast must exceed a curve's remainder: a fraction refutes nothing."""

_ENDLESS = {
    "remaining_upper": "The data set no upper bound on the remaining failures.",
    "optimal_release_time": "More testing always pays, unless the product's life has an end.",
}


@np.errstate(all="ignore")
def _measures(findings: Findings, best: Fits, rows: Index) -> dict[str, Any]:
    curves, mission = best.curves.take(rows), findings.settings.mission_time
    no_total = {
        "The Laplace test shows no growth, so no remaining failures or release time are claimed.": [
            findings.trends[row].direction != "growth" for row in rows
        ],
        "The model never levels off, so it has no total of failures.": not best.model.finite,
        "The fit is a limit of the model, which has no total of failures.": (
            best.status[rows] == "boundary"
        ),
        "The data do not fix the total of failures.": ~best.identifiable[rows],
    }
    reason = first_that_holds(rows.size, no_total)
    remaining = np.where(reason.astype(bool), np.nan, curves.remaining())
    found = np.array([findings.series[row].n_failures for row in rows], dtype=float)
    per_unit = np.array([findings.series[row].exposure is not None for row in rows], dtype=bool)
    found[per_unit] = curves.mean_value(curves.span[:, None])[per_unit, 0]
    intensity, now = curves.current_intensity(), np.zeros((rows.size, 1))
    died_out = ~(intensity * curves.span > _NEGLIGIBLE_FAILURES)
    reason[died_out] = "The curve has died out, but that does not show that failures have."
    intensity[died_out], remaining[died_out] = np.nan, np.nan
    length = np.where(died_out[:, None], np.nan, mission or np.nan)
    return {
        "total_failures": found + remaining,
        "remaining_failures": remaining,
        "intensity": intensity,
        "mtbf": 1 / intensity,
        "mission_failures": curves.ahead(now + length)[:, 0],
        "reliability": np.exp(-curves.mission_hazard(now, length))[:, 0],
        "reason": reason,
    }


def measures(findings: Findings) -> pa.Table:
    blocks, ageing = [], fleet_answers.Ageing(findings.series, findings.horizons)
    for best in findings.best:
        rows = np.flatnonzero(best.usable)
        label = {"series": findings.names[rows], "model": best.model.name}
        of_fleet = ageing.failures(best.curves, rows)
        blocks.append({**label, **_measures(findings, best, rows), "fleet_failures": of_fleet})
    return declared.MEASURES.from_blocks(blocks)


def next_failures(findings: Findings) -> pa.Table:
    """Series with exposure have none, since the waits depend on the use to come."""
    blocks = []
    for rows, batch in findings.coming:
        kept = [one.exposure is None for one in batch.histories]
        probabilities, waits = (values[kept] for values in release.next_failures(batch.predictive))
        blocks.append(
            {
                "series": np.repeat(findings.names[rows[kept]], release.NEXT_FAILURES.size),
                "failure": np.tile(release.NEXT_FAILURES, sum(kept)),
                "probability": probabilities.ravel(),
                **dict(zip(("lower", "median", "upper"), waits.reshape(-1, 3).T, strict=True)),
            }
        )
    return declared.NEXT_FAILURES.from_blocks(blocks)


def selected(findings: Findings) -> pa.Table:
    settings = findings.settings
    unjudged = "insufficient_data" if release.limits(settings) else "no_target"
    asked = settings.model_dump(include={*declared.SELECTED.schema.names})
    asked["target_intensity"] = settings.rate_limit
    answers: list[dict[str, Any]] = [
        {"series": one.name, "verdict": unjudged, **asked} for one in findings.series
    ]
    for row in np.flatnonzero(findings.ranking.winner < 0):
        first = min(findings.best, key=lambda fits: fits.status[row] == "not_applicable")
        answers[row]["explanation"] = f"No model could be fitted. {first.reason[row]}"
        answers[row]["reason"] = "No model could be fitted."
    for best, rows in findings.winners():
        columns = _from_the_curve(findings, best, rows)
        for place, row in enumerate(rows):
            answers[row] |= {name: values[place] for name, values in columns.items()}
            answers[row] |= _choice(findings, best, row)
    for rows, batch in findings.coming:
        future = batch.predictive
        reach = np.maximum(DEFAULT_SHARE * future.end, [[findings.horizons[row]] for row in rows])
        expected = future.means(reach, [0.5])[:, 0, 0]
        for row, due, units in zip(rows, expected, future.units[:, 0], strict=True):
            _withhold_contradicted_total(answers[row], due, units)
        if (places := np.flatnonzero([row not in findings.fleets for row in rows])).size:
            arrays = {name: values[places] for name, values in vars(future).items()}
            _from_the_future(answers, findings, rows[places], Predictive(**arrays))
    for of_fleet in findings.fleets:
        _judge_the_fleet(answers[of_fleet], findings, of_fleet)
    for place, answer in enumerate(answers):
        if settings.target_open is not None:
            _add_reasons(answer, backlog_tables.judge(answer, findings, place))
        _add_reasons(answer, *(t for name, t in _ENDLESS.items() if answer.get(name) == np.inf))
    return declared.SELECTED.from_rows(answers)


def _from_the_future(
    answers: list[dict[str, Any]], findings: Findings, rows: Index, future: Predictive
) -> None:
    series = [findings.series[row] for row in rows]
    columns = release.answers(series, future, findings.settings)
    for place, (row, one) in enumerate(zip(rows, series, strict=True)):
        answers[row] |= {name: values[place].item() for name, values in columns.items()}
        _judge(answers[row], one, findings.settings.confidence)
        if not one.n_failures:
            answers[row]["trend"] = None
        if pattern := pattern_of(one):
            answers[row] |= {"rate_period": pattern.rate_period, "pattern": str(pattern)}


def _add_reasons(answer: dict[str, Any], *reasons: str | None) -> None:
    answer["reason"] = " ".join(filter(None, (answer.get("reason"), *reasons))) or None


def _judge(answer: dict[str, Any], one: Series, confidence: float) -> None:
    if quiet_end(one):
        _add_reasons(answer, "The quiet periods at the end may not be real, so count for little.")
    if "probability" not in answer:
        return
    answer["verdict"] = release.verdict(answer["probability"], has_enough_failures(one), confidence)
    if one.by_age and not one.fleet and answer["verdict"] in ("met", "uncertain"):
        answer |= {"verdict": "insufficient_data", "probability": None}
        _add_reasons(
            answer, "With no fleet, few failures at a high age may only mean few units that old."
        )
    if answer["verdict"] == "insufficient_data":
        answer |= {name: None for name in answer if name.startswith("time_to_target")}
    elif np.isinf(answer["time_to_target"]):
        _add_reasons(answer, "The target is not foreseen within five times the testing so far.")


def _judge_the_fleet(answer: dict[str, Any], findings: Findings, row: int) -> None:
    """The rate and verdict of the units in service, in place of those at the oldest age."""
    now = fleet_answers.answer(findings.fleets[row], findings.horizons[row], findings.settings)
    _add_reasons(answer, now.pop("reason"))
    answer |= {"trend": findings.direction(row)} | now
    if answer["age_misleads"]:
        answer["explanation"] += (
            " The curves by age mislead here: the rate also depends on build or calendar. "
            "Use the fleet's forecast and effects."
        )


def _withhold_contradicted_total(answer: dict[str, Any], expected: float, units: float) -> None:
    """A curve that dives at the end can claim fewer failures for all time than are `expected` soon.

    That is within the horizon, or within the default one if that is longer.
    """
    if expected > _CONTRADICTION_MARGIN + units * answer.get("remaining_upper", np.inf):
        answer |= dict.fromkeys(("remaining_failures", "total_failures"), np.nan)
        answer |= dict.fromkeys(("remaining_lower", "remaining_upper"), np.nan)
        _add_reasons(
            answer,
            "The forecast expects more failures soon than this curve has left, "
            "so no remaining failures are claimed.",
        )


def _from_the_curve(findings: Findings, best: Fits, rows: Index) -> dict[str, Any]:
    measured, curves = _measures(findings, best, rows), best.curves.take(rows)
    columns = {name: measured[name] for name in ("total_failures", "remaining_failures", "reason")}
    claimed, ends = ~np.isnan(columns["remaining_failures"]), np.full((rows.size, 2), np.nan)
    if claimed.any():
        ends[claimed] = findings.intervals(best, rows[claimed], _remaining)[:, 0]
    untraced = claimed & np.isnan(ends).any(axis=1)
    columns["reason"][untraced] = (
        "An end of the range of the remaining failures could not be computed."
    )
    growing = [findings.trends[row].direction == "growth" for row in rows]
    cheapest = np.where(growing, optimal_release_time(curves, findings.settings), np.nan)
    return columns | {
        "remaining_lower": ends[:, 0],
        "remaining_upper": ends[:, 1],
        "optimal_release_time": cheapest,
    }


def _remaining(curves: Curves) -> Array:
    return curves.remaining()[:, None]


def _choice(findings: Findings, best: Fits, row: int) -> dict[str, Any]:
    """Which model won, by how much, and whether even it fits."""
    ranking, name = findings.ranking, best.model.name
    criterion = findings.settings.criterion
    label = criterion_label(criterion)
    ranked = np.count_nonzero(~np.isnan(ranking.places[:, row]))
    fits_data = not rejects(findings.tests[row])
    choice = {
        "model": name,
        "optimizer": best.optimizer[row],
        "status": best.status[row],
        "criterion_value": ranking.values[ranking.winner[row], row],
        "fits_data": fits_data,
    }
    words = f"{name} was taken unopposed: no other fit could be ranked against it by {label}."
    if ranked > 1:
        (second,) = np.flatnonzero(ranking.places[:, row] == 2)
        rival, margin = findings.best[second].model.name, ranking.delta[second, row]
        choice |= {"runner_up": rival, "margin": margin}
        words = f"{name} has the least {label} of {ranked} models; {rival} is {margin:.2f} behind"
        close = criterion in ("aic", "aicc", "bic") and margin < _CLOSE_CRITERIA
        words += ", too close to tell them apart." if close else "."
    if not fits_data:
        words += " The fit tests reject even this model, so take its figures as rough."
    return {**choice, "explanation": words}
