"""Two futures that real projects' histories make little of, but that a release must not ignore.

In each, a rate r that y failures have shown goes on, and ln r has the variance 0.4^2 + 1 / y.

- A late rise lasts. Most rises in the training data were bursts, so the learned part lets them
  fade. A rise may begin in any bin of the last tenth of the history, with the odds 0.003 exp(G).
  G is the Poisson log-likelihood ratio against the rest of the second half, over the Pearson
  dispersion there. A rise has two failures or more, and counts as a 200th of the time at risk at
  least. P is the probability of any, and r the rate since. At the horizon h, in lengths
  of the history, the weight is

      0.65 P^2 / (P^2 + 0.1^2) / (1 + (h / 0.2)^2)

- Failures resume after a `quiet_end`, at the rate before it. The weight is 0.25, which keeps
  the empty periods alone from giving `met` at any confidence above 0.75.

The weights are srgm's own choice, made on simulated series.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logsumexp, softmax

from srgm_lib.forecasting.mixture import Mixture
from srgm_lib.forecasting.time_bins import PAST, TIE_MARGIN, TimeBins
from srgm_lib.quiet_end import quiet_end
from srgm_lib.series import Array, Series

_LEAST_SD = 0.4
_LATE, _BASE = 0.9 - TIE_MARGIN, 0.5 - TIE_MARGIN
_RISE_ODDS, _LEAST_SHARE = 0.003, 0.005
_RISE_WEIGHT, _HALF_BELIEF, _RISE_HORIZON = 0.65, 0.1, 0.2
_RESUME_WEIGHT = 0.25
_TINY = 1e-12


def with_scenarios(
    forecast: Mixture,
    histories: Sequence[Series],
    bins: TimeBins,
    horizons: Array,
    time_at_risk: Array,
) -> Mixture:
    """`horizons`, in lengths of the history, and the `time_at_risk` within them are (R, m)."""
    belief, *rise = _late_rise(bins)
    lasts = _RISE_WEIGHT * belief**2 / (belief**2 + _HALF_BELIEF**2)
    forecast = _mixed_in(
        forecast, lasts / (1 + (horizons / _RISE_HORIZON) ** 2), time_at_risk, *rise
    )
    before = np.array([_before_a_quiet_end(one) for one in histories])
    weight, rate, failures = before.T[..., None]
    return _mixed_in(forecast, weight, time_at_risk, rate, failures)


def _before_a_quiet_end(history: Series) -> tuple[float, float, float]:
    """The weight, r and y. Even with no weight r must scale with time, as quantiles are sought near
    it."""
    if end := quiet_end(history):
        return _RESUME_WEIGHT, end.rate, end.failures
    return 0, history.n_failures / history.time_at_risk, 1


def _mixed_in(old: Mixture, weight: Array, time_at_risk: Array, rate: Array, y: Array) -> Mixture:
    new = np.broadcast_arrays(weight, np.log(rate * time_at_risk), np.sqrt(_LEAST_SD**2 + 1 / y))
    kept = (old.weights * (1 - weight[..., None]), old.mean, old.sd)
    return Mixture(*(np.dstack(pair) for pair in zip(kept, new, strict=True)))


def _late_rise(bins: TimeBins) -> tuple[Array, Array, Array]:
    """(R, 1) each: P, and r and y as geometric means over the bins in which it may have begun."""
    u, y, s = bins.middles[:, None, :PAST], bins.failures[:, None], bins.shares[:, None]
    start, seen = u.swapaxes(1, 2), (s > 0).swapaxes(1, 2)
    latest = start.max(axis=1, where=seen, initial=0, keepdims=True)
    after, before = u >= start, (u < start) & (u > np.minimum(_BASE, latest - _BASE))
    y1, s1, y0, s0 = (
        (v * side).sum(-1, keepdims=True) + _TINY for side in (after, before) for v in (y, s)
    )
    s1 = np.maximum(s1, _LEAST_SHARE)
    expected, freedom = y0 / s0 * s + _TINY, (before & (s > 0)).sum(-1, keepdims=True) - 1
    pearson = (before * (y - expected) ** 2 / expected).sum(-1, keepdims=True)
    pooled = (y0 + y1) / (s0 + s1)
    gain = y1 * np.log(y1 / s1 / pooled) + y0 * np.log(y0 / s0 / pooled)
    gain /= np.maximum(pearson / np.maximum(freedom, 1), 1)
    rose = seen & ((start > _LATE) | (start == latest)) & (y1 / s1 > pooled) & (y1 >= 2)
    log_odds = np.where(rose, gain + np.log(_RISE_ODDS), np.log(_TINY))
    logs = np.log([np.maximum(y1, 1) / (s1 * bins.time_at_risk[:, None, None]), np.maximum(y1, 1)])
    rate, failures = np.exp((softmax(log_odds, axis=1) * logs).sum(axis=2))
    return expit(logsumexp(log_odds, axis=1)), rate, failures
