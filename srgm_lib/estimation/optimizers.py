"""The SciPy optimizers. Each starts from the model's common start, and nothing polishes it.

The seven are those that Park et al. compare. Their budgets and tolerances are srgm's choices.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from srgm_lib.estimation.newton import Minima
from srgm_lib.estimation.objective import Objective
from srgm_lib.series import Array

_PENALTY = 1e15
"""Stands for an infinite objective, which line searches and difference quotients cannot take."""


@dataclass(frozen=True)
class ScipyOptimizer:
    """`budget` names the option that caps the work, and gives the cap for each variable.

    With `takes_bounds` false, the bounds are a penalty instead.
    """

    method: str
    budget: tuple[str, int]
    options: Mapping[str, Any]
    takes_bounds: bool = True

    def optimum(self, objective: Objective) -> Minima:
        """Where the optimizer stops on each row; NaN where it raises."""
        rows = np.arange(len(objective.sample))
        x = np.array([self._stop(objective, row) for row in rows.tolist()])
        value = objective(rows, x[:, None])[:, 0]
        return Minima(x, np.where(value < _PENALTY, value, np.inf))

    def _stop(self, objective: Objective, row: int) -> Array:
        model, value = objective.model, objective.of_row(row)
        start = model.coordinates([axis.start for axis in model.axes])
        options = {**self.options, self.budget[0]: self.budget[1] * start.size}

        def penalised(x: Array) -> float:
            inside = x.clip(*model.bounds)
            return min(value(inside), _PENALTY) + np.square(x - inside).sum()

        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                result = minimize(
                    penalised,
                    start,
                    method=self.method,
                    bounds=Bounds(*model.bounds) if self.takes_bounds else None,
                    options=options,
                )
            except (ArithmeticError, ValueError):
                return np.full(start.shape, np.nan)
        return np.clip(result.x, *model.bounds)


SCIPY_OPTIMIZERS = {
    optimizer.method.lower(): optimizer
    for optimizer in (
        ScipyOptimizer("Nelder-Mead", ("maxfev", 250), {"xatol": 1e-5, "fatol": 1e-7}),
        ScipyOptimizer("L-BFGS-B", ("maxfun", 250), {"ftol": 1e-11}),
        ScipyOptimizer("TNC", ("maxfun", 80), {}),
        ScipyOptimizer("SLSQP", ("maxiter", 50), {"ftol": 1e-8}),
        # Given bounds, Powell's line search spans all of them, and drowns in the empty plateaus.
        ScipyOptimizer("Powell", ("maxfev", 300), {"ftol": 1e-9}, takes_bounds=False),
        ScipyOptimizer("trust-constr", ("maxiter", 40), {"gtol": 1e-5, "xtol": 1e-6}),
        ScipyOptimizer("COBYQA", ("maxfev", 50), {"final_tr_radius": 1e-4}),
    )
}
