import numpy as np
import pandas as pd
import pytest

from benchmarks.programmes import projections
from srgm_lib import InputError, Series, analyse
from srgm_lib.programmes import crow_amsaa
from srgm_lib.programmes.planning import plan_tests
from srgm_lib.settings.programmes import PlanSettings


def row(data, table, **settings):
    (found,) = analyse(data, [table], **settings)[table].to_dict("records")
    return found


@pytest.mark.parametrize(
    ("file", "end", "table", "known"),
    [
        ("crow_22", None, "crow_amsaa", {"beta": 0.614210, "lambda": 0.423942, "mtbf": 45.883}),
        ("crow_22", None, "crow_amsaa", {"mtbf_lower": 30.7445, "mtbf_upper": 84.7972}),
        (
            "crow_grouped",
            None,
            "crow_amsaa",
            {"beta": 0.813609, "lambda": 0.445854, "mtbf": 8.77923},
        ),
        (
            "mil189_46",
            3000,
            "crow_amsaa",
            {"beta": 0.616466, "mtbf": 105.79, "cramer_von_mises": 0.04288},
        ),
        ("crow_extended_56", 400, "crow_amsaa", {"unbiased_beta": 0.910256}),
        (
            "crow_extended_56",
            400,
            "projection",
            {"demonstrated": 7.84708, "projected": 11.29418, "potential": 14.9285},
        ),
    ],
)
def test_the_handbooks_examples_are_reproduced(reference, file, end, table, known):
    found = row(reference / f"repairable/{file}.csv", table, end_time=end)
    assert {name: found[name] for name in known} == pytest.approx(known, rel=5e-5)


@pytest.mark.parametrize("ended_by", ["failure", "time", "counts"])
def test_the_bounds_hold_the_true_mtbf_and_the_unbiased_beta_is_so(ended_by):
    random, found, true = np.random.default_rng(0), [], []
    for number in range(1000):
        t = random.exponential(size=80).cumsum() ** (1 / 0.6)
        end = t[24] if ended_by == "failure" else 200
        series = Series.from_times(t[t <= end], end, name=str(number))
        if ended_by == "counts":
            edges = np.linspace(0, end, 9)
            series = Series.from_counts(np.histogram(t, edges)[0], edges[1:], name=str(number))
        found.append(series), true.append(end**0.4 / 0.6)
    table = analyse(found, ["crow_amsaa"], optimizers=["newton"])["crow_amsaa"]
    assert 0.88 <= ((table.mtbf_lower <= true) & (true <= table.mtbf_upper)).mean() <= 0.95
    assert ended_by == "counts" or table.unbiased_beta.mean() == pytest.approx(0.6, abs=0.012)


def test_the_factors_of_a_timed_test_are_those_of_the_handbooks_table():
    assert crow_amsaa.bounds_at_time(10) == pytest.approx((0.476, 2.575), abs=5e-4)


def test_projections_hold_the_simulated_truth_about_nine_times_in_ten():
    assert all(0.82 <= share <= 1 for share in projections(300).values())


MODES = pd.DataFrame(
    {
        "hours": [5, 10, 20, 40, 50, 80, 100],
        "class": ["A", "BD", "BC", "BD", "A", "BD", "A"],
        "failure mode": ["", "seal", "pin", "pump", "", "seal", ""],
        "FEF": [None, 0.5, None, 0.9, None, None, None],
    }
)


@pytest.mark.parametrize(
    "frame",
    [
        MODES.assign(**{"test mode": list("xyxyxyx")})[["test mode", *MODES]],
        MODES.drop(columns="failure mode").assign(
            **{"class": ["A", "BD1", "BC7", "bd2", "A", "BD 1", "A"]}
        ),
    ],
    ids=["in a column", "after the class"],
)
def test_a_projection_follows_its_formula(frame):
    demonstrated = 7 * 6 / np.log(120 / frame.hours).sum() / 120
    potential = demonstrated - (2 * 0.5 + 0.9) / 120
    projected = potential + 0.7 * 2 / np.log(12 * 3) / 120
    found = row(frame, "projection", end_time=120)
    intensities = [1 / found[name] for name in ("demonstrated", "potential", "projected")]
    assert intensities == pytest.approx([demonstrated, potential, projected])


@pytest.mark.parametrize(
    ("column", "place", "value", "words"),
    [
        ("FEF", 5, 0.6, "two values"),
        ("class", 0, "DB", "must be A, BC or BD"),
        ("FEF", 1, 70, "share from 0 to 1"),
        ("failure mode", 1, "", "needs its mode"),
    ],
)
def test_doubtful_modes_are_refused(column, place, value, words):
    frame = MODES.copy()
    frame.loc[place, column] = value
    with pytest.raises(InputError, match=words):
        analyse(frame, ["projection"])


def test_without_effectiveness_there_is_a_reason_and_no_projection():
    found = row(MODES.drop(columns="FEF"), "projection")
    assert np.isnan(found["projected"]) and "missing for 2" in found["reason"]


def test_the_handbooks_planning_example_needs_ten_thousand_hours():
    plan = {"initial_mtbf": 50, "initial_time": 1000, "growth_rate": 0.23}
    growth = plan_tests(PlanSettings(target_mtbf=110, **plan)).to_pylist()[0]
    assert growth["test_time"] == pytest.approx(10_000, rel=0.015)
    assert growth["expected_failures"] == pytest.approx(20 * (growth["test_time"] / 1000) ** 0.77)
    found = row(
        Series.from_times([90, 400, 4000], 10_000), "crow_amsaa", target_intensity=1 / 110, **plan
    )
    assert found["planned_mtbf"] == pytest.approx(110, rel=0.005)
    assert found["planned_time"] == pytest.approx(growth["test_time"])


def test_fixes_that_halve_every_mode_can_no_more_than_double_the_mtbf():
    log = pd.DataFrame({"hours": np.arange(1, 41) ** 1.8, "class": ["BD1", "BD2"] * 20, "FEF": 0.5})
    found = row(log, "projection")
    assert found["potential"] == pytest.approx(2 * found["demonstrated"])
    assert found["projected"] < found["potential"] and "capped" in found["reason"]


def test_a_column_of_letters_is_no_class_of_modes():
    log = pd.DataFrame({"failure time": [1, 4, 9, 20], "classification": list("ABBA")})
    assert analyse(log, ["projection"])["projection"].empty


def test_an_effectiveness_holds_even_if_its_row_lies_before_the_start():
    assert row(MODES, "projection", start_time=15)["mean_effectiveness"] == pytest.approx(0.7)
