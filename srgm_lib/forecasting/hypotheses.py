"""Accounts of how a failure rate moves, each fitted as a Gaussian process on its logarithm.

A hypothesis gives the cells' log rates a normal prior, and the counts are Poisson. Laplace's
approximation gives the posterior, and the evidence: the product of the chances that the
hypothesis gave each cell, having seen only the cells before it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from srgm_lib.estimation.curves import Curves
from srgm_lib.forecasting.cells import PAST, Cells
from srgm_lib.series import Array

_LEVEL_VARIANCE = 4.0
_MAX_JUMP, _MAX_RISE = 3.0, 6.0
"""Of a believable log rate: between two cells, and at the end, per length of the history."""

_MAX_CLIMB, _MAX_SD = 3.0, 2.0
"""Far ahead, a linearised log rate runs off. It stops this far above the past, and this unsure."""

_DRIFTS_AND_BURSTS = ((0, 0), (0, 0.5), (0, 1), (0.5, 0), (0.5, 0.6), (1.1, 0), (1.1, 0.8))
"""Standard deviations in the log rate: of lasting swings, and of bursts within one cell."""


@dataclass(frozen=True)
class Prior:
    """What is assumed before the data. Time is in lengths of the history.

    Attributes:
        decline, decline_sd: fall of the log rate over the history.
        bend_sd: of a term in log time, which allows a slow start or a power-law tail.
        memory: time over which a swing fades.
        model_weight: of each growth model and the steady rate, against 1 for each drifting one.
    """

    decline: float = 1.2
    decline_sd: float = 0.5
    bend_sd: float = 0.2
    memory: float = 0.35
    model_weight: float = 0.5


@dataclass(frozen=True)
class Posterior:
    """(R,) log evidence; (R, cells) mean and (R, cells, cells) covariance of the log rate.

    Rates are in failures per `Cells.unit_time`, with bursts left out.
    """

    log_evidence: Array
    mean: Array
    covariance: Array
    burst_sd: float


def burst_variance(sd: float, share: Array) -> Array:
    """Variance of the log of a count's mean over `share` of the history: bursts average out."""
    return np.log1p(np.expm1(sd**2) / np.maximum(share * PAST, 0.25))


def _outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :]


def drifting(cells: Cells, prior: Prior) -> Iterator[Posterior]:
    """A gentle trend, with swings and bursts of several sizes."""
    u = (cells.edges[:, 1:] + cells.edges[:, :-1]) / (2 * cells.end)
    mean = np.log(cells.failures.sum(axis=1))[:, None] - prior.decline * (u - 0.5)
    trend = _outer(prior.decline_sd * (u - 1)) + _outer(prior.bend_sd * np.log(u + 0.02))
    swings = np.exp(-np.abs(u[:, :, None] - u[:, None, :]) / prior.memory)
    start = np.log((cells.failures + 0.5) / np.maximum(cells.shares, 1e-9))
    for drift_sd, burst_sd in _DRIFTS_AND_BURSTS:
        covariance = _LEVEL_VARIANCE + trend + drift_sd**2 * swings
        yield _posterior(cells, mean, covariance, burst_sd, start, steps=7)


def steady(cells: Cells, prior: Prior) -> Posterior:
    """The rate is constant, which the growth models reach only as a limit."""
    count, size = len(cells.edges), cells.edges.shape[1] - 1
    mean = np.log(cells.failures.sum(axis=1))[:, None].repeat(size, axis=1)
    covariance = np.full((count, size, size), _LEVEL_VARIANCE)
    posterior = _posterior(cells, mean, covariance, 0.0, mean[:, :PAST], steps=1)
    return replace(posterior, log_evidence=posterior.log_evidence + np.log(prior.model_weight))


