import mpmath as mp
import numpy as np
import pandas as pd
import pytest

from srgm_lib import Series, analyse, simulate
from srgm_lib.estimation.fitting import fit
from srgm_lib.models.registry import find_models
from tests import textbook

PARK = {
    "goel_okumoto": (-222.6154, 502.889),
    "delayed_s": (-204.7476, 54.860),
    "inflection_s": (-205.5634, 51.797),
    "weibull": (-204.5061, 51.194),
    "log_logistic": (-204.5458, 51.550),
}
RAILWAY = Series.from_counts(np.bincount([1, 1, 3, 16], minlength=116))


def estimates(tables):
    return tables["parameters"].set_index(["model", "name"])["estimate"]


def test_the_full_grid_on_j4_gives_parks_best_fits(reference):
    fits = analyse(reference / "j4.csv", ["fits"], models=list(PARK))["fits"]
    best = fits[fits["is_best"]].set_index("model")
    assert len(fits) == 5 * 8
    for model, (log_likelihood, mse) in PARK.items():
        assert best.loc[model, "log_likelihood"] == pytest.approx(log_likelihood, abs=1e-3)
        assert best.loc[model, "mse"] == pytest.approx(mse, rel=1e-3)
    assert list(best.index[best["status"] == "boundary"]) == ["goel_okumoto"]
    assert fits["stuck"].any()
    assert set(fits.loc[fits["stuck"], "status"]) == {"not_converged"}


def test_newton_reaches_every_best_known_likelihood(reference, handbook):
    known = pd.read_csv(reference / "best_log_likelihood.csv").set_index(["model", "series"])
    short = []
    for fits in fit(list(handbook.values()), find_models(list(textbook.MEAN_VALUE))):
        wanted = known.loc[fits.model.name].loc[list(handbook), "log_likelihood"]
        missed = wanted[~(fits.usable & (fits.log_likelihood > wanted - 0.01))]
        short += [(fits.model.name, series) for series in missed.index]
    assert len(known) == 496
    assert short == []


@pytest.mark.slow
@pytest.mark.parametrize("model", textbook.MEAN_VALUE)
def test_reported_parameters_give_the_reported_likelihood_at_80_digits(handbook, model):
    tables = analyse(
        list(handbook.values()), ["fits", "parameters"], models=[model], optimizers=["newton"]
    )
    reported = tables["fits"].set_index("series")["log_likelihood"]
    for name, rows in tables["parameters"].groupby("series"):
        values = dict(zip(rows["name"], map(mp.mpf, rows["estimate"]), strict=True))
        if "ln_a" in values:
            values["a"] = mp.exp(values.pop("ln_a"))
        exact = textbook.log_likelihood(model, handbook[name], values.values())
        assert reported[name] == pytest.approx(exact, abs=1e-4), name
    assert tables["parameters"]["series"].nunique() == 31


def test_sys1_gives_the_known_parameters_and_their_views(sys1):
    models = ["musa_basic", "shooman", "generalized_exponential", "geometric"]
    tables = analyse(sys1, ["fits", "parameters"], models=models, instructions=21700)
    found = estimates(tables)
    for key, value in {
        ("goel_okumoto", "a"): 142.8809,
        ("goel_okumoto", "b"): 3.420378e-5,
        ("jelinski_moranda", "N"): 141.9029,
        ("jelinski_moranda", "phi"): 3.49665e-5,
        ("geometric", "D"): 0.0106304,
        ("geometric", "phi"): 0.977115,
        ("musa_basic", "lambda0"): 142.8809 * 3.420378e-5,
        ("generalized_exponential", "E0"): 141.9029,
        ("shooman", "K"): 3.49665e-5 * 21700,
    }.items():
        assert found[key] == pytest.approx(value, rel=4e-6), key
    best = tables["fits"].query("is_best").set_index("model")["log_likelihood"]
    assert best["jelinski_moranda"] == pytest.approx(-973.2671, abs=1e-4)
    assert best["geometric"] == pytest.approx(-966.5171, abs=1e-4)


