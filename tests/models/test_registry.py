import numpy as np
import pytest

from srgm_lib import InputError, Series, analyse, register_model, simulate
from srgm_lib.analysis import make_plan
from srgm_lib.models import registry
from srgm_lib.settings import Settings


@pytest.fixture(autouse=True)
def clean_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


def test_a_users_curve_is_fitted_like_the_built_in_one(sys1):
    register_model("mine", lambda t, life: 1 - np.exp(-t / life), {"life": "time"})
    tables = analyse(sys1, models=["mine"], optimizers=["newton", "slsqp"])
    assert list(tables["parameters"]["estimate"]) == pytest.approx([142.8809, 1 / 3.420378e-5])
    assert tables["selected"]["remaining_failures"][0] == pytest.approx(6.8809, abs=1e-3)
    assert "mine" in set(tables["backtests"]["forecaster"])


def test_a_users_model_reaches_a_worker_process(sys1):
    from loky import ProcessPoolExecutor

    from srgm_lib import analysis

    register_model("mine", lambda t, b: np.log1p(b * t), {"b": "rate"})
    plan = make_plan(Settings(models=["mine", "musa_okumoto"], optimizers=["newton"]))
    with ProcessPoolExecutor(1) as pool:
        fits = pool.submit(analysis.analyse, [sys1], plan, ["fits"]).result()["fits"]
    built_in, mine = fits["log_likelihood"].to_pylist()
    assert mine == pytest.approx(built_in)


def test_a_plugin_file_registers_its_model_and_a_change_to_it_changes_the_plan(tmp_path):
    plugin, fingerprints = tmp_path / "mine.py", set()
    for power in (2, 2, 3):
        plugin.write_text(
            "import numpy as np\nfrom srgm_lib import register_model\n"
            f"register_model('mine', lambda t, b: -np.expm1(-(b * t) ** {power}), {{'b': 'rate'}})"
        )
        fingerprints.add(make_plan(Settings(plugins=[str(plugin)], models=["mine"])).fingerprint)
    assert len(fingerprints) == 2


def test_a_curve_that_raises_is_a_failed_row_and_never_selected(sys1):
    def fragile(t, b):
        if np.size(t) > 20:
            raise RuntimeError("too long")
        return -np.expm1(-b * t)

    register_model("fragile", fragile, {"b": "rate"})
    tables = analyse(sys1, models=["fragile", "delayed_s"], optimizers=["newton"])
    row = tables["fits"].set_index("model").loc["fragile"]
    assert (row["status"], row["reason"]) == ("failed", "The model raised RuntimeError: too long")
    assert tables["selected"]["model"][0] == "delayed_s"


def test_a_users_curve_with_no_growth_is_a_boundary():
    register_model("mine", lambda t, b: 1 - np.exp(-b * t), {"b": "rate"})
    series = Series.from_counts([2, 3, 3, 5, 4, 6, 7])
    fits = analyse(series, ["fits"], models=["mine", "goel_okumoto"], optimizers=["newton"])["fits"]
    assert list(fits["status"]) == ["boundary", "boundary"]
    assert fits["log_likelihood"][1] == pytest.approx(fits["log_likelihood"][0], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "curve", "parameters", "words"),
    [
        ("weibull", lambda t, b: b * t, {"b": "rate"}, "cannot be named"),
        ("mine", lambda t, b: np.exp(-b * t), {"b": "rate"}, "must rise from 0"),
        ("mine", lambda t, b, c: b * t**c, {"b": "rate", "c": "shape"}, "unit of time"),
        ("mine", lambda t, b: b * t, {"b": "speed"}, "rate, time or shape"),
    ],
)
def test_an_unsound_model_is_refused_with_the_cause(name, curve, parameters, words):
    with pytest.raises(InputError, match=words):
        register_model(name, curve, parameters)


@pytest.mark.parametrize(
    ("name", "words"), [("weibul", "Did you mean weibull"), ("shooman", "set instructions")]
)
def test_a_model_that_cannot_be_had_is_explained(name, words):
    with pytest.raises(InputError, match=words):
        make_plan(Settings(models=[name]))


@pytest.mark.parametrize("kind", ["counts", "times", "field_log"])
def test_simulated_data_has_the_models_mean(kind):
    frame = simulate("goel_okumoto", {"a": 5000, "b": 0.05}, end_time=20, kind=kind)
    failures = frame["failures"].sum() if kind == "counts" else len(frame)
    assert failures == pytest.approx(5000 * (1 - np.exp(-1)), abs=200)


@pytest.mark.parametrize(
    ("parameters", "words"), [({"a": 9}, "needs the parameters a, b"), ({"a": 9, "b": -1}, "rise")]
)
def test_simulation_refuses_wrong_parameters(parameters, words):
    with pytest.raises(InputError, match=words):
        simulate("goel_okumoto", parameters, end_time=10)
