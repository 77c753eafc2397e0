"""The recommended forecast: every hypothesis, weighted by how well it foresaw the history."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, pdtr, softmax

from srgm_lib.estimation.curves import Curves
from srgm_lib.forecasting.cells import Cells
from srgm_lib.forecasting.hypotheses import (
    Posterior,
    Prior,
    burst_variance,
    drifting,
    following,
    steady,
)
from srgm_lib.series import Array

_LEVELS = (np.arange(31) + 0.5) / 31
_SCORES = ndtri((np.arange(25) + 0.5) / 25)
_SCORES /= _SCORES.std()
_MAX_MEAN = 1e12
"""More failures than this are no forecast."""


@dataclass(frozen=True)
class Prediction:
    """(R, m) new failures, and their 90% prediction interval."""

    expected: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, means: Array) -> Prediction:
        """Of Poisson counts whose mean is any of (R, m, k) sorted, equally likely values."""
        middle = means[..., means.shape[-1] // 2]
        return cls(middle, _count_quantile(means, 0.05), _count_quantile(means, 0.95))


def _count_quantile(means: Array, level: float) -> Array:
    known = (means < _MAX_MEAN).all(axis=-1)
    means = means[known]
    z = ndtri(level)
    ends = means[:, [0, -1]]
    rough = ends + z * np.sqrt(ends) + (z * z - 1) / 6
    below, above = np.maximum(np.floor(rough[:, 0]) - 2, -1), np.ceil(rough[:, 1]) + 2
    while (rows := np.flatnonzero(above - below > 1)).size:
        middle = np.floor((below[rows] + above[rows]) / 2)
        enough = pdtr(middle[:, None], means[rows]).mean(axis=1) >= level
        above[rows[enough]], below[rows[~enough]] = middle[enough], middle[~enough]
    quantile = np.full(known.shape, np.nan)
    quantile[known] = above
    return quantile


@dataclass(frozen=True)
class Outlook:
    """What R histories say about their failure rates. `weights` is (R, hypotheses)."""

    cells: Cells
    posteriors: Sequence[Posterior]
    weights: Array

    @classmethod
    def of(cls, cells: Cells, curves: Sequence[Curves], prior: Prior) -> Outlook:
        posteriors = [steady(cells, prior), *drifting(cells, prior)]
        posteriors += [following(cells, own, prior) for own in curves]
        evidence = np.stack([posterior.log_evidence for posterior in posteriors], axis=1)
        return cls(cells, posteriors, softmax(evidence, axis=1))

    def means(self, unit_time: Array) -> Array:
        """(R, m, k) equally likely Poisson means, given (R, m, cells) unit-time in each cell."""
        centres, spreads = self._log_means(unit_time, with_bursts=True)
        points = (centres[..., None] + spreads[..., None] * _SCORES).reshape(*centres.shape[:2], -1)
        order = np.argsort(points, axis=-1)
        weights = np.repeat(self.weights, _SCORES.size, axis=1)[:, None] / _SCORES.size
        weights = np.take_along_axis(weights, order, axis=-1)
        points, levels = np.take_along_axis(points, order, -1), weights.cumsum(-1) - weights / 2
        logs = np.empty((*centres.shape[:2], _LEVELS.size))
        for place in np.ndindex(centres.shape[:2]):
            held = weights[place] > 1e-5
            logs[place] = np.interp(_LEVELS, levels[place][held], points[place][held])
        means = np.exp(np.minimum(logs, np.log(2 * _MAX_MEAN))) * unit_time.any(
            axis=-1, keepdims=True
        )
        return np.maximum.accumulate(means, axis=1)

    def chance_below(self, unit_time: Array, failures: Array) -> Array:
        """(R,) the chance that (R, 1, cells) unit-time has a mean of at most (R,) failures."""
        centres, spreads = self._log_means(unit_time, with_bursts=False)
        chances = ndtr((np.log(failures)[:, None] - centres[:, 0]) / spreads[:, 0])
        return (chances * self.weights).sum(axis=1)

    def _log_means(self, unit_time: Array, with_bursts: bool) -> tuple[Array, Array]:
        """(R, m, hypotheses) centre and spread of the log of a sum of lognormal cell means."""
        shares = unit_time / self.cells.unit_time[:, None, None]
        centres, spreads = [], []
        for posterior in self.posteriors:
            parts = shares * np.exp(np.clip(posterior.mean, -100, 100))[:, None] + 1e-300
            total = parts.sum(axis=-1)
            parts /= total[..., None]
            variance = np.maximum(((parts @ posterior.covariance) * parts).sum(axis=-1), 1e-12)
            separate = (parts * posterior.covariance.diagonal(axis1=1, axis2=2)[:, None]).sum(-1)
            bursts = burst_variance(posterior.burst_sd, shares.sum(axis=-1)) * with_bursts
            centres.append(
                np.log(total) + (separate - variance + posterior.burst_sd**2 - bursts) / 2
            )
            spreads.append(np.sqrt(variance + bursts))
        return np.stack(centres, axis=-1), np.stack(spreads, axis=-1)
