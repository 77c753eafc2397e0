"""The page of an N-version decision."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from srgm_lib.redundancy.decision import reliability_text
from srgm_lib.redundancy.shin_han import STOP_AT
from srgm_lib.report.answers import Answer
from srgm_lib.report.charts.chart import BLUE, INK, ORANGE, Chart, Layer
from srgm_lib.report.page import render
from srgm_lib.settings.studies import NvpSettings

_SIZE = "Versions in the system, N"
_NINES = "Nines of reliability (2 is 0.99)"


def render_nvp(
    tables: Mapping[str, pa.Table], dataset: str, run_id: str, settings: NvpSettings
) -> str:
    decision, versions, sizes, generations = (
        tables[f"nvp_{name}"].to_pandas()
        for name in ("decision", "versions", "sizes", "generations")
    )
    chosen = tables["nvp_decision"].to_pylist()[0]
    charts = [_reliability(sizes, decision, settings.target)]
    if versions.cost.nunique() > 1:
        charts.append(_candidates(versions))
    if settings.failure_cost is not None:
        charts.append(_total_cost(sizes, decision))
    return render(
        "nvp.html",
        dataset=dataset,
        run_id=run_id,
        settings=settings,
        decision=chosen,
        choice=Answer("Which versions to build?", chosen["versions"], chosen["explanation"]),
        reliability=reliability_text,
        charts=charts,
        convergence=_convergence(generations),
        converged=generations.convergence.iloc[-1] >= STOP_AT,
        versions=tables["nvp_versions"].sort_by([("chosen", "descending")]).to_pylist(),
        sizes=tables["nvp_sizes"].to_pylist(),
        generations=tables["nvp_generations"].to_pylist(),
    )


def _nines(failing: pd.Series | float) -> np.ndarray:
    """A certainty has infinitely many, and is not drawn."""
    with np.errstate(divide="ignore"):
        return np.atleast_1d(-np.log10(failing))


def _reliability(sizes: pd.DataFrame, decision: pd.DataFrame, target: float | None) -> Chart:
    guides = [] if target is None or target == 1 else _nines(1 - target).tolist()
    layers = [
        Layer(
            "line", "The N most reliable", sizes.n_versions, _nines(sizes.failure_probability), BLUE
        ),
        Layer(
            "points", "Chosen", decision.n_versions, _nines(decision.failure_probability), ORANGE
        ),
    ]
    note = "No set of N versions lies above the line." + " The dotted line is the target." * len(
        guides
    )
    return Chart(
        "Reliability by number of versions",
        _SIZE,
        _NINES,
        layers,
        note,
        guides,
        _counts(sizes.n_versions),
    )


def _total_cost(sizes: pd.DataFrame, decision: pd.DataFrame) -> Chart:
    layers = [
        Layer("line", "Total, N most reliable", sizes.n_versions, sizes.total_cost, BLUE),
        Layer("dashes", "Their versions alone", sizes.n_versions, sizes.cost, INK),
        Layer("points", "Chosen", decision.n_versions, decision.total_cost, ORANGE),
    ]
    note = "The versions' cost plus the expected cost of a system failure."
    return Chart("Total cost T(N)", _SIZE, "Cost", layers, note, x_names=_counts(sizes.n_versions))


def _counts(x: pd.Series) -> list[str]:
    """Names for the x axis, which keep its ticks to whole numbers."""
    return [str(n) for n in range(x.max() + 1)]


def _candidates(versions: pd.DataFrame) -> Chart:
    chosen, others = versions[versions.chosen], versions[~versions.chosen]
    layers = [
        Layer("points", "Not chosen", others.cost, others.reliability, BLUE),
        # A mark of another shape, for readers who cannot tell the colours apart.
        Layer(
            "ranges",
            "Chosen",
            chosen.cost,
            chosen.reliability,
            ORANGE,
            chosen.reliability,
            chosen.reliability,
        ),
    ]
    return Chart("The candidates", "Cost", "Reliability", layers, from_zero=False)


def _convergence(generations: pd.DataFrame) -> Chart:
    layer = Layer("line", "Convergence", generations.generation, generations.convergence, BLUE)
    note = "The paper calls this system reliability, which it is not. The dotted line is the stop."
    return Chart(
        "Convergence",
        "Generation",
        "Mean fitness / best fitness",
        [layer],
        note,
        [STOP_AT],
        _counts(generations.generation),
    )
