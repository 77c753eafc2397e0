from itertools import combinations, product

import numpy as np
import pytest

from srgm_lib.errors import InputError
from srgm_lib.redundancy.problem import Problem
from srgm_lib.redundancy.search import find
from srgm_lib.redundancy.voting import Voting

GOALS = [{"target": 0.99}, {"failure_cost": 2000}, {"target": 0.995, "failure_cost": 100}]


def market(seed, n):
    """Better versions tend to cost more, so that no greedy order is sure to be right."""
    rng = np.random.default_rng(seed)
    p = np.append(rng.uniform(0.65, 0.95, n - 4), rng.uniform(0.94, 0.97, 4))
    return p, np.exp(4 * (p - 0.6) + rng.normal(0, 0.3, n))


@pytest.mark.parametrize("goal", [*GOALS, {}])
@pytest.mark.parametrize("voting", [Voting(), Voting(2, 0.001)])
@pytest.mark.parametrize("equal_costs", [False, True])
def test_the_exact_search_agrees_with_a_plain_loop_over_all_sets(goal, voting, equal_costs):
    p, costs = market(0, 9)
    costs = np.ones(9) if equal_costs else costs
    scored = []
    for members in (list(c) for n in range(1, 10) for c in combinations(range(9), n)):
        failing = voting.failure_probability(p[members], np.ones((1, len(members)), dtype=bool))
        reliability = 1 - failing.item()
        if reliability >= goal.get("target", 0):
            total = costs[members].sum() + goal.get("failure_cost", 0) * (1 - reliability)
            scored.append((total if goal else 0, -reliability, members))
    found = find(Problem(p, costs, voting, **goal), "exact", seed=0)
    assert np.flatnonzero(found.chosen).tolist() == min(scored)[2]


@pytest.mark.slow
@pytest.mark.parametrize("goal", GOALS)
def test_on_15_candidates_the_genetic_search_finds_the_optimum_for_95_percent_of_seeds(goal):
    hits = []
    for problem in (Problem(*market(seed, 15), Voting(), **goal) for seed in range(4)):
        optimum = find(problem, "exact", seed=0).chosen
        for seed in range(5):
            found = find(problem, "genetic", seed)
            assert found.n_evaluations < 2**15 / 4
            hits.append(np.array_equal(found.chosen, optimum))
    assert np.mean(hits) >= 0.95


@pytest.mark.parametrize("goal", [{"target": 0.99999}, {"failure_cost": 1e6}])
def test_on_200_candidates_in_three_price_classes_it_finds_the_known_optimum(goal):
    p, price = market(1, 200)
    classes = np.digitize(price, np.quantile(price, [1 / 3, 2 / 3]))
    problem = Problem(p, np.array([1, 1.7, 3.1])[classes], Voting(), **goal)
    # At one price the more reliable version is always better, so only the three counts are open.
    place = ((classes[:, None] == classes) & (p[:, None] < p)).sum(axis=1)
    counts = np.array(list(product(range(40), range(24), range(14))))
    optimum = problem.best(place < counts[:, classes])
    found = find(problem, "auto", seed=0)
    assert found.search == "genetic"
    assert np.array_equal(found.chosen, optimum)


def test_an_exact_search_of_too_many_candidates_is_refused():
    with pytest.raises(InputError, match="Use --search genetic"):
        find(Problem(*market(0, 40), Voting(), target=0.99), "exact", seed=0)
