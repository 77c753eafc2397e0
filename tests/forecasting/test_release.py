import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.verdicts import RATES, after_the_wait, at_ten_a_week
from srgm_lib import Series, analyse
from srgm_lib.forecasting import release
from srgm_lib.forecasting.predictive import Predictive
from srgm_lib.intake import ingest
from srgm_lib.quiet_end import quiet_end
from srgm_lib.settings import Settings

A, B, END = 142.8809, 3.420378e-5, 88682
REMAINING = A * np.exp(-B * END)
COSTS = {"cost_test_failure": 1, "cost_field_failure": 50, "cost_test_time": 0.004}


def answer(series, model="goel_okumoto", table="selected", **settings):
    tables = analyse(series, [table], models=[model], optimizers=["newton"], **settings)
    return tables[table].iloc[0]


def test_the_curves_view_is_goel_okumotos_closed_forms(sys1):
    found = dict(answer(sys1, table="measures", mission_time=1000))
    found |= answer(sys1, **COSTS)[["remaining_failures", "optimal_release_time"]]
    for name, value in {
        "remaining_failures": REMAINING,
        "total_failures": A,
        "intensity": B * REMAINING,
        "mtbf": 1 / (B * REMAINING),
        "reliability": np.exp(REMAINING * np.expm1(-B * 1000)),
        "optimal_release_time": np.log(A * B * 49 / 0.004) / B,
    }.items():
        assert found[name] == pytest.approx(value, rel=1e-5), name


@pytest.mark.parametrize(
    ("costs", "time"), [({"life_cycle": 5e4}, 5e4), ({"cost_test_time": 9}, 0)]
)
def test_the_release_time_stays_within_the_products_life(sys1, costs, time):
    assert answer(sys1, **COSTS | costs)["optimal_release_time"] == pytest.approx(time)


def test_under_a_gamma_rate_the_waits_follow_the_negative_binomial_law():
    future = Predictive.without_failures([Series.from_times([], 100)], np.ones((1, 1)))
    _, (waits,) = release.next_failures(future)

    def wait(k, level):
        return optimize.brentq(lambda h: stats.nbinom.sf(k - 1, 1, 100 / (100 + h)) - level, 0, 1e6)

    exact = [[wait(k, level) for level in (0.05, 0.5, 0.95)] for k in range(1, 6)]
    assert waits[:, :2] == pytest.approx(np.array(exact)[:, :2], rel=0.05)


def test_jelinski_moranda_counts_from_the_faults_already_found(sys1):
    found = answer(sys1, "jelinski_moranda", "measures", mission_time=1000)
    assert found["remaining_failures"] == pytest.approx(5.9029, rel=1e-4)
    assert found["reliability"] == pytest.approx(np.exp(-3.49665e-5 * 5.9029 * 1000), rel=1e-5)


@pytest.mark.parametrize(
    ("target", "verdict"), [(1e-2, "met"), (4.5e-4, "uncertain"), (1e-5, "not_met")]
)
def test_the_verdict_follows_the_probability(sys1, target, verdict):
    assert answer(sys1, target_intensity=target)["verdict"] == verdict


def test_the_selected_curve_changes_no_release_answer(sys1):
    columns = ["intensity", "intensity_upper", "reliability", "probability", "time_to_target"]
    asked = {"target_intensity": 3e-4, "mission_time": 1000}
    first, second = (answer(sys1, model, **asked)[columns] for model in ("delayed_s", "power_law"))
    assert first.notna().all() and first.equals(second)


