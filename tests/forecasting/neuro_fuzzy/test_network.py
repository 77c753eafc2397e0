import numpy as np
import pytest

from srgm_lib.forecasting.neuro_fuzzy.network import (
    Networks,
    firing,
    gradient,
    least_squares,
    powers_of,
)


def random_networks(rng, batch, rules):
    centres = np.sort(rng.uniform(0, 1, (batch, rules)))
    log_widths = np.log(rng.uniform(0.1, 0.4, (batch, rules)))
    return Networks(np.stack([centres, log_widths], axis=1), rng.normal(size=(batch, 2, rules)))


def test_the_output_is_the_textbook_weighted_mean_of_the_rules_lines():
    networks = random_networks(np.random.default_rng(0), 1, 4)
    (centres, log_widths), (intercepts, slopes) = networks.premises[0], networks.consequents[0]
    x = np.linspace(-0.2, 1.2, 15)[:, None]
    membership = np.exp(-((x - centres) ** 2) / (2 * np.exp(log_widths) ** 2))
    expected = (membership * (intercepts + slopes * x)).sum(axis=1) / membership.sum(axis=1)
    assert networks(x.T)[0] == pytest.approx(expected, rel=1e-10)


def test_far_from_every_membership_the_nearest_rule_answers():
    networks = Networks(np.array([[[0.0, 1.0], [-4.0, -4.0]]]), np.array([[[0, 3], [1, 2.0]]]))
    assert networks(np.array([[-50.0, 50.0]]))[0] == pytest.approx([-50, 103])


@pytest.mark.parametrize("rules", [2, 5, 12])
def test_the_gradient_agrees_with_finite_differences(rules):
    rng = np.random.default_rng(rules)
    networks = random_networks(rng, 3, rules)
    x, y = rng.uniform(0, 1, (3, 40)), rng.normal(size=(3, 40))
    used = rng.random((3, 40)) < 0.8

    def loss(premises):
        return 0.5 * (used * (Networks(premises, networks.consequents)(x) - y) ** 2).sum(axis=1)

    numeric = np.empty_like(networks.premises)
    for kind, rule in np.ndindex(2, rules):
        nudge = np.zeros_like(numeric)
        nudge[:, kind, rule] = 1e-6
        rise = loss(networks.premises + nudge) - loss(networks.premises - nudge)
        numeric[:, kind, rule] = rise / 2e-6
    powers, fitted = powers_of(x), networks(x)
    strength = firing(networks.premises, powers)
    analytic = gradient(networks, strength, powers, fitted, used * (fitted - y))
    assert analytic == pytest.approx(numeric, rel=1e-5, abs=1e-7)


def test_the_consequents_are_the_least_squares_solution_on_the_points_used():
    rng = np.random.default_rng(1)
    x, y = np.linspace(0, 1, 50)[None], rng.normal(size=(1, 50))
    strength = firing(np.array([[[0, 0.5, 1], [-1.5, -1.5, -1.5]]]), powers_of(x))
    design = np.vstack([strength[0], strength[0] * x]).T
    expected = np.linalg.lstsq(design[:45], y[0, :45])[0]
    found = least_squares(strength, x, y, (np.arange(50) < 45)[None] * 1.0, stiffness=0)
    assert found.ravel() == pytest.approx(expected, rel=1e-6)


def test_a_rule_that_no_point_fires_takes_its_neighbours_line():
    x = np.linspace(0, 1, 20)[None]
    strength = firing(np.array([[[0.5, 90.0], [-1.0, -1.0]]]), powers_of(x))
    found = least_squares(strength, x, 2 + 3 * x, np.ones_like(x), stiffness=1e-6)
    assert found[0] == pytest.approx(np.array([[2, 2], [3, 3]]))
