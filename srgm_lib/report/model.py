"""The section on the selected model, which must stand on its own, and the table of all fits."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from markupsafe import Markup

from srgm_lib.assessment.ranking import criterion_label
from srgm_lib.models.description import FAILURE_RATE, FAILURES
from srgm_lib.models.registry import BUILT_IN, ON_REQUEST, described
from srgm_lib.report import measures
from srgm_lib.report.results import Row, SeriesResults
from srgm_lib.report.words import counted, known, number, plural

_FIT_COLUMNS = (
    "model optimizer method status reason log_likelihood sse mse aic gap stuck is_best rank delta "
    "n_parameters"
)
_SKIPPED = ("not_applicable", "too_few_failures")
_CODE_NAME = re.compile(rf"\b({'|'.join([*BUILT_IN, *ON_REQUEST])})\b")
_LETTERS = {"alpha": "α", "beta": "β", "mu": "μ", "sigma": "σ", "phi": "φ", "ln_a": "ln a"}
_STATUSES = {"boundary": "at a limit", "not_converged": "not converged"}
_SHORT_NAMES = {"nelder-mead": "nelder", "l-bfgs-b": "lbfgsb", "trust-constr": "trust"}
_TESTS = {
    "kolmogorov_smirnov": "Kolmogorov-Smirnov",
    "cramer_von_mises": "Cramér-von Mises",
    "chi_square": "Chi-square",
}


def title(model: str) -> str:
    return described(model).title


def with_titles(text: str) -> str:
    """A sentence of the tables, with the models' usual names in place of their code names."""
    return _CODE_NAME.sub(lambda found: title(found[0]), text)


@cache
def _typeset(latex: str) -> Markup:
    """MathML, which keeps its source for the PDF."""
    from latex2mathml.converter import convert

    opening = Markup('<math alttext="{}"').format(latex)
    return Markup(convert(latex, display="block").replace("<math", opening, 1))


def parameters(one: SeriesResults) -> dict[str, list[Row]]:
    """By model, each with its symbol, meaning and unit."""
    unit, found = one.series["time_unit"], defaultdict(list)
    for row in one.rows("parameters", "model", "name", "estimate", "lower", "upper", "reason"):
        meaning, its_unit = described(row["model"]).parameters.get(row["name"], ("", ""))
        its_unit += " per unit" * (
            one.series["has_exposure"] and its_unit in (FAILURES, FAILURE_RATE)
        )
        words = {"meaning": meaning, "unit": its_unit.format(unit=unit, units=plural(unit))}
        found[row["model"]].append(row | words | {"symbol": _LETTERS.get(row["name"], row["name"])})
    return found


def in_one_line(rows: list[Row]) -> str:
    return ", ".join(f"{row['symbol']} = {number(row['estimate'], 4)}" for row in rows)


def own_answer(one: SeriesResults) -> Iterator[str]:
    """What a model that the user named says by itself, beside what the forecast says."""
    if not one.settings.get("models") or one.is_fleet:
        return
    model, unit = one.selected["model"], one.series["time_unit"]
    rows = [row for row in one.rows("measures") if row["model"] == model]
    if not rows:
        return
    own, said = rows[0], False
    if known(own["remaining_failures"]) and one.outlook and not one.series["has_exposure"]:
        coming, span = number(one.outlook["expected"], 2), counted(one.outlook["ahead"], unit)
        said = True
        yield (
            f"By this model alone, {number(own['remaining_failures'])} failures remain for all "
            f"time. The forecast expects {coming} in the next {span}."
        )
    if known(own["reliability"]) and known(one.selected["reliability"]):
        said, span = True, counted(one.settings["mission_time"], unit)
        yield (
            f"By this model alone, the reliability over {span} is "
            f"{measures.as_percent(own['reliability'])}. The forecast gives "
            f"{measures.as_percent(one.selected['reliability'])}."
        )
    if said:
        yield (
            "They differ because the model takes its curve and its parameters to be exact, while "
            "the forecast also allows that the rate stops falling or rises again."
        )


def section(one: SeriesResults) -> dict[str, Any]:
    """What the template model.html needs."""
    fits = one.rows("fits", *_FIT_COLUMNS.split())
    grid: dict[str, dict[str, Row]] = defaultdict(dict)
    skipped: dict[str, dict[str, None]] = defaultdict(dict)
    for fit in fits:
        if fit["status"] not in _SKIPPED:
            grid[fit["model"]][fit["optimizer"]] = fit
    for fit in fits:
        if fit["model"] not in grid:
            skipped[fit["reason"]][title(fit["model"])] = None
    best = [f | {"words": _STATUSES.get(f["status"], f["status"])} for f in fits if f["is_best"]]
    selected, tests = one.selected, one.rows("fit_tests", "test", "statistic", "p_value")
    description = described(selected["model"]) if selected["model"] else None
    return {
        "description": description,
        "formulas": [*map(_typeset, description.latex)] if description else [],
        "why": with_titles(selected["explanation"]),
        "criterion": criterion_label(selected["criterion"]),
        "own_answer": list(own_answer(one)),
        "parameters": parameters(one),
        "tests": [t | {"title": _TESTS.get(t["test"], _spaced(t["test"]))} for t in tests],
        "ranking": sorted(best, key=lambda fit: fit["rank"] if fit["rank"] > 0 else np.inf),
        "grid": grid,
        "optimizers": list(dict.fromkeys(optimizer for row in grid.values() for optimizer in row)),
        "by_likelihood": fits[0]["method"] == "mle",
        "n_stuck": sum(bool(fit["stuck"]) for fit in fits),
        "skipped": skipped,
        "title": title,
        "with_titles": with_titles,
    }


def _spaced(name: str) -> str:
    return name.replace("_", " ").capitalize()


def grid_lines(fits: list[Row], column: str) -> Iterator[str]:
    """For a terminal: what each optimizer reached."""
    measure = "mean squared error" if column == "mse" else "log-likelihood"
    for series, of_series in groupby(fits, itemgetter("series")):
        made = [fit for fit in of_series if fit["status"] not in _SKIPPED]
        cells = {(fit["model"], fit["optimizer"]): _in_a_cell(fit, column) for fit in made}
        models, optimizers = (list(dict.fromkeys(key[i] for key in cells)) for i in (0, 1))
        rows = [["", *(f"{_SHORT_NAMES.get(name, name)} " for name in optimizers)]]
        rows += [[name, *(cells.get((name, o), "") for o in optimizers)] for name in models]
        first, *widths = (max(map(len, texts)) for texts in zip(*rows, strict=True))
        yield f"{series}: {measure}. A star marks an optimizer that stopped short."
        for name, *values in rows:
            yield f"{name:{first}} {''.join(map(str.rjust, values, widths))}".rstrip()


def _in_a_cell(fit: Row, column: str) -> str:
    """Four significant digits, so that eight optimizers fit in 80 columns."""
    if not known(value := fit[column]):
        return "failed "
    text = f"{value:#.4g}".rstrip(".") if abs(value) < 9999 else f"{value:.0e}".replace("e+0", "e")
    return text + ("*" if fit["stuck"] else " ")
