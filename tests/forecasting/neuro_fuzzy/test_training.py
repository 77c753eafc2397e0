import numpy as np
import pytest

from srgm_lib.forecasting.neuro_fuzzy.network import Networks
from srgm_lib.forecasting.neuro_fuzzy.training import rule_cap, train, training_points


def train_one(x, y, n_training, **options):
    options = {"epochs": 60, "patience": 60, "seed": 0} | options
    return train(x[None], y[None], np.array([n_training]), np.array([x.size]), **options)


def noisy_curve():
    rng = np.random.default_rng(3)
    x = rng.permutation(np.linspace(0, 1, 60))
    return x, np.sin(3 * x) + rng.normal(0, 0.2, x.size)


def test_a_known_fuzzy_system_is_recovered():
    premises = np.array([[[0.1, 0.35, 0.9], np.log([0.15, 0.12, 0.2])]])
    true = Networks(premises, np.array([[[0, 1, -0.5], [2, -1, 1.0]]]))
    x = np.random.default_rng(0).permutation(np.linspace(0, 1, 240))
    trained = train_one(x, true(x[None])[0], 200, rules=3, epochs=3000, patience=3000)
    unseen = np.linspace(0.003, 0.997, 77)[None]
    assert trained.validation_errors[0, 0] > 0.01
    assert trained.networks(unseen) == pytest.approx(true(unseen), abs=0.002)
    assert trained.networks.consequents == pytest.approx(true.consequents, abs=0.1)


def test_early_stopping_keeps_the_weights_of_the_best_epoch_and_not_the_last():
    x, y = noisy_curve()
    trained = train_one(x, y, 40, rules=8)
    errors = trained.validation_errors[0]
    kept = np.sqrt(np.mean((trained.networks(x[None])[0] - y)[40:] ** 2))
    assert 0 < errors.argmin() < errors.size - 1
    assert errors[-1] > 1.01 * errors.min()
    assert kept == pytest.approx(errors.min(), rel=1e-9)


def test_training_stops_after_patience_epochs_without_a_better_error():
    errors = train_one(*noisy_curve(), 40, rules=8, patience=4).validation_errors[0]
    assert np.isfinite(errors).sum() == errors.argmin() + 1 + 4 < errors.size


def test_validation_points_are_not_trained_on():
    x, y = noisy_curve()
    spoiled = np.where(np.arange(60) < 40, y, 9.0)
    first, second = (train_one(x, values, 40, rules=4, epochs=1) for values in (y, spoiled))
    assert np.array_equal(first.networks.consequents, second.networks.consequents)


def test_the_seed_alone_decides_the_first_memberships():
    first, again, other = (
        train_one(*noisy_curve(), 40, rules=4, seed=seed).networks.premises for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(
    ("points", "share", "expected"), [(100, 0.05, 95), (100, 0.35, 65), (5, 0.05, 4), (3, 0.5, 2)]
)
def test_the_share_is_held_out_but_one_point_validates_and_two_train(points, share, expected):
    assert training_points(points, share) == expected


def test_each_rule_needs_as_many_points_as_it_has_parameters():
    assert rule_cap([2, 7, 8, 159, 160]).tolist() == [1, 1, 2, 39, 40]
