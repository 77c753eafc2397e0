"""Surges: days on which recent failures far exceeded their baseline, joined into episodes.

The whole history is replayed. On each day that brought a report, the last 4, 8 and 13 weeks are
tested with the failures that were known on that day. So an episode is raised on the same day, and
has the same start, in every later run, and nothing needs to be stored.

The count has a negative binomial distribution, whose variance allows for the dispersion and for
the error of the baseline. The causes and levels share one error rate (Bonferroni).

The start is the likeliest day for a step, given what was known when the episode was raised. From
then on, the baseline is frozen, and Page's CUSUM for the surge's own ratio follows the failures.
The episode ends at the CUSUM's peak, once it has fallen far enough or for long enough.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from itertools import groupby
from operator import attrgetter

import numpy as np
from scipy.special import betainc, gammainc, xlogy

from srgm_lib.events import CAUSE
from srgm_lib.series import Array
from srgm_lib.surveillance.baseline import QUARTER, Baseline, least_rate
from srgm_lib.surveillance.streams import LEAST_FAILURES, Streams

_WINDOWS = (28, 56, QUARTER)


@dataclass(frozen=True)
class _Rule:
    """A signal needs `ratio` times the baseline, and a p-value below `level`. The true rate may
    have drifted from the baseline by the standard deviation `drift`, on the log scale."""

    ratio: float
    level: float
    drift: float


_TOTAL, _PARTS = _Rule(1.75, 0.001, 0.15), _Rule(2.25, 0.001, 0.05)
"""For one test of the total, and for one test of all causes and levels together."""

_CLEAR_LOSS = 2.5
"""Standard errors by which the other causes must fall for a cause's rise to be a new code."""

_CUSUM_RATIO, _CUSUM_FALL = 2.0, 4.0
_SHORTEST_LULL, _LONGEST_LULL = 14, 56
"""Days after the peak: before which an episode never ends, and after which it always does."""

_SAME_TROUBLE = 28
"""An episode that starts within so many days of the end of another is that one, going on."""


@dataclass(frozen=True)
class Episode:
    """Days count as in `Streams`. It stops just before `stop`, which is None while it goes on.

    Attributes:
        raised, signalled: the days of its first and its latest significant test.
        rate, dispersion: those of the baseline.
        p_value: of the test that raised it, times the number of streams that share its level.
    """

    stream: int
    raised: int
    signalled: int
    start: int
    stop: int | None
    rate: float
    dispersion: float
    p_value: float

    def failures(self, streams: Streams) -> tuple[float, float]:
        """How many are known, and how many were expected to be."""
        stop = streams.n_days if self.stop is None else self.stop
        y, e = streams.between(self.stream, np.array(self.start), np.array(stop))
        return float(y), float(e * self.rate)

    def is_recent(self, streams: Streams) -> bool:
        """Whether it ended in the last quarter, or goes on and stood out in that quarter."""
        return (self.signalled if self.stop is None else self.stop) >= streams.n_days - QUARTER


def episodes(streams: Streams) -> Iterator[Episode]:
    """By stream, and then by time."""
    return (episode for episode in _joined(streams) if not _was_relabelled(streams, episode))


def _was_relabelled(streams: Streams, episode: Episode) -> bool:
    """Over the whole episode. A renamed cause may become clear only after its first signal."""
    if not episode.stream:
        return False
    window = episode.stream, episode.start, episode.stop or streams.n_days
    (stream, start, stop), (y, expected) = np.array(window)[:, None], episode.failures(streams)
    baseline = Baseline.of(streams, stream, start, stop)
    return _is_relabelled(streams, stream, np.array(y - expected), baseline).item()


def _joined(streams: Streams) -> Iterator[Episode]:
    for _, of_stream in groupby(_signals(streams), attrgetter("stream")):
        first, *signals = of_stream
        last = _followed(streams, _dated(streams, first))
        for signal in signals:
            has_ended = last.stop is not None and signal.raised >= last.stop + _SHORTEST_LULL
            if has_ended or signal.raised > last.raised + QUARTER:
                signal = _dated(streams, signal)
                ends = np.inf if last.stop is None else last.stop + _SAME_TROUBLE
                if signal.start >= min(ends, last.raised + QUARTER):
                    yield last
                    last = _followed(streams, signal)
                    continue
            last = replace(last, signalled=signal.raised, p_value=min(last.p_value, signal.p_value))
            if has_ended and last.stop is not None and signal.start >= last.stop - _SHORTEST_LULL:
                last = _followed(streams, last)
        yield last


