"""The posterior of a fleet's effects x = (f, g, u, h), by Laplace's approximation.

Let mu be the cells' Poisson means at x, Z the cells' indicators of their bins, and y the failures.
About x, the log-likelihood is approximately b'x - x'H x / 2, with

    H = Z' diag(mu) Z,    b = H x + Z'(y - mu)

and under a prior precision Q, Newton's step is x = (H + Q)^-1 b (Rasmussen and Williams, Algorithm
3.1, in its precision form; see `forecasting.laplace`).

1. Newton's method finds the mode under the flexible priors.
2. With all other effects o integrated out, one effect j has (a Schur complement)

       G = (H_oo + Q_o)^-1 H_oj,    Lambda = H_jj - H_jo G,    beta = b_j - G'b_o

   and x_o | x_j ~ Normal((H_oo + Q_o)^-1 b_o - G x_j, (H_oo + Q_o)^-1). `averaging` weighs the
   priors of the builds, whose average then stands for them, and next those of the calendar.
3. For the effects' ratios, Newton's method finds the mode again, under the averaged priors.

The frailty variance v is a moment estimate. With N_b failures in build b, of whose time at risk
unit i has the share s_i, the pairs of failures of one unit number (1 + v) sum_b C(N_b, 2) sum_i
s_i^2.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, pairwise

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from srgm_lib.forecasting.fleet import priors
from srgm_lib.forecasting.fleet.averaging import Average, Windows
from srgm_lib.forecasting.fleet.lexis import Lexis, LexisCells
from srgm_lib.series import Array

AGE, BUILD, CALENDAR = 0, 1, -1

_TOLERANCE, _MOST_STEPS, _LONGEST_STEP = 0.15, 30, 1.5
"""On the largest move of a log rate. Convergence is quadratic, so the error left is far smaller."""

_START_FAILURES = 8
_JITTER = 1e-10

_RIGID = 1e-4
"""The prior standard deviations of the calendar effect where there are no dates."""


def _factor(matrix: Array) -> Array:
    """Cholesky's L. LAPACK's own calls have a tenth of the overhead of SciPy's and NumPy's."""
    factor, failed = dpotrf(matrix.T, lower=1)
    if failed:  # Rounding has cost it its least eigenvalue.
        return np.linalg.cholesky(matrix + _JITTER * np.diag(matrix.diagonal()))
    return factor


def solve(factor: Array, right: Array) -> Array:
    """(L L')^-1 `right`."""
    return dpotrs(factor, right, lower=1)[0]


def _inverse(matrix: Array) -> Array:
    root = dtrtri(_factor(matrix), lower=1, overwrite_c=1)[0]
    return root.T @ root


@lru_cache(maxsize=256)
def _age_precision(edges: tuple[float, ...], last_seen: int, wear: float) -> Array:
    return _inverse(priors.age(np.array(edges), edges[last_seen], wear))


@dataclass(frozen=True, eq=False)
class Conditional:
    """Step 2 for one effect: G, the Cholesky factor of H_oo + Q_o, and the mean of x_o at x_j =
    0."""

    gain: Array
    factor: Array
    base: Array


class Posterior:
    """A fleet's effects, given its cells.

    Attributes:
        blocks: each effect's place in x.
        offset: the crude log rate per unit and tick, from which x counts.
        places: (effects, cells) each cell's places in x.
        prior_precision: Q, of the averaged priors.
        builds, calendar: the averages of step 2; `given_calendar` is the latter's conditional.
    """

    def __init__(self, lexis: Lexis, cells: LexisCells) -> None:
        self.lexis, self.cells = lexis, cells
        starts = np.cumsum([0, *(counts.size for counts in cells.failures)])
        self.blocks = [slice(*pair) for pair in pairwise(starts)]
        self.places, self._counts = cells.bins + starts[:-1, None], np.concatenate(cells.failures)
        self._pairs = np.concatenate([i * starts[-1] + j for i, j in combinations(self.places, 2)])
        self.offset = np.log(cells.failures[AGE].sum() / cells.exposure.sum())
        self.prior_precision = np.zeros((starts[-1], starts[-1]))
        self.periods = (cells.periods - cells.origin) / lexis.month
        frailty_variances = _frailty(lexis, cells)
        self.level_variances = frailty_variances[1:]
        dated, months = bool(lexis.fleet.clock), lexis.builds[: cells.failures[BUILD].size]

        age, ages = self.blocks[AGE], cells.age_edges / lexis.month
        time_by_age = np.bincount(cells.bins[AGE], cells.exposure, ages.size)
        wear = priors.wear(ages, cells.failures[AGE], time_by_age)
        if lexis.fleet.failure_ends_life and not dated:
            wear = max(wear, priors.LEAST_WEAR_OF_A_LIFE)
        self.prior_precision[age, age] = _age_precision(
            tuple(ages.tolist()), int(cells.bins[AGE].max()), wear
        )
        for effect, size in enumerate(self.level_variances, BUILD + 1):
            self._set_prior(effect, priors.FACTOR_SD**2 * np.eye(size.size))
        self.hypotheses = priors.CALENDAR_HYPOTHESES if dated else np.full((1, 3), _RIGID)
        flexible = priors.FLEXIBLE_CALENDAR if dated else self.hypotheses
        calendar_priors = priors.calendar(
            self.periods, cells.reported_sd, np.vstack([flexible, self.hypotheses])
        )
        build_hypotheses = np.vstack([priors.FLEXIBLE_BUILD, priors.BUILD_HYPOTHESES])
        build_priors = priors.build(months, frailty_variances[0], build_hypotheses)
        self._set_prior(BUILD, build_priors[0])
        self._set_prior(CALENDAR, calendar_priors[0])
        self.mode = np.zeros(starts[-1])
        self._match_margins()
        self._find_mode()

        edges = np.append(months[:, 0], months[-1, 1] + 1)
        self.builds, _ = self._average(BUILD, build_priors[1:], Windows.of(edges))
        self._set_prior(BUILD, self.builds.mean_covariance(build_priors[1:]))
        self._calendar_priors = calendar_priors[1:]
        self.calendar, self.given_calendar = self._average(
            CALENDAR, self._calendar_priors, Windows.of(self.periods)
        )

    def _set_prior(self, effect: int, covariance: Array) -> None:
        block = self.blocks[effect]
        self.prior_precision[block, block] = _inverse(covariance)

    def _linearise(self, x: Array) -> None:
        size, n_pairs = x.size, self._pairs.size // self.cells.exposure.size
        means = np.concatenate([self.cell_means(x)] * n_pairs)
        upper = np.bincount(self._pairs, means, size * size).reshape(size, size)
        self.hessian = upper + upper.T
        fitted = self.hessian.sum(axis=1) / (len(self.blocks) - 1)
        self.hessian.flat[:: size + 1] = fitted
        self._shift = self.hessian @ x + self._counts - fitted

    def _match_margins(self) -> None:
        """A start that saves Newton steps: one round of proportional fitting, drawn towards 0."""
        means = self.cells.exposure * np.exp(self.offset)
        for effect in (AGE, CALENDAR, BUILD):
            bins, failures = self.cells.bins[effect], self.cells.failures[effect]
            ratio = (failures + _START_FAILURES) / (
                np.bincount(bins, means, failures.size) + _START_FAILURES
            )
            self.mode[self.blocks[effect]], means = np.log(ratio), means * ratio[bins]

    def cell_means(self, x: Array) -> Array:
        """The cells' Poisson means mu at x."""
        return self.cells.exposure * np.exp(self.offset + x.take(self.places).sum(axis=0))

    @cached_property
    def final(self) -> tuple[Array, Array]:
        """Step 3: the mean and covariance of x. H is then that at this mean."""
        self._set_prior(CALENDAR, self.calendar.mean_covariance(self._calendar_priors))
        self._find_mode()
        self._linearise(self.mode)
        covariance = _inverse(self.hessian + self.prior_precision)
        return covariance @ self._shift, covariance

    def _find_mode(self) -> None:
        for _ in range(_MOST_STEPS):
            self._linearise(self.mode)
            step = solve(_factor(self.hessian + self.prior_precision), self._shift) - self.mode
            longest = np.abs(step.take(self.places).sum(axis=0)).max()
            self.mode = self.mode + step * min(1, _LONGEST_STEP / max(longest, _TOLERANCE))
            if longest < _TOLERANCE:
                break

    def _average(
        self, effect: int, covariances: Array, windows: Windows
    ) -> tuple[Average, Conditional]:
        """Step 2."""
        block, hessian = self.blocks[effect], self.hessian
        others = np.concatenate([np.arange(block.start), np.arange(block.stop, self.mode.size)])
        factor = _factor((hessian + self.prior_precision).take(others, 0).take(others, 1))
        cross = hessian[others, block]
        gain, base = solve(factor, cross), solve(factor, self._shift[others])
        precision = hessian[block, block] - cross.T @ gain
        shift = self._shift[block] - cross.T @ base
        average = Average.of(precision, shift, covariances, windows)
        return average, Conditional(gain, factor, base)


def _frailty(lexis: Lexis, cells: LexisCells) -> list[Array]:
    """The variance v / units, for each build and for each level of each factor."""
    fleet, sizes = lexis.fleet, [counts.size for counts in cells.failures[BUILD:CALENDAR]]
    pairs = cells.known.earlier.sum()
    if not pairs or not fleet.clock:
        return [np.zeros(size) for size in sizes]
    spells = fleet.spells
    time = np.maximum(np.minimum(fleet.covered_until, cells.origin) - spells.start, 0)
    sums = [
        np.bincount(lexis.group, spells.units * time**power, len(lexis.groups)) for power in (1, 2)
    ]
    concentrations = []
    for bins, size in zip(lexis.groups.T, sizes, strict=True):
        total, squares = (np.bincount(bins, values, size)[:size] for values in sums)
        concentrations.append(squares / np.maximum(total, 1) ** 2)
    n = cells.failures[BUILD]
    variance = max(pairs / max(n * (n - 1) / 2 @ concentrations[0], 1) - 1, 0)
    return [np.log1p(variance * concentration) for concentration in concentrations]