@np.errstate(all="ignore")
def following(cells: Cells, curves: Curves, prior: Prior) -> Posterior:
    """A growth model holds exactly. Its curve is linearised about the fit."""

    def log_rates(x: Array) -> Array:
        rises = np.diff(replace(curves, x=x).mean_value(cells.edges), axis=1)
        widths = np.diff(cells.edges, axis=1)
        rates = np.maximum(rises / widths * cells.unit_time[:, None], 1e-6)
        return np.where(widths > 0, np.log(rates), 0.0)

    mean = log_rates(curves.x)
    covariance = np.full((len(mean), mean.shape[1], mean.shape[1]), _LEVEL_VARIANCE)
    weights = cells.failures / cells.failures.sum(axis=1, keepdims=True)
    for nudge in 1e-3 * np.eye(curves.x.shape[1]):
        slope = (log_rates(curves.x + nudge) - mean) / 1e-3
        covariance += _outer(slope - (slope[:, :PAST] * weights).sum(axis=1, keepdims=True))
    sound = np.isfinite(covariance).all(axis=(1, 2)) & _is_gradual(cells, mean[:, :PAST])
    mean[~sound], covariance[~sound] = 0, 0
    posterior = _posterior(cells, mean, covariance, 0.0, mean[:, :PAST], steps=3)
    evidence = np.where(sound, posterior.log_evidence + np.log(prior.model_weight), -np.inf)
    return replace(posterior, log_evidence=evidence)


def _is_gradual(cells: Cells, log_rates: Array) -> Array:
    """(R,) false for a curve that is wrapped around one burst, or that ends in an explosion.

    Such a curve matches its history closely, and says nothing about what follows.
    """
    rows, last = np.arange(len(log_rates)), PAST - 1 - (cells.shares[:, ::-1] > 0).argmax(axis=1)
    expected, jumps = cells.shares * np.exp(log_rates), np.diff(log_rates, axis=1)
    seen = np.minimum(cells.shares[:, 1:], cells.shares[:, :-1]) > 0
    matters = seen & (np.maximum(expected[:, 1:], expected[:, :-1]) > 0.5)
    width = np.diff(cells.edges, axis=1)[rows, last] / cells.end[:, 0]
    rise = (jumps * seen)[rows, last - 1] / width
    return ~(matters & (np.abs(jumps) > _MAX_JUMP)).any(axis=1) & (rise < _MAX_RISE)


def _posterior(
    cells: Cells, mean: Array, covariance: Array, burst_sd: float, start: Array, steps: int
) -> Posterior:
    """Newton steps to the mode of the past cells' log rates, then the normal approximation."""
    identity, counts = np.eye(PAST), cells.failures
    bursts = burst_variance(burst_sd, cells.shares)
    past = covariance[:, :PAST, :PAST] + identity * bursts[:, None, :]
    centre = mean[:, :PAST] + (burst_sd**2 - bursts) / 2
    ceiling = 2 * counts.sum(axis=1, keepdims=True)

    def linearised(log_rate: Array) -> tuple[Array, Array]:
        expected = np.minimum(cells.shares * np.exp(np.minimum(log_rate, 60)), ceiling)
        return expected, identity + expected[:, :, None] * past

    mode = start
    for _ in range(steps):
        expected, system = linearised(mode)
        pull = np.linalg.solve(system, (expected * (mode - centre) + counts - expected)[..., None])
        mode = centre + (past @ pull)[..., 0]
    expected, system = linearised(mode)
    fit = counts * mode - cells.shares * np.exp(np.minimum(mode, 60))
    fit -= pull[..., 0] * (mode - centre) / 2
    cross = covariance[:, :, :PAST]
    explained = cross @ (np.linalg.inv(system) * expected[:, None, :]) @ cross.swapaxes(1, 2)
    mean, covariance = mean + (cross @ pull)[..., 0], covariance - explained
    highest = mode.max(axis=1, where=cells.shares > 0, initial=-np.inf, keepdims=True)
    shrink = _MAX_SD / np.sqrt(np.maximum(covariance.diagonal(axis1=1, axis2=2), _MAX_SD**2))
    return Posterior(
        fit.sum(axis=1) - np.linalg.slogdet(system)[1] / 2,
        np.minimum(mean, highest + _MAX_CLIMB),
        covariance * _outer(shrink),
        burst_sd,
    )
