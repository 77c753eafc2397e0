"""Which versions to build, with the evidence, as tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from srgm_lib.errors import InputError
from srgm_lib.redundancy.candidates import Candidate, on_offer
from srgm_lib.redundancy.problem import Problem
from srgm_lib.redundancy.search import Found, find
from srgm_lib.redundancy.shin_han import Generation, evolve
from srgm_lib.redundancy.voting import Sets, Voting
from srgm_lib.settings.studies import NvpSettings
from srgm_lib.tables.studies import NVP_DECISION, NVP_GENERATIONS, NVP_SIZES, NVP_VERSIONS


def choose_versions(
    settings: NvpSettings, candidates: Sequence[Candidate] = ()
) -> dict[str, pa.Table]:
    """The best set of the candidates, or of `settings.reliabilities`, as the `nvp_` tables.

    Raises `InputError` if no set meets the target.
    """
    offered = on_offer(candidates, settings)
    if settings.cautious:
        offered = [replace(one, reliability=one.reliability_lower) for one in offered]
    usable = [one for one in offered if one.reliability is not None]
    if not usable:
        raise InputError(
            f"No candidate has a reliability. Version {offered[0].name!r}: {offered[0].reason}"
        )
    problem = Problem(
        np.array([one.reliability for one in usable]),
        np.array([one.cost for one in usable]),
        Voting(settings.required, settings.common_cause),
        settings.target,
        settings.failure_cost,
    )
    by_size = problem.most_reliable_sets()[(settings.required or 1) - 1 :]
    _require_a_solution(problem, by_size)
    found = find(problem, settings.search, settings.seed)
    generations = evolve(problem.reliabilities, settings.seed)
    left_out = [one for one in offered if one.reliability is None]
    tables = {
        NVP_DECISION: NVP_DECISION.from_rows([_decision(problem, found, usable, len(left_out))]),
        NVP_VERSIONS: NVP_VERSIONS.from_rows(_versions(usable, left_out, found, generations[-1])),
        NVP_SIZES: NVP_SIZES.from_columns(_systems(problem, by_size)),
        NVP_GENERATIONS: NVP_GENERATIONS.from_rows(_generations(generations)),
    }
    return {declaration.name: table for declaration, table in tables.items()}


def reliability_text(failing: float) -> str:
    """A reliability with enough digits to show three of its distance from 1."""
    if 0 < failing < 1e-9:
        return f"1 - {failing:.3g}"
    digits = 6 if failing == 0 else max(6, 2 - int(np.floor(np.log10(failing))))
    return f"{1 - failing:.{digits}g}"


def _require_a_solution(problem: Problem, by_size: Sets) -> None:
    if not by_size.size:
        raise InputError(
            f"{problem.voting.required} versions must work, but there are only "
            f"{problem.costs.size} candidates. Lower --required, or offer more."
        )
    failing = problem.failure_probability(by_size)
    best = failing.argmin()
    if problem.shortfall(failing)[best] == 0:
        return
    common = problem.voting.common_cause
    remedy = (
        f"The common cause alone holds any system to {reliability_text(common)}: reduce it"
        if problem.shortfall(np.array(common))
        else "Offer more or better versions"
    )
    raise InputError(
        f"No set of the candidates reaches the target {problem.target:.15g}. The most that can be "
        f"reached is {reliability_text(failing[best])}, with the best {by_size[best].sum()} of "
        f"{problem.costs.size}. {remedy}, or lower --target."
    )


def _systems(problem: Problem, sets: Sets) -> dict[str, Any]:
    failing, cost, sizes = problem.failure_probability(sets), sets @ problem.costs, sets.sum(axis=1)
    penalty = np.nan if problem.failure_cost is None else problem.failure_cost
    return {
        "n_versions": sizes,
        "required": problem.voting.needed(sizes),
        "reliability": 1 - failing,
        "failure_probability": failing,
        "cost": cost,
        "total_cost": cost + penalty * failing,
    }


def _decision(
    problem: Problem, found: Found, usable: list[Candidate], n_left_out: int
) -> dict[str, Any]:
    chosen = found.chosen[None]
    row = {name: value.item() for name, value in _systems(problem, chosen).items()}
    row |= {
        "goal": problem.goal,
        "versions": ", ".join(usable[i].name for i in np.flatnonzero(found.chosen)),
        "target": problem.target,
        "common_cause": problem.voting.common_cause,
        "search": found.search,
        "n_evaluations": found.n_evaluations,
    }
    sentences = [_answer(row)]
    lower = [one.reliability_lower for one in usable]
    if None not in lower:
        failing = problem.voting.failure_probability(np.array(lower), chosen)
        row["reliability_lower"] = 1 - failing.item()
        if failing.item() > row["failure_probability"]:
            sentences.append(_doubt(failing.item(), misses=problem.shortfall(failing).item() > 0))
        else:
            sentences.append("That is at the pessimistic end of the forecasts.")
    if found.search == "genetic":
        sentences.append("A genetic search found this set; a better one is not ruled out.")
    if row["n_versions"] > 1 and not problem.voting.common_cause:
        sentences.append(
            "This assumes that versions fail independently, which real ones seldom do: "
            "see what --common-cause changes."
        )
    if n_left_out:
        sentences.append(f"Candidates left out because they have no reliability: {n_left_out}.")
    return row | {"explanation": " ".join(sentences)}


def _answer(row: dict[str, Any]) -> str:
    system = "One version alone"
    if row["n_versions"] > 1:
        system = f"A {row['required']}-of-{row['n_versions']} system"
    meeting = "" if row["target"] is None else f" that meets the target {row['target']:.15g}"
    merit = {
        "most_reliable": "is the most reliable choice",
        "least_cost": f"is the cheapest choice{meeting}",
        "least_total_cost": f"is the choice of least total cost{meeting}",
    }[row["goal"]]
    reliability = reliability_text(row["failure_probability"])
    cost = f"{row['cost']:,.8g}"
    if np.isfinite(row["total_cost"]):
        cost += f", or {row['total_cost']:,.8g} with failures"
    return f"{system} {merit}: reliability {reliability} at a cost of {cost}."


def _doubt(failing: float, *, misses: bool) -> str:
    consequence = ", which misses the target; --cautious decides on that end" if misses else ""
    return (
        f"At the pessimistic end of the forecasts it is {reliability_text(failing)}{consequence}."
    )


def _versions(
    usable: list[Candidate], left_out: list[Candidate], found: Found, last: Generation
) -> list[dict[str, Any]]:
    rows = [
        {
            "version": one.name,
            "reliability": one.reliability,
            "reliability_lower": one.reliability_lower,
            "cost": one.cost,
            "chosen": False,
            "reason": one.reason,
        }
        for one in (*usable, *left_out)
    ]
    for i, share in enumerate(last.strings.mean(axis=0)):
        rows[i] |= {"position": i + 1, "chosen": bool(found.chosen[i]), "final_share": share}
    return rows


def _generations(generations: list[Generation]) -> list[dict[str, Any]]:
    names = NVP_GENERATIONS.schema.names[1:]
    return [
        {"generation": number} | {name: getattr(generation, name) for name in names}
        for number, generation in enumerate(generations)
    ]
