"""Where a surge in the total is: the causes, levels and builds that account for its excess.

A part is expected to have the share that it had in the year before, or for builds their share of
the units at risk. It is named if it has much of the excess and its share has clearly risen. The
total's own alarm guards these tests, so they need no allowance for their number.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from srgm_lib.forecasting.fleet.effects import build_days
from srgm_lib.forecasting.fleet.lexis import Lexis
from srgm_lib.series import Array
from srgm_lib.surveillance.baseline import YEAR
from srgm_lib.surveillance.streams import Streams
from srgm_lib.surveillance.surges import Episode

_LEAST_OF_THE_EXCESS = 0.25
_CLEAR = 2.5
"""Standard errors by which a part's share must have risen."""

_BUILDS_HAVE, _BUILDS_ARE_AT_MOST = 0.7, 0.35
"""Builds are named if they have this much of the excess, with so little of the time at risk."""


@dataclass(frozen=True)
class Part:
    """`share` is of the total's excess."""

    stream: int
    failures: float
    expected: float
    share: float


def parts(streams: Streams, episode: Episode) -> list[Part]:
    """The largest first."""
    every, start = np.arange(len(streams.names)), np.array(episode.start)
    during, _ = streams.between(every, start, np.array(episode.stop or streams.n_days))
    before, _ = streams.between(every, start - YEAR, start)
    total, expected = episode.failures(streams)
    usual = (before + 0.5) / (before[0] + 1)
    shares = (during - usual * expected) / max(total - expected, 1)
    pooled = (during + before + 0.5) / (total + before[0] + 1)
    sd = np.sqrt(pooled * (1 - pooled) * (1 / max(total, 1) + 1 / (before[0] + 1)))
    is_named = (shares >= _LEAST_OF_THE_EXCESS) & (during / max(total, 1) - usual > _CLEAR * sd)
    named = sorted(np.flatnonzero(is_named[1:]) + 1, key=lambda stream: -shares[stream])
    return [Part(int(s), during[s], usual[s] * expected, min(shares[s], 1)) for s in named]


def builds(streams: Streams, episode: Episode, lexis: Lexis) -> tuple[date, date] | None:
    """The run of builds with the least time at risk that has most of the excess."""
    fleet, size, first = lexis.fleet, len(lexis.builds), streams.events.first
    start, stop = first + episode.start, first + (episode.stop or streams.n_days)
    if fleet.clock != "D":
        return None
    spells, failed = fleet.spells, fleet.failures
    days = (np.minimum(fleet.covered_until, stop) - np.maximum(spells.start, start)).clip(0)
    time = np.bincount(lexis.build_of(spells.built), spells.units * days, size)
    is_during = (start <= failed.at) & (failed.at < stop)
    y = np.bincount(lexis.build_of(failed.built), failed.count * is_during, size)
    total, expected = y.sum(), episode.failures(streams)[1]
    if time.sum() <= 0 or total <= expected:
        return None
    share, count = _runs(time / time.sum()), _runs(y)
    fits = count - share * expected >= _BUILDS_HAVE * (total - expected)
    fits &= (share > 0) & (share <= _BUILDS_ARE_AT_MOST)
    if not fits.any():
        return None
    lengths = _runs(np.ones(size))
    best = np.where(fits, share + 1e-9 * lengths, np.inf).argmin()
    return build_days(lexis, *divmod(int(best), size + 1))


def _runs(values: Array) -> Array:
    """[i, j] is the sum of the values from i to just before j."""
    sums = np.append(0, values.cumsum())
    return sums - sums[:, None]
