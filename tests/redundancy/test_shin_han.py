import numpy as np
import pytest

from srgm_lib.redundancy.shin_han import evolve, log_fitness

PAPER = np.linspace(0.5, 0.9, 7)


@pytest.mark.parametrize(
    ("bits", "expected"),
    [("0111111", 0.0722), ("1011111", 0.0552), ("0101111", 0.0418), ("1001111", 0.0320)],
)
def test_the_papers_fitness_values_are_reproduced(bits, expected):
    string = np.array([[bit == "1" for bit in bits]])
    assert np.exp(log_fitness(string, PAPER)).item() == pytest.approx(expected, abs=5e-5)


def test_over_many_seeds_it_reaches_the_stop_and_favours_the_four_best_versions():
    ends = [evolve(PAPER, seed)[-1] for seed in range(200)]
    assert min(end.convergence for end in ends) >= 0.9
    shares = np.mean([end.strings.mean(axis=0) for end in ends], axis=0)
    assert shares[3:].min() > max(0.95, shares[:3].max())
    schemas = [end.schema for end in ends]
    assert max(schemas, key=schemas.count) == "***1111"


def test_it_starts_from_thirty_strings_with_a_majority_and_stays_thirty():
    generations = evolve(PAPER, seed=0)
    assert generations[0].strings.sum(axis=1).min() >= 4
    assert {generation.strings.shape for generation in generations} == {(30, 7)}


def test_a_seed_repeats_its_run():
    first, again, other = ([g.mean_fitness for g in evolve(PAPER, seed)] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(("p", "likeliest"), [([0.9], "1"), ([1, 0, 0, 0.99], "1001")])
def test_one_version_and_certain_versions_end_on_the_likeliest_states(p, likeliest):
    assert evolve(np.array(p), seed=0)[-1].best_string == likeliest
