"""The tables that answer the release question.

For a curve with the mean value m(t) and the intensity lambda(t), observed up to T:

    remaining_failures = m(infinity) - m(T)      total_failures = found + remaining_failures
    intensity = lambda(T)                        mtbf = 1 / lambda(T)
    mission_failures = m(T + x) - m(T)           reliability = exp(-mission_failures)

x is the mission time. `found` is the failures observed, or m(T) where the curve is per unit. A
hazard model's reliability is exp(-x times its present hazard). `forecasting.release` has the
equations of the other answers.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.analysis import fleet_answers
from srgm_lib.analysis.findings import Findings
from srgm_lib.analysis.reasons import first_that_holds
from srgm_lib.assessment.fit_tests import rejects
from srgm_lib.estimation.curves import Curves
from srgm_lib.estimation.fitting import Fits
from srgm_lib.estimation.sample import Index
from srgm_lib.forecasting import release
from srgm_lib.forecasting.batch import can_forecast
from srgm_lib.series import Array
from srgm_lib.tables import forecasting as declared

_CLOSE_CRITERIA = 2.0
"""Information criteria this near are about equally supported, by the usual rule of thumb."""

_NEGLIGIBLE_FAILURES = 1e-30
"""An intensity below this many failures in the length of the history is no estimate."""

_CONTRADICTION_MARGIN = 1
"""Failures by which the forecast must exceed a curve's remainder: a fraction refutes nothing."""


