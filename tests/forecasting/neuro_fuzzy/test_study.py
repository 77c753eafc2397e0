import numpy as np
import pytest

from benchmarks.neuro_fuzzy import PAPER_SERIES
from srgm_lib.errors import InputError
from srgm_lib.forecasting.neuro_fuzzy.scoring import plan_study, score_study
from srgm_lib.forecasting.neuro_fuzzy.walk import predict
from srgm_lib.intake import ingest
from srgm_lib.series import Series
from srgm_lib.settings import Settings
from srgm_lib.settings.studies import NeuroFuzzySettings

COUNTS = np.random.default_rng(0).poisson(np.linspace(12, 2, 40))


def study(*series, **values):
    small = {"rules": [2, 3, 6], "validation_shares": [0.05, 0.3]}
    settings = NeuroFuzzySettings.of(**small | values)
    work = plan_study(series, settings)
    tables = score_study(series, work, [predict(piece, settings) for piece in work], settings)
    return {name.removeprefix("neuro_fuzzy_"): table.to_pandas() for name, table in tables.items()}


@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.parametrize(
    "series", [Series.from_counts([5] * 20), Series.from_times(5.0 * np.arange(1, 21))]
)
def test_a_straight_line_is_predicted_exactly_by_both_designs(series, steps):
    tables = study(series, steps=steps)
    assert tables["scores"].absolute_ae.max() < 1e-4
    summary = tables["summary"].set_index("method")
    assert summary.next_value[["paper", "anchored"]].tolist() == pytest.approx(
        [100 + 5 * steps] * 2
    )
    assert summary.n_predictions.eq(20 - steps - 2).all()


def test_only_the_generalization_regime_knows_how_long_the_next_interval_is():
    widths = np.random.default_rng(0).integers(1, 9, 25)
    tables = study(Series.from_counts(3 * widths, widths.cumsum()))
    errors = tables["scores"].groupby("regime").absolute_ae
    assert errors.max()["generalization"] < 1e-4
    assert errors.min()["prediction"] > 1


def test_on_even_intervals_the_prediction_regime_trained_alone_equals_generalization():
    first, second = (
        study(Series.from_counts(COUNTS), regimes=[regime])["scores"].absolute_ae.to_numpy()
        for regime in ("generalization", "prediction")
    )
    assert first == pytest.approx(second, rel=1e-6)


def test_ae_is_the_papers_and_leaves_out_points_whose_actual_is_zero():
    summary = study(Series.from_counts([0, 0, 0, 0, 6, 2]))["summary"].set_index("method")
    assert summary.n_predictions["no_change"] == 2
    assert summary.signed_ae["no_change"] == pytest.approx((-100 - 25) / 2)
    assert summary.absolute_ae["last_three"] == pytest.approx((100 + 0) / 2)


@pytest.mark.parametrize("steps", [1, 4])
def test_no_prediction_or_choice_of_settings_changes_with_data_after_its_origin(steps):
    changed = np.where(np.arange(40) < 22, COUNTS, 50)
    first, second = (
        study(Series.from_counts(counts), steps=steps)["predictions"].drop(columns=["actual", "ae"])
        for counts in (COUNTS, changed)
    )
    assert first[first.origin <= 22].equals(second[second.origin <= 22])
    assert not first[first.origin == 23].equals(second[second.origin == 23])


def test_the_setting_chosen_at_the_end_is_the_one_with_the_best_record():
    tables = study(Series.from_counts(COUNTS), validation_shares=[0.1, 0.2, 0.3])
    best = tables["scores"].query("design == 'paper'").nsmallest(1, "absolute_ae").iloc[0]
    chosen = tables["summary"].set_index("method").loc["paper"]
    assert best.is_best
    assert (chosen.rules, chosen.validation_share) == (best.rules, best.validation_share)
    assert chosen.hindsight_ae == best.absolute_ae


def test_rules_beyond_the_cap_are_reported_as_capped():
    scores = study(Series.from_counts(COUNTS), rules=[2, 9, 40], validation_shares=[0.05])["scores"]
    rows = scores.query("design == 'paper' and regime == 'generalization'").set_index("rules")
    # The longest history scored has 39 points, of which 37 train. Two rules need 8, so 9 points.
    assert rows.rule_cap.tolist() == [9, 9, 9]
    assert rows.n_capped[[2, 40]].tolist() == [6, 37]
    assert rows.absolute_ae[40] == rows.absolute_ae[9]


def test_anchored_predictions_never_fall_below_the_last_value():
    counts = np.array([30, 9, 0, 0, 14, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0])
    rows = study(Series.from_counts(counts))["predictions"].query("method == 'anchored'")
    assert (rows.predicted >= counts.cumsum()[rows.origin - 1]).all()


@pytest.mark.slow
def test_on_the_papers_series_the_anchored_network_beats_both_known_baselines(reference):
    series = ingest([reference / "lyu_handbook.xlsx"], Settings(sheet=PAPER_SERIES)).series
    errors = study(*series)["summary"].groupby("method").absolute_ae.mean()
    assert errors[["no_change", "last_three"]].tolist() == pytest.approx([4.24, 3.36], abs=0.01)
    assert errors["anchored"] < errors["last_three"]


def test_a_long_series_is_predicted_from_evenly_spread_origins():
    rows = study(Series.from_counts([2] * 103), origins=4)["predictions"]
    assert rows.origin.unique().tolist() == [3, 28, 53, 78, 103]


def test_a_series_too_short_to_train_on_is_refused_with_the_cause():
    with pytest.raises(InputError, match=r"'tiny': Too short to train on: it has 3 of the 4"):
        study(Series.from_counts([1, 2, 3], name="tiny"))


@pytest.mark.parametrize(
    ("counts", "cause"), [([1, 2], "Too short"), ([0] * 9, "never leaves 0"), ([1] * 5001, "limit")]
)
def test_one_unusable_series_gets_a_reason_and_does_not_stop_the_others(counts, cause):
    good, bad = Series.from_counts(COUNTS[:9], name="good"), Series.from_counts(counts, name="bad")
    summary = study(bad, good)["summary"].query("method == 'anchored'").set_index("series")
    assert cause in summary.reason["bad"]
    assert summary.absolute_ae.notna().to_dict() == {"bad": False, "good": True}


def test_the_default_ranges_are_the_papers_and_a_range_may_have_a_step():
    assert NeuroFuzzySettings().rule_counts == list(range(2, 41))
    assert NeuroFuzzySettings().shares == [n / 20 for n in range(1, 11)]
    assert NeuroFuzzySettings(rules=["10-20:5", 2, "15"]).rule_counts == [2, 10, 15, 20]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"rules": ["40-2"]}, "upwards"),
        ({"rules": ["many"]}, "not a number"),
        ({"rules": ["2.5"]}, "whole numbers"),
        ({"rules": ["2-99999999999"]}, "between 1 and 100 values"),
        ({"validation_shares": ["5"]}, "write 5% as 0.05"),
    ],
)
def test_a_bad_range_is_refused_with_the_cause(values, cause):
    with pytest.raises(InputError, match=cause):
        NeuroFuzzySettings.of(**values)
