"""The global search for phase-type models, which adds one phase at a time.

An optimum is mostly a few blocks of equal rates, each a bump in the intensity. The starts for n
phases are that of n - 1 with a slower phase, a faster one or a longer block, and fresh chains of
several spreads. Of each kind, those go on to Newton's method that are best after a few EM steps on
their weights. If none beats the optimum of n - 1 phases, that is kept with an unused phase, so more
phases are never worse. The search is srgm's own design, and its sizes have no derivation.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from itertools import product
from typing import Any, cast

import numpy as np

from srgm_lib.estimation.evidence import Evidence, examine
from srgm_lib.estimation.newton import Minima
from srgm_lib.estimation.objective import Objective
from srgm_lib.estimation.phase_newton import canonical, descend
from srgm_lib.estimation.phase_objective import Design, mean_exposure
from srgm_lib.estimation.sample import Index, Sample
from srgm_lib.models.model import Model
from srgm_lib.models.phase_type import PhaseType
from srgm_lib.series import Array

_SEARCH_POINTS, _FINISH_POINTS = 255, 4095
"""Longer series are searched merged into the first so many points, and finished on the second."""

_SPREADS, _BENDS, _SPEEDS = (1, 2, 3, 4, 5), (0.5, 1), np.array([0, 0.5, 1])
"""A fresh chain's ln mu rises by a spread, as a power of the phase's place, from several levels."""

_FASTER = np.array([0.2, 0.4]), np.array([0.6, 0.8, 1])
"""How far a faster phase goes towards the fastest that the data can show."""

_LONGER_BLOCKS, _BLOCK_WIDTH, _SAME_RATE = 3, 0.4, 0.01
"""How many blocks are lengthened, and the gaps in ln mu within which rates are near, and equal."""

_SEED_WEIGHT = 0.1
"""Shared among all phases of a start, since EM never raises a weight from 0."""

_AGREEMENT = 0.01, 1e-5
"""How far the search's objective may be from the model's own: in all, and more for each failure."""


@dataclass(frozen=True)
class _Optimum:
    theta: Array
    value: float
    stationary: bool
    evaluations: int


@dataclass(frozen=True)
class _Chain:
    """One series, and its optima for 1, 2, ... phases."""

    design: Design
    optima: list[_Optimum] = field(default_factory=list)


class PhaseSearch:
    """The optima of all sizes on one batch of series. Each is found once and shared."""

    def __init__(self, method: str) -> None:
        self.method = method
        self._chains: dict[int, _Chain] = {}

    @np.errstate(all="ignore")
    def optimum(
        self, model: Model, places: Index, sample: Sample
    ) -> tuple[Minima, Evidence, Index]:
        """Each row's best point, what kind of point it is, and the evaluations that it took.

        `places` are the rows' numbers in the batch.
        """
        model = cast(PhaseType, model)
        for row, place in enumerate(places.tolist()):
            if place not in self._chains:
                rough = Design.of(sample.coarse(_SEARCH_POINTS), row, self.method)
                self._chains[place] = _Chain(rough)
        chains = [self._chains[place] for place in places.tolist()]
        for n in range(1, model.phases + 1):
            if rows := [row for row, chain in enumerate(chains) if len(chain.optima) < n]:
                self._add_phase([chains[row] for row in rows], sample.take(np.array(rows)), n)
        optima = [chain.optima[model.phases - 1] for chain in chains]
        theta, value, stationary, evaluations = (
            np.array([getattr(one, column.name) for one in optima]) for column in fields(_Optimum)
        )
        c, log_mu = np.hsplit(theta, 2)
        x, fine_sample = model.coordinates_of_chain(c, log_mu), sample.coarse(_FINISH_POINTS)
        exact = Objective(model, fine_sample, self.method)(np.arange(len(x)), x[:, None])[:, 0]
        if self.method == "mle":  # The search's objective has the scale in it, and other units.
            value = value + sample.n_failures * (np.log(mean_exposure(fine_sample)) - 1)
        stationary &= np.abs(value - exact) < _AGREEMENT[0] + _AGREEMENT[1] * sample.n_failures
        at_limit = np.asarray(np.hstack([theta <= 0, np.diff(log_mu) < _SAME_RATE]).any(axis=1))
        unknown = np.full((2, len(sample)), np.nan)
        evidence = Evidence(unknown[0], unknown[1], stationary, at_limit, np.zeros_like(at_limit))
        if (inner := np.flatnonzero(~at_limit & stationary)).size:
            objective = Objective(model, fine_sample.take(inner), self.method)
            examined = examine(objective, Minima(x[inner], exact[inner]))
            for column in fields(Evidence):
                getattr(evidence, column.name)[inner] = getattr(examined, column.name)
        return Minima(x, exact), evidence, evaluations

    @np.errstate(all="ignore")
    def refit(self, model: Model, sample: Sample, x: Array) -> Array:
        """The optimum of each row that is reached from its (R, d) coordinates."""
        model, found = cast(PhaseType, model), x.copy()
        c, mu, _ = map(np.hstack, model.chain(*model.variables(x)))
        scales = Objective(model, sample, self.method).with_scale(np.arange(len(x)), x[:, None])[1]
        sizes = scales[:, 0] * mean_exposure(sample) / sample.n_failures
        theta = np.hstack([c * sizes[:, None], np.log(mu)])
        for rows in np.array_split(np.arange(len(x)), sample.u.size // 30_000 + 1):
            designs = [Design.of(sample, row, self.method) for row in rows]
            reached = descend(designs, theta[rows, None]).theta
            found[rows] = model.coordinates_of_chain(*np.hsplit(reached, 2))
        return found

    def _add_phase(self, chains: Sequence[_Chain], sample: Sample, n: int) -> None:
        designs = [chain.design for chain in chains]
        if n == 1:
            starts = np.array([[[1, -np.log(design.mean)]] for design in designs])
        else:
            starts = _starts(designs, np.array([chain.optima[-1].theta for chain in chains]))
        reached = descend(designs, starts)
        for row, chain in enumerate(chains):
            found = reached.theta[row], reached.value[row], reached.settled[row]
            spent = reached.evaluations[row]
            if sample.length[row] > _SEARCH_POINTS:
                fine_design = Design.of(sample.coarse(_FINISH_POINTS), row, self.method)
                again = descend([fine_design], reached.theta[row, None, None])
                found = again.theta[0], again.value[0], again.settled[0]
            if n > 1:
                fewer = chain.optima[-1]
                spent += fewer.evaluations
                if not found[1] < fewer.value:
                    unused = np.insert(fewer.theta, [0, n - 1], [0, fewer.theta[n - 1]])
                    found = unused, fewer.value, fewer.stationary
            chain.optima.append(_Optimum(*found, spent))


def _starts(designs: Sequence[Design], fewer: Array) -> Array:
    """(R, S, 2n) from the (R, 2n - 2) optima of one phase fewer."""
    kinds = list(_candidates(designs, fewer))
    theta = np.concatenate([points for points, _, _ in kinds], axis=1)
    weighted = [design.weighted(starts) for design, starts in zip(designs, theta, strict=True)]
    theta, scores = map(np.array, zip(*weighted, strict=True))
    chosen, first = [], 0
    for points, repeated, kept in kinds:
        of_kind = np.where(repeated, np.inf, scores[:, first : first + points.shape[1]])
        chosen.append(first + np.argsort(of_kind, axis=1, kind="stable")[:, :kept])
        first += points.shape[1]
    return np.take_along_axis(theta, np.hstack(chosen)[..., None], axis=1)


def _candidates(designs: Sequence[Design], fewer: Array) -> Iterator[tuple[Array, Any, int]]:
    """For each kind of start: (R, S, 2n) points, which of them repeat another, and how many go
    on."""
    c, log_mu = np.hsplit(fewer, 2)
    n = c.shape[1] + 1
    mean, first = np.array([(one.mean, one.first) for one in designs]).T[..., None]

    def points(weights: Sequence[Array], logs: Sequence[Array]) -> Array:
        # Equal rates would stay equal, by symmetry.
        apart = np.maximum(np.stack(logs, axis=1), 0) + _SAME_RATE * np.arange(n)
        seeded = np.broadcast_to(np.stack(weights, axis=1) + _SEED_WEIGHT / n, apart.shape)
        theta = np.concatenate([seeded, apart], axis=2)
        return canonical(theta.reshape(-1, 2 * n)).reshape(theta.shape)

    yield points([np.insert(c, 0, 0, 1)], [np.hstack([log_mu[:, :1] - 1, log_mu])]), False, 1
    longer = []
    for j in range(n - 1):
        # A block of k phases keeps its mean if it is k / (k - 1) times as fast.
        logs = np.insert(log_mu, j, log_mu[:, j], axis=1)
        near = np.exp(-(((logs - log_mu[:, j, None]) / _BLOCK_WIDTH) ** 2))
        longer.append(logs - near * np.log1p(-1 / near.sum(axis=1, keepdims=True)))
    repeated = np.diff(log_mu, prepend=-np.inf) < _SAME_RATE
    yield points([np.insert(c, j, 0, 1) for j in range(1, n)], longer), repeated, _LONGER_BLOCKS
    room = np.maximum(-np.log(first) - log_mu[:, -1:], 1.5)
    for shares in _FASTER:
        faster = [np.hstack([log_mu, log_mu[:, -1:] + share * room]) for share in shares]
        yield points([np.insert(c, n - 1, 0, 1)], faster), False, 1
    for spread, bend in product(_SPREADS, _BENDS if n > 2 else _BENDS[:1]):
        rise = spread * np.linspace(0, 1, n) ** bend
        level = np.log(np.exp(-rise) @ np.arange(1, n + 1) / n / mean)
        yield points([np.full((1, n), 1 / n)], [level + rise + s for s in _SPEEDS]), False, 1
