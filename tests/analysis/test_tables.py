import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from srgm_lib import InputError, Series, analyse, analysis, simulate
from srgm_lib.estimation.fitting import fit
from srgm_lib.forecasting.batch import Batch
from srgm_lib.forecasting.hypotheses import PANEL
from srgm_lib.intake import ingest
from srgm_lib.settings import Settings
from srgm_lib.tables import TABLES
from tests import textbook
from tests.backlog.trackers import tracker

QUESTIONS = {"optimizers": ["newton"], "mission_time": 2, "target_reliability": 0.5}


@pytest.fixture(scope="module")
def series():
    generator = np.random.default_rng(4)
    drawn = [
        textbook.draw_counts("weibull", generator, periods=40),
        textbook.draw_times("goel_okumoto", generator, 0.15),
        Series.from_counts([3, 4, 4, 7, 6, 9, 12], exposure=[5, 5, 6, 6, 6, 7, 7]),
        Series.from_times([0, 0, 1, 2, 2, 5, 9, 20], 25),
        Series.from_counts([0, 1, 0, 2]),
        Series.from_counts([]),
        Series.from_counts([0, 0, 0, 90, 0, 0, 0]),
    ]
    return [replace(one, name=f"s{i}") for i, one in enumerate(drawn)]


@pytest.fixture(scope="module")
def tables(series):
    with warnings.catch_warnings(action="error"):
        return analyse(series, **QUESTIONS)


@pytest.mark.parametrize("name", analysis.TABLE_NAMES)
def test_keys_are_unique_and_no_number_is_infinite(tables, name):
    assert not tables[name].duplicated(list(TABLES[name].key)).any()
    assert not np.isinf(tables[name].select_dtypes("number")).any(axis=None)


def test_a_series_rows_do_not_depend_on_its_batch(series, tables):
    for one in series[:3]:
        alone = analyse(one, analysis.TABLE_NAMES, **QUESTIONS)
        for name, rows in alone.items():
            together = tables[name][tables[name]["series"] == one.name].reset_index(drop=True)
            pd.testing.assert_frame_equal(rows, together, rtol=1e-9, check_dtype=False, obj=name)


def test_a_table_alone_is_that_of_the_full_analysis(series):
    plan = analysis.make_plan(Settings(models=["weibull", "gamma"], **QUESTIONS))
    log = simulate("power_law", {"a": 5, "c": 0.9}, end_time=60, kind="field_log", units=400)
    batch = [*series[:3], series[4], *ingest([log], Settings()).series]
    batch += [replace(one, name="tracker") for one in ingest([tracker()], Settings()).series]
    whole = analysis.analyse(batch, plan)
    assert [name for name, table in whole.items() if not len(table)] == [
        "calendar_forecasts",
        "alarms",
        "causes",
        "life",
        "projection",
        "demonstration",
        "effort_forecasts",
    ]
    for name, table in whole.items():
        assert analysis.analyse(batch, plan, [name]) == {name: table}


@pytest.mark.parametrize(
    ("models", "shown"),
    [(["weibull", "gamma"], {"weibull", "gamma"}), ([], {model.name for model in PANEL})],
)
def test_the_table_of_fits_runs_no_forecaster_that_it_does_not_show(
    series, models, shown, monkeypatch
):
    fitted = []

    def watched(histories, models, **options):
        fitted.extend(model.name for model in models)
        return fit(histories, models, **options)

    monkeypatch.setattr("srgm_lib.forecasting.batch.fit", watched)
    for module in ("forecasting.registry", "analysis.forecast_tables"):
        monkeypatch.delattr(f"srgm_lib.{module}.predict_all")
    monkeypatch.delattr(Batch, "model_average")
    fits = analyse(series[0], ["fits"], models=models, optimizers=["newton"])["fits"]
    assert set(fits.dropna(subset="predictive_error")["model"]) == shown
    assert sorted(fitted) == sorted(shown)


def test_cells_fitted_apart_give_what_one_call_gives(series):
    plan = analysis.make_plan(Settings(models=["weibull"], optimizers=["tnc", "newton"]))
    fits = [fits for cell in plan.fit_jobs for fits in analysis.run_fit_job(series, cell, plan)]
    assert analysis.conclude(series, fits, plan) == analysis.analyse(series, plan)


def test_a_thin_series_is_a_row_with_a_status_and_no_model(tables):
    assert list(tables["series"]["status"][4:6]) == ["too_few_failures"] * 2
    assert tables["selected"]["model"][4:6].isna().all()
    assert not tables["fits"].query("series in ('s4', 's5')")["is_best"].any()


def test_the_criteria_are_their_definitions(tables):
    row = tables["fits"].query("series == 's0' and model == 'weibull'").iloc[0]
    n = tables["series"]["n_failures"][0]
    assert row["aic"] == pytest.approx(6 - 2 * row["log_likelihood"])
    assert row["aicc"] == pytest.approx(row["aic"] + 24 / 36)
    assert row["bic"] == pytest.approx(3 * np.log(n) - 2 * row["log_likelihood"])
    fitted = tables["curves"].query("series == 's0' and model == 'weibull'")["mean_value"]
    seen = tables["observations"].query("series == 's0'")["cumulative"]
    assert row["mse"] == pytest.approx(np.mean((fitted.to_numpy() - seen.to_numpy()) ** 2))


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic", "sse", "predictive_error"])
def test_the_selected_model_has_the_least_of_the_criterion(series, criterion):
    models = ["goel_okumoto", "delayed_s", "gamma", "pham_zhang"]
    found = analyse(series[0], criterion=criterion, models=models, optimizers=["newton"])
    first, second, *_ = found["fits"].sort_values(criterion).to_dict("records")
    selected = found["selected"].iloc[0]
    assert (selected["model"], selected["runner_up"]) == (first["model"], second["model"])
    assert selected["margin"] == pytest.approx(second[criterion] - first[criterion])


def test_a_limit_gives_no_total_of_faults(tables):
    limits = tables["fits"].query("status == 'boundary'")[["series", "model"]]
    rows = tables["measures"].merge(limits)
    assert len(rows) > 10
    assert rows["total_failures"].isna().all() and rows["reason"].notna().all()


def test_an_optimizer_that_is_stuck_alone_does_not_pass_for_converged(reference):
    found = analyse(reference / "j4.csv", models=["inflection_s"], optimizers=["l-bfgs-b"])
    (row,) = found["fits"].to_dict("records")
    assert (row["status"] == "converged") == (row["log_likelihood"] > -205.5634 - 0.01)
    assert found["selected"]["model"].isna()[0] == row["stuck"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"tables": ["fitz"]}, "no table 'fitz'"),
        ({"horizon": -1}, "Setting horizon"),
        ({"colour": 1}, "no setting 'colour'"),
        ({"target_reliability": 0.9}, "needs mission_time"),
        ({"cost_test_time": 1}, "needs cost_test_failure"),
    ],
)
def test_a_wrong_call_is_explained(series, arguments, words):
    with pytest.raises(InputError, match=words):
        analyse(series[0], **arguments)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Series.from_counts([1, -1]), "whole numbers"),
        (lambda: Series.from_counts([1, 0.5]), "whole numbers"),
        (lambda: Series.from_times([3, 2]), "run forwards"),
        (lambda: Series.from_times([1, np.nan]), "missing"),
        (lambda: Series.from_times([1, 5], 4), "before the last point"),
        (lambda: Series.from_counts([1, 1], exposure=[1, 0]), "exposure"),
    ],
)
def test_an_unsound_series_is_refused(build, words):
    with pytest.raises(InputError, match=words):
        build()