def test_schneidewind_gives_the_railway_papers_figures():
    models = ["schneidewind_1", "schneidewind_3"]
    tables = analyse(RAILWAY, models=models, schneidewind_s=15, mission_time=1)
    found, measures = estimates(tables), tables["measures"].set_index("model")
    assert list(found["schneidewind_1"]) == pytest.approx([0.6974, 0.1744], abs=5e-5)
    assert list(found["schneidewind_3"]) == pytest.approx([0.5065, 0.1266, 15], abs=5e-5)
    assert measures.loc["schneidewind_1", "remaining_failures"] == pytest.approx(6.584e-9, rel=1e-3)
    third = measures.loc["schneidewind_3"]
    after_117 = third["remaining_failures"] - third["mission_failures"]
    assert after_117 == pytest.approx(1.4705e-6, rel=1e-4)
    assert third["total_failures"] == pytest.approx(4, abs=1e-5)


@pytest.mark.parametrize(("model", "s"), [("schneidewind_2", 1), ("schneidewind_3", 2)])
def test_schneidewinds_variants_reduce_to_the_first(model, s):
    found = estimates(analyse(RAILWAY, ["parameters"], models=[model], schneidewind_s=s))
    assert list(found[model][:2]) == pytest.approx([0.6974, 0.1744], abs=5e-5)


@pytest.mark.parametrize(
    ("models", "ranked"),
    [(["goel_okumoto", "schneidewind_1"], "goel_okumoto"), (["schneidewind_1"], "schneidewind_1")],
)
def test_one_curve_under_two_names_is_ranked_once(models, ranked):
    fits = analyse(RAILWAY, ["fits"], models=models, optimizers=["newton"])["fits"]
    assert list(fits.loc[fits["rank"].notna(), "model"]) == [ranked]


def test_schneidewind_2_finds_where_the_old_counts_stop_applying():
    decay = np.round(4000 * 0.8 ** np.arange(14))
    series = Series.from_counts([300, 2000, 100, 900, 50, 700, *decay])
    tables = analyse(series, models=["schneidewind_2"], optimizers=["newton"])
    found = estimates(tables)["schneidewind_2"]
    assert found["s"] >= 7
    assert found["beta"] == pytest.approx(-np.log(0.8), rel=2e-3)
    assert tables["curves"]["mean_value"].iloc[-1] == pytest.approx(series.n_failures)
    assert tables["fits"]["aic"].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "lse"])
@pytest.mark.parametrize("fleet", ["MO1", "MO2"])
def test_logs_simulated_from_baeks_fits_recover_their_curves(fleet, method):
    papers = {
        "goel_okumoto": [(1056.94, 0.0264237), (1342.16, 0.0088722)],
        "inflection_s": [(1047.1, 0.0281351, 0.0750022), (1066.27, 0.017177, 0.643822)],
        "yamada_imperfect": [(983, 0.0290794, 0.00081695), (792, 0.0157628, 0.00365646)],
        "pham_zhang": [
            (982.997, 63.2496, 0.0289041, 0.0392944, 0.0356445),
            (792.009, 297.889, 0.0183469, 0.0170748, 0.304755),
        ],
    }
    for name, both in papers.items():
        values = both[fleet == "MO2"]
        parameters = dict(zip(find_models([name])[0].parameters, values, strict=True))
        log = simulate(name, parameters, end_time=100, kind="field_log", n_series=12, seed=1)
        curves = analyse(
            log.drop(columns="unit_id"),
            ["curves"],
            group_by=["series"],
            models=[name],
            method=method,
            optimizers=["newton"],
        )["curves"]
        mean = curves[curves["t"].isin([10, 25, 50, 90])].groupby("t")["mean_value"].mean()
        truth = textbook.mean_values(name, [10, 25, 50, 90], values)
        assert (np.abs(mean.to_numpy() - truth) < 3.5 * np.sqrt(truth / 12)).all(), name


def test_pham_zhang_has_the_corrected_papers_value():
    (model,) = find_models(["pham_zhang"])
    value = model.mean_value(np.array([100.0]), 982.997, 63.2496, 0.0289041, 0.0392944, 0.0356445)
    assert value == pytest.approx([979.9], abs=0.05)
