"""The commands of the page on the five papers, against the papers' own figures."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from srgm_lib.report.charts.chart import Chart
from srgm_lib.report.files.blocks import Table, sections
from tests.estimation.test_known_answers import PARK
from tests.flows.running import REPOSITORY
from tests.flows.test_examples import _as_after_an_install, blocks, shell  # noqa: F401

pytestmark = pytest.mark.slow


def report_of(paper):
    """The tables, as rows of text under their headers, and the chart of all curves."""
    page = blocks(REPOSITORY / "docs/papers.md")
    shell(*(code for _, code, _ in page if f"--out {paper}" in code))
    (report,) = Path(paper).glob("runs/*/report.html")
    found = [block for each in sections(report.read_text("utf-8")) for block in each.blocks]
    texts = [[[c.text for c in row] for row in b.rows] for b in found if isinstance(b, Table)]
    (chart,) = (b for b in found if isinstance(b, Chart) and b.title == "All fitted curves")
    return [pd.DataFrame(rows[1:], columns=rows[0]) for rows in texts], chart


def test_parks_table_of_mse_and_the_five_curves(reference):
    shutil.copy(reference / "j4.csv", "weekly.csv")
    tables, chart = report_of("park")
    _, mse = (table for table in tables if "newton" in table)
    assert mse.shape == (5, 1 + 8)
    wanted = [mse for _, mse in PARK.values()]
    assert list(mse["newton"].astype(float)) == pytest.approx(wanted, rel=1e-3)
    assert {layer.label for layer in chart.layers} == {"Observed", *mse["Model"]}


def test_baeks_table_of_parameters_sse_and_aic_and_its_chart():
    weeks = np.arange(101)
    fading = np.exp(-0.0281351 * weeks)
    counts = np.diff(np.rint(1047.1 * (1 - fading) / (1 + 0.0750022 * fading))).astype(int)
    pd.DataFrame({"week": weeks[1:], "failures": counts}).to_csv("vehicle.csv", index=False)
    tables, chart = report_of("baek")
    (ranking,) = (table for table in tables if {"SSE", "AIC"} <= {*table})
    (every,) = (table for table in tables if {"Model", "Estimate"} <= {*table})
    models = every["Model"].replace("", None).ffill()
    found = every["Estimate"].str.replace(",", "").astype(float).groupby(models).agg(list)
    assert found["Inflection S-shaped"] == pytest.approx([1047.1, 0.0281351, 0.0750022], rel=0.02)
    assert found["Goel-Okumoto"] == pytest.approx([1056.94, 0.0264237], rel=0.01)
    assert len(ranking) == len(found) == len(chart.layers) - 1 == 4
