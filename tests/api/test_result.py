import copy
import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import srgm
from srgm_lib.forecasting.mixture import Prediction
from srgm_lib.models import registry

FALLING, RISING = [30, 22, 17, 11, 9, 6, 4, 3, 2, 1], [1, 2, 2, 5, 6, 9, 11, 15, 18, 24]
QUICK = {"models": ["goel_okumoto", "power_law"], "optimizers": "newton"}
ENDS = ["expected", "lower", "upper"]


@pytest.fixture(scope="module")
def one():
    return srgm.analyse(FALLING, period="week", horizon=4, target_intensity=5, **QUICK)


@pytest.fixture(scope="module")
def many():
    counts = {"good": FALLING, "<b>bad": RISING, "thin": [1, 0, 1]}
    series = [srgm.Series.from_counts(own, name=name) for name, own in counts.items()]
    return srgm.analyse(series, target_intensity=5, **QUICK)


@pytest.fixture(scope="module")
def fleet():
    log = srgm.simulate(
        "goel_okumoto", {"a": 300, "b": 0.03}, end_time=60, kind="field_log", units=500
    )
    return srgm.analyse(log.drop_duplicates(), horizon=8, target_intensity=0.005, **QUICK)


@pytest.fixture
def figures():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def test_it_is_a_dict_of_just_the_frames_that_were_asked_for():
    result = srgm.analyse(FALLING, ["fits"], **QUICK)
    assert isinstance(result, dict) and isinstance(result["fits"], pd.DataFrame)
    assert result._repr_html_() is None
    assert "105 failures in 10 time units" in result.summary()
    assert list(result) == ["fits"] and "fits" in repr(result)


def test_it_survives_pickling_with_a_model_of_the_users_own(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    srgm.register_model("rayleigh", lambda t, b: -np.expm1(-((b * t) ** 2)), {"b": "rate"})
    result = srgm.analyse(FALLING, "fits", models="rayleigh", optimizers="newton")
    for other in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert other["fits"].equals(result["fits"])
        assert "rayleigh is selected" in other.summary()


def test_the_summary_says_what_the_tables_do(one):
    said, last = " ".join(one.summary().split()), one["forecasts"].query("recommended").iloc[-1]
    assert "Failures are getting rarer" in said and "Verdict Met." in said
    assert f"(90%: {last.lower:.0f} to {last.upper:.0f}) in the next 4 weeks" in said
    assert repr(one.summary()) == str(one.summary())
    assert max(map(len, one.summary(width=60).splitlines())) <= 60


def test_the_html_view_puts_trouble_first_and_keeps_text_as_text(many):
    view = many._repr_html_()
    assert view.index("&lt;b&gt;bad") < view.index("good") and "<b>" not in view


def test_predict_is_the_recommended_forecast(one):
    last = one["forecasts"].query("recommended").iloc[-1]
    assert one.predict()[ENDS].iloc[0].tolist() == last[ENDS].tolist()
    further = srgm.analyse(FALLING, "forecasts", horizon=9, **QUICK)["forecasts"]
    rows = further.query("recommended and step in (2, 9)")
    assert one.predict([2, 9])[ENDS].to_numpy() == pytest.approx(rows[ENDS].to_numpy())
    assert one.predict(2)[["horizon", "time_unit"]].iloc[0].tolist() == [2, "week"]


def test_a_fleet_is_predicted_for_its_units_in_service(fleet):
    last = fleet["fleet_forecasts"].iloc[-1]
    assert fleet.predict(8)[ENDS].iloc[0].tolist() == last[ENDS].tolist()


@pytest.mark.parametrize("name", ["one", "fleet"])
def test_ranges_nest_and_keep_their_middle(request, name):
    result = request.getfixturevalue(name)
    rows = pd.concat(result.predict(30, level=level) for level in (0.5, 0.89, 0.9, 0.91, 0.99))
    assert rows.lower.is_monotonic_decreasing and rows.upper.is_monotonic_increasing
    assert rows.upper.iloc[0] < rows.upper.iloc[2] < rows.upper.iloc[-1]
    assert rows.expected.nunique() == 1


@pytest.mark.parametrize("level", [0.5, 0.8, 0.99])
@pytest.mark.parametrize("mean", [7, 3000])
def test_a_gamma_mean_gives_the_negative_binomials_range(level, mean):
    means = stats.gamma(20, scale=mean / 20).ppf((np.arange(1001) + 0.5) / 1001)
    count = Prediction.of(means[None], level)
    exact = stats.nbinom(20, 20 / (20 + mean)).interval(level)
    assert (count.lower[0], count.upper[0]) == pytest.approx(exact, rel=0.002)


def test_a_thin_series_is_not_predicted_in_silence(many):
    with pytest.warns(srgm.DataWarning, match="'thin' cannot be forecast"):
        rows = many.predict(3, level=0.8).set_index("series")
    assert rows[ENDS].notna().all(axis=None)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"level": 95}, "such as 0.95"),
        ({"horizon": -1}, "greater than 0"),
        ({"horizon": "4W"}, "week"),
    ],
)
def test_a_bad_question_is_refused(one, given, words):
    with pytest.raises(srgm.InputError, match=words):
        one.predict(**given)


def test_plot_draws_through_pyplot(one, fleet, figures):
    ax = one.plot()
    assert ax is pyplot.gca() and ax.lines[0].get_ydata()[-1] == sum(FALLING)
    own = pyplot.subplots()[1]
    assert fleet.plot(ax=own) is own and own.get_title() == "Failures by calendar period"


def test_the_rate_chart_has_the_target_and_the_band(one, fleet, figures):
    for result, chart, per, target in ((one, "rate", 1, 5), (fleet, "fleet_rate", 1000, 5)):
        for ax in (result.plot(chart), srgm.plot(result, chart=chart)):
            (line,) = (line for line in ax.lines if line.get_label() == "Target")
            heights = ax.collections[-1].get_paths()[0].vertices[:, 1]
            ends = result["selected"][["intensity_lower", "intensity_upper"]].iloc[0]
            assert line.get_ydata() == pytest.approx([target] * 2)
            assert (heights.min(), heights.max()) == pytest.approx(tuple(per * ends))
    assert "Target" not in fleet.plot("rate").get_legend_handles_labels()[1]


def test_several_series_get_a_panel_each_or_are_chosen_by_name(many, figures):
    assert [ax.get_title().partition(":")[0] for ax in many.plot()] == ["good", "<b>bad", "thin"]
    assert many.plot(series="thin").lines[0].get_ydata()[-1] == 2
    with pytest.raises(srgm.InputError, match="series='good'"):
        many.plot(series="other")


def test_the_report_is_one_file_with_the_answers(one, tmp_path):
    path = one.report(tmp_path / "new" / "bugs.html")
    assert list(path.parent.iterdir()) == [path]
    assert "Yes, failures are getting rarer" in path.read_text(encoding="utf-8")
    assert one.report(tmp_path) == tmp_path / "report.html"


@pytest.mark.slow
def test_workers_change_no_result():
    frame = srgm.simulate("goel_okumoto", {"a": 200, "b": 0.08}, end_time=24, n_series=130)
    alone, shared = (srgm.analyse(frame, "fits", workers=n, **QUICK)["fits"] for n in (1, 2))
    assert shared.equals(alone)