def _signals(streams: Streams) -> list[Episode]:
    """The tests that were significant, by stream and day. Each starts where its window does."""
    arrived = streams.by_day(streams.arrival, streams.count)
    is_watched = arrived.cumsum(axis=1) >= LEAST_FAILURES
    stream, day = np.nonzero((arrived > 0) & is_watched)
    n_watched = is_watched[1:].sum(axis=0)
    tests = [_windows(streams, arrived, n_watched, stream, day, length) for length in _WINDOWS]
    stream, start, stop, observed, exposure = map(np.concatenate, zip(*tests, strict=True))
    if not stream.size:
        return []
    baseline = Baseline.of(streams, stream, start, stop)
    rules = np.array([astuple(_TOTAL), astuple(_PARTS)])
    ratio, level, drift = rules[np.minimum(stream, 1)].T
    with np.errstate(invalid="ignore", over="ignore"):
        expected = baseline.rate * exposure
        extra = baseline.dispersion - 1 + expected * (baseline.log_variance + drift**2)
        p = betainc(observed, expected / extra, extra / (1 + extra))
    p = np.where(stream, p * n_watched[stop - 1], p)
    is_signal = (observed >= ratio * expected) & (p < level)
    is_signal &= ~_is_relabelled(streams, stream, observed - expected, baseline)
    found = np.flatnonzero(is_signal)
    found = found[np.lexsort((p[found], stop[found], stream[found]))]
    columns = stream, stop - 1, stop - 1, start, stop, baseline.rate, baseline.dispersion, p
    return [Episode(*row) for row in zip(*(v[found].tolist() for v in columns), strict=True)]


def _windows(
    streams: Streams, arrived: Array, n_watched: Array, stream: Array, day: Array, length: int
) -> tuple[Array, ...]:
    """Of the windows that end on these days, those that are high enough to be worth a test."""
    leaving = streams.by_day(np.maximum(streams.day + length, streams.arrival), streams.count)
    observed = (arrived - leaving).cumsum(axis=1)[stream, day]
    share = streams.share_reported(length)
    reported = np.array([np.convolve(daily, share) for daily in streams.exposures])
    exposure, start = reported[streams.exposure_of[stream], day], day + 1 - length
    windows = np.array([stream, start, day + 1])
    kept = np.flatnonzero((observed >= LEAST_FAILURES) & (exposure > 0))
    (stream, start, _), y, e = windows[:, kept], observed[kept], exposure[kept]
    least = least_rate(streams, stream, start) * e
    is_high = y >= _TOTAL.ratio * least
    kept, is_part = kept[is_high], stream[is_high] > 0
    # No p-value is below that of a Poisson count with the least baseline.
    p = gammainc(y[is_high], least[is_high]) * np.where(is_part, n_watched[day[kept]], 1)
    kept = kept[p < np.where(is_part, _PARTS.level, _TOTAL.level)]
    return *windows[:, kept], observed[kept], exposure[kept]


def _is_relabelled(streams: Streams, stream: Array, gain: Array, baseline: Baseline) -> Array:
    """Whether the other levels lost what this one gained, as when a code or a version changes.

    For a cause, their loss must be clear, for one cause may well surge in a flat total. A level
    that has its own units at risk is not open to this.
    """
    is_cause = np.array([factor == CAUSE for factor, _ in streams.names])[stream]
    loss = baseline.others_expected - baseline.others
    is_clear = loss > _CLEAR_LOSS * np.sqrt(baseline.others_expected)
    return (stream > 0) & (loss > gain / 2) & np.where(is_cause, is_clear, not streams.has_fleet)


def _dated(streams: Streams, signal: Episode) -> Episode:
    """With its likeliest start, up to a quarter before its window."""
    first, stop = max(signal.start - QUARTER, 0), signal.raised + 1
    known = (streams.stream == signal.stream) & (streams.arrival < stop) & (streams.day >= first)
    y = np.bincount(stop - 1 - streams.day[known], streams.count[known], stop - first).cumsum()
    exposure = streams.exposures[streams.exposure_of[signal.stream], first:stop][::-1]
    mean = signal.rate * np.cumsum(exposure * streams.share_reported(stop - first))
    gain = xlogy(y, y / np.maximum(mean, 1e-300)) - (y - mean)
    is_surge = (y >= LEAST_FAILURES) & (y > mean) & (mean > 0)
    return replace(signal, start=stop - 1 - int(np.where(is_surge, gain, -1).argmax()))


def _followed(streams: Streams, episode: Episode) -> Episode:
    """With its end, which is looked for from the day of its last signal on."""
    days, own = slice(episode.start, None), streams.exposure_of[episode.stream]
    expected = episode.rate * streams.exposures[own, days] * streams.completeness[days]
    y, mean = replace(episode, stop=episode.raised + 1).failures(streams)
    ratio = max(_CUSUM_RATIO, y / (mean + 1))
    gains = streams.failures[episode.stream, days] * np.log(ratio)
    cusum = np.cumsum(gains - (ratio - 1) * expected) / episode.dispersion
    place, lately = np.arange(cusum.size), max(episode.signalled - episode.start - _WINDOWS[0], 0)
    highest = np.maximum.accumulate(np.where(place >= lately, cusum, -np.inf))
    peak = np.maximum.accumulate(np.where(cusum > np.append(-np.inf, highest[:-1]), place, 0))
    clock = np.cumsum(streams.completeness[days])
    lull, fall = clock - clock[peak], highest - cusum
    is_over = (lull >= _SHORTEST_LULL) & (fall >= _CUSUM_FALL) | (lull >= _LONGEST_LULL)
    is_over &= place > episode.signalled - episode.start
    stop = episode.start + int(peak[is_over.argmax()]) + 1 if is_over.any() else None
    return replace(episode, stop=stop)
