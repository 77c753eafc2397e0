import numpy as np
import pytest
from scipy import stats

from srgm_lib import Series, analyse

A, B, END = 142.8809, 3.420378e-5, 88682
REMAINING = A * np.exp(-B * END)
COSTS = {"cost_test_failure": 1, "cost_field_failure": 50, "cost_test_time": 0.004}


def answer(series, model="goel_okumoto", **settings):
    tables = analyse(series, ["selected"], models=[model], optimizers=["newton"], **settings)
    return tables["selected"].iloc[0]


def test_the_answers_are_goel_okumotos_closed_forms(sys1):
    found = answer(sys1, mission_time=1000, target_intensity=2e-5, **COSTS)
    for name, value in {
        "remaining_failures": REMAINING,
        "total_failures": A,
        "intensity": B * REMAINING,
        "mtbf": 1 / (B * REMAINING),
        "reliability": np.exp(REMAINING * np.expm1(-B * 1000)),
        "time_to_target": np.log(A * B / 2e-5) / B - END,
        "optimal_release_time": np.log(A * B * 49 / 0.004) / B,
    }.items():
        assert found[name] == pytest.approx(value, rel=1e-5), name
    assert found["verdict"] == "not_met"


def test_the_wait_for_a_reliability_target_is_the_closed_form(sys1):
    found = answer(sys1, mission_time=1000, target_reliability=0.99)
    closed = np.log(A * -np.expm1(-B * 1000) / -np.log(0.99)) / B - END
    assert found["time_to_target"] == pytest.approx(closed, rel=1e-5)


@pytest.mark.parametrize(
    ("costs", "time"), [({"life_cycle": 5e4}, 5e4), ({"cost_test_time": 9}, 0)]
)
def test_the_release_time_stays_within_the_products_life(sys1, costs, time):
    assert answer(sys1, **COSTS | costs)["optimal_release_time"] == pytest.approx(time)


def test_the_next_failures_follow_the_gamma_law(sys1):
    rows = analyse(sys1, ["next_failures"], models=["goel_okumoto"])["next_failures"]
    k = np.arange(1, 6)
    medians = -np.log1p(-stats.gamma.median(k) / REMAINING) / B
    assert rows["median"].tolist() == pytest.approx(medians, rel=1e-5)
    assert rows["probability"].tolist() == pytest.approx(stats.poisson.sf(k - 1, REMAINING))
    assert rows["upper"].isna().tolist() == list(stats.gamma.ppf(0.95, k) > REMAINING)


def test_jelinski_moranda_counts_from_the_faults_already_found(sys1):
    found = answer(sys1, "jelinski_moranda", mission_time=1000)
    assert found["remaining_failures"] == pytest.approx(5.9029, rel=1e-4)
    assert found["reliability"] == pytest.approx(np.exp(-3.49665e-5 * 5.9029 * 1000), rel=1e-5)


@pytest.mark.parametrize(
    ("target", "verdict"), [(1e-2, "met"), (4.5e-4, "uncertain"), (1e-5, "not_met")]
)
def test_the_verdict_follows_the_probability(sys1, target, verdict):
    assert answer(sys1, target_intensity=target)["verdict"] == verdict


def test_a_curve_that_meets_the_target_alone_does_not_release(sys1):
    found = answer(sys1, "delayed_s", target_intensity=1e-4)
    assert found["intensity"] < 1e-4
    assert found["verdict"] == "not_met"
    assert np.isnan(found["time_to_target"])


def test_a_series_with_no_growth_gets_no_claim_of_faults_or_release():
    found = answer(Series.from_counts([6, 5, 7, 4, 6, 5, 4, 5]), target_intensity=0.5, **COSTS)
    assert (found["trend"], found["status"], found["verdict"]) == ("none", "converged", "not_met")
    assert found[["remaining_failures", "time_to_target", "optimal_release_time"]].isna().all()
    assert "no growth" in found["reason"]


def test_a_rate_that_turns_up_again_never_reaches_the_target():
    counts = [90, 50, 30, 20, 14, 12, 12, 13, 14, 15]
    found = answer(Series.from_counts(counts), "yamada_imperfect", target_intensity=1)
    assert found["verdict"] == "never_reached"
    assert np.isnan(found["time_to_target"])
    assert "never reaches" in found["reason"]


@pytest.mark.parametrize(("end", "verdict"), [(1000, "met"), (100, "insufficient_data")])
def test_a_test_with_no_failure_is_judged_by_its_length(end, verdict):
    found = answer(Series.from_times([], end), target_intensity=0.003)
    assert found["probability"] == pytest.approx(1 - np.exp(-0.003 * end))
    assert found["verdict"] == verdict


@pytest.mark.parametrize(
    ("counts", "target"),
    [([1] * 700 + [5] * 7, 2), ([0] * 10 + [8, 0], 0.001), ([1] * 200 + [0] * 500 + [2] * 5, 0.5)],
)
def test_a_late_surge_stops_a_release(counts, target):
    assert answer(Series.from_counts(counts), target_intensity=target)["probability"] < 0.5


def test_a_longer_mission_is_never_likelier_to_meet_its_target():
    series = Series.from_counts([5, 4, 6, 5, 7, 3, 5, 6, 4, 5])
    chances = [
        answer(series, target_reliability=0.01, mission_time=length)["probability"]
        for length in (0.5, 1, 10, 1e3, 1e4)
    ]
    assert chances == sorted(chances, reverse=True) and chances[0] > 0.9 > 0.01 > chances[-1]


def test_the_last_failure_is_not_taken_for_the_last_fault():
    series = Series.from_times([2, 5, 9, 14, 20, 27, 36, 48], 70)
    tables = analyse(series, ["selected", "measures"], optimizers=["newton"], mission_time=1000)
    assert tables["selected"]["model"][0] != "jelinski_moranda"
    assert tables["selected"]["reliability"][0] < 0.99
    assert np.isnan(tables["measures"].set_index("model").loc["jelinski_moranda", "reliability"])


def test_a_total_that_the_forecast_contradicts_is_withheld(handbook):
    tables = analyse(handbook["J3"], optimizers=["newton"])
    found, soon = tables["selected"].iloc[0], tables["forecasts"].query("recommended").iloc[-1]
    assert (
        tables["measures"].set_index("model")["remaining_failures"][found["model"]] < soon["lower"]
    )
    assert np.isnan(found["remaining_failures"])
    assert "no remaining failures are claimed" in found["reason"]
