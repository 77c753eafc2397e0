"""The release time of least cost, in the view of one curve whose parameters are taken as known.

    cost of a release at t <= life = test m(t) + field (m(life) - m(t)) + time t

That is the standard cost model of an NHPP with the mean value m(t).
"""

import numpy as np

from srgm_lib.estimation.curves import Curves
from srgm_lib.models.simulation import invert
from srgm_lib.series import Array
from srgm_lib.settings.analysis import AnalysisSettings

_TIME_GRID = np.geomspace(1e-9, 1e6, 241)
"""Times that bracket the least cost, in lengths of the history, 16 to a decade."""


@np.errstate(invalid="ignore", over="ignore")
def optimal_release_time(curves: Curves, settings: AnalysisSettings) -> Array:
    """(R,) the t of least cost: the best on the grid, refined to a root of the cost's slope.

    It is infinite if the cost falls for ever, and NaN if a cost is not given.
    """
    test, field = settings.cost_test_failure, settings.cost_field_failure
    time = settings.cost_test_time
    if test is None or field is None or time is None:
        return np.full(curves.scale.shape, np.nan)
    life, origin = settings.life_cycle or np.inf, curves.origin[:, None]
    grid = np.minimum(origin + curves.span[:, None] * _TIME_GRID, life)
    costs = np.nan_to_num(time * grid - (field - test) * curves.mean_value(grid), nan=np.inf)
    index = costs.argmin(axis=1)[:, None]
    low, high = (
        np.take_along_axis(grid, np.clip(index + shift, 0, _TIME_GRID.size - 1), axis=1)
        for shift in (-1, 1)
    )
    stationary = invert(lambda t: time - (field - test) * curves.intensity(t), 0 * low, low, high)
    to_the_end = costs[:, -1:] == costs.min(axis=1, keepdims=True)
    latest = np.where(grid[:, -2:-1] < life, life, stationary)
    return np.where(index == 0, origin, np.where(to_the_end, latest, stationary))[:, 0]
