"""What a series' section says of its test effort."""

from itertools import groupby
from operator import itemgetter
from typing import Any

from srgm_lib.report.answers import Answer, Tone
from srgm_lib.report.results import Row, SeriesResults
from srgm_lib.report.words import about, known, number

_MODELS_SHOWN = 6
_SPLITS = {
    "usual_split": "Split as so far",
    "best_tried_split": "Best split within what was tried",
    "best_split": "Best split, with no limits",
}


def effort(one: SeriesResults) -> dict[str, Any] | None:
    """The scenarios, the leading effort models and the first one's parameters."""
    if not one.columns("effort_fits", "model")[0].size:
        return None
    fits = one.rows("effort_fits", "model", "status", "reason", "log_likelihood", "aic")
    ranking = sorted((fit for fit in fits if known(fit["aic"])), key=itemgetter("aic"))
    names = ("model", "name", "estimate", "lower", "upper", "reason")
    parameters = one.rows("effort_parameters", *names)
    scenarios = _scenarios(one)
    return {
        "scenarios": scenarios,
        "warnings": _reasons([row for row in scenarios if row["extrapolates"]]),
        "gaps": _reasons([row for row in scenarios if not known(row["expected"])]),
        "has_budget": any(row["scenario"] in _SPLITS for row in scenarios),
        "ranking": ranking[:_MODELS_SHOWN],
        "n_fitted": len(ranking),
        "skipped": list(dict.fromkeys(fit["reason"] for fit in fits if not known(fit["aic"]))),
        "parameters": [row for row in parameters if row["model"] == ranking[0]["model"]],
    }


def findings(one: SeriesResults) -> list[Answer]:
    """The end of the plan, and the split of a budget that is to be preferred."""
    questions = {
        "planned": "How many failures with the planned effort?",
        "best_tried_split": "How many with the budget's best split?",
    }
    last = {row["scenario"]: row for row in _scenarios(one) if known(row["expected"])}
    found = []
    for scenario in (name for name in questions if name in last):
        row = last[scenario]
        ends = row["lower"], row["upper"]
        headline = f"About {about(row['expected'], *ends)} ({' to '.join(map(number, ends))})"
        detail = f"New failures up to {one.series['time_unit']} {number(row['t'], 6)}"
        if scenario != "planned":
            detail += ", with " + ", ".join(f"{n} {number(e)}" for n, e in row["efforts"].items())
        detail += ". That effort is unlike any so far." if row["extrapolates"] else "."
        tone: Tone = "warn" if row["extrapolates"] else "plain"
        found.append(Answer(questions[scenario], headline, detail, tone))
    return found


def _scenarios(one: SeriesResults) -> list[Row]:
    """A row for each scenario and interval, with its `efforts` by covariate."""
    found: list[Row] = []
    if not one.columns("effort_forecasts", "t")[0].size:
        return found
    for (scenario, _), of_scenario in groupby(
        one.rows("effort_forecasts"), itemgetter("scenario", "t")
    ):
        rows = list(of_scenario)
        efforts = {row["covariate"]: row["effort"] for row in rows}
        found.append({**rows[0], "label": _SPLITS.get(scenario, "Plan"), "efforts": efforts})
    return found


def _reasons(scenarios: list[Row]) -> list[str]:
    return list(dict.fromkeys(f"{row['label']}. {row['reason']}" for row in scenarios))