def test_a_series_with_no_growth_gets_no_claim_of_faults_or_release():
    found = answer(Series.from_counts([6, 5, 7, 4, 6, 5, 4, 5]), target_intensity=0.5, **COSTS)
    assert (found["trend"], found["status"], found["verdict"]) == ("none", "converged", "not_met")
    assert found[["remaining_failures", "time_to_target", "optimal_release_time"]].isna().all()
    assert "no growth" in found["reason"] and "not foreseen" in found["reason"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", RATES)
def test_a_rate_just_over_the_target_is_seldom_released_and_half_of_it_mostly(kind):
    found = at_ten_a_week(kind, 200)
    assert found["9.5 met"] <= 0.1
    assert found["upper under the truth"] <= 0.1
    if kind in ("steady", "falling", "floor", "late floor"):
        assert found["20 met"] >= 0.8
    if kind == "steady":
        assert found["next 10 weeks"] == pytest.approx(100, rel=0.05)


def test_after_the_advised_testing_the_target_is_met_in_at_least_four_cases_of_ten():
    found = after_the_wait("delayed_s", 100)
    assert found["given"] > 0.9 and found["met"] >= 0.4


def test_a_quiet_spell_in_j2_is_not_taken_for_the_end_of_its_failures(handbook):
    """Six more came."""
    seen = handbook["J2"].until(0.8 * handbook["J2"].end_time)
    assert answer(seen, table="next_failures")["probability"] > 0.5


@pytest.mark.parametrize("empty", [1, 3, 10, 40])
def test_empty_periods_after_steady_failures_do_not_release(empty, tmp_path):
    counts = [*np.random.default_rng(empty).poisson(10, 30), *[0] * empty]
    found = answer(Series.from_counts(counts), target_intensity=7)
    assert found["verdict"] != "met"
    assert "quiet periods at the end" in found["reason"]
    (path := tmp_path / "log.csv").write_text("\n".join(map(str, ["failures", *counts])))
    notes = ingest([path], Settings()).tables["notes"].to_pandas().set_index("topic")
    assert f"the last {empty} period" in notes["message"]["quiet_end"]


@pytest.mark.parametrize(
    "counts",
    [
        [40, 20, 12, 8, 5, 3, 2, 1, *[0] * 12],
        [9, 8, 9, 7, 8, 0, 0] * 4,
        [1, 0, 2, 1] * 9 + [0, 0],
        [*[9] * 9, 4, 4, 3, *[0] * 60],
        [*[9] * 9, *[0] * 30, 1, *[0] * 30],
    ],
    ids=["dwindling", "weekends", "sparse", "slowed, then long quiet", "still reporting"],
)
def test_an_expected_quiet_is_not_suspect(counts):
    assert quiet_end(Series.from_counts(counts)) is None


@pytest.mark.parametrize("tail", [[0] * 10, [0] * 4 + [1] + [0] * 5, [5] * 3 + [0] * 5])
def test_a_holiday_seldom_releases_a_bursty_series_even_with_a_stray_failure(tail):
    counts = np.random.default_rng(0).negative_binomial(3, 3 / 13, (60, 40))
    series = [Series.from_counts([*row, *tail], name=str(i)) for i, row in enumerate(counts)]
    asked = {"models": ["goel_okumoto"], "optimizers": ["newton"], "target_intensity": 2}
    assert (analyse(series, ["selected"], **asked)["selected"]["verdict"] == "met").mean() <= 0.05


def test_one_failure_in_a_sliver_of_a_period_is_no_surge():
    counts = [30, 25, 20, 16, 12, 9, 7, 5, 4, 3, 2, 1, 1, 0, 1, 0, 0, 1]
    assert answer(Series.from_counts(counts, [*range(1, 18), 17.001]))["intensity"] < 3


def test_the_unit_of_time_changes_no_probability():
    counts, ends = (
        [30, 25, 20, 16, 12, 9, 7, 5, 4, 3, 2, 1, 1, 0, 1, 0, 0, 0, 0, 0],
        np.arange(1, 21),
    )
    found = [
        answer(Series.from_counts(counts, unit * ends), target_intensity=0.2 / unit)["probability"]
        for unit in (1, 7, 0.1)
    ]
    assert found == pytest.approx(found[:1] * 3, abs=1e-6)


@pytest.mark.parametrize(("end", "verdict"), [(1000, "met"), (100, "insufficient_data")])
def test_a_test_with_no_failure_is_judged_by_its_length(end, verdict):
    found = answer(Series.from_times([], end), target_intensity=0.003)
    assert found["probability"] == pytest.approx(1 - np.exp(-0.003 * end), abs=1e-3)
    assert found["verdict"] == verdict


@pytest.mark.parametrize(
    ("counts", "target"),
    [
        ([1] * 700 + [5] * 7, 2),
        ([0] * 10 + [8, 0], 0.001),
        ([1] * 200 + [0] * 500 + [2] * 5, 0.5),
        ([0] * 300 + [2, 2], 0.1),
        ([1] + [0] * 98 + [3], 0.1),
    ],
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
    claimed = tables["measures"].set_index("model")["remaining_failures"][found["model"]]
    assert claimed < soon["expected"]
    assert np.isnan(found["remaining_failures"])
    assert "no remaining failures are claimed" in found["reason"]


@pytest.mark.parametrize(
    ("targets", "limit"),
    [
        ((None, None, None), None),
        ((None, None, 10), None),
        ((0.5, None, None), 0.5),
        ((None, np.exp(-1), 10), 0.1),
        ((0.5, np.exp(-1), 10), 0.1),
        ((0.05, np.exp(-1), 10), 0.05),
    ],
)
def test_the_strictest_target_is_the_lowest_limit_on_the_rate(targets, limit):
    assert release.strictest_limit(*targets) == pytest.approx(limit)