@np.errstate(all="ignore")
def _measures(findings: Findings, best: Fits, rows: Index) -> dict[str, Any]:
    curves, mission = best.curves.take(rows), findings.settings.mission_time
    no_total = {
        "The series shows no growth, so no remaining failures or release time are claimed.": [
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
    reason[died_out] = "The curve has died out, which is no evidence that failures have."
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


@np.errstate(all="ignore")
def _fleet_failures(findings: Findings, best: Fits, row: int) -> float:
    """The sum of m(age + h) - m(age) over the units; of 1 - exp(-that) if each fails only once."""
    if (fleet := findings.series[row].fleet) is None:
        return np.nan
    ages, units = fleet.ages, fleet.units
    older = np.minimum(ages + findings.horizons[row], fleet.warranty / fleet.period)
    before, after = best.curves.take([row]).mean_value(np.append(ages, older)[None]).reshape(2, -1)
    return float(units @ (-np.expm1(before - after) if fleet.failure_ends_life else after - before))


def measures(findings: Findings) -> pa.Table:
    blocks = []
    for best in findings.best:
        rows = np.flatnonzero(best.usable)
        label = {"series": findings.names[rows], "model": best.model.name}
        of_fleet = [_fleet_failures(findings, best, row) for row in rows.tolist()]
        blocks.append(
            {**label, **_measures(findings, best, rows), "fleet_failures": np.array(of_fleet)}
        )
    return declared.MEASURES.from_blocks(blocks)


def next_failures(findings: Findings) -> pa.Table:
    """Series with exposure have none: their curve is one unit's, not the fleet's."""
    blocks = []
    for best, rows in findings.winners():
        rows = rows[[findings.series[row].exposure is None for row in rows]]
        rows = rows[~np.isnan(_measures(findings, best, rows)["intensity"])]
        probabilities, waits = release.next_failures(best.curves.take(rows))
        blocks.append(
            {
                "series": np.repeat(findings.names[rows], release.NEXT_FAILURES.size),
                "failure": np.tile(release.NEXT_FAILURES, rows.size),
                "probability": probabilities.ravel(),
                **dict(zip(("lower", "median", "upper"), waits.reshape(-1, 3).T, strict=True)),
            }
        )
    return declared.NEXT_FAILURES.from_blocks(blocks)


def selected(findings: Findings) -> pa.Table:
    settings = findings.settings
    answers: list[dict[str, Any]] = [
        {
            "series": one.name,
            "criterion": settings.criterion,
            "trend": trend.direction,
            "verdict": "no_target",
        }
        for one, trend in zip(findings.series, findings.trends, strict=True)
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
    _withhold_contradicted_totals(findings, answers)
    if release.has_target(settings):
        probabilities = release.probability_targets_met(findings.series, findings.present, settings)
        for answer, one, probability in zip(answers, findings.series, probabilities, strict=True):
            wait, enough = answer.get("time_to_target", np.nan), can_forecast(one)
            answer["verdict"] = release.verdict(probability, wait, enough, settings.confidence)
            answer["probability"] = probability
    answers = [
        _with_reasons(answer)
        if row not in findings.fleets
        else _of_the_fleet(findings, row, answer)
        for row, answer in enumerate(answers)
    ]
    for answer, one in zip(answers, findings.series, strict=True):
        if one.by_age and not one.fleet and answer["verdict"] in ("met", "uncertain"):
            reason = "With no fleet, few failures at a high age may only mean few units that old."
            answer |= {"verdict": "insufficient_data", "probability": None}
            answer["reason"] = " ".join(filter(None, (answer["reason"], reason)))
    return declared.SELECTED.from_rows(answers)


def _of_the_fleet(findings: Findings, row: int, by_age: dict[str, Any]) -> dict[str, Any]:
    """The rate and verdict of the units in service, in place of the curve's at the oldest age."""
    now = fleet_answers.answer(findings.fleets[row], findings.settings)
    answer = _with_reasons(
        by_age | dict.fromkeys(now.keys() - {"verdict"}, np.nan) | {"reason": by_age.get("reason")}
    )
    reasons = filter(None, (answer["reason"], now.pop("reason")))
    answer |= now | {"trend": findings.direction(row), "reason": " ".join(reasons) or None}
    if answer["age_misleads"]:
        answer["explanation"] += (
            " The curves by age mislead here: the rate also depends on build or calendar. "
            "Go by the fleet's forecast and effects."
        )
    return answer


def _withhold_contradicted_totals(findings: Findings, answers: list[dict[str, Any]]) -> None:
    """A curve that dives at the end can claim fewer failures for all time than are due soon."""
    present = findings.present
    if not present.questions:
        return
    by_name = {answer["series"]: answer for answer in answers}
    for question, (expected,) in zip(
        present.questions, present.recommended().expected, strict=True
    ):
        answer = by_name[question.history.name]
        if expected > _CONTRADICTION_MARGIN + question.units * answer.get(
            "remaining_upper", np.inf
        ):
            answer |= dict.fromkeys(("remaining_failures", "total_failures"), np.nan)
            answer |= dict.fromkeys(("remaining_lower", "remaining_upper"), np.nan)
            answer["reason"] = (
                "The forecast expects more failures soon than this curve has left, "
                "so no remaining failures are claimed."
            )


def _remaining_and_intensity(curves: Curves) -> Array:
    return np.column_stack([curves.remaining(), curves.current_intensity()])


def _from_the_curve(findings: Findings, best: Fits, rows: Index) -> dict[str, Any]:
    columns, curves = _measures(findings, best, rows), best.curves.take(rows)
    ends = findings.intervals(best, rows, _remaining_and_intensity)
    ends[np.isnan(columns["remaining_failures"]), 0] = np.nan
    ends[np.isnan(columns["intensity"]), 1] = np.nan
    names = ("remaining_lower", "remaining_upper", "intensity_lower", "intensity_upper")
    columns |= dict(zip(names, ends.reshape(-1, 4).T, strict=True))
    columns["optimal_release_time"] = release.optimal_release_time(curves, findings.settings)
    if release.has_target(findings.settings):
        columns["time_to_target"] = release.time_to_target(curves, findings.settings)
    return columns


def _with_reasons(answer: dict[str, Any]) -> dict[str, Any]:
    if answer["trend"] != "growth":
        answer |= {"time_to_target": None, "optimal_release_time": None}
    endless = {
        "remaining_upper": "The data set no upper bound on the remaining failures.",
        "time_to_target": "The selected curve never reaches the target.",
        "optimal_release_time": "More testing always costs less than it saves: set life_cycle.",
    }
    reasons = [answer.get("reason")]
    if answer.get("time_to_target") == 0 and answer["verdict"] != "met":
        answer["time_to_target"] = None
        reasons.append(
            "The selected curve meets the target, but that is not yet shown in the data."
        )
    for value, name in (("remaining_failures", "remaining"), ("intensity", "intensity")):
        ends = [answer.get(f"{name}_{side}", np.nan) for side in ("lower", "upper")]
        if np.isfinite(answer.get(value, np.nan)) and np.isnan(ends).any():
            reasons.append(f"An end of the interval of {value} could not be traced.")
    reasons += [text for name, text in endless.items() if answer.get(name) == np.inf]
    return {**answer, "reason": " ".join(filter(None, reasons)) or None}


def _choice(findings: Findings, best: Fits, row: int) -> dict[str, Any]:
    """Which model won, by how much, and whether even it fits."""
    ranking, name = findings.ranking, best.model.name
    criterion = findings.settings.criterion
    label = {"aicc": "AICc", "predictive_error": "backtest error"}.get(criterion, criterion.upper())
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
