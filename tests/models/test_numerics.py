"""The cheaper ways to a curve give the values of the plain ones."""

import numpy as np
import pytest
from scipy.special import gammainc

from srgm_lib.estimation import newton
from srgm_lib.models.registry import BUILT_IN


def test_the_gamma_curve_is_scipys_incomplete_gamma_function():
    u = np.append(0, np.geomspace(1e-9, 1, 60))
    b, c = np.geomspace(1e-10, 50, 40)[:, None, None], np.geomspace(1e-4, 200, 30)[:, None]
    found = BUILT_IN["gamma"].shape(u, b, c)
    np.testing.assert_allclose(found, gammainc(c, b * u), rtol=2e-12, atol=1e-290)


@pytest.mark.parametrize("name", ["pham_zhang", "yamada_imperfect"])
def test_the_points_of_a_finite_difference_have_the_values_that_each_has_alone(name):
    model, u = BUILT_IN[name], np.linspace(0.1, 1, 10)
    grid = model.grid.reshape(-1, len(model.axes))
    points = newton.around(grid[:40], model.bounds)
    for x in (points, np.concatenate([points, grid[None, -points.shape[1] :]])):
        alone = [model.shape(u, *model.variables(x[:, point])) for point in range(x.shape[1])]
        assert (model.shape(u, *model.variables(x)) == np.stack(alone, axis=1)).all()


def test_small_eigenproblems_are_solved_as_by_numpy():
    matrices = np.random.default_rng(0).normal(size=(200, 2, 2)) * [[1e4, 1], [1, 1]]
    matrices = np.concatenate([matrices @ matrices.swapaxes(1, 2), [np.eye(2), np.ones((2, 2))]])
    curvatures, directions = newton.eigen(matrices, np.zeros((202, 2), dtype=bool))
    expected = np.linalg.eigvalsh(matrices)
    np.testing.assert_allclose(np.sort(curvatures), expected, atol=1e-6)
    rebuilt = directions * curvatures[:, None] @ directions.swapaxes(1, 2)
    np.testing.assert_allclose(rebuilt, matrices, atol=1e-6)
