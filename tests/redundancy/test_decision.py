import numpy as np
import pytest
from scipy.stats import binom

from srgm_lib.errors import InputError
from srgm_lib.redundancy import Candidate, choose_versions
from srgm_lib.settings.studies import NvpSettings

PAPER = np.linspace(0.5, 0.9, 7).tolist()


def decide(*candidates, table="nvp_decision", **values):
    return choose_versions(NvpSettings.of(**values), candidates)[table].to_pylist()


def test_the_best_three_of_the_papers_seven_versions_are_the_most_reliable_system():
    [decision] = decide(reliabilities=PAPER)
    assert decision["versions"] == "v5, v6, v7"
    assert decision["reliability"] == pytest.approx(0.928889, abs=5e-7)


def test_the_cost_of_n_equal_versions_is_the_papers_t_of_n():
    values = {"reliabilities": [0.8], "copies": 25, "costs": [3], "failure_cost": 1000}
    n = np.arange(1, 26)
    expected = 3 * n + 1000 * binom.cdf(n // 2, n, 0.8)
    assert [row["total_cost"] for row in decide(table="nvp_sizes", **values)] == pytest.approx(
        expected
    )
    assert decide(**values)[0]["n_versions"] == n[expected.argmin()]


def test_three_cheap_versions_are_chosen_over_one_dear_one_that_also_meets_the_target():
    [decision] = decide(reliabilities=[0.99, 0.9, 0.9, 0.9], costs=[10, 2, 2, 2], target=0.97)
    assert (decision["versions"], decision["cost"]) == ("v2, v3, v4", 6)


@pytest.mark.parametrize(
    ("p", "target"), [([0.9] * 3, 0.972), ([0.999] * 3, 0.999997002), ([1], 1)]
)
def test_a_system_exactly_at_the_target_meets_it(p, target):
    assert decide(reliabilities=p, target=target)[0]["n_versions"] == len(p)


@pytest.mark.parametrize("search", ["exact", "genetic"])
def test_a_system_that_cannot_work_is_never_chosen_however_cheap(search):
    [decision] = decide(
        reliabilities=PAPER, costs=[1, 2, 3, 4, 5, 6, 7], required=3, failure_cost=0, search=search
    )
    assert decision["versions"] == "v1, v2, v3"


def test_a_version_without_a_reliability_is_left_out_and_said_to_be():
    offered = Candidate("new", None, reason="No data."), Candidate("old", 0.7)
    assert "left out" in decide(*offered)[0]["explanation"]
    rows = decide(*offered, table="nvp_versions")
    assert [(row["chosen"], row["reason"]) for row in rows] == [(True, None), (False, "No data.")]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            {"target": 0.99},
            r"target 0.99\. The most that can be reached is 0.928889, .* best 3 of 7",
        ),
        ({"target": 0.99, "common_cause": 0.02}, "common cause alone holds any system to 0.98"),
        ({"reliabilities": [0.999], "copies": 21, "target": 1}, "No set of the candidates"),
        ({"reliabilities": [0.9, 1.2]}, "'v2' is 1.2, which is not a probability"),
        ({"target": 95}, "target: 95 is not a probability"),
        ({"common_cause": -1}, "common_cause: -1 is not a probability"),
        ({"required": 8}, "only 7 candidates"),
        ({"costs": [1, 2]}, "2 costs for 7 candidates"),
        ({"costs": [-1]}, "cost of version 'v1' is -1"),
        ({"copies": 200}, "1,400 candidates and the limit is 1,000"),
        ({"reliabilities": []}, "no candidate versions"),
        ({"from_run": "out"}, "needs mission_time"),
    ],
)
def test_a_bad_question_gets_a_clear_message(values, message):
    with pytest.raises(InputError, match=message):
        decide(**{"reliabilities": PAPER} | values)
