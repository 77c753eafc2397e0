"""The prior covariances of the effects on the log rate. Time is in months.

Age, at the middle a of each bin, has a level, a power of age, wear, and a smooth term:

    Cov(f) = 3^2 + 0.5^2 x x' + w^2 z z' + 0.5^2 Matern(|sqrt a - sqrt a'| / 4)
    x = ln(a + 1/4), centred;    Matern(d) = (1 + sqrt(3) d) exp(-sqrt(3) d)

z is the rise of x in the late ages, from an eighth of the oldest on. Beyond the data the smooth
term fades and the powers go on, ever less sure. So wear-out needs a power that may be steep. w is
the power by which the crude rate rises in the late ages, less its standard error and less 0.5, and
at least 0. This is empirical Bayes, and changes nothing in a fleet without wear. In a life test,
which has no dates, w is at least 1.5, which spans the usual Weibull shapes.

Build, at the middle b of each, has a steady drift, lasting swings, and a term of its own:

    Cov(g) = (0.3 / 12)^2 b b' + s^2 exp(-|b - b'| / 12) + diag(n^2 / width + v / units)

v is the variance of the units' own multipliers (a frailty), whose mean over a build is part of g.

The calendar, at the middle t of each period, has swings, a term of its own, and a season:

    Cov(h) = s^2 exp(-|t - t'| / 12) + diag(n^2 / width) + y^2 cos(2 pi (t - t') / 12) + e e'

The season is averaged over each period. e is the standard deviation of the log of the share
reported, which is 0 in the future. Each level of a factor is Normal(0, 1); `effects` adds
v / units to the variance of its log ratio.

For g and h there are several hypotheses (s, n, y), equally likely, that span quiet to wild. The
sizes are choices, not estimates: round numbers, checked on the fleets of docs/benchmarks.md.
"""

import numpy as np

from srgm_lib.series import Array

_LEVEL_SD, _AGE_POWER_SD, _AGE_SMOOTH_SD, _AGE_LENGTH, _AGE_OFFSET = 3.0, 0.5, 0.5, 4.0, 0.25
_BUILD_DRIFT_SD, _MEMORY, _YEAR = 0.3 / 12, 12.0, 12.0
_LATE_SHARE, _LEAST_WEAR = 1 / 8, 0.5
FACTOR_SD, LEAST_WEAR_OF_A_LIFE = 1.0, 1.5

BUILD_HYPOTHESES = np.array([(0.03, 0.03), (0.25, 0.05), (0.25, 0.25), (0.6, 0.5)])
"""(s, n)."""

_SWINGS = ((0.03, 0.03), (0.15, 0.05), (0.1, 0.25), (0.35, 0.1), (0.35, 0.4), (0.8, 0.25))
CALENDAR_HYPOTHESES = np.array([(s, n, y) for y in (0, 0.35) for s, n in _SWINGS])
"""(s, n, y)."""

FLEXIBLE_BUILD, FLEXIBLE_CALENDAR = np.array([(0.5, 0.4)]), np.array([(0.5, 0.25, 0.2)])
"""Under these the posterior follows whatever the data show clearly, so the search starts there."""

_JITTER = 1e-6
"""Keeps a smooth covariance invertible."""


def age(edges: Array, oldest: float, wear_sd: float) -> Array:
    """(ages, ages) for bins that start at `edges`. The last one seen starts at `oldest`."""
    middle = edges + np.diff(edges, append=2 * edges[-1] - edges[-2:][0]) / 2
    x = np.log(middle + _AGE_OFFSET)
    late = np.maximum(x - np.log(_LATE_SHARE * oldest + _AGE_OFFSET), 0)
    x -= x.mean()
    d = np.sqrt(3) * np.abs(_differences(np.sqrt(middle))) / _AGE_LENGTH
    smooth = _AGE_SMOOTH_SD**2 * (1 + d) * np.exp(-d)
    powers = _AGE_POWER_SD**2 * np.outer(x, x) + wear_sd**2 * np.outer(late, late)
    return _LEVEL_SD**2 + powers + smooth + _JITTER * np.eye(x.size)


def wear(edges: Array, failures: Array, time_at_risk: Array) -> float:
    """w, from the crude rates of the younger and the older half of the late ages."""
    oldest = edges[np.flatnonzero(time_at_risk)[-1]]
    halves = np.array([(edges >= _LATE_SHARE * oldest) & (edges < oldest / 2), edges >= oldest / 2])
    time, counts = halves @ time_at_risk, halves @ failures + 0.5
    if not time.all():
        return 0.0
    (apart,) = np.diff(halves @ (time_at_risk * np.log(edges + _AGE_OFFSET)) / time)
    (rise,) = np.diff(np.log(counts / time))
    sure = (rise - np.sqrt((1 / counts).sum())) / apart
    return float(np.clip(np.round(2 * (sure - _LEAST_WEAR)) / 2, 0, 3))


def build(months: Array, frailty: Array, hypotheses: Array) -> Array:
    """(hypotheses, builds, builds) from each build's first and last month, and its v / units."""
    middle, width = months.mean(axis=1), months[:, 1] - months[:, 0] + 1
    drift = _BUILD_DRIFT_SD * (middle - middle.mean())
    terms = np.array([np.exp(-np.abs(_differences(middle)) / _MEMORY), np.diag(1 / width)])
    return _weighted(hypotheses, terms) + (np.outer(drift, drift) + np.diag(frailty))


def calendar(edges: Array, reported_sd: Array, hypotheses: Array) -> Array:
    """(hypotheses, periods, periods). `reported_sd` covers the past periods, which come first."""
    middle, width = (edges[1:] + edges[:-1]) / 2, edges[1:] - edges[:-1]
    # The means of cos and sin over each period: cos(t - t') = cos t cos t' + sin t sin t'.
    angles = 2 * np.pi / _YEAR * edges
    waves = np.array([np.sin(angles), -np.cos(angles)])
    means = (waves[:, 1:] - waves[:, :-1]) / (angles[1:] - angles[:-1])
    swings = np.exp(-np.abs(_differences(middle)) / _MEMORY)
    covariance = _weighted(hypotheses, np.array([swings, np.diag(1 / width), means.T @ means]))
    if reported_sd.any():
        covariance[:, : reported_sd.size, : reported_sd.size] += np.outer(reported_sd, reported_sd)
    return covariance


def _differences(values: Array) -> Array:
    return values[:, None] - values


def _weighted(sds: Array, terms: Array) -> Array:
    return (sds**2 @ terms.reshape(len(terms), -1)).reshape(-1, *terms.shape[1:])
